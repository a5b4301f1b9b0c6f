"""How the inner loops are compiled. All that rests on Numba's private parts is here, and can be done without.

A *kernel* is called from Python, and its machine code is cached. A *step* is called from kernels, and is compiled
into them, which takes less time. Numba freezes global numbers into the code, and the cache notices changes only to
files that hold kernels or steps. So a number that a kernel uses must stand in such a file.
"""

import contextlib
import functools
import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

import numpy as np
from numba import njit
from numba.core.types import BaseNamedTuple
from numba.extending import overload_method, register_jitable

from supplynet.solvers.interrupts import uninterrupted

_Function = TypeVar("_Function", bound=Callable[..., Any])


@functools.cache
def _edition() -> str:
    """Numba's cache sees only a kernel's own file. A stale kernel that calls a changed one would crash."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(b"".join(source for source in sources if b"\n@kernel" in source)).hexdigest()[:8]


def _has_foreign_class(signature: Any) -> bool:
    """Whether an argument is of a class from outside the package, whose changes the cache would not notice."""
    tuples: list[Any] = [kind for kind in signature if isinstance(kind, BaseNamedTuple)]
    return any(not kind.instance_class.__module__.startswith("supplynet.") for kind in tuples)


def _checksum(key: Any, content: bytes) -> bytes:
    """It covers the signature too. Two processes that save one kernel for different types may choose the same file."""
    return hashlib.sha256(str(key[0]).encode() + content).digest()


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
            if _checksum(key, content) == checksum:
                return pickle.loads(content)
        except Exception:  # a broken pickle can raise anything
            with contextlib.suppress(OSError):
                self._files.flush()  # the index may be what is damaged
        return None

    def save(self, key: Any, compiled: Any) -> None:
        if _has_foreign_class(key[0]):
            return
        with contextlib.suppress(Exception):  # the kernel runs without its cache, as it must on a full disk
            from numba.core.serialize import dumps

            content = dumps(compiled)
            self._files.save(key, (_checksum(key, content), content))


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


def _holds_array(annotation: Any) -> bool:
    if (get_origin(annotation) or annotation) is np.ndarray:
        return True
    parts = [*get_args(annotation), *getattr(annotation, "__annotations__", {}).values()]
    return any(map(_holds_array, parts))


def _returning_no_array(function: _Function) -> _Function:
    """Code that counts no references must return no array, even in a tuple. Its caller would free that array."""
    if _holds_array(function.__annotations__.get("return")):
        raise TypeError(f"{function.__name__} counts no references, so it must not return an array.")
    return function


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile with Numba on first use. Where no folder can hold the cache, each process compiles anew."""
    function.__qualname__ += f"_{_edition()}"  # it names the files of the cache
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}  # no C code calls a kernel
    try:
        compiled: Any = njit(cache=True, **options)(function)
    except RuntimeError:  # a shared temporary folder would not do: Numba unpickles what it finds there
        return njit(**options)(function)
    with contextlib.suppress(AttributeError):
        compiled._cache._cache_file = _CheckedCacheFile(compiled._cache._cache_file)
    return compiled


class _Kernel:
    """A compiled function that Ctrl-C waits for. To Numba it is that function, so that other kernels can call it."""

    def __init__(self, compiled: Any) -> None:
        self._compiled = compiled

    def __getattr__(self, name: str) -> Any:
        return getattr(self._compiled, name)

    def __call__(self, *arguments: Any) -> Any:
        return uninterrupted(self._compiled, *arguments)


def kernel(function: Callable[..., Any]) -> Any:
    """A kernel that may make and return arrays."""
    return _Kernel(_compiled(function))


def kernel_in_place(function: Callable[..., Any]) -> Any:
    """A kernel that makes no array, and so need not count references to those that it passes on to its steps.

    No Python runs while it hands back its result, so Ctrl-C cannot harm it.
    """
    return _compiled(_returning_no_array(function), forceinline=True, **_without_reference_counts())


def _step_options(**options: Any) -> dict[str, Any]:
    """A step would otherwise take over its caller's leave to reorder sums."""
    return {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True} | options


def _inlined_options(**options: Any) -> dict[str, Any]:
    return _step_options(forceinline=True, **_without_reference_counts(), **options)


def kernel_step(function: _Function) -> _Function:
    """A step that may make arrays."""
    return register_jitable(**_step_options())(function)


def kernel_inlined(function: _Function) -> _Function:
    """A step that makes and returns no array. A call, which counts references to arrays, could outlast its work."""
    return register_jitable(**_inlined_options())(_returning_no_array(function))


def kernel_summing(function: _Function) -> _Function:
    """An inlined step whose sums may be taken in any order, so that several terms are added at once."""
    return register_jitable(**_inlined_options(fastmath={"reassoc", "nsz", "nnan"}))(_returning_no_array(function))


def kernel_methods(*names: str) -> Callable[[type], type]:
    """Let kernels call these methods on any named tuple that derives from the decorated class.

    A kernel is compiled once for each class that it meets, with that class's methods inlined, so a call costs nothing.
    No named tuple that reaches a kernel may have a field of one of these names.
    """

    def register(base: type, name: str) -> None:
        @functools.wraps(getattr(base, name))
        def method_of(tuple_type: Any, *_: Any) -> Callable[..., Any]:
            return getattr(tuple_type.instance_class, name)

        options: dict[str, Any] = {"jit_options": _inlined_options(), "strict": False}
        overload_method(BaseNamedTuple, name, **options)(method_of)

    def decorate(base: type) -> Any:
        for name in names:
            register(base, name)
        return base

    return decorate
