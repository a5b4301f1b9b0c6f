"""The history of a run: how each start ended, and the best designs among them."""

import dataclasses
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from supplynet.instances.errors import InputError
from supplynet.solvers.multistart.portable import UsersError
from supplynet.solvers.outcome import CUT_SHORT, Outcome, failure

_FINALISTS = 3  # designs that are kept whole; a finish seldom reorders more


class Stage(IntEnum):
    """The stage of a run at which a design turned up, in the order in which a result lists them."""

    FALLBACK = 0
    BUILT = 1
    START = 2
    BOUND = 3


class Entry(NamedTuple):
    """An outcome's place in the history."""

    stage: Stage
    number: int = 0


Ranking = Callable[[Entry, Outcome], tuple]  # a key by which the best design comes first


def by_score(entry: Entry, outcome: Outcome) -> tuple:
    """The ranking for a problem whose scores are exact, and whose designs are whole whenever a start is stopped."""
    return outcome.score, entry


def by_converged_score(entry: Entry, outcome: Outcome) -> tuple:
    """The ranking of local minima. A start that was cut short counts only if none ended, so more time never harms."""
    unfinished = outcome.ended == CUT_SHORT and entry.stage == Stage.START
    return unfinished, outcome.score.rounded(), entry


class RunHistory:
    """Nothing in it depends on the order in which the starts end."""

    def __init__(self, ranking: Ranking) -> None:
        self._ranking = ranking
        self._outcomes: dict[Entry, Outcome] = {}  # without their designs, which may be large
        self._finalists: list[tuple[Entry, Outcome]] = []
        self.a_start_ended = False  # with a design, and in time

    def __len__(self) -> int:
        return len(self._outcomes)

    @property
    def outcomes(self) -> list[Outcome]:
        """All outcomes in the order of their entries, without their designs."""
        return [self._outcomes[entry] for entry in sorted(self._outcomes)]

    @property
    def finalists(self) -> list[Outcome]:
        """The few best outcomes, with their designs, best first."""
        return [outcome for _, outcome in self._finalists]

    @property
    def best(self) -> Outcome | None:
        return self._finalists[0][1] if self._finalists else None

    def record(self, entry: Entry, result: Outcome | BaseException) -> Outcome:
        """Keep what a worker sent back. A start that raised an error failed, unless the user must mend that."""
        if isinstance(result, InputError | UsersError):
            raise result
        if isinstance(result, BaseException):
            result = failure("start", f"{type(result).__name__}: {result}")
        self._outcomes[entry] = dataclasses.replace(result, point=None, log="")
        if result.has_design:
            self.a_start_ended |= entry.stage == Stage.START and result.ended != CUT_SHORT
            ranked = sorted([*self._finalists, (entry, result)], key=lambda finalist: self._ranking(*finalist))
            self._finalists = ranked[:_FINALISTS]
        return result
