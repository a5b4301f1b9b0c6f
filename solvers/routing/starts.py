"""The starts of the search at real prices: fresh trees, and improvements. A design is the edges of a spanning tree."""

import dataclasses
import math
import time

import numpy as np

from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.instances.arrays import Flags
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, LEAST_GAIN, Outcome
from supplynet.solvers.randomness import generator, log_uniform
from supplynet.solvers.routing.costs import CatalogueLaw
from supplynet.solvers.routing.drop_annealing import DropAnnealer
from supplynet.solvers.routing.lean import lean_for
from supplynet.solvers.routing.neighbours import neighbouring_trees
from supplynet.solvers.routing.pricing import final_bill, true_bill
from supplynet.solvers.routing.regrouping import regrouped
from supplynet.solvers.routing.tuning import Descent, Labels, Multipliers, OnLevels, Penalty, Regroup, Sites, Starts
from supplynet.solvers.trees.adjacency import adjacency_of
from supplynet.solvers.trees.annealing import Annealer
from supplynet.solvers.trees.construction import annealed_tree
from supplynet.solvers.trees.crossing import crossings
from supplynet.solvers.trees.improvement import Regions, improved_tree
from supplynet.solvers.trees.paths import shortest_path_tree


def with_all_supplies(network: RoutingNetwork, tree: Flags) -> Flags:
    """The tree, changed if need be so that no source is fed by another."""
    if tree[network.is_supply].all():
        return tree
    return spanning_forest(network.size + 1, network.tail, network.head, tree + 2.0 * network.is_supply)


def tree_without_search(network: RoutingNetwork) -> Flags:
    """The cheapest paths to the sources."""
    return with_all_supplies(network, shortest_path_tree(network, CatalogueLaw.for_network(network).weight(network)))


class _Search:
    """Holds the best tree of one start. Its moves work on a lean network, and each result is priced on the real one."""

    def __init__(self, network: RoutingNetwork, tree: Flags, rng: np.random.Generator, deadline: float) -> None:
        self.network = network
        self.rng = rng
        self.deadline = deadline
        self.law = CatalogueLaw.for_network(network).with_strictness(log_uniform(rng, *Penalty.FIRST))
        self.lean = self.law.searchable(lean_for(network, tree))
        self.tree = tree
        self.bill = true_bill(network, tree)
        self.meets_a_limit = self.bill.is_tight  # on the drop, in any tree so far

    def _annealer(self, strictness: float = 1.0) -> Annealer:
        """With the start's own penalty, times this factor."""
        law = self.law.with_strictness(strictness * self.law.strictness)
        return Annealer(self.lean, law, self.rng, self.deadline)

    def _keep_if_better(self, tree: Flags) -> bool:
        """Returns whether the tree is free of overloads."""
        tree = with_all_supplies(self.network, tree)
        if np.array_equal(tree, self.tree):
            return not self.bill.overload.any()
        bill = true_bill(self.network, tree)
        self.meets_a_limit |= bill.is_tight
        if bill.score.matches(self.bill.score, within=LEAST_GAIN):
            self.tree = tree
            self.bill = bill
        return not bill.overload.any()

    def offer(self, tree: Flags) -> None:
        """Keep a tree if it pays. One that is overloaded is annealed again, at ever higher penalties."""
        for rounds in range(1, Penalty.ROUNDS + 1):
            if self._keep_if_better(tree) or time.time() > self.deadline:
                return
            self.lean = self.law.searchable(lean_for(self.network, tree))
            annealer = self._annealer(Penalty.GROWTH**rounds)
            state = annealer.plant(tree)
            sweeps = min(Penalty.SWEEPS, Starts.FIRST_MOVES / len(tree))
            heat = Penalty.HEAT * Penalty.HEAT_GROWTH**rounds
            annealer.cool(state, sweeps, heat, heat)
            tree = annealer.edges_of(state)
        self._keep_if_better(tree)

    def _deciding_sites(self, is_closed: Flags) -> RoutingNetwork:
        """The lean network in which some priced sources supply nothing, and the others are free."""
        max_flow = np.where(is_closed & (self.network.site_cost > 0), 0.0, self.lean.max_flow)
        return dataclasses.replace(self.lean, max_flow=max_flow, site_cost=0 * self.lean.site_cost)

    def _decides_sites(self) -> bool:
        return bool(self.network.site_cost.any()) and self.rng.random() < Sites.DECIDED_CHANCE

    def _offer_at_true_prices(self, tree: Flags) -> None:
        """After its sites were decided. A cool anneal mends what is plainly wrong with that."""
        annealer = self._annealer()
        state = annealer.plant(tree)
        annealer.cool(state, Regroup.SETTLING_SWEEPS, Regroup.SETTLING_HEAT, Regroup.SETTLING_HEAT)
        self.offer(annealer.edges_of(state))

    def start_afresh(self, sweeps: float) -> None:
        if self._decides_sites():
            lean = self._deciding_sites(self.rng.random(len(self.tree)) < self.rng.random())
            self._offer_at_true_prices(annealed_tree(lean, self.law, self.rng, sweeps, self.deadline))
        else:
            self.offer(annealed_tree(self.lean, self.law, self.rng, sweeps, self.deadline))

    def change_sites(self) -> None:
        """Close a priced source that is used, or open one that is not, or both."""
        if not self._decides_sites():
            return
        changed = self.rng.permutation(np.flatnonzero(self.network.site_cost))[: self.rng.integers(*Sites.CHANGED)]
        is_closed = self.bill.cost == 0
        is_closed[changed] ^= True
        annealer = Annealer(self._deciding_sites(is_closed), self.law, self.rng, self.deadline)
        state = annealer.plant(self.tree)
        heat = log_uniform(self.rng, *Sites.HEAT)
        annealer.cool(state, min(Sites.SWEEPS, Starts.FIRST_MOVES / len(self.tree)), heat, heat)
        self._offer_at_true_prices(annealer.edges_of(state))

    def _drop_annealer(self) -> DropAnnealer:
        """With multipliers that fit the best tree."""
        law = self.law.with_strictness(Penalty.OF_AN_IMPROVEMENT * self.law.strictness)
        return DropAnnealer(lean_for(self.network, self.tree), law, self.tree, self.rng, self.deadline)

    def anneal_for_the_drops(self, sweeps: float) -> None:
        annealer = self._drop_annealer()
        heat = log_uniform(self.rng, *Multipliers.FRESH_HEAT)
        tree = annealer.annealed(self.tree, sweeps, heat, on_levels=False)
        self.offer(tree)
        if annealer.suits_levels(tree):
            heat = log_uniform(self.rng, *OnLevels.FRESH_HEAT)
            self.offer(annealer.annealed(tree, OnLevels.FRESH_SHARE * sweeps, heat, on_levels=True))

    def reanneal_for_the_drops(self) -> None:
        """One region after another."""
        rng = self.rng
        annealer = self._drop_annealer()
        on_levels = annealer.suits_levels(self.tree)
        tuning = OnLevels if on_levels else Multipliers
        regions = Regions(self.lean, adjacency_of(self.lean), self.bill.design_flow)
        for _ in range(math.ceil(min(tuning.MOST_REGIONS, Multipliers.REGION_WORK / self.network.size))):
            if time.time() > self.deadline:
                return
            edges = regions.draw(rng, Multipliers.FEWEST_NODES, min(self.network.size, tuning.MOST_IN_A_REGION))
            sweeps = log_uniform(rng, *Multipliers.REGION_SWEEPS)
            heat = log_uniform(rng, *tuning.REGION_HEAT)
            self._keep_if_better(annealer.annealed(self.tree, sweeps, heat, on_levels, edges))

    def descend(self) -> None:
        """Make single exchanges that the true bill favours, if the annealer does not know that bill."""
        network = self.network
        is_approximate = self.meets_a_limit or network.simultaneity is not None
        if network.size > Descent.UP_TO_NODES or not is_approximate:
            return
        trees = neighbouring_trees(network, self.tree, self.rng)
        for _ in range(Descent.BILLS):
            before = self.bill.score
            tree = next(trees, None)
            if tree is None or time.time() > self.deadline:
                return
            self._keep_if_better(tree)
            if self.bill.score.beats(before, by=LEAST_GAIN):
                trees = neighbouring_trees(network, self.tree, self.rng)

    def reanneal(self, moves: float) -> None:
        regions = Regions(self.lean, adjacency_of(self.lean), self.bill.design_flow)
        self.offer(improved_tree(self._annealer(Penalty.OF_AN_IMPROVEMENT), regions, self.tree, moves))

    @property
    def _is_full(self) -> Flags:
        return (self.bill.design_flow > Regroup.FULL * self.network.flow_limit) & ~self.network.is_supply

    def regroup(self, moves: float, heat: tuple[float, float]) -> None:
        """Trade nodes between branches that are full, if there are any."""
        if not self._is_full.any():
            return
        rng = self.rng
        full_edge = float(self.law.weight(self.lean)[self._is_full].mean()) / self.law.leaf_cost(self.lean)
        strictness = (1 + full_edge) * log_uniform(rng, *Penalty.OF_REGROUPING)
        annealer = Annealer(self.lean, self.law.with_strictness(strictness), rng, self.deadline)
        pull = rng.uniform(*Regroup.PULL) * min(Regroup.PULL_PER_EXPONENT * self.law.exponent(self.lean), 1.0)
        rounds = math.ceil(self.network.size / Regroup.MOST_NODES)
        for _ in range(min(rounds, Regroup.MOST_ROUNDS)):
            share = moves / min(rounds, Regroup.MOST_ROUNDS)
            tree = regrouped(annealer, self.tree, self._is_full, share, log_uniform(rng, *heat), pull)
            if tree is self.tree:
                return
            self._keep_if_better(tree)
            state = annealer.plant(tree)
            annealer.cool(state, Regroup.SETTLING_SWEEPS, Regroup.SETTLING_HEAT, Regroup.SETTLING_HEAT)
            self.offer(annealer.edges_of(state))

    def cross_with(self, other: Flags) -> None:
        """Try another tree's layout in each separate place where the two differ."""
        trials = int(min(Starts.CROSSOVER_TRIALS, Starts.CROSSOVER_WORK / (self.network.size + 1)))
        for tree in crossings(self.network, lambda: self.tree, other, trials, self.rng, self.deadline):
            self._keep_if_better(tree)

    def outcome(self, kind: str) -> Outcome:
        ended = CUT_SHORT if time.time() > self.deadline else CONVERGED
        bill = self.bill
        if not bill.is_proved and self.network.size <= Labels.FINAL_UP_TO_NODES:
            bill = final_bill(self.network, self.tree)
        return Outcome(kind, self.tree, bill.score, ended, variables=int(np.count_nonzero(bill.cost)))


def _regrouping_moves(network: RoutingNetwork, share: float = 1.0) -> float:
    return share * min(Regroup.MOVES_PER_NODE * network.size, Starts.MOST_MOVES)


def fresh_start(network: RoutingNetwork, seed: int, index: int, deadline: float) -> Outcome:
    rng = generator(seed, index)
    growth = 2 ** min(index, Starts.DOUBLINGS)
    sweeps = Starts.FIRST_SWEEPS * growth if index < Starts.DOUBLINGS else log_uniform(rng, *Starts.SWEEPS)
    moves = min(sweeps * len(network.tail), Starts.FIRST_MOVES * growth, Starts.MOST_MOVES)
    search = _Search(network, tree_without_search(network), rng, deadline)
    sweeps = moves / len(network.tail)
    search.start_afresh(Multipliers.FRESH_SHARE * sweeps if search.meets_a_limit else sweeps)
    if search.meets_a_limit:
        search.anneal_for_the_drops(sweeps)
    if not search.bill.is_tight:
        search.regroup(_regrouping_moves(network, growth / 2**Starts.DOUBLINGS), Regroup.FRESH_HEAT)
    search.descend()
    return search.outcome("annealed")


def improved_start(
    network: RoutingNetwork, seed: int, index: int, deadline: float, parent: Flags, partners: list[Flags]
) -> Outcome:
    search = _Search(network, parent, generator(seed, index), deadline)
    for partner in partners:
        search.cross_with(partner)
    search.change_sites()
    if not search.bill.is_tight or search.rng.random() < Multipliers.PLAIN_CHANCE:
        search.reanneal(min(Starts.MOVES_PER_EDGE * len(parent), Starts.MOST_MOVES))
        search.regroup(_regrouping_moves(network), Regroup.HEAT)
    if search.meets_a_limit:
        search.reanneal_for_the_drops()
    search.descend()
    return search.outcome("improved")
