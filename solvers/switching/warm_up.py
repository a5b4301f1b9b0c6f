"""Loaders for the kernels of the search for open switches."""

import dataclasses
import functools
import math

import numpy as np

from supplynet.formulations.switching.feeder import Feeder, Links, Nodes, Ratings
from supplynet.solvers.compiling import Loader
from supplynet.solvers.switching.local_search import LocalSearch
from supplynet.solvers.switching.resistance import ResistanceLaw
from supplynet.solvers.trees.warm_up import run_annealing


def _example() -> Feeder:
    """A ring of a substation and two loads."""
    zeros = np.zeros(3, dtype=complex)
    loads = np.full((1, 3), 0.1 + 0j)
    none = np.zeros(0, dtype=np.int64)
    held = np.array([np.nan, np.nan, 1.0])
    no_limit = np.full(3, np.inf)
    return Feeder(
        size=2,
        nodes=Nodes(loads, 0 * loads, 0 * loads, held, -no_limit, no_limit, np.zeros(3), no_limit),
        links=Links(np.array([2, 0, 1]), np.array([0, 1, 2]), np.ones(3), zeros + 0.1, zeros, zeros),
        ratings=Ratings(none, none, none, zeros[:0], zeros[:0], np.ones(0), np.ones(0), np.ones(0, dtype=bool)),
        weights=np.ones(1),
        is_bus=np.ones(3, dtype=bool),
        branch_counts=np.ones(3, dtype=np.int64),
        closed_today=np.array([True, True, False]),
        switches=((1,), (2,), (3,)),
        max_changes=math.inf,
        base_kw=1.0,
    )


@functools.cache
def _load_exchanges() -> None:
    feeder = _example()
    search = LocalSearch(feeder, math.inf)
    search.exchanges(search.flows.of(feeder.nearest_tree))


@functools.cache
def _load_annealing() -> None:
    feeder = _example()
    run_annealing(dataclasses.replace(feeder.graph, factors=np.ones((2, 2))), ResistanceLaw(feeder, heat=1.0))


SWITCHING_LOADERS: list[Loader] = [_load_exchanges, _load_annealing]
