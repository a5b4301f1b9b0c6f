"""The record of one check."""

import math
from typing import Any

Check = dict[str, Any]


EQUAL = 1e-7


STATIONARY = 1e-4


def entry(name: str, passed: object, **values: Any) -> Check:
    def plain(value: Any) -> Any:
        return (float(value) if math.isfinite(value) else None) if isinstance(value, float) else value

    return {"name": name, "passed": bool(passed), **{key: plain(value) for key, value in values.items()}}


def close(a: float, b: float, tolerance: float = EQUAL) -> bool:
    return math.isclose(a, b, rel_tol=tolerance) and math.isfinite(a)
