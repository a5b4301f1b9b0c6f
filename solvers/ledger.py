"""The record of a solve's starts, and the best designs among them."""

import dataclasses
from enum import IntEnum
from typing import NamedTuple

from supplynet.instances.errors import InputError
from supplynet.solvers.outcome import CUT_SHORT, Outcome, failure, level

_FINALISTS = 3


class Stage(IntEnum):
    """Where a design came from, in the order in which a result lists them."""

    FALLBACK = 0
    BUILT = 1
    START = 2
    BOUND = 3


class Entry(NamedTuple):
    stage: Stage
    number: int = 0


class Ledger:
    """The finalists do not depend on the order in which starts end."""

    def __init__(self) -> None:
        self._records: dict[Entry, Outcome] = {}  # without their capacities
        self._finalists: list[tuple[Entry, Outcome]] = []
        self.a_start_ended = False  # with a design, and in time

    @property
    def records(self) -> list[Outcome]:
        return [self._records[entry] for entry in sorted(self._records)]

    def __len__(self) -> int:
        return len(self._records)

    @property
    def leader(self) -> Outcome | None:
        return self._finalists[0][1] if self._finalists else None

    def keep(self, entry: Entry, outcome: Outcome) -> None:
        def rank(item: tuple[Entry, Outcome]) -> tuple:
            # A start that was cut short counts only if none ended, so that more time is never worse.
            return item[1].ended == CUT_SHORT and item[0].stage == Stage.START, level(item[1].score), item[0]

        self._records[entry] = dataclasses.replace(outcome, capacity=None)
        if outcome.capacity is not None:
            self.a_start_ended |= entry.stage == Stage.START and outcome.ended != CUT_SHORT
            self._finalists = sorted([*self._finalists, (entry, outcome)], key=rank)[:_FINALISTS]

    def record(self, entry: Entry, result: Outcome | BaseException) -> Outcome:
        """Keep what a worker sent back. A start that raised an error failed, unless the input is at fault."""
        if isinstance(result, InputError):
            raise result
        outcome = (
            failure("start", f"{type(result).__name__}: {result}") if isinstance(result, BaseException) else result
        )
        self.keep(entry, outcome)
        return outcome

    def contenders(self) -> list[Outcome]:
        """The leader, and any other design so near that a finish could put it ahead."""
        near: dict[float, Outcome] = {}
        for _, outcome in self._finalists:
            if outcome.score <= self._finalists[0][1].score * (1 + 1e-7):
                near.setdefault(level(outcome.score), outcome)
        return list(near.values())
