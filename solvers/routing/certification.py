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
from supplynet.solvers.routing.pricing import true_bill

OPTIMAL_GAP = 1e-6  # under which a design is called optimal
_KIND = "branch and bound"
_BY_MODEL = "branch and bound (HiGHS)"
_BY_ASCENT = "Lagrangian relaxation"
_UNTIMED_SECONDS = 60.0  # for all blocks, without a time limit
_ANY_TREE_SECONDS = 20.0  # likewise, for a first tree that fits
_GRACE = 0.3  # seconds that HiGHS takes to stop
# A model's size is its edges times the sum of its sizes and its columns of demand.
_SMALL_MODEL = 400  # up to which HiGHS mostly closes the gap in seconds, and goes first
_LARGEST_MODEL = 100_000  # beyond which it does not solve even the linear relaxation in a minute
_LARGEST_COUPLED_MODEL = 5000  # with drops or simultaneity, beyond which its bound stays below that without them
_UNCOUPLED_SHARE = 0.3  # of the time, for that bound, if such a model follows
_LEAST_DEMAND = 1e-7  # of the greatest flow
_FIRST_SHARE = 0.2  # of a block's time, for HiGHS if it goes first
_FIRST_SECONDS = 3.0  # at most; if it needs more, the ascent is the quicker
_LOAD_COLUMN_WEIGHT = 3  # a column brings about so many times the rows of a size


def _model_size(network: RoutingNetwork) -> int:
    sizes = len(network.sizes.cost)
    per_column = _LOAD_COLUMN_WEIGHT
    if network.drops is not None:
        per_column += _LOAD_COLUMN_WEIGHT * sizes
    if network.simultaneity is not None:
        per_column += _LOAD_COLUMN_WEIGHT * int(np.count_nonzero(network.has_demand))
    return len(network.tail) * (sizes + per_column * network.factors.shape[1])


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
    if _model_size(network) > (_LARGEST_MODEL if network.uncoupled() is network else _LARGEST_COUPLED_MODEL):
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


def _bound_by_blocks(
    network: RoutingNetwork, known: Flags, certificate: Certificate, options: RunOptions, until: float, by_model: bool
) -> tuple[float, str, Flags]:
    """For an uncoupled network: the sum of the blocks' bounds, the methods that gave them, and the best tree."""
    meshes = sorted(blocks_of(network).meshes, key=lambda mesh: len(mesh.edges))
    blocks = [_BlockBound(mesh, known, certificate) for mesh in meshes]
    work_left = np.cumsum([len(block.edges) ** 2 for block in blocks[::-1]])[::-1]
    try:
        for block, work in zip(blocks, work_left.tolist(), strict=True):
            share = max(len(block.edges) ** 2 / work, 1 / math.sqrt(len(blocks) + 1))
            if block.is_open and time.time() < until:
                block.close(options, time.time() + share * (until - time.time()), by_model)
    except KeyboardInterrupt:
        certificate.interrupted = True
    of_bridges = float(bill_of(network, known).cost @ all_bridges(network))
    methods = sorted({block.method for block in blocks if block.method}) or ["the edges that every design needs"]
    tree = known.copy()
    for block in blocks:
        tree[block.edges] = block.tree
    return of_bridges + sum(block.bound for block in blocks), " and ".join(methods), tree


def _what_is_eased(network: RoutingNetwork) -> str:
    """In its uncoupled problem, in words that follow the name of a method."""
    eased = ""
    if network.drops is not None:
        eased += ", without the limits on the drop"
    if network.simultaneity is not None:
        eased += ", with the least simultaneity on every edge"
    return eased


def _by_the_whole_model(
    network: RoutingNetwork, known: Flags, certificate: Certificate, options: RunOptions, until: float
) -> None:
    found = _on_a_worker(network, known, options, until)
    if found.ended.startswith("failed"):
        certificate.notes.append(f"Branch and bound {found.ended}")
    certificate.offer(found.bound, _BY_MODEL)
    if found.has_design and (found.design != known).any():
        certificate.designs.append(Outcome(_KIND, found.design, found.score))


def certify(
    network: RoutingNetwork, best: Outcome, certificate: Certificate, options: RunOptions, by_model_only: bool
) -> None:
    """Offer the certificate bounds, and a better tree if one turns up.

    Drops and simultaneity tie the blocks together. They are eased for the blocks' bounds, and heeded by a model of the
    whole network if that is small.
    """
    deadline = options.schedule.deadline_of_bound(_UNTIMED_SECONDS)
    uncoupled = network.uncoupled()
    largest = _LARGEST_MODEL if by_model_only else _LARGEST_COUPLED_MODEL
    has_model = uncoupled is not network and _model_size(network) <= largest and _suits_highs(network)
    if not (has_model and by_model_only):
        until = time.time() + _UNCOUPLED_SHARE * (deadline - time.time()) if has_model else deadline
        bound, method, tree = _bound_by_blocks(uncoupled, best.design, certificate, options, until, by_model_only)
        certificate.offer(bound, method + _what_is_eased(network))
        if (tree != best.design).any():
            certificate.designs.append(Outcome(_KIND, tree, true_bill(network, tree).score))
    least = min(found.score.value for found in [best, *certificate.designs])
    if has_model and (certificate.bound or 0.0) < least * (1 - OPTIMAL_GAP / 2) and not certificate.interrupted:
        _by_the_whole_model(network, best.design, certificate, options, deadline)
    certificate.explain_if_empty()
