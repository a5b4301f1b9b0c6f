"""A lower bound on a design with fixed costs, from the Lagrangian bound on chains.

docs/internals/bounds.md has the proof.
"""

import dataclasses
import time

import numpy as np

from supplynet.formulations.blocks import Mesh, blocks_of
from supplynet.formulations.limits import BUDGET_TOLERANCE, LimitedNetwork
from supplynet.formulations.rounding import uncertain_flow
from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.bounds.ascent import PAYMENT_ROUNDING
from supplynet.solvers.bounds.chain_ascent import MOST_LOOPS, ChainBound, ascend_on_chains
from supplynet.solvers.bounds.lagrangian import damaged_weights, steady_demand
from supplynet.solvers.design.plans.chain_costs import FixedChainCosts
from supplynet.solvers.design.plans.costs import budget_multiplier
from supplynet.solvers.physics.descent import Relaxed


def applies_to(network: LimitedNetwork) -> bool:
    """Kept edges and a gamma above 1 both spread the flow, so that no tree need be best."""
    has_few_loops = len(network.tail) - network.size <= MOST_LOOPS
    return bool(network.fixed_cost.any() and network.gamma <= 1 and not network.kept.any() and has_few_loops)


def _bound_of_block(mesh: Mesh, weight: Floats, fixed: Floats, tree: Flags, deadline: float) -> ChainBound:
    """Its fluctuations are left out, and so is a block with generators. The arrays follow the whole network."""
    block = dataclasses.replace(mesh.network, variance=np.zeros(mesh.network.size))
    demand = block.factors[:, 0]
    if demand.min() < 0 < demand.max() or not demand.any():
        return ChainBound(0.0, False)
    costs = FixedChainCosts(block, np.abs(demand), weight[mesh.edges], fixed[mesh.edges])
    return ascend_on_chains(costs, tree[mesh.edges], deadline)


def bound_with_fixed_costs(network: LimitedNetwork, best: Relaxed, deadline: float) -> ChainBound:
    """No design has less loss plus m times cost than the blocks' bounds and the bridges add up to.

    That holds for any multiplier m, and is sharpest at the best design's own. The budget then gives a bound on the
    score. Limits on capacities are left out.
    """
    gamma = network.gamma
    multiplier = budget_multiplier(network, best)
    weight = (1 + 1 / gamma) * (gamma * multiplier) ** (1 / (1 + gamma)) * damaged_weights(network)
    fixed = multiplier * network.fixed_cost
    mean = steady_demand(network)
    blocks = blocks_of(dataclasses.replace(network, factors=mean[:, None], damage=0.0), uncertain_flow(network))
    square = blocks.bridge_square
    total = float(weight @ square**network.beta + fixed @ (square > 0)) * (1 - PAYMENT_ROUNDING)
    meshes = sorted(blocks.meshes, key=lambda mesh: len(mesh.edges))
    skeleton = spanning_forest(network.size + 1, network.tail, network.head, best.capacity)
    tree = skeleton.copy()
    interrupted = False
    for i, mesh in enumerate(meshes):
        share_of_time = len(mesh.edges) ** 2 / sum(len(later.edges) ** 2 for later in meshes[i:])
        until = time.time() + share_of_time * (deadline - time.time())
        bound, interrupted, better = _bound_of_block(mesh, weight, fixed, tree, until)
        total += bound
        if better is not None:
            tree[mesh.edges] = better
        if interrupted:
            break
    budget = network.budget * (1 + BUDGET_TOLERANCE)
    bound = total - multiplier * budget if network.max_dissipation is None else (total - budget) / multiplier
    return ChainBound(bound, interrupted, None if np.array_equal(tree, skeleton) else tree)
