"""One start or one solver run: the task, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from supplynet.formulations.score import NO_SUPPLY, Score

Task = tuple[Callable[..., Any], tuple]  # a function and its arguments, to run on any worker
CONVERGED = "converged"
CUT_SHORT = "cut short"
LEAST_GAIN = 1e-9  # of a score: a smaller gain may be rounding, which must not steer a search


@dataclass(frozen=True, eq=False)
class Outcome:
    """A design, and how it came about. A failure has no design."""

    kind: str  # of start, as results name it
    point: np.ndarray | None = None  # in the problem's own terms, such as capacities or the numbers of pipe sizes
    score: Score = NO_SUPPLY
    ended: str = CONVERGED
    iterations: int = 0
    variables: int = 0
    solver_status: str | None = None
    bound: float | None = None  # a proved bound on the score's value, for the designs that the model covers

    @property
    def has_design(self) -> bool:
        return self.point is not None

    @property
    def design(self) -> np.ndarray:
        """The point of an outcome that is known not to have failed."""
        assert self.point is not None
        return self.point


def failure(kind: str, reason: object, solver_status: str | None = None) -> Outcome:
    return Outcome(kind, ended=f"failed: {reason}", solver_status=solver_status)
