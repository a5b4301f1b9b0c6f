"""Which kind of problem an instance poses. Everything else asks the `Problem`."""

from supplynet.formulations.grounding import network_of
from supplynet.instances.model import Instance
from supplynet.solvers.design.plans.problem import PlanProblem
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.design.search.problem import DesignProblem


def problem_of(instance: Instance) -> Problem:
    kind = PlanProblem if instance.has_limits else DesignProblem
    return kind(network_of(instance))
