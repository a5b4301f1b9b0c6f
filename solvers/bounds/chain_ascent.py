"""The Lagrangian bound on chains, for any cost of flow: steps along subgradients, then branching on chains' options.

docs/internals/bounds.md has the proof.
"""

import heapq
import itertools
import math
import time
from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.bounds.ascent import PAYMENT_ROUNDING
from supplynet.solvers.bounds.chain_pricing import Duals, Options, Scratch, climb_chains
from supplynet.solvers.bounds.chains import WHOLE, ChainCosts, ChainTables, chain_tables, corners_of
from supplynet.solvers.bounds.offers import room_for_offers
from supplynet.solvers.bounds.prices import Multipliers

MOST_LOOPS = 10_000  # in a block; with more, the tables alone take longer than a time limit
_MOST_PRICES = 2e6  # corners times parties, so that a step takes a fraction of a second
_PRICES_PER_BATCH = 1e6  # in the steps between two looks at the clock
_CLOSED = 1 - 1e-7  # of the cost: a bound that gets there is well inside the gap that counts as optimal
_LEAST_SECONDS = 1e-9  # keeps a divisor positive
_LEAST_SHARE = 1e-6  # of an option that has not been chosen of late, so that it can still be split off


class Climb:
    """The first steps. A pace is in units of one party's share of a typical chain's cost."""

    STEPS = 400
    STEPS_PER_CORNER = 30  # since a price has to travel across the block
    MOST_STEPS = 20_000
    PACE = 0.3
    SLOWING = 0.003  # the last pace over the first
    TOLL_PACE = 0.1  # of a typical chain's cost, for a pace of 1


class Branching:
    """After a split the prices are nearly right, so its steps are few and short."""

    STEPS = 200
    PACE = 0.1
    SLOWING = 0.03
    KEPT_PRICES = 2e7  # over all open nodes, at 8 bytes each; beyond that a node shares its parent's


class ChainBound(NamedTuple):
    bound: float
    interrupted: bool
    tree: Flags | None = None  # one that turned up, and is cheaper than the known one


class _Node(NamedTuple):
    """A node of the branching, which allows each chain some of its options."""

    bound: float
    number: int  # breaks ties
    allowed: Flags
    multipliers: tuple[Floats, Floats]  # to go on from
    split: int  # the last option of one side, in the chain that is to be split


def _first_options(tables: ChainTables, ground: int) -> Options:
    """No chain feeds the ground, or the corner that it starts from."""
    first_end, second_end = tables.ends.T
    allowed = tables.option_cost < np.inf
    allowed[tables.option_start[:-1]] = (first_end != ground) & (first_end != second_end)
    allowed[tables.option_start[1:] - 1] = (second_end != ground) & (first_end != second_end)
    return Options(allowed, *np.zeros((3, len(allowed))))


class _ChainAscent:
    """`bound` holds at all times, so the work may stop anywhere."""

    def __init__(self, costs: ChainCosts, known: Flags, deadline: float) -> None:
        corners = len(corners_of(costs.network))
        tables = chain_tables(costs, math.ceil(_MOST_PRICES / corners))
        parties = len(tables.amount)
        self._costs = costs
        self._tables = tables
        self._chain_of = np.repeat(np.arange(len(tables.ends)), np.diff(tables.option_start))
        self._options = _first_options(tables, corners - 1)
        self._cost = costs.tree_cost(known)
        chain_cost = self._cost / len(tables.ends)
        self._duals = Duals(
            prices=Multipliers.zeros(corners, parties),
            tolls=Multipliers.zeros(1, corners),
            price_step=chain_cost / np.sqrt(tables.amount * tables.amount.sum()),
            toll_step=np.full(corners, Climb.TOLL_PACE * chain_cost),
        )
        offers = (room_for_offers(parties), room_for_offers(parties))
        self._scratch = Scratch(np.zeros((3, parties)), offers, np.zeros(max(parties, corners)))
        self._deadline = deadline
        self._numbers = itertools.count()
        self._open: list[_Node] = []
        self.bound = 0.0
        self.better_tree: Flags | None = None

    @property
    def _goal(self) -> float:
        return self._cost * _CLOSED

    def _steps(self, steps: int, pace: float, slowing: float, is_root: bool = False) -> float:
        """The best bound on the way. Steps shrink as they or the time run out."""
        begun = time.time()
        rounding = PAYMENT_ROUNDING * self._cost
        batch = math.ceil(_PRICES_PER_BATCH / self._duals.prices.value.size)
        best = 0.0
        for taken in range(0, steps, batch):
            of_time = (time.time() - begun) / max(self._deadline - begun, _LEAST_SECONDS)
            if (of_time >= 1 and taken) or best >= self._goal:
                break
            done = np.maximum(np.arange(taken, min(taken + batch, steps)) / steps, min(of_time, 1))
            state = (self._tables, self._duals, self._options, self._scratch)
            best = max(best, climb_chains(*state, pace * slowing**done, taken, self._goal + rounding) - rounding)
            if is_root:
                self.bound = min(best, self._goal)
        return best

    def _try_likeliest_tree(self) -> None:
        """That of the options which were chosen most often. If each chain has only one left, it is the only tree."""
        tables = self._tables
        network = self._costs.network
        options = self._options
        by_chain_and_share = np.lexsort((options.share + 2 * options.allowed, self._chain_of))
        cut = tables.option_edge[by_chain_and_share[tables.option_start[1:] - 1]]
        preference = np.ones(len(network.tail))
        preference[cut[cut != WHOLE]] = 0.0
        tree = spanning_forest(network.size + 1, network.tail, network.head, preference)
        if (cost := self._costs.tree_cost(tree)) < self._cost:
            self._cost = cost
            self.better_tree = tree

    def _sums_within_chains(self, values: Floats) -> tuple[Floats, Floats]:
        """For each option, the sum over its chain's options up to and with it, and that over the later ones."""
        sums = np.append(0.0, np.cumsum(values))
        start = self._tables.option_start
        return sums[1:] - sums[start[self._chain_of]], sums[start[self._chain_of + 1]] - sums[1:]

    def _best_split(self) -> int | None:
        """Between the options of a chain that takes very different flows by turns, which no tree can do."""
        tables = self._tables
        options = self._options
        allowed_before, allowed_after = self._sums_within_chains(options.allowed.astype(float))
        can_split = options.allowed & (allowed_before > 0) & (allowed_after > 0)
        if not can_split.any():
            return None
        demands = np.append(0.0, np.cumsum(tables.amount))
        first_party = tables.party_start[self._chain_of]
        own = demands[first_party + tables.option_parties] - demands[first_party]
        direction = np.where(np.arange(len(own)) == tables.option_start[self._chain_of], -1, 1)
        share = (options.share + _LEAST_SHARE) * options.allowed
        before, after = np.maximum(self._sums_within_chains(share), _LEAST_SHARE)
        flow_before, flow_after = self._sums_within_chains(share * own + direction * options.flow * options.allowed)
        difference = np.abs(flow_after / after - flow_before / before) + _LEAST_SHARE * demands[-1]
        return int(np.argmax(can_split * np.minimum(before, after) * difference))

    def _keep_if_open(self, bound: float, inherited: tuple[Floats, Floats] | None) -> None:
        """Make a node of the present state, unless it holds no tree that could beat the best."""
        if bound >= self._goal:
            return
        self._try_likeliest_tree()
        split = self._best_split()
        if split is None:
            return
        prices = self._duals.prices.value
        if inherited is None or len(self._open) * prices.size < Branching.KEPT_PRICES:
            inherited = (prices.copy(), self._duals.tolls.value.copy())
        heapq.heappush(self._open, _Node(bound, next(self._numbers), self._options.allowed.copy(), inherited, split))

    def _split(self, node: _Node) -> None:
        chain = self._chain_of[node.split]
        first, end = self._tables.option_start[[chain, chain + 1]]
        for struck_off in (slice(first, node.split + 1), slice(node.split + 1, end)):
            self._duals.prices.value[:], self._duals.tolls.value[:] = node.multipliers
            self._options.allowed[:] = node.allowed
            self._options.allowed[struck_off] = False
            bound = self._steps(Branching.STEPS, Branching.PACE, Branching.SLOWING)
            self._keep_if_open(max(bound, node.bound), node.multipliers)

    def run(self) -> None:
        """Climb, and then split the node with the lowest bound until none is left, or no time."""
        steps = min(Climb.STEPS + Climb.STEPS_PER_CORNER * len(self._duals.toll_step), Climb.MOST_STEPS)
        self._keep_if_open(self._steps(steps, Climb.PACE, Climb.SLOWING, is_root=True), None)
        while True:
            self.bound = min(self._open[0].bound, self._goal) if self._open else self._goal
            if self.bound >= self._goal or time.time() > self._deadline:
                return
            self._split(heapq.heappop(self._open))


def ascend_on_chains(costs: ChainCosts, known: Flags, deadline: float) -> ChainBound:
    """A bound on the cost of every tree of one block. The work ends early if it reaches that of the `known` tree."""
    network = costs.network
    if len(network.tail) - network.size > MOST_LOOPS or not costs.demand.any():
        return ChainBound(0.0, False)
    ascent = _ChainAscent(costs, known, deadline)
    try:
        ascent.run()
    except KeyboardInterrupt:
        return ChainBound(ascent.bound, True, ascent.better_tree)
    return ChainBound(ascent.bound, False, ascent.better_tree)
