"""How the inner loops are compiled."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit


@functools.cache
def _edition() -> str:
    """Numba's cache sees only a kernel's own file. A stale kernel that calls a changed one would crash."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(b"".join(source for source in sources if b"\n@kernel" in source)).hexdigest()[:8]


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile with Numba on first use. Where no folder can hold the cache, each process compiles anew."""
    function.__qualname__ += f"_{_edition()}"  # it names the files of the cache
    try:
        return njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    except RuntimeError:  # a shared temporary folder would not do: Numba unpickles what it finds there
        return njit(nogil=True, error_model="numpy", **options)(function)


def kernel_inlined(function: Callable[..., Any]) -> Any:
    """For a short kernel that makes no array.

    A call, with a reference counted for each array, would outlast its work.
    """
    return kernel(function, forceinline=True, _nrt=False)


def kernel_summing(function: Callable[..., Any]) -> Any:
    """As `kernel_inlined`, and sums may be taken in any order, so that several terms are added at once."""
    return kernel(function, forceinline=True, _nrt=False, fastmath={"reassoc", "nsz", "nnan"})
