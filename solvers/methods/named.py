"""The formulations that can be asked for by name: how each runs one start, and when it does not apply."""

import dataclasses
import importlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from supplynet.formulations.cases import flow_variables
from supplynet.formulations.network import Network
from supplynet.instances.model import Floats
from supplynet.solvers.backends.built_edges import prune, solve_on_support
from supplynet.solvers.backends.reduced import DENSE_EDGES
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.physics.relaxation import Relaxer
from supplynet.solvers.search.families import outcome_of
from supplynet.solvers.search.first_designs import ROUGH, descend_from, fresh_design, generator, lean, random_capacities


def _flows_fit(limit: int, convex_limit: int) -> Callable[[Network], str | None]:
    def obstacle(network: Network) -> str | None:
        # Below gamma = 1 the model holds only the edges that a start builds: a tree and some loops.
        convex = network.gamma >= 1
        edges = len(network.tail) if convex else min(len(network.tail), int(1.3 * network.size))
        count, most = flow_variables(network, edges), convex_limit if convex else limit
        return f"too large: about {count:,} flow variables, and the limit is {most:,}" if count > most else None

    return obstacle


def _reduced_obstacle(network: Network) -> str | None:
    if network.gamma >= 1 and len(network.tail) > DENSE_EDGES:
        return f"too large: for gamma >= 1 its Hessian is dense, and the limit is {DENSE_EDGES:,} edges"
    return None


def _near_tree_obstacle(network: Network) -> str | None:
    if network.damage > 0:
        return "the near-tree model covers fluctuating demand, not damage"
    return "too large: the limit is 2,000 nodes" if network.size > 2000 else None


def _tree_obstacle(network: Network) -> str | None:
    count = 2 * len(network.tail) * int(np.count_nonzero(network.mean_square))
    if not network.trees_survive:
        return "with damage 1 the loops are what keeps a demand from being cut off"
    if count > 50_000:
        return f"too large: about {count:,} binary variables, and the limit is 50,000"
    from supplynet.formulations.tree import identical_sinks

    return None if identical_sinks(network) else "the tree model needs identical, independent sinks"


def relaxation_start(network: Network, seed: int, index: int, deadline: float) -> Outcome:
    """The paper's method: random capacities, and its fixed point without momentum."""
    start = random_capacities(network, generator(seed, index))
    design = Relaxer(network, deadline)(start, 1e-8, 200_000, momentum=False)
    if network.gamma >= 1:
        design = design._replace(capacity=prune(network, design.capacity)[0])
    return dataclasses.replace(outcome_of("random", design, design.steps, deadline), variables=len(start))


class Method(NamedTuple):
    """`entry` names a function, imported only when used: a start of its own, or a back end for the shared starts."""

    entry: str
    is_backend: bool
    obstacle: Callable[[Network], str | None]
    starts: int  # by default
    covers: str | None = None  # the designs it is confined to, if not all

    def load(self) -> Callable[..., Outcome]:
        module, function = self.entry.split(":")
        return getattr(importlib.import_module(f"supplynet.solvers.{module}"), function)


METHODS = {
    "flow": Method("backends.flow:solve_flow", True, _flows_fit(150_000, 80_000), 8),
    "reduced": Method("backends.reduced:solve_reduced", True, _reduced_obstacle, 8),
    "conic": Method("backends.conic:solve_conic", True, _flows_fit(15_000, 30_000), 8),
    "near-tree": Method("backends.near_tree:near_tree_start", False, _near_tree_obstacle, 8, "with at most one loop"),
    "tree": Method("backends.tree:tree_start", False, _tree_obstacle, 1, "without loops"),
    "relaxation": Method("methods.named:relaxation_start", False, lambda network: None, 100),
}


def shared_start(network: Network, seed: int, index: int, deadline: float = math.inf) -> tuple[str, Floats]:
    """Start `index` of every back end. Below gamma = 1 it decides which edges are built.

    Its capacities are off by about 1%, so that each formulation finds the minimum by its own arithmetic.
    """
    rng = generator(seed, index)
    if network.gamma >= 1:
        # A few steps give each edge its order of magnitude, by which the model is scaled.
        rough = Relaxer(network, deadline)(0.5 + random_capacities(network, rng), steps=3).capacity
        return "random", np.maximum(rough, 1e-3 * np.median(rough[rough > 1e-9 * rough.max()]))
    capacity = fresh_design(lean(network), rng, min(1000, 8e7 / len(network.tail)), deadline).capacity
    return "annealed", capacity * rng.uniform(0.99, 1.01, len(capacity))


def named_start(name: str, network: Network, seed: int, index: int, deadline: float, built: Floats | None) -> Outcome:
    """One start of the formulation; from the network as built, if that is given."""
    method = METHODS[name]
    if not method.is_backend:
        return method.load()(network, seed, index, deadline)
    if built is None:
        kind, capacity = shared_start(network, seed, index, deadline)
    else:
        kind, capacity = "as built", descend_from(network, built, ROUGH, deadline).capacity
    outcome = solve_on_support(method.load(), network, capacity, network.gamma < 1, deadline)
    return dataclasses.replace(outcome, kind=kind)
