"""The loop over starts, on which the driver of each command is built."""

import dataclasses
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self

from supplynet.solvers.multistart.history import Entry, Ranking, RunHistory, Stage
from supplynet.solvers.multistart.pool import Workers
from supplynet.solvers.multistart.schedule import Schedule
from supplynet.solvers.outcome import Outcome, Task


@dataclass(frozen=True)
class RunOptions:
    """What the user has chosen for a run, whatever its problem."""

    seed: int
    starts: int | None  # None leaves the number to the problem, or to the time limit
    schedule: Schedule
    workers: Workers
    progress: Callable[[float, float], None]  # is told the number of starts and the best score's value as each ends

    def part(self, share: float, held_back: float = 0.0) -> Self:
        """With a part of the schedule."""
        return dataclasses.replace(self, schedule=self.schedule.part(share, held_back))


class StartSource(Protocol):
    """Says what each start is to do."""

    def task(self, index: int, deadline: float) -> Task:
        """Start number `index`, which returns an `Outcome`."""

    def needs(self, index: int) -> int:
        """How many of the first starts must have been reported before this one is made."""

    def report(self, index: int, outcome: Outcome) -> None:
        """Learn how a start ended."""


def timed(task: Task) -> Outcome:
    """Run a start, and note how long it takes."""
    function, arguments = task
    begun = time.perf_counter()
    outcome = function(*arguments)
    return dataclasses.replace(outcome, seconds=time.perf_counter() - begun)


class Multistart(ABC):
    """The state of one run, which is worth keeping however the run ends.

    A driver lists its stages in `_run_stages`, and one of them calls `_run_starts`.
    """

    def __init__(self, options: RunOptions, ranking: Ranking) -> None:
        self.options = options
        self.schedule = options.schedule
        self.history = RunHistory(ranking)
        self.interrupted = False

    def run(self) -> Self:
        """Run all stages, or those that come before a Ctrl-C."""
        try:
            self._run_stages()
        except KeyboardInterrupt:
            self.interrupted = True
        self._conclude()
        return self

    @property
    def has_searched(self) -> bool:
        """Whether a start has come to its end, and the user has not cut the run short."""
        return self.history.a_start_ended and not self.interrupted

    def _run_starts(self, source: StartSource, default: float) -> None:
        """Run as many starts as the user asked for, or else `default`. The time limit ends an infinite number."""
        total = self.options.starts or default
        ending = self.options.workers.run(
            lambda index: self._watched(source.task(index, self._deadline_of_starts())),
            total,
            needs=source.needs,
            deadline=self._deadline_of_starts,
            grace=self._grace,
        )
        for index, result in ending:
            source.report(index, self._record(Entry(Stage.START, index), result))
            self._after_start(index)
            self.options.progress(total, self._best_value())
            if self._is_hopeless():
                break

    @abstractmethod
    def _run_stages(self) -> None:
        """Do all the work, in order."""

    @abstractmethod
    def _is_hopeless(self) -> bool:
        """Whether so many starts have found nothing that more are not worth waiting for."""

    def _conclude(self) -> None:  # noqa: B027
        """Do what must follow even an interrupt."""

    def _after_start(self, index: int) -> None:  # noqa: B027
        """Use the wait for the other starts."""

    def _watched(self, task: Task) -> Task:
        """A start's task, with whatever the driver wants to know of it besides its outcome."""
        return timed, (task,)

    def _best_value(self) -> float:
        """For the progress bar."""
        return math.inf if self.history.best is None else self.history.best.score.value

    def _record(self, entry: Entry, result: Outcome | BaseException) -> Outcome:
        return self.history.record(entry, result)

    def _deadline_of_starts(self) -> float:
        return self.schedule.deadline

    def _grace(self) -> float:
        """How many seconds after the deadline a running start is abandoned."""
        return self.schedule.grace
