"""A lower bound at real prices. The bridges cost the same in every tree, and each block is bounded on its own."""

import math
import time

import numpy as np

from supplynet.formulations.blocks import Mesh, all_bridges, blocks_of
from supplynet.formulations.routing.bills import bill_of
from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.instances.arrays import Flags
from supplynet.solvers.bounds.chain_ascent import ascend_on_chains
from supplynet.solvers.certificate import Certificate
from supplynet.solvers.multistart.loop import RunOptions
from supplynet.solvers.outcome import Outcome, failure
from supplynet.solvers.routing.chain_costs import CatalogueChainCosts

OPTIMAL_GAP = 1e-6  # under which a design is called optimal
_BY_MODEL = "branch and bound (HiGHS)"
_BY_ASCENT = "Lagrangian relaxation"
_UNTIMED_SECONDS = 60.0  # for all blocks, without a time limit
_ANY_TREE_SECONDS = 20.0  # likewise, for a first tree that fits
_GRACE = 0.3  # seconds that HiGHS takes to stop
# A model's size is its edges times the sum of its sizes and its columns of demand.
_SMALL_MODEL = 400  # up to which HiGHS mostly closes the gap in seconds, and goes first
_LARGEST_MODEL = 100_000  # beyond which it does not solve even the linear relaxation in a minute
_LEAST_DEMAND = 1e-7  # of the greatest flow
_FIRST_SHARE = 0.2  # of a block's time, for HiGHS if it goes first
_FIRST_SECONDS = 3.0  # at most; if it needs more, the ascent is the quicker
_LOAD_COLUMN_WEIGHT = 3  # a column brings about so many times the rows of a size


def _model_size(network: RoutingNetwork) -> int:
    return len(network.tail) * (len(network.sizes.cost) + _LOAD_COLUMN_WEIGHT * network.factors.shape[1])


def _suits_highs(network: RoutingNetwork) -> bool:
    """Its tolerances are absolute. A demand that drowns in them can make it cut off the best tree."""
    own_flow = np.sqrt(network.squares(network.loads)[0])
    return bool(own_flow[own_flow > 0].min(initial=np.inf) > _LEAST_DEMAND * network.greatest_flow)


def _on_a_worker(network: RoutingNetwork, known: Flags | None, options: RunOptions, until: float) -> Outcome:
    """HiGHS heeds neither Ctrl-C nor always the clock, and a worker can be stopped."""
    from supplynet.solvers.routing.model import solve_routing_model  # Pyomo is slow to import

    task = (solve_routing_model, (network, known, options.seed, until - _GRACE))
    for _, found in options.workers.run(lambda _: task, 1, deadline=lambda: until):
        return failure(_BY_MODEL, found) if isinstance(found, BaseException) else found
    return Outcome(_BY_MODEL)


def look_for_any_tree(network: RoutingNetwork, options: RunOptions) -> Outcome:
    if _model_size(network) > _LARGEST_MODEL:
        return Outcome(_BY_MODEL)
    return _on_a_worker(network, None, options, options.schedule.deadline_of_bound(_ANY_TREE_SECONDS))


class _BlockBound:
    """The bound on one block, and the best tree on it."""

    def __init__(self, mesh: Mesh, tree: Flags, certificate: Certificate) -> None:
        assert isinstance(mesh.network, RoutingNetwork)
        self.network = mesh.network
        self.edges = mesh.edges
        self.tree = tree[mesh.edges]
        self.cost = bill_of(self.network, self.tree).score.value
        self.bound = 0.0
        self.method: str | None = None
        self._certificate = certificate

    @property
    def is_open(self) -> bool:
        return self.bound < self.cost * (1 - OPTIMAL_GAP / 2) and not self._certificate.interrupted

    def _offer(self, bound: float, method: str) -> None:
        if bound > self.bound:
            self.bound = bound
            self.method = method

    def by_model(self, options: RunOptions, until: float) -> None:
        found = _on_a_worker(self.network, self.tree, options, until)
        if found.ended.startswith("failed"):
            self._certificate.notes.append(f"Branch and bound {found.ended}")
        self._offer(found.bound or 0.0, _BY_MODEL)
        if found.has_design and found.score.value < self.cost:
            self.tree = found.design
            self.cost = found.score.value

    def by_ascent(self, until: float) -> None:
        found = ascend_on_chains(CatalogueChainCosts(self.network), self.tree, until)
        if found.tree is not None:
            self.tree = found.tree
            self.cost = bill_of(self.network, found.tree).score.value
        self._offer(found.bound, _BY_ASCENT)
        self._certificate.interrupted |= found.interrupted

    def close(self, options: RunOptions, until: float, by_model_only: bool) -> None:
        size = _model_size(self.network)
        can_ascend = not by_model_only and CatalogueChainCosts.applies_to(self.network)
        if can_ascend and not _suits_highs(self.network):
            self.by_ascent(until)
            return
        goes_first = size <= _SMALL_MODEL or not can_ascend
        if goes_first and size <= _LARGEST_MODEL:
            seconds = min(_FIRST_SHARE * (until - time.time()), _FIRST_SECONDS)
            self.by_model(options, time.time() + seconds if can_ascend else until)
        if can_ascend and self.is_open:
            self.by_ascent(until)
        if not goes_first and size <= _LARGEST_MODEL and self.is_open and time.time() + _GRACE < until:
            self.by_model(options, until)


def certify(
    network: RoutingNetwork, best: Outcome, certificate: Certificate, options: RunOptions, by_model_only: bool
) -> None:
    """Offer the certificate the sum of the blocks' bounds, and a better tree if one turns up."""
    deadline = options.schedule.deadline_of_bound(_UNTIMED_SECONDS)
    meshes = sorted(blocks_of(network).meshes, key=lambda mesh: len(mesh.edges))
    blocks = [_BlockBound(mesh, best.design, certificate) for mesh in meshes]
    work_left = np.cumsum([len(block.edges) ** 2 for block in blocks[::-1]])[::-1]
    try:
        for block, work in zip(blocks, work_left.tolist(), strict=True):
            share = max(len(block.edges) ** 2 / work, 1 / math.sqrt(len(blocks) + 1))
            if block.is_open and time.time() < deadline:
                block.close(options, time.time() + share * (deadline - time.time()), by_model_only)
    except KeyboardInterrupt:
        certificate.interrupted = True
    of_bridges = float(bill_of(network, best.design).cost @ all_bridges(network))
    methods = sorted({block.method for block in blocks if block.method}) or ["the edges that every design needs"]
    certificate.offer(of_bridges + sum(block.bound for block in blocks), " and ".join(methods))
    certificate.explain_if_empty()
    tree = best.design.copy()
    for block in blocks:
        tree[block.edges] = block.tree
    if (tree != best.design).any():
        certificate.designs.append(Outcome("branch and bound", tree, bill_of(network, tree).score))
