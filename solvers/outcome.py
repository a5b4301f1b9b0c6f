"""What one start, or one solver run, hands back."""

import math
from dataclasses import dataclass

from supplynet.instances.model import Floats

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
