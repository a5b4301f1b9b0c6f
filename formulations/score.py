"""How designs are ranked, whether or not they meet their constraints."""

import math
from typing import NamedTuple

_SIGNIFICANT_DIGITS = 9  # scores that agree to so many digits may differ by rounding alone


class Score(NamedTuple):
    """The quality of a design. Lower is better, and every feasible design comes before every infeasible one.

    A feasible design has no violation, and its `value` is what the problem minimises. An infeasible one has an
    infinite value, and its `violation` is a factor of 1 or more that grows with how far it misses.
    """

    violation: float
    value: float

    @classmethod
    def of(cls, value: float) -> "Score":
        """The score of a design that meets its constraints. An infinite value means that it cuts a demand off."""
        return cls(0.0, value) if math.isfinite(value) else NO_SUPPLY

    @classmethod
    def violating(cls, violation: float) -> "Score":
        return cls(violation, math.inf)

    @property
    def is_feasible(self) -> bool:
        return self.violation == 0

    @property
    def supplies_demand(self) -> bool:
        """Whether there is a design that reaches every demand, though it may miss its budget or its limits."""
        return self.violation < math.inf

    def beats(self, other: "Score", by: float) -> bool:
        """Whether this is better than the other by more than the fraction `by`."""
        return self < other._times(1 - by)

    def matches(self, other: "Score", within: float) -> bool:
        """Whether this is better than the other, or worse by no more than the fraction `within`."""
        return self <= other._times(1 + within)

    def rounded(self) -> tuple[float, float]:
        """A key for sorting, which is the same for scores that differ only by rounding."""
        return _rounded_logarithm(self.violation), _rounded_logarithm(self.value)

    def _times(self, factor: float) -> "Score":
        return Score(self.violation * factor, self.value * factor)


NO_SUPPLY = Score(math.inf, math.inf)  # there is no design, or it cuts a demand off


def _rounded_logarithm(number: float) -> float:
    return round(math.log(number), _SIGNIFICANT_DIGITS) if number > 0 else -math.inf
