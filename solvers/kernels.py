"""How the inner loops are compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with Numba on first use. Where no folder can hold the cache, each process compiles anew."""
    try:
        return njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # a shared temporary folder would not do: Numba unpickles what it finds there
        return njit(nogil=True, error_model="numpy")(function)
