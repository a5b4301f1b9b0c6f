"""How the inner loops are compiled. All that rests on Numba's private parts is here, and can be done without."""

import contextlib
import functools
import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit


@functools.cache
def _edition() -> str:
    """Numba's cache sees only a kernel's own file. A stale kernel that calls a changed one would crash."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(b"".join(source for source in sources if b"\n@kernel" in source)).hexdigest()[:8]


class _CheckedCacheFile:
    """One kernel's files in Numba's cache, with a checksum. A damaged file counts as missing, and so is rebuilt."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def load(self, key: Any) -> Any:
        try:
            entry = self._files.load(key)
            if entry is None:
                return None
            checksum, content = entry
            if hashlib.sha256(content).digest() == checksum:
                return pickle.loads(content)
        except Exception:  # a broken pickle can raise anything
            with contextlib.suppress(OSError):
                self._files.flush()  # the index may be what is damaged
        return None

    def save(self, key: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):  # the kernel runs without its cache, as it must on a full disk
            from numba.core.serialize import dumps

            content = dumps(compiled)
            self._files.save(key, (hashlib.sha256(content).digest(), content))


@functools.cache
def _without_reference_counts() -> dict[str, Any]:
    """The private option `_nrt=False` if this Numba takes it, and otherwise none, which is only slower."""
    option: dict[str, Any] = {"_nrt": False}
    try:
        from numba.core.compiler import Flags

        probe: Any = njit(**option)(lambda: None)
        probe.targetdescr.options.parse_as_flags(Flags(), probe.targetoptions)  # as compiling would, but at once
    except Exception:
        return {}
    return option


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile with Numba on first use. Where no folder can hold the cache, each process compiles anew."""
    function.__qualname__ += f"_{_edition()}"  # it names the files of the cache
    try:
        compiled: Any = njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    except RuntimeError:  # a shared temporary folder would not do: Numba unpickles what it finds there
        return njit(nogil=True, error_model="numpy", **options)(function)
    with contextlib.suppress(AttributeError):
        compiled._cache._cache_file = _CheckedCacheFile(compiled._cache._cache_file)
    return compiled


def kernel_inlined(function: Callable[..., Any]) -> Any:
    """For a short kernel that makes no array.

    A call, with a reference counted for each array, would outlast its work.
    """
    return kernel(function, forceinline=True, **_without_reference_counts())


def kernel_summing(function: Callable[..., Any]) -> Any:
    """As `kernel_inlined`, and sums may be taken in any order, so that several terms are added at once."""
    return kernel(function, forceinline=True, fastmath={"reassoc", "nsz", "nnan"}, **_without_reference_counts())
