"""The value of a parameter from which one more loop pays."""

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats
from supplynet.solvers.design.transitions.continuation import PRECISION, Continuation, Point

LOOP_SIZES = (0.3, 1.0)  # times the weakest edge nearby, at which a loop is tried; its saddle may lie above the smaller
_PRECISION = 10 * PRECISION  # enough for the six digits that are shown


def _with_edge_opened(network: Network, design: Floats, edge: int) -> list[Floats]:
    ends = (network.tail[edge], network.head[edge])
    total = network.total(design)
    nearby = total[(np.isin(network.tail, ends) | np.isin(network.head, ends)) & (total > 0)]
    if not len(nearby):
        return []
    return [np.where(np.arange(len(design)) == edge, size * nearby.min(), design) for size in LOOP_SIZES]


def _paying_loop(continuation: Continuation, base: Point, edge: int, starts: list[Floats]) -> Point | None:
    """A design from one of these starts that has the edge as one more loop, and beats the base."""
    network = continuation.network
    for start in starts:
        trial = continuation.settle(base.value, start)
        has_loop = trial.capacity[edge] > 0 and network.loops(trial.capacity) > network.loops(base.capacity)
        if has_loop and trial.score < base.score:
            return trial
    return None


def break_even(continuation: Continuation, design: Floats, edge: int, ladder: list[float]) -> Point | None:
    """The design with one more loop at the least value where it pays, sought up a ladder of values."""
    low = ladder[0]
    for value in ladder:
        base = continuation.settle(value, design)
        paying = _paying_loop(continuation, base, edge, _with_edge_opened(continuation.network, base.capacity, edge))
        if paying:
            break
        low = value
    else:
        return None
    while paying.value - low > _PRECISION:
        middle = (low + paying.value) / 2
        if trial := _paying_loop(continuation, continuation.settle(middle, design), edge, [paying.capacity]):
            paying = trial
        else:
            low = middle
    return paying
