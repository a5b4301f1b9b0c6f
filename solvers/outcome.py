"""One start or one solver run: the task, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from supplynet.formulations.score import NO_SUPPLY, Score

Task = tuple[Callable[..., Any], tuple]  # a function and its arguments, to run on any worker
CONVERGED = "converged"
CUT_SHORT = "cut short"
LEAST_GAIN = 1e-9  # of a score: a smaller gain may be rounding, which must not steer a search


class Report(NamedTuple):
    """What a model that a user has written or changed says of its own solution."""

    added: np.ndarray  # in the user's units, for all the instance's edges: the capacities, less any that are kept
    objective: float  # in the user's units if it is ours
    sense: int  # 1 if that is minimised, and -1 if it is maximised
    objective_is_ours: bool
    has_budget: bool  # whether the instance's budget is still part of the model
    violations: dict[str, float]  # of the user's constraints, by name, as a share of their terms
    claim: tuple[str, float] | None = None  # "dissipation" or "cost", and the model's own value for it
    stationarity: float | None = None  # the error in the first-order conditions, if the second-order ones hold too
    notes: tuple[str, ...] = ()
    status: str = "local"
    is_sound: bool = True  # whether the design meets the constraints and the budget, and the claim is true


class Evidence(NamedTuple):
    """What a run can say for its answer. The status follows from it."""

    is_proved: bool  # that nothing is better
    is_finished: bool  # whether the work came to an end of its own accord
    notes: tuple[str, ...] = ()  # what the user should know with that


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
    edges: int | None = None  # that the solver was free to build, where they are not its variables
    loops: int | None = None
    seconds: float | None = None
    report: Report | None = None
    log: str = ""  # what the solver printed, if the user asked for that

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
