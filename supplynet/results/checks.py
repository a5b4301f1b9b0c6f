"""The record of one check, and the tolerances that several share."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

Check = dict[str, Any]

EQUAL = 1e-7  # the fraction by which two computations of one number may differ
NEARLY_EQUAL = 1e-6  # likewise, where one is a formula for the exact minimum, or sums far more terms
STATIONARY = 1e-4  # the mismatch that a minimum may have between an edge's shares of dissipation and of cost
FLAT = 1e-3  # a scaled curvature may lie so far below 0, since a minimum is only known to be stationary to the above
UNCOMPUTABLE = (RuntimeError, OverflowError, np.linalg.LinAlgError)


def entry(name: str, passed: object, **values: Any) -> Check:
    """A number that is not finite becomes None, since JSON has no such numbers."""

    def plain(value: Any) -> Any:
        if not isinstance(value, float):
            return value
        return float(value) if math.isfinite(value) else None

    return {"name": name, "passed": bool(passed), **{key: plain(value) for key, value in values.items()}}


def close(a: float, b: float, tolerance: float = EQUAL) -> bool:
    return math.isclose(a, b, rel_tol=tolerance) and math.isfinite(a)


def false_bound_check(method: str, bound: float, objective: float) -> Check:
    """The record of a bound that a design has disproved. It is made only then, and so always fails."""
    return entry("false_bound", False, method=method, lower_bound=bound, objective=objective)


def guarded(checks: Iterable[Check]) -> list[Check]:
    """Make these checks, though the numbers in a file may have been altered to anything."""
    with np.errstate(all="ignore"):
        try:
            return list(checks)
        except UNCOMPUTABLE as error:
            return [entry("capacities", False, error=f"the flows cannot be computed: {error}")]
