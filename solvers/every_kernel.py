"""The loaders of all kernels, for the tests and the benchmarks, which meet every kind of problem."""

from supplynet.solvers.compiling import Loader
from supplynet.solvers.design.plans.problem import PlanProblem
from supplynet.solvers.design.search.problem import DesignProblem
from supplynet.solvers.design.warm_up import all_loaders_of
from supplynet.solvers.routing.warm_up import routing_loaders
from supplynet.solvers.sizing.warm_up import sizing_loaders
from supplynet.solvers.switching.warm_up import SWITCHING_LOADERS


def every_loader() -> list[Loader]:
    with_the_evaluator = [*all_loaders_of(DesignProblem), *all_loaders_of(PlanProblem)]
    return [*with_the_evaluator, *sizing_loaders(with_snapshots=True), *SWITCHING_LOADERS, *routing_loaders()]
