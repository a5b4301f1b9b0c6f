"""For gamma < 1: a bound that prices each consumer's flow apart. docs/bounds.md has the proof."""

import dataclasses
import math
import time
from typing import NamedTuple

import numpy as np

from supplynet.formulations.blocks import blocks_of
from supplynet.formulations.closed_forms import tree_weight
from supplynet.formulations.network import Network
from supplynet.formulations.rounding import uncertain_flow, without_rounding
from supplynet.instances.model import Floats
from supplynet.solvers.bounds.ascent import ROUNDING, Ascent

MAX_PRICES = 2e7  # nodes times consumers; each price takes 32 bytes


class Bound(NamedTuple):
    bound: float  # on the score
    interrupted: bool
    use: Floats  # how much the edges wanted to carry of late: a hint at a good design


def steady_demand(network: Network) -> Floats:
    """A demand v with v v^T no larger than the correlated moments; of one sign if possible, and then v >= 0.

    W u for a unit vector u along the total demand loses nothing if all nodes follow one pattern. The mean will do
    too, and so will the leading pattern.
    """
    total = network.factors.sum(axis=0)
    along_total = [network.factors @ total / np.linalg.norm(total)] if total.any() else []
    zero_up_to = uncertain_flow(network)
    demands = [without_rounding(v, zero_up_to) for v in (*along_total, network.mean, *network.factors.T[:1])]
    choices = [v for v in demands if v.any()] or demands[:1]
    return next((np.abs(v) for v in choices if not v.min() < 0 < v.max()), max(choices, key=lambda v: float(v @ v)))


def obstacle(network: Network) -> str | None:
    """Why the bound does not apply, or None."""
    prices = network.size * (np.count_nonzero(steady_demand(network)) + np.count_nonzero(network.variance))
    if prices > MAX_PRICES:
        return f"the bound would need {prices:,} prices, and the limit is {MAX_PRICES:,.0f}"
    return None


def default_steps(network: Network, timed: bool) -> int:
    """As many as ever help, if a time limit ends them; otherwise a few minutes' worth at most."""
    useful = min(1000 + 100 * network.size, 30_000)
    return useful if timed else int(np.clip(1e10 / (network.size * len(network.tail)), 300, min(useful, 5000)))


def _with_sources(demand: Floats, zero_up_to: float) -> Floats:
    """The demands and then that of the sources, which with generators take or give what the others leave over."""
    left_over = -demand.sum(keepdims=True) if demand.min() < 0 else np.zeros(1)
    return np.append(demand, without_rounding(left_over, zero_up_to))


def ascend(network: Network, score: float, steps: int, deadline: float = math.inf, splits: float = 0) -> Bound:
    """Raise the bound until it meets `score`. A bridge's flow is the same in every design, and needs no prices.

    After its steps, each block is split up to `splits` times.
    """
    mean, gamma = steady_demand(network), network.gamma
    assert gamma < 1
    beta = gamma / (1 + gamma)
    zero_up_to = uncertain_flow(network)
    # Damage to an edge costs at least that fraction of the edge's own loss.
    weight = tree_weight(network.length, network.unit_cost, gamma) * (1 + network.hit / network.candidates) ** beta
    steady = dataclasses.replace(network, mean=mean, factors=mean[:, None], damage=0.0)
    fixed, meshes = blocks_of(steady, zero_up_to)
    meshes = sorted(meshes, key=lambda mesh: len(mesh[0])) if fixed.any() else [(np.arange(len(weight)), steady)]
    known = float(weight @ fixed**beta) * (1 - ROUNDING)
    use = np.zeros(len(weight))
    for i, (edges, block) in enumerate(meshes):
        demand = block.factors[:, 0]
        demand = demand if mean.min() < 0 and demand.min() < 0 < demand.max() else np.abs(demand)
        if not (demand.any() or block.variance.any()):
            continue
        share = len(edges) ** 2 / sum(len(later) ** 2 for later, _ in meshes[i:])
        until = time.time() + share * (deadline - time.time())
        ascent = Ascent(block, weight[edges], _with_sources(demand, zero_up_to), score - known, until)
        try:
            ascent.climb(min(steps, default_steps(block, True)))
            if splits:
                ascent.split(splits)
        except KeyboardInterrupt:
            return Bound(known + ascent.bound, True, use)
        known, use[edges] = known + ascent.bound, ascent.use
    return Bound(known, False, use)
