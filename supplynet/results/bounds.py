"""The check on a result's lower bound, and on a status that rests on it."""

import math
from collections.abc import Iterator

from supplynet.results.checks import Check, entry
from supplynet.results.interface import AnyResult
from supplynet.results.status import OPTIMAL

_GAP_ROUNDING = 1e-9


def bound_check(result: AnyResult, optimal_gap: float) -> Iterator[Check]:
    """If there is a bound, or the status needs one. `optimal_gap` is stated apart from the solvers' own."""
    if result.lower_bound is not None or result.status == OPTIMAL:
        gap = math.inf if result.gap is None else result.gap
        allowed = optimal_gap if result.status == OPTIMAL else math.inf
        holds = -_GAP_ROUNDING <= gap < allowed
        yield entry("bound", holds, lower_bound=result.lower_bound, objective=result.objective)
