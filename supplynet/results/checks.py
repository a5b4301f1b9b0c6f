"""The record of one check, and the tolerances that several share."""

import math
from typing import Any

Check = dict[str, Any]

EQUAL = 1e-7  # the fraction by which two computations of one number may differ
NEARLY_EQUAL = 1e-6  # likewise, where one is a formula for the exact minimum, or sums far more terms
STATIONARY = 1e-4  # the mismatch that a minimum may have between an edge's shares of dissipation and of cost
FLAT = 1e-3  # a scaled curvature may lie so far below 0, since a minimum is only known to be stationary to the above
TINY = 1e-300  # keeps a divisor positive


def entry(name: str, passed: object, **values: Any) -> Check:
    """A number that is not finite becomes None, since JSON has no such numbers."""

    def plain(value: Any) -> Any:
        if not isinstance(value, float):
            return value
        return float(value) if math.isfinite(value) else None

    return {"name": name, "passed": bool(passed), **{key: plain(value) for key, value in values.items()}}


def close(a: float, b: float, tolerance: float = EQUAL) -> bool:
    return math.isclose(a, b, rel_tol=tolerance) and math.isfinite(a)
