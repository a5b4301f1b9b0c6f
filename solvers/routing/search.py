"""One start of the search at real prices: its best tree, and the moves that every problem needs."""

import math
import time

import numpy as np

from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.instances.arrays import Flags
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, LEAST_GAIN, Outcome
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.routing.costs import CatalogueLaw
from supplynet.solvers.routing.lean import lean_for
from supplynet.solvers.routing.pricing import final_bill, true_bill
from supplynet.solvers.routing.regrouping import regrouped
from supplynet.solvers.routing.tuning import Labels, Penalty, Regroup, Starts
from supplynet.solvers.trees.adjacency import adjacency_of
from supplynet.solvers.trees.annealing import Annealer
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


class Search:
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

    def annealer(self, strictness: float = 1.0) -> Annealer:
        """With the start's own penalty, times this factor."""
        law = self.law.with_strictness(strictness * self.law.strictness)
        return Annealer(self.lean, law, self.rng, self.deadline)

    def keep_if_better(self, tree: Flags) -> bool:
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
            if self.keep_if_better(tree) or time.time() > self.deadline:
                return
            self.lean = self.law.searchable(lean_for(self.network, tree))
            annealer = self.annealer(Penalty.GROWTH**rounds)
            state = annealer.plant(tree)
            sweeps = min(Penalty.SWEEPS, Starts.FIRST_MOVES / len(tree))
            heat = Penalty.HEAT * Penalty.HEAT_GROWTH**rounds
            annealer.cool(state, sweeps, heat, heat)
            tree = annealer.edges_of(state)
        self.keep_if_better(tree)

    def reanneal(self, moves: float) -> None:
        regions = Regions(self.lean, adjacency_of(self.lean), self.bill.design_flow)
        self.offer(improved_tree(self.annealer(Penalty.OF_AN_IMPROVEMENT), regions, self.tree, moves))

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
            self.keep_if_better(tree)
            state = annealer.plant(tree)
            annealer.cool(state, Regroup.SETTLING_SWEEPS, Regroup.SETTLING_HEAT, Regroup.SETTLING_HEAT)
            self.offer(annealer.edges_of(state))

    def cross_with(self, other: Flags) -> None:
        """Try another tree's layout in each separate place where the two differ."""
        trials = int(min(Starts.CROSSOVER_TRIALS, Starts.CROSSOVER_WORK / (self.network.size + 1)))
        for tree in crossings(self.network, lambda: self.tree, other, trials, self.rng, self.deadline):
            self.keep_if_better(tree)

    def outcome(self, kind: str) -> Outcome:
        ended = CUT_SHORT if time.time() > self.deadline else CONVERGED
        bill = self.bill
        if not bill.is_proved and self.network.size <= Labels.FINAL_UP_TO_NODES:
            bill = final_bill(self.network, self.tree)
        return Outcome(kind, self.tree, bill.score, ended, variables=int(np.count_nonzero(bill.cost)))
