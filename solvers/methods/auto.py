"""`auto`: the search, or on a convex problem one descent, and then a finish by IPOPT."""

import dataclasses
import functools
import time
from collections.abc import Sequence

import numpy as np

from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.model import Floats
from supplynet.solvers.backends.built_edges import CRUMB, solve_on_support
from supplynet.solvers.backends.reduced import WARM_DENSE_EDGES
from supplynet.solvers.bounds.convex import CONVEXITY, descend
from supplynet.solvers.clock import slowness
from supplynet.solvers.methods.interface import Finished, Method
from supplynet.solvers.methods.named import Kron, Reduced
from supplynet.solvers.outcome import CUT_SHORT, Outcome, Task
from supplynet.solvers.physics.budgeted import relaxer_for
from supplynet.solvers.physics.crumbs import prune
from supplynet.solvers.physics.ordering import kron_terms
from supplynet.solvers.randomness import generator, random_capacities
from supplynet.solvers.search.families import Families
from supplynet.solvers.search.first_designs import lean
from supplynet.solvers.search.starts import built_start, default_starts, fresh_start, improved_start, patience_with

_SMALL_NODES = 500
_KRON_IF_SMALL, _KRON_IF_LARGE = 400_000, 40_000  # terms; beyond a small network, only if that takes a few seconds
_SECONDS_TO_LOAD, _SECONDS_PER_EDGE, _SECONDS_PER_TERM = 1.5, 2e-4, 7e-5  # to import that model, build it and solve it
_WORTH_LOADING = 4  # times as long as the import takes must be left, for it to be made beside the search
# From so many edges on, a step of the relaxation costs far less than one of IPOPT, and goes first.
_RELAX_FIRST, _AT_REST, _STEPS = 100, 1e-11, 5000
_AT_REST_IF_LARGE = 1e-9  # without an exact Hessian, IPOPT asks for no more
_PRUNINGS = 4
_STEP_WORK, _STEPS_ON_A_TREE = 70_000_000, 50  # on long routes, rounding alone keeps a design from coming to rest


def _at_rest(network: Network, capacity: Floats, tolerance: float, deadline: float) -> Floats:
    """Relax until no more crumbs go. Left to IPOPT, the way to a new rest would take a hundred times as long."""
    relax, edges = relaxer_for(network, deadline), int(np.count_nonzero(network.total(capacity)))
    steps = min(_STEPS, _STEP_WORK // edges) if network.loops(capacity) else _STEPS_ON_A_TREE
    for residual in (1000 * tolerance, *[tolerance] * _PRUNINGS):
        relaxed = relax(capacity, residual, steps).capacity
        capacity = prune(network, relaxed, CRUMB)[0]
        if residual == tolerance and np.count_nonzero(capacity) == np.count_nonzero(relaxed):
            break
    return capacity


def finish_by_ipopt(network: Network, start: Outcome, deadline: float) -> Finished:
    """IPOPT on the built edges. If it fails, the design stands, and a note says so."""
    capacity, edges = start.design, int(np.count_nonzero(network.total(start.design)))
    most: float = _KRON_IF_SMALL if network.size <= _SMALL_NODES and not network.damage else _KRON_IF_LARGE
    left = (deadline - time.time()) / slowness() - _SECONDS_PER_EDGE * edges - _SECONDS_TO_LOAD * (not Kron.is_loaded())
    most = min(most, left / _SECONDS_PER_TERM)
    most -= edges * max(network.factors.shape[1] - 1, 0)  # each further pattern is summed at every node, even on a tree
    method = Kron if edges <= most and kron_terms(network.on_edges(network.total(capacity) > 0)) <= most else Reduced
    if edges > _RELAX_FIRST or isinstance(network, LimitedNetwork):
        rest = _AT_REST_IF_LARGE if method is Reduced and edges > WARM_DENSE_EDGES else _AT_REST
        capacity = _at_rest(network, capacity, rest, deadline)
    outcome = solve_on_support(method.load(), network, capacity, True, deadline)
    if outcome.score <= start.score * (1 + 1e-8) and outcome.ended != CUT_SHORT:
        return Finished(outcome, method.name)
    reason = outcome.ended if outcome.capacity is None or outcome.ended == CUT_SHORT else "ended above its start"
    kept = dataclasses.replace(start, capacity=capacity, solver_status=outcome.solver_status)
    return Finished(kept, "relaxation", f"The finish by IPOPT {reason.rstrip('.')}. The relaxed design stands.")


class _Auto(Method):
    name, stoppable, improves_on_built = "auto", True, True

    @property
    def unfinished(self) -> str:
        return "relaxation"

    def prepare_finish(self, deadline: float) -> None:
        if deadline - time.time() > _WORTH_LOADING * _SECONDS_TO_LOAD:
            Kron.load()

    def finish(self, outcome: Outcome, deadline: float) -> Finished:
        return finish_by_ipopt(self.network, outcome, deadline)


class Search(_Auto):
    """Many starts that build on one another."""

    def __init__(self, network: Network, seed: int) -> None:
        super().__init__(network, seed)
        cheap = lean(network)
        self.families = Families(
            seed,
            functools.partial(fresh_start, network, cheap, seed),
            functools.partial(improved_start, network, cheap, seed),
            functools.partial(patience_with, network),
        )
        self.starts = 1 if network.has_one_layout else default_starts(network)

    def task(self, index: int, deadline: float) -> Task:
        return self.families.task(index, deadline)

    def needs(self, index: int) -> int:
        return self.families.needs(index)

    def report(self, index: int, outcome: Outcome) -> None:
        self.families.report(index, outcome)

    def from_built(self, built: Floats, deadline: float) -> Task:
        return built_start, (self.network, built, deadline)

    def adopt(self, outcome: Outcome) -> None:
        self.families.adopt(outcome)


def convex_start(network: Network, seed: int, index: int, deadline: float) -> Outcome:
    start = 0.5 + random_capacities(network, generator(seed, index)) if index else np.ones(len(network.tail))
    return descend(network, start * (network.typical() if isinstance(network, LimitedNetwork) else 1.0), deadline)


class ConvexDescent(_Auto):
    """One descent, which proves its own optimum."""

    def task(self, index: int, deadline: float) -> Task:
        return convex_start, (self.network, self.seed, index, deadline)

    def bounds(self, outcomes: Sequence[Outcome]) -> dict[str, float]:
        proved = [outcome.bound for outcome in outcomes if outcome.bound is not None]
        return {CONVEXITY: max(proved)} if proved else {}
