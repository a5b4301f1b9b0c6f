"""The starts of the search for open switches: fresh configurations, and improvements."""

import time

import numpy as np

from supplynet.formulations.switching.feeder import Feeder
from supplynet.instances.arrays import Flags
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, LEAST_GAIN, Outcome
from supplynet.solvers.randomness import generator, log_uniform
from supplynet.solvers.switching.local_search import LocalSearch
from supplynet.solvers.switching.resistance import Multipliers, ResistanceLaw
from supplynet.solvers.switching.sweep import Flow
from supplynet.solvers.switching.tuning import Anneal, Kick, Penalty
from supplynet.solvers.trees.annealing import Annealer
from supplynet.solvers.trees.crossing import crossings
from supplynet.solvers.trees.improvement import Regions, anneal_regions


class _Search:
    """Holds the best configuration of one start."""

    def __init__(self, feeder: Feeder, closed: Flags, rng: np.random.Generator, deadline: float) -> None:
        self.feeder = feeder
        self.rng = rng
        self.deadline = deadline
        self.local = LocalSearch(feeder, deadline)
        self.best = self.local.flows.of(closed)
        self._heat_unit = log_uniform(rng, *Anneal.HEAT_UNIT)
        self._multipliers = Multipliers.none(feeder)

    def _annealer(self, flow: Flow) -> Annealer:
        """With the currents of this flow."""
        law = ResistanceLaw(self.feeder, self._heat_unit * (abs(flow.loss) or 1.0) / self.feeder.ties)
        return Annealer(self._multipliers.network(self.feeder, flow), law, self.rng, self.deadline)

    def _cooled(self, flow: Flow, sweeps: float, heat: float) -> Flow:
        annealer = self._annealer(flow)
        tree = annealer.plant(flow.closed)
        switches = np.flatnonzero(~self.feeder.is_fixed)
        annealer.cool(tree, min(sweeps, Anneal.MOST_MOVES / len(switches)), heat, Anneal.MELT, switches)
        return self.local.flows.of(annealer.edges_of(tree))

    def _towards_the_limits(self, flow: Flow) -> Flow:
        """Anneal again and again, with ever higher multipliers on the limits that are broken."""
        step = log_uniform(self.rng, *Penalty.FIRST_STEP)
        nearest = flow
        for _ in range(Penalty.ROUNDS):
            if flow.score.is_feasible or not flow.has_solution or time.time() > self.deadline:
                break
            self._multipliers = self._multipliers.raised(self.feeder, flow, step)
            flow = self._cooled(flow, Penalty.SWEEPS, Penalty.HEAT)
            nearest = flow if flow.score < nearest.score else nearest
            step *= Penalty.GROWTH
        return nearest

    def _keep_if_better(self, flow: Flow) -> None:
        if flow.score.matches(self.best.score, within=LEAST_GAIN):
            self.best = flow

    def _offer(self, flow: Flow) -> None:
        """Bring an annealed configuration within the limits, and descend from it."""
        flow = self.local.within_max_changes(self._towards_the_limits(flow))
        self._keep_if_better(self.local.descended(flow))

    def descend(self) -> None:
        self.best = self.local.descended(self.best)

    def start_afresh(self, sweeps: float) -> None:
        """The second anneal has the currents that the first has led to."""
        heat = log_uniform(self.rng, *Anneal.FRESH_HEAT) / self._heat_unit
        flow = self._cooled(self.best, sweeps, heat)
        self._offer(self._cooled(flow, Penalty.SWEEPS, Penalty.HEAT))

    def reanneal(self) -> None:
        annealer = self._annealer(self.best)
        tree = annealer.plant(self.best.closed)
        carried = np.zeros(len(self.best.closed))
        carried[tree.link[:-1]] = tree.term[:-1]
        regions = Regions(annealer.network, self.local.flows.adjacency, carried)
        tree = anneal_regions(annealer, regions, tree, min(Anneal.MOVES_PER_LINK * len(carried), Anneal.MOST_MOVES))
        self._offer(self.local.flows.of(annealer.edges_of(tree)))

    def cross_with(self, other: Flags) -> None:
        """Try another configuration's switches in each separate place where the two differ."""
        trials = Kick.WORK // self.local.work_per_flow
        for closed in crossings(self.feeder.graph, lambda: self.best.closed, other, trials, self.rng, self.deadline):
            if self.feeder.changes(closed) <= self.feeder.max_changes:
                self._keep_if_better(self.local.flows.of(closed))

    def kick(self) -> None:
        """Fixed currents know neither the limits nor the count of changes exactly, and these steps do."""
        last_flow = self.local.flows.count + Kick.WORK // self.local.work_per_flow
        for _ in range(Kick.MOST_PER_TIE * self.feeder.ties):
            if self.local.flows.count >= last_flow or time.time() > self.deadline:
                return
            self._keep_if_better(self.local.descended(self.local.kicked(self.best, self.rng)))

    def outcome(self, kind: str) -> Outcome:
        ended = CUT_SHORT if time.time() > self.deadline else CONVERGED
        return Outcome(kind, self.best.closed, self.best.score, ended, iterations=self.local.flows.count)


def fresh_start(feeder: Feeder, seed: int, index: int, deadline: float) -> Outcome:
    """Each begins at today's configuration, or at the radial one that is nearest to it."""
    rng = generator(seed, index)
    search = _Search(feeder, feeder.nearest_tree, rng, deadline)
    if index % 2 and (feeder.max_changes < np.inf or feeder.is_regulated):  # annealing knows of neither
        search.descend()
        search.kick()
        return search.outcome("exchanged")
    search.start_afresh(log_uniform(rng, *Anneal.SWEEPS) if index else Anneal.FIRST_SWEEPS)
    return search.outcome("annealed")


def improved_start(
    feeder: Feeder, seed: int, index: int, deadline: float, parent: Flags, partners: list[Flags]
) -> Outcome:
    search = _Search(feeder, parent, generator(seed, index), deadline)
    for partner in partners:
        search.cross_with(partner)
    search.reanneal()
    search.kick()
    return search.outcome("improved")
