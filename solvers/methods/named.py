"""The formulations that can be asked for by name: how each runs one start, and when it does not apply."""

import dataclasses
import importlib
import math
import sys
from collections.abc import Callable, Sequence

import numpy as np

from supplynet.formulations.blocks import free_flows
from supplynet.formulations.cases import flow_variables
from supplynet.formulations.limits import UNMET, LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.model import Floats
from supplynet.solvers.backends.built_edges import solve_on_support
from supplynet.solvers.backends.reduced import DENSE_EDGES
from supplynet.solvers.methods.interface import Method
from supplynet.solvers.outcome import CUT_SHORT, Outcome, Task
from supplynet.solvers.physics.budgeted import relaxer_for
from supplynet.solvers.physics.crumbs import prune
from supplynet.solvers.physics.ordering import KRON_TERMS, kron_terms
from supplynet.solvers.physics.relaxation import Relaxer
from supplynet.solvers.randomness import generator, random_capacities
from supplynet.solvers.search.choice import fresh_for, improver_for
from supplynet.solvers.search.first_designs import descend_from, fresh_design, lean, loops_can_pay
from supplynet.solvers.search.first_plans import opened
from supplynet.solvers.search.starts import outcome_of
from supplynet.solvers.search.tuning import ROUGH

CONE_FLOWS = 45_000  # one start with these takes about a minute


def relaxation_start(network: Network, seed: int, index: int, deadline: float) -> Outcome:
    """The paper's method: random capacities, and its fixed point without momentum."""
    start = random_capacities(network, generator(seed, index))
    design = Relaxer(network, deadline)(start, 1e-8, 200_000, momentum=False)
    if network.is_convex:
        design = design._replace(capacity=prune(network, design.capacity)[0])
    return dataclasses.replace(outcome_of("random", design, design.steps, deadline), variables=len(start))


def _shared_plan(network: LimitedNetwork, rng: np.random.Generator, deadline: float) -> tuple[str, Floats]:
    if network.is_convex:
        rough = relaxer_for(network, deadline)(opened(network, 0 * network.least, rng), steps=10).capacity
        total = network.total(rough)
        return "random", network.within(
            np.maximum(rough, 1e-3 * np.where(network.base > 0, total, np.median(total[total > 0])))
        )
    cheap = lean(network)
    improver = improver_for(
        cheap, fresh_for(cheap, rng, min(1000, 8e7 / len(network.tail)), deadline).capacity, rng, deadline
    )
    improver.improve(1.0)
    capacity = prune(network, relaxer_for(network, deadline)(improver.best.capacity, ROUGH).capacity)[0]
    return "searched", network.within(capacity * rng.uniform(0.99, 1.01, len(capacity)))


def shared_start(network: Network, seed: int, index: int, deadline: float = math.inf) -> tuple[str, Floats]:
    """Start `index` of every back end. Below gamma = 1 it decides which edges are built.

    Its capacities are off by about 1%, so that each formulation finds the minimum by its own arithmetic.
    """
    rng = generator(seed, index)
    if isinstance(network, LimitedNetwork):
        return _shared_plan(network, rng, deadline)
    if network.is_convex:
        # A few steps give each edge its order of magnitude, by which the model is scaled.
        rough = Relaxer(network, deadline)(0.5 + random_capacities(network, rng), steps=3).capacity
        return "random", np.maximum(rough, 1e-3 * np.median(rough[rough > 1e-9 * rough.max()]))
    capacity = fresh_design(lean(network), rng, min(1000, 8e7 / len(network.tail)), deadline).capacity
    return "annealed", capacity * rng.uniform(0.99, 1.01, len(capacity))


def _on_backend(
    backend: Callable[..., Outcome], network: Network, kind: str, capacity: Floats, deadline: float
) -> Outcome:
    if isinstance(network, LimitedNetwork) and not network.is_convex:
        found = relaxer_for(network, deadline)(capacity, 1e-3, 50)
        if found.score >= UNMET:  # no model on these edges has a solution
            return outcome_of(kind, found, found.steps, deadline)
    return dataclasses.replace(solve_on_support(backend, network, capacity, not network.is_convex, deadline), kind=kind)


def backend_start(backend: Callable[..., Outcome], network: Network, seed: int, index: int, deadline: float) -> Outcome:
    kind, capacity = shared_start(network, seed, index, deadline)
    return _on_backend(backend, network, kind, capacity, deadline)


def backend_from_built(backend: Callable[..., Outcome], network: Network, built: Floats, deadline: float) -> Outcome:
    capacity = descend_from(network, built, ROUGH, deadline).capacity
    return _on_backend(backend, network, "as built", capacity, deadline)


class Named(Method):
    """`entry` names the function that makes a start. It is imported when used, since that can take seconds."""

    entry: str
    starts, stops_at_one = 8, True  # one will do on a convex problem, or on a tree

    def __init__(self, network: Network, seed: int) -> None:
        super().__init__(network, seed)
        self.function = self.load()
        if self.stops_at_one and (network.is_convex or network.has_one_layout):
            self.starts = 1
        if network.is_convex:
            self.time_share = 0.9  # the rest is for the bound, which `auto` proves as it goes

    @classmethod
    def is_loaded(cls) -> bool:
        return f"supplynet.solvers.{cls.entry.partition(':')[0]}" in sys.modules

    @classmethod
    def load(cls) -> Callable[..., Outcome]:
        module, function = cls.entry.split(":")
        return getattr(importlib.import_module(f"supplynet.solvers.{module}"), function)

    @classmethod
    def obstacle(cls, network: Network) -> str | None:
        if isinstance(network, LimitedNetwork):
            return "it cannot express a network to reinforce, fixed costs or limits on capacities"
        return None

    def task(self, index: int, deadline: float) -> Task:
        return self.function, (self.network, self.seed, index, deadline)


class Backend(Named):
    """A model of the whole problem, whose `entry` solves it from a `Scaling`. All of these get the same starts."""

    improves_on_built = True

    def task(self, index: int, deadline: float) -> Task:
        return backend_start, (self.function, self.network, self.seed, index, deadline)

    def from_built(self, built: Floats, deadline: float) -> Task | None:
        return None if self.network.is_convex else (backend_from_built, (self.function, self.network, built, deadline))


class Flow(Backend):
    name, entry = "flow", "backends.flow:solve_flow"

    @classmethod
    def obstacle(cls, network: Network) -> str | None:
        # Below gamma = 1 the model holds only the edges that a start builds: a tree and some loops.
        edges = len(network.tail) if network.is_convex else min(len(network.tail), int(1.3 * network.size))
        edges = max(edges, int(np.count_nonzero(network.total(np.zeros(len(network.tail))))))
        count, most = flow_variables(network, edges), 80_000 if network.is_convex else 150_000
        return f"too large: about {count:,} flow variables, and the limit is {most:,}" if count > most else None


class Kron(Backend):
    name, entry = "kron", "backends.kron:solve_kron"

    @classmethod
    def obstacle(cls, network: Network) -> str | None:
        terms = kron_terms(network) if network.is_convex else network.size  # below, it depends on what a start builds
        return f"too large: about {terms:,} terms, and the limit is {KRON_TERMS:,}" if terms > KRON_TERMS else None


class Reduced(Backend):
    name, entry = "reduced", "backends.reduced:solve_reduced"

    @classmethod
    def obstacle(cls, network: Network) -> str | None:
        if network.is_convex and len(network.tail) > DENSE_EDGES:
            return f"too large: for gamma >= 1 its Hessian is dense, and the limit is {DENSE_EDGES:,} edges"
        return None


class Conic(Backend):
    name, entry = "conic", "backends.conic:solve_conic"

    @classmethod
    def obstacle(cls, network: Network) -> str | None:
        # Below gamma = 1 the model holds only what a start builds, so a quick design stands in for that.
        if not network.is_convex and flow_variables(network, len(network.tail)) > CONE_FLOWS:
            network = network.on_edges(
                network.total(fresh_for(lean(network), generator(0, 0), 30, math.inf).capacity) > 0
            )
        count = free_flows(network)
        return f"too large: about {count:,} free flows, and the limit is {CONE_FLOWS:,}" if count > CONE_FLOWS else None


class NearTree(Named):
    name, entry, covers, stops_at_one = (
        "near-tree",
        "backends.near_tree:near_tree_start",
        "with at most one loop",
        False,
    )

    @classmethod
    def obstacle(cls, network: Network) -> str | None:
        if reason := super().obstacle(network):
            return reason
        if network.damage > 0:
            return "the near-tree model covers fluctuating demand, not damage"
        return "too large: the limit is 2,000 nodes" if network.size > 2000 else None


class Tree(Named):
    name, entry, covers, starts = "tree", "backends.tree:tree_start", "without loops", 1

    @classmethod
    def obstacle(cls, network: Network) -> str | None:
        count = 2 * len(network.tail) * int(np.count_nonzero(network.mean_square))
        if reason := super().obstacle(network):
            return reason
        if not network.trees_survive:
            return "with damage 1 the loops are what keeps a demand from being cut off"
        if count > 50_000:
            return f"too large: about {count:,} binary variables, and the limit is 50,000"
        from supplynet.formulations.tree import identical_sinks

        return None if identical_sinks(network) else "the tree model needs identical, independent sinks"

    def bounds(self, outcomes: Sequence[Outcome]) -> dict[str, float]:
        proved = [outcome.bound for outcome in outcomes if outcome.bound is not None]
        holds = proved and not loops_can_pay(self.network)
        return {"the best tree (HiGHS), where no loop can pay": max(proved)} if holds else {}

    def notes(self, best: Outcome) -> list[str]:
        if best.bound is None:
            return []
        gap = self.network.gap(best.score, best.bound)
        cause = "Time ran out" if best.ended == CUT_SHORT else "HiGHS ended within its tolerances"
        return ["Proved the best tree." if 0 <= gap < 1e-6 else f"{cause}: a tree may be up to {gap:.2%} better."]


class Relaxation(Named):
    name, entry, starts, stoppable = "relaxation", "methods.named:relaxation_start", 100, True
