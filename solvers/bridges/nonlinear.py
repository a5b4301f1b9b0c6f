"""What IPOPT is given and what it returns, whichever library carries it."""

from typing import Any, NamedTuple

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.solvers.interrupts import is_interrupt_waiting

# IPOPT's own return codes.
SOLVED = 0
ACCEPTABLE = 1
INFEASIBLE = 2
STEPS_VANISH = 3
TOO_MANY_ITERATIONS = -1
STEP_FAILED = -2  # in the restoration phase
OUT_OF_CPU_TIME = -4
OUT_OF_WALL_TIME = -5
TOO_MANY_EQUALITIES = -10
INVALID = -11  # this code and all lower ones: the problem or an option is
INTERNAL_ERROR = -199


class Bounds(NamedTuple):
    lower: Floats
    upper: Floats

    def of(self, chosen: Ints | Flags) -> "Bounds":
        """The bounds of some of the variables or rows."""
        return Bounds(self.lower[chosen], self.upper[chosen])

    def over(self, unit: Floats) -> "Bounds":
        return Bounds(self.lower / unit, self.upper / unit)


class Callbacks:
    """Base of the objects that give IPOPT values and derivatives, by cyipopt's names. It counts the iterations."""

    iterations = 0

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        """Returns whether IPOPT is to go on."""
        self.iterations = iteration
        return not is_interrupt_waiting()


class NonlinearProgram(NamedTuple):
    callbacks: Any
    start: Floats
    variables: Bounds
    constraints: Bounds
    multipliers: Floats | None = None  # of the constraints at the start, if they are known


class IpoptRun(NamedTuple):
    point: Floats
    multipliers: Floats
    code: int
    message: str
    iterations: int
    solver: str = "IPOPT"  # another solver's run is given the nearest of IPOPT's codes

    @property
    def converged(self) -> bool:
        """To the tolerance asked for, to the 'acceptable' one (set tight too), or until steps vanish in rounding."""
        return self.code in (SOLVED, ACCEPTABLE, STEPS_VANISH)

    @property
    def timed_out(self) -> bool:
        return self.code in (OUT_OF_CPU_TIME, OUT_OF_WALL_TIME)
