"""One start or one solver run: the task, and what it hands back."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from supplynet.instances.model import Floats

Task = tuple[Callable[..., Any], tuple]  # a function and its arguments, to run on any worker
CONVERGED = "converged"
CUT_SHORT = "cut short"


@dataclass(frozen=True, eq=False)
class Outcome:
    """A design on a network's edges, in any scale, and how it came about. A failure has no design."""

    kind: str
    capacity: Floats | None = None
    score: float = math.inf
    ended: str = CONVERGED
    iterations: int = 0
    variables: int = 0
    solver_status: str | None = None
    bound: float | None = None  # a proved bound on the score of the designs that the model covers

    @property
    def design(self) -> Floats:
        """The capacities of an outcome that is known not to have failed."""
        assert self.capacity is not None
        return self.capacity


def failure(kind: str, reason: object, solver_status: str | None = None) -> Outcome:
    return Outcome(kind, ended=f"failed: {reason}", solver_status=solver_status)


def level(score: float) -> float:
    """Scores that differ only by rounding are level, so that rounding decides nothing."""
    return round(math.log(score), 9)
