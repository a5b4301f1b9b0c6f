"""Branch exchanges: fixed currents say which to try, and a power flow decides."""

import time

import numpy as np

from supplynet.formulations.switching.feeder import Feeder
from supplynet.solvers.outcome import LEAST_GAIN
from supplynet.solvers.switching.exchanges import Exchanges, exchanges_of
from supplynet.solvers.switching.resistance import Multipliers
from supplynet.solvers.switching.sweep import Flow, PowerFlows
from supplynet.solvers.switching.tuning import Descent, Kick, Penalty


class LocalSearch:
    """Each method takes a radial configuration with its flow, and returns another."""

    def __init__(self, feeder: Feeder, deadline: float) -> None:
        self.feeder = feeder
        self.deadline = deadline
        self.flows = PowerFlows(feeder)
        self.work_per_flow = len(feeder.weights) * feeder.size + Descent.OVERHEAD
        self._patience = max(Descent.PATIENCE_WORK // self.work_per_flow, Descent.LEAST_PATIENCE)

    def exchanges(self, flow: Flow) -> Exchanges:
        """While a limit is broken, their predicted changes are mostly those of the violation."""
        multipliers = Multipliers.none(self.feeder)
        if flow.has_solution and not flow.score.is_feasible:
            multipliers = multipliers.raised(self.feeder, flow, Penalty.RANKING_STEP)
        return exchanges_of(self.feeder, flow, multipliers.network(self.feeder, flow))

    def _changes_left(self, flow: Flow) -> float:
        return self.feeder.max_changes - self.feeder.changes(flow.closed)

    def can_move(self, flow: Flow) -> bool:
        """Whether any exchange is allowed. If none is from the tree of the fewest changes, no other tree is."""
        has_loops = self.feeder.ties > 0 and self.feeder.size > 0
        return has_loops and bool((self.exchanges(flow).more_changes <= self._changes_left(flow)).any())

    def within_max_changes(self, flow: Flow) -> Flow:
        """Take back the changes that gain least. Some exchange always saves one, as in every spanning-tree problem."""
        while self._changes_left(flow) < 0:
            exchanges = self.exchanges(flow)
            flow = self.flows.of(exchanges.applied(exchanges.ranked(exchanges.more_changes < 0)[0], flow.closed))
        return flow

    def _first_gain(self, flow: Flow, rejected: set[tuple[int, int]], last_flow: int) -> Flow | None:
        """Try the exchanges in turn. Those that fail join `rejected`."""
        exchanges = self.exchanges(flow)
        wanted = exchanges.more_changes <= self._changes_left(flow)
        patience = self._patience
        if not flow.score.is_feasible or self.feeder.is_regulated:
            patience *= Descent.BLIND_PATIENCE
        else:
            wanted &= exchanges.loss_change <= Descent.DOUBT * flow.loss
        for number in exchanges.ranked(wanted):
            pair = (int(exchanges.closes[number]), int(exchanges.opens[number]))
            is_tie = exchanges.loss_change[number] == 0 and flow.score.is_feasible
            if pair in rejected or (is_tie and exchanges.more_changes[number] >= 0):
                continue
            patience -= exchanges.loss_change[number] > 0
            if patience < 0 or self.flows.count >= last_flow or time.time() > self.deadline:
                break
            trial = self.flows.of(exchanges.applied(number, flow.closed))
            if trial.score.beats(flow.score, by=LEAST_GAIN):
                return trial
            rejected.add(pair)
        return None

    def descended(self, flow: Flow) -> Flow:
        """An exchange that has failed is tried again only when no other is left."""
        last_flow = self.flows.count + max(Descent.WORK // self.work_per_flow, Descent.FEWEST_FLOWS)
        rejected: set[tuple[int, int]] = set()
        are_outdated = False
        while True:
            better = self._first_gain(flow, rejected, last_flow)
            if better is not None:
                flow = better
                are_outdated = bool(rejected)
            elif are_outdated:
                rejected.clear()
                are_outdated = False
            else:
                return flow

    def kicked(self, flow: Flow, rng: np.random.Generator) -> Flow:
        """Make a few exchanges at random, and where changes are limited take one back first."""
        for step in range(rng.integers(Kick.EXCHANGES[0], Kick.EXCHANGES[1] + 1)):
            exchanges = self.exchanges(flow)
            wanted = exchanges.more_changes <= self._changes_left(flow)
            if step == 0 and not wanted.all() and (exchanges.more_changes < 0).any():
                wanted = exchanges.more_changes < 0
            ranked = exchanges.ranked(wanted)
            if not len(ranked):
                break
            # The rank is drawn evenly in its logarithm, so that mild exchanges are likelier and none is ruled out.
            rank = int((len(ranked) + 1) ** (rng.random() ** Kick.BOLDNESS)) - 1
            flow = self.flows.of(exchanges.applied(ranked[min(rank, len(ranked) - 1)], flow.closed))
        return flow
