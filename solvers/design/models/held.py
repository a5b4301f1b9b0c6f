"""What a start asks of a model that it holds, whichever library that is written in."""

import dataclasses
import math
from typing import NamedTuple, Protocol

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.model import Instance
from supplynet.solvers.bridges.solver import Solver
from supplynet.solvers.design.problem import NEGLIGIBLE_IN_A_MODEL, Problem
from supplynet.solvers.outcome import CONVERGED, Outcome, Report
from supplynet.solvers.physics.evaluator import evaluate_design

MET = 1e-6  # of its terms: by so much a user's constraint may be broken, as in the check of a result
FAR = 100  # the factor by which a run may change the objective, before its absolute tolerances no longer mean much
_REACH = 30.0  # the logarithm of the largest factor that is tried on a design with limits
_HALVINGS = 50  # of that range, which leave a rounding error


class Stage(NamedTuple):
    """One smoothed problem on the way to the true one."""

    smoothing: float  # in the user's unit of capacity
    price_factor: Floats  # for each edge of the instance
    barrier: float  # the weight of the logarithm of each capacity, over an edge's mean share of the objective
    first_barrier: float  # that from which an interior-point solver comes down to it
    nudge: Floats  # factors on the capacities, which break the symmetry of a model that has no price factors


class Stageable(Protocol):
    iterations: int  # of its solver, so far
    has_barrier: bool  # whether that is an IPOPT, which heeds the barrier of a stage

    def added(self) -> Floats:
        """Its design in the user's units: for each edge of the instance, the capacity less any that is kept."""

    def solve_stage(self, stage: Stage, deadline: float) -> None:
        """Move to about the minimum of this stage. If the solver fails, stay."""


class HeldModel(Stageable, Protocol):
    @property
    def has_smoothing(self) -> bool: ...

    def require_solver(self) -> None:
        """Refuse a solver that is missing, an option that it rejects, and a part of the model that it cannot honour."""

    def finish(self, warm: bool, deadline: float, vanished: Flags | None = None) -> Outcome:
        """Solve with the true cost. The outcome has a `report`. `vanished` flags the edges that the stages let die."""


class JudgedModel(HeldModel, Protocol):
    def judge(self) -> Outcome:
        """The design that the variables hold, with no solve. The outcome has a `report`."""


class Origin(Protocol):
    """What each of our models carries as `supplynet_origin`, so that it can be solved after a user has changed it."""

    instance: Instance
    problem: Problem
    name: str  # of its formulation

    @property
    def edges(self) -> Ints:
        """The instance's edges that are in the model."""

    def held(self, solver: Solver) -> JudgedModel: ...


def design_of(network: Network, added: Floats) -> Floats:
    """As the solvers have it: on the network's edges, and near 1 where its scale is free."""
    design = added[network.edges] / network.capacity_unit
    return design / (network.scale_of(design) or 1.0)


def dissipation_of(network: Network, added: Floats) -> float:
    """In the user's units, by our own evaluator."""
    scale = network.scale_of(added[network.edges] / network.capacity_unit)
    if scale == 0:
        return np.inf
    return evaluate_design(network, design_of(network, added)).dissipation * network.dissipation_unit / scale


def objective_of(instance: Instance, network: Network, added: Floats) -> float:
    """The instance's own: the dissipation, or the cost under a dissipation budget."""
    if instance.max_dissipation is None:
        return dissipation_of(network, added)
    return float(instance.spending(added).sum())


def overspending(instance: Instance, network: Network, added: Floats) -> float:
    """What a design uses of its budget, over what it may."""
    if instance.max_dissipation is None:
        return float(instance.spending(added).sum()) / instance.cost_limit
    return dissipation_of(network, added) / instance.max_dissipation


def without_negligible(problem: Problem, added: Floats) -> Floats:
    """The design without the additions that are all but 0, if it is no worse for that."""
    network = problem.network
    design = design_of(network, added)
    if not (np.isfinite(added).all() and network.total(design).any()):
        return added
    return np.where(network.spread(problem.without_negligible(design, NEGLIGIBLE_IN_A_MODEL) == 0) > 0, 0.0, added)


def onto_budget(instance: Instance, network: Network, added: Floats) -> Floats:
    """The design times the factor at which it just meets the budget. With limits, as nearly as those allow."""
    if not instance.has_limits:
        exponent = 1.0 if instance.max_dissipation else -1 / instance.gamma
        return added * overspending(instance, network, added) ** exponent
    least, most = instance.room

    def scaled(logarithm: float) -> Floats:
        return np.clip(added * np.exp(logarithm), least, most)

    meets, misses = (_REACH, -_REACH) if instance.max_dissipation else (-_REACH, _REACH)
    if overspending(instance, network, scaled(meets)) > 1 or overspending(instance, network, scaled(misses)) <= 1:
        return scaled(0.0)
    for _ in range(_HALVINGS):
        middle = (meets + misses) / 2
        if overspending(instance, network, scaled(middle)) <= 1:
            meets = middle
        else:
            misses = middle
    return scaled(meets)


def meets_constraints(report: Report) -> bool:
    return all(violation < MET for violation in report.violations.values())


def true_value(instance: Instance, network: Network, report: Report) -> float:
    """That of the quantity for which the report has a claim."""
    is_cost = report.claim is not None and report.claim[0] == "cost"
    return float(instance.spending(report.added).sum()) if is_cost else dissipation_of(network, report.added)


def _is_sound(instance: Instance, network: Network, report: Report) -> bool:
    if report.claim is not None and not math.isclose(
        report.claim[1], true_value(instance, network, report), rel_tol=MET
    ):
        return False
    is_overspent = report.has_budget and overspending(instance, network, report.added) > 1 + MET
    return meets_constraints(report) and not is_overspent


def with_report(outcome: Outcome, instance: Instance, network: Network, report: Report) -> Outcome:
    """The outcome of a model's solve, with its design. One that was cut short counts only if it could be built."""
    design = design_of(network, report.added)
    has_edges = np.isfinite(design).all() and network.total(design).any()
    dissipation = evaluate_design(network, design).dissipation if has_edges else np.inf
    if not np.isfinite(dissipation):
        reason = "its solution cuts a demand off"
    elif (is_sound := _is_sound(instance, network, report)) or outcome.ended == CONVERGED:
        score = network.score(dissipation, design)
        return dataclasses.replace(outcome, point=design, score=score, report=report._replace(is_sound=is_sound))
    else:
        reason = "time ran out before it met the constraints"
    return dataclasses.replace(outcome, point=None, ended=f"failed: {reason}")


def remedy_for(failed: Outcome, otherwise: str = "Check that your constraints can be met.") -> str:
    """What to try after a solve that has failed. A limit on the solver's work says nothing about the model."""
    reason = failed.ended.lower()
    if "iterations" in reason or "a limit of its options" in reason:
        return 'Try other starts, or raise that limit: solver_options={"max_iter": 3000}, or --solver-option.'
    if "no progress" in reason:
        return f"{otherwise} A cone program also needs units in which its numbers are near 1."
    return "Give it more time." if "time ran out" in reason else otherwise
