"""For gamma < 1: a bound that prices each consumer's flow apart. docs/internals/bounds.md has the proof."""

import dataclasses
import math
import time
from typing import NamedTuple

import numpy as np

from supplynet.formulations.blocks import Mesh, blocks_of
from supplynet.formulations.closed_forms import tree_weight
from supplynet.formulations.network import Network
from supplynet.formulations.rounding import uncertain_flow, without_rounding
from supplynet.instances.arrays import Floats
from supplynet.solvers.bounds.ascent import PAYMENT_ROUNDING, Ascent

MAX_PRICES = 2e7  # nodes times consumers; each price takes 32 bytes


class Steps:
    """How many steps the ascent takes."""

    BASE = 1000
    PER_NODE = 100  # since a price has to travel across the network
    MOST = 30_000  # beyond which branching gains more
    UNTIMED_WORK = 1e10  # steps times nodes times edges, which take a few minutes
    UNTIMED_RANGE = (300, 5000)


class LagrangianBound(NamedTuple):
    bound: float  # on the score
    interrupted: bool
    use: Floats  # how much the edges wanted to carry of late, which hints at a good design


def steady_demand(network: Network) -> Floats:
    """A demand v with v v^T no larger than the correlated moments; of one sign if possible, and then v >= 0.

    W u for a unit vector u along the total demand loses nothing if all nodes follow one pattern. The mean will do
    too, and so will the leading pattern.
    """
    total = network.factors.sum(axis=0)
    along_total = [network.factors @ total / np.linalg.norm(total)] if total.any() else []
    zero_up_to = uncertain_flow(network)
    demands = [without_rounding(v, zero_up_to) for v in (*along_total, network.mean, *network.factors.T[:1])]
    choices = [demand for demand in demands if demand.any()] or demands[:1]
    for demand in choices:
        if not _has_both_signs(demand):
            return np.abs(demand)
    return max(choices, key=lambda demand: float(demand @ demand))


def _has_both_signs(demand: Floats) -> bool:
    return bool(demand.min() < 0 < demand.max())


def obstacle(network: Network) -> str | None:
    """Why the bound does not apply, or None."""
    parties = np.count_nonzero(steady_demand(network)) + np.count_nonzero(network.variance)
    prices = network.size * parties
    if prices > MAX_PRICES:
        return f"the bound would need {prices:,} prices, and the limit is {MAX_PRICES:,.0f}"
    return None


def useful_steps(network: Network) -> int:
    return min(Steps.BASE + Steps.PER_NODE * network.size, Steps.MOST)


def default_steps(network: Network, timed: bool) -> int:
    """As many as ever help, if a time limit ends them; otherwise a few minutes' worth at most."""
    if timed:
        return useful_steps(network)
    affordable = np.clip(Steps.UNTIMED_WORK / (network.size * len(network.tail)), *Steps.UNTIMED_RANGE)
    return int(min(affordable, useful_steps(network)))


def _with_sources(demand: Floats, zero_up_to: float) -> Floats:
    """The demands and then that of the sources, which with generators take or give what the others leave over."""
    left_over = -demand.sum(keepdims=True) if demand.min() < 0 else np.zeros(1)
    return np.append(demand, without_rounding(left_over, zero_up_to))


def damaged_weights(network: Network) -> Floats:
    """The edges' weights, raised for damage, which costs at least that fraction of an edge's own loss."""
    strain = 1 + network.damage_fraction / network.candidates
    return tree_weight(network.length, network.unit_cost, network.gamma) * strain**network.beta


def _bridges_and_meshes(network: Network, mean: Floats, weight: Floats) -> tuple[float, list[Mesh]]:
    """The bridges' part of the score, which is the same in every design, and the meshes, smallest first."""
    steady = dataclasses.replace(network, mean=mean, factors=mean[:, None], damage=0.0)
    blocks = blocks_of(steady, uncertain_flow(network))
    if not blocks.bridge_square.any():
        return 0.0, [Mesh(np.arange(len(weight)), steady)]
    of_bridges = float(weight @ blocks.bridge_square**network.beta) * (1 - PAYMENT_ROUNDING)
    return of_bridges, sorted(blocks.meshes, key=lambda mesh: len(mesh.edges))


def ascend(
    network: Network, score: float, steps: int, deadline: float = math.inf, splits: float = 0
) -> LagrangianBound:
    """Raise the bound of each mesh in turn, until their sum meets `score`. Each is split up to `splits` times."""
    assert network.gamma < 1
    mean = steady_demand(network)
    weight = damaged_weights(network)
    bound, meshes = _bridges_and_meshes(network, mean, weight)
    use = np.zeros(len(weight))
    for i, (edges, block) in enumerate(meshes):
        demand = block.factors[:, 0]
        if not (mean.min() < 0 and _has_both_signs(demand)):
            demand = np.abs(demand)
        if not (demand.any() or block.variance.any()):
            continue
        share_of_time = len(edges) ** 2 / sum(len(later.edges) ** 2 for later in meshes[i:])
        until = time.time() + share_of_time * (deadline - time.time())
        ascent = Ascent(block, weight[edges], _with_sources(demand, uncertain_flow(network)), score - bound, until)
        try:
            ascent.climb(min(steps, useful_steps(block)))
            if splits:
                ascent.split(splits)
        except KeyboardInterrupt:
            return LagrangianBound(bound + ascent.bound, True, use)
        bound += ascent.bound
        use[edges] = ascent.use
    return LagrangianBound(bound, False, use)
