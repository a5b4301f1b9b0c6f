"""Moves that take a local minimum to a better one nearby."""

import time

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.model import Flags, Floats, Ints
from supplynet.instances.topology import components, spanning_forest
from supplynet.solvers.physics.budgeted import relaxer_for
from supplynet.solvers.physics.relaxation import Relaxed
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.search.annealing import Annealer, copy_of
from supplynet.solvers.search.first_designs import best_on_tree, loops_can_pay
from supplynet.solvers.search.growth import grow_loops
from supplynet.solvers.search.neighbourhood import Neighbourhoods
from supplynet.solvers.search.rebuilding import rebuild
from supplynet.solvers.search.rerouting import reroute_branches
from supplynet.solvers.search.shape import effort_for, rebuilding_share, street_corners
from supplynet.solvers.search.tuning import GAIN, ROUGH, Anneal, Improve, Rebuild, Swap


class Improver:
    """Holds one design, tries changes to it, and keeps those that pay."""

    def __init__(self, network: Network, capacity: Floats, rng: np.random.Generator, deadline: float) -> None:
        self.network, self.rng, self.deadline = network, rng, deadline
        self.relax = relaxer_for(network, deadline)
        self.near = Neighbourhoods(network)
        self.best = self.relax(capacity, ROUGH)
        self.steps = self.best.steps

    def _keep(self, trial: Relaxed) -> None:
        self.steps += trial.steps
        if trial.score < self.best.score * GAIN:
            self.best = trial

    def _try(self, capacity: Floats) -> None:
        self._keep(self.relax(capacity, 10 * ROUGH, Improve.TRIAL_STEPS, rival=self.best.score * GAIN))

    def _annealer(self) -> Annealer:
        return Annealer(self.network, self.rng, self.deadline)

    def _on_tree(self, annealer: Annealer, edges: Flags) -> Floats:
        return best_on_tree(self.network, edges)

    def _grown(self, capacity: Floats) -> Relaxed:
        return grow_loops(self.network, capacity, self.rng, self.deadline)

    def _region(self, fewest: float, most: float) -> Ints:
        """The edges around a random node, which half of the time is drawn towards the trunks."""
        network, rng = self.network, self.rng
        centre = int(rng.integers(network.size))
        if rng.random() < 0.5:
            sample = rng.integers(len(network.tail), size=Improve.TRUNK_SAMPLE)
            edge = sample[np.argmax(self.best.capacity[sample])]
            centre = min(network.tail[edge], network.head[edge])
        return self.near.around(centre, int(log_uniform(rng, fewest, max(most, fewest))))

    def shake(self, trials: int) -> None:
        """Scramble the capacities of one neighbourhood, and relax."""
        rng = self.rng
        for _ in range(trials):
            if time.time() > self.deadline:
                return
            edges = self._region(*Improve.SHAKEN_NODES)
            capacity = self.best.capacity.copy()
            old = capacity[edges]
            built = old[old > 0]
            if not len(built):
                continue
            if rng.random() < 0.5:
                base, spread = np.exp(np.log(built).mean()), rng.uniform(*Improve.EVEN_SPREAD)
            else:
                base, spread = np.where(old > 0, old, Improve.NEW_SIZE * built.min()), rng.uniform(*Improve.KEPT_SPREAD)
            capacity[edges] = base * np.exp(spread * rng.standard_normal(len(edges)))
            self._try(capacity)

    def swap_routes(self, trials: int) -> None:
        """Drop a few edges of one neighbourhood, and let others take over as first or second routes.

        Under heavy damage no edge of a loop can fade, since it is its neighbours' only backup. So the edges are
        removed outright, and the other candidates nearby get a faint capacity. Relaxing then widens those that some
        damage case needs, which keeps two routes to every demand, and lets the rest die.
        """
        rng = self.rng
        for _ in range(trials):
            if time.time() > self.deadline:
                return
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

    def _swap_if_damaged(self, effort: float) -> None:
        if self.network.damage >= Swap.FROM_DAMAGE:
            edges = len(self.network.tail)
            self.swap_routes(int(effort * min(Swap.TRIALS, Swap.TRIALS_PER_EDGE * edges, Swap.WORK / edges)))

    def reanneal(self, moves: float) -> None:
        """Melt regions of the design's skeleton, the spanning tree of its largest edges, anneal them, and reroute."""
        network, rng, old = self.network, self.rng, self.best.capacity
        annealer, rebuilding = self._annealer(), moves * rebuilding_share(network)
        moves -= rebuilding
        if street_corners(network) is not None:  # a cycle along streets has many nodes, and a move on it is slow
            moves /= Improve.STREET_MOVE
        skeleton = spanning_forest(network.size + 1, network.tail, network.head, network.total(old))
        tree, rerouting = (
            annealer.plant(skeleton),
            moves * rng.uniform(*Improve.REROUTE_SHARE) * min(network.size / Anneal.REROUTE_FROM, 1),
        )
        moves -= rerouting
        while moves > 0 and time.time() < self.deadline:
            edges = self._region(min(20, network.size), min(network.size, moves / 300))
            sweeps = log_uniform(rng, *Improve.SWEEPS)
            moves -= sweeps * len(edges) + network.size / 10 + 500  # with the copy, and the call
            trial = copy_of(tree)
            change = annealer.cool(
                trial, sweeps, log_uniform(rng, *Improve.HEAT), Anneal.COLD, log_uniform(rng, *Improve.MELT), edges
            )
            if change < 1e-9 * annealer.unit:  # ties too: they lead across plateaus
                tree = trial
        if rebuilding:
            found = rebuild(annealer, self.near, annealer.edges_of(tree), rebuilding + rerouting)
        else:
            found = annealer.edges_of(reroute_branches(annealer, self.near, tree, rerouting))
        capacity = self._on_tree(annealer, found)
        self._try(np.where(capacity > 0, capacity, old * ~skeleton))
        if network.loops(old):
            self._keep(self._grown(capacity))

    def regrow(self) -> None:
        """Let loops form afresh on the whole design."""
        self._keep(self._grown(self.best.capacity))

    def borrow(self, other: Floats, trials: int) -> None:
        """Try another design's layout in each separate place where the two differ."""
        network, ground = self.network, self.network.size
        differs = np.flatnonzero((self.best.capacity > 0) != (other > 0))
        touched = np.zeros(ground + 1, dtype=bool)
        touched[network.tail[differs]] = touched[network.head[differs]] = True
        # Changes one built edge apart belong together: they may be the two ends of one exchange.
        inner = touched[network.tail] & touched[network.head] & (network.total(other + self.best.capacity) > 0)
        place = components(ground + 1, network.tail[inner], network.head[inner])[network.tail]
        for label in self.rng.permutation(np.unique(place[differs]))[:trials]:
            if time.time() > self.deadline:
                return
            self._try(np.where(inner & (place == label), other, self.best.capacity))
        if rebuilding_share(network) and len(differs):
            self._rebuild_within((self.best.capacity > 0) | (other > 0))

    def _rebuild_within(self, edges: Flags) -> None:
        """On the edges of two designs alone, trials are cheap enough to mix their layouts finely."""
        network, annealer = self.network, self._annealer()
        skeleton = spanning_forest(network.size + 1, network.tail, network.head, self.best.capacity)
        moves = min(Rebuild.MIXING * edges.sum(), Improve.MOST_MOVES / 10)
        self._try(self._on_tree(annealer, rebuild(annealer, Neighbourhoods(network, edges), skeleton, moves)))

    def improve(self, effort: float) -> None:
        """A round of the moves that suit the design; an effort of 1 takes about as long as a fresh start."""
        network = self.network
        moves = effort * min(Improve.MOVES_PER_EDGE * effort_for(network) * len(network.tail), Improve.MOST_MOVES)
        trials = int(
            effort
            * min(Improve.SHAKES, Improve.SHAKE_WORK / len(network.tail), Improve.SHAKES_PER_EDGE * len(network.tail))
        )
        if network.loops(self.best.capacity) <= Improve.TREELIKE * network.size:
            self.reanneal(moves)
            trials //= 8
        elif self.rng.random() < Improve.ANNEAL_CHANCE:
            self.reanneal(moves / 3)
        if loops_can_pay(network):
            if self.rng.random() < Improve.REGROW_CHANCE:
                self.regrow()
            self.shake(trials)
        self._swap_if_damaged(effort)
