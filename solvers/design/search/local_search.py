"""Moves that take a local minimum to a better one nearby."""

import time
from collections.abc import Iterator

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.topology import components, spanning_forest
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.design.search.growth import grow_loops
from supplynet.solvers.design.search.tuning import QUICK_EFFORT, Crossover, Improve, Shake, Swap
from supplynet.solvers.outcome import LEAST_GAIN
from supplynet.solvers.physics.descent import ROUGH, Relaxed
from supplynet.solvers.trees.adjacency import adjacency_of
from supplynet.solvers.trees.annealing import Annealer
from supplynet.solvers.trees.improvement import Regions, improved_tree
from supplynet.solvers.trees.power_law import POWER_LAW, PowerLaw
from supplynet.solvers.trees.rebuilding import rebuild
from supplynet.solvers.trees.shape import rebuilding_share


class DesignSearch:
    """The `LocalSearch` of the paper's problem. A move changes a copy of the best design, and hands it to `_try`."""

    def __init__(self, problem: Problem, design: Floats, rng: np.random.Generator, deadline: float) -> None:
        self.problem = problem
        self.network = problem.network
        self.rng = rng
        self.deadline = deadline
        self._relax = problem.relaxer(deadline)
        self._adjacency = adjacency_of(self.network)
        self.best = self._relax(design, ROUGH)
        self.steps = self.best.steps

    def improve(self, effort: float) -> None:
        edges = len(self.network.tail)
        moves_per_edge = Improve.MOVES_PER_EDGE * (QUICK_EFFORT if self.problem.has_quick_moves else 1.0)
        moves = effort * min(moves_per_edge * edges, Improve.MOST_MOVES)
        shakes = int(effort * min(Shake.MOST_TRIALS, Shake.WORK / edges, Shake.TRIALS_PER_EDGE * edges))
        if self._is_treelike():
            self.reanneal(moves)
            shakes //= Improve.TREELIKE_SHAKES_DIVISOR
        elif self.rng.random() < Improve.ANNEAL_CHANCE:
            self.reanneal(moves / Improve.LOOPY_MOVES_DIVISOR)
        if self.network.loops_can_pay:
            self._vary_loops(shakes)
        self._swap_if_damaged(effort)

    def regrow(self) -> None:
        self._keep(self._grown(self.best.capacity))

    def shake(self, trials: int) -> None:
        """Scramble the capacities of one neighbourhood, and relax."""
        rng = self.rng
        for _ in self._in_time(trials):
            edges = self._region(*Shake.NODES)
            capacity = self.best.capacity.copy()
            old = capacity[edges]
            built = old[old > 0]
            if not len(built):
                continue
            if rng.random() < Shake.EVEN_CHANCE:
                middle = np.exp(np.log(built).mean())
                spread = rng.uniform(*Shake.EVEN_SPREAD)
            else:
                middle = np.where(old > 0, old, Shake.NEW_SIZE * built.min())
                spread = rng.uniform(*Shake.KEPT_SPREAD)
            capacity[edges] = middle * np.exp(spread * rng.standard_normal(len(edges)))
            self._try(capacity)

    def swap_routes(self, trials: int) -> None:
        """Drop a few edges of one neighbourhood, and let others take over as first or second routes.

        Under heavy damage no edge of a loop can fade, since it is its neighbours' only backup. So the edges are
        removed outright, and the other candidates nearby get a faint capacity. Relaxing then widens those that some
        damage case needs, which keeps two routes to every demand, and lets the rest die.
        """
        rng = self.rng
        for _ in self._in_time(trials):
            capacity = self.best.capacity.copy()
            nearby = self._region(*Swap.NODES)
            built = nearby[capacity[nearby] > 0]
            unbuilt = nearby[capacity[nearby] == 0]
            if not len(built):
                continue
            typical = np.median(capacity[built])
            capacity[unbuilt] = typical * Swap.FAINT * np.exp(Swap.SPREAD * rng.standard_normal(len(unbuilt)))
            if len(unbuilt) and rng.random() < Swap.NEW_EDGE_CHANCE:
                capacity[rng.choice(unbuilt)] = typical
            count = min(int(rng.choice(Swap.DROPPED)), len(built))
            capacity[rng.choice(built, count, replace=False)] = 0.0
            self._try(capacity)

    def reanneal(self, moves: float) -> None:
        """Run the tree search on the design's skeleton. The new tree is tried with the old loops, and with new ones."""
        network = self.network
        old = self.best.capacity
        law = self._cost_law()
        skeleton = self._skeleton(network.total(old))
        tree = improved_tree(Annealer(network, law, self.rng, self.deadline), self._regions(), skeleton, moves)
        capacity = law.capacities(network, tree)
        self._try(np.where(capacity > 0, capacity, old * ~skeleton))
        if network.loops(old):
            self._keep(self._grown(capacity))

    def cross_with(self, other: Floats, trials: int) -> None:
        network = self.network
        differing = np.flatnonzero((self.best.capacity > 0) != (other > 0))
        touched = np.zeros(network.size + 1, dtype=bool)
        touched[network.tail[differing]] = True
        touched[network.head[differing]] = True
        # Changes one built edge apart belong together: they may be the two ends of one exchange.
        inner = touched[network.tail] & touched[network.head] & (network.total(other + self.best.capacity) > 0)
        place = components(network.size + 1, network.tail[inner], network.head[inner])[network.tail]
        for label in self.rng.permutation(np.unique(place[differing]))[:trials]:
            if time.time() > self.deadline:
                return
            self._try(np.where(inner & (place == label), other, self.best.capacity))
        if rebuilding_share(network) and len(differing):
            self._rebuild_within((self.best.capacity > 0) | (other > 0))

    def _cost_law(self) -> PowerLaw:
        """The cost by which trees are compared."""
        return POWER_LAW

    def _grown(self, capacity: Floats) -> Relaxed:
        """The design with whatever loops grow on it."""
        return grow_loops(self.network, capacity, self.rng, self.deadline)

    def _keep(self, trial: Relaxed) -> None:
        self.steps += trial.steps
        if trial.score.beats(self.best.score, by=LEAST_GAIN):
            self.best = trial

    def _try(self, capacity: Floats) -> None:
        """Relax these capacities, and keep them if they pay."""
        rival = self.best.score.value * (1 - LEAST_GAIN)
        self._keep(self._relax(capacity, Improve.TRIAL_RESIDUAL * ROUGH, Improve.TRIAL_STEPS, rival=rival))

    def _in_time(self, trials: int) -> Iterator[int]:
        """Count the trials, until the deadline."""
        for trial in range(trials):
            if time.time() > self.deadline:
                return
            yield trial

    def _is_treelike(self) -> bool:
        return self.network.loops(self.best.capacity) <= Improve.TREELIKE * self.network.size

    def _skeleton(self, capacity: Floats) -> Flags:
        """The spanning tree of the largest edges."""
        return spanning_forest(self.network.size + 1, self.network.tail, self.network.head, capacity)

    def _regions(self) -> Regions:
        return Regions(self.network, self._adjacency, self.best.capacity)

    def _region(self, fewest_nodes: float, most_nodes: float) -> Ints:
        return self._regions().draw(self.rng, fewest_nodes, most_nodes)

    def _vary_loops(self, shakes: int) -> None:
        if self.rng.random() < Improve.REGROW_CHANCE:
            self.regrow()
        self.shake(shakes)

    def _swap_if_damaged(self, effort: float) -> None:
        if self.network.damage >= Swap.FROM_DAMAGE:
            edges = len(self.network.tail)
            self.swap_routes(int(effort * min(Swap.MOST_TRIALS, Swap.TRIALS_PER_EDGE * edges, Swap.WORK / edges)))

    def _rebuild_within(self, edges: Flags) -> None:
        """On the edges of two designs alone, trials are cheap enough to mix their layouts finely."""
        network = self.network
        law = self._cost_law()
        annealer = Annealer(network, law, self.rng, self.deadline)
        moves = min(Crossover.MIXING_MOVES_PER_EDGE * edges.sum(), Crossover.MOST_MIXING_MOVES)
        tree = rebuild(annealer, adjacency_of(network, edges), self._skeleton(self.best.capacity), moves)
        self._try(law.capacities(network, tree))
