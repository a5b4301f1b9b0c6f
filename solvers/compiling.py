"""Compiling the kernels that a run needs before it starts, on two cores if there are two.

The workers then inherit the kernels, and no time limit pays for them. A *loader* is a function that runs some kernels
on a tiny example. Each problem lists its loaders in a file `warm_up.py`.
"""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from numba.core import event

from supplynet.solvers.interrupts import uninterrupted
from supplynet.solvers.multistart.pool import Workers

Loader = Callable[[], object]


class _NotCached(Exception):
    """A kernel was about to be compiled."""


class _RefuseToCompile(event.Listener):
    """Numba tells its listeners of every thread, and the others may be compiling for their own reasons."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def on_start(self, _: Any) -> None:
        if threading.get_ident() == self._thread:
            raise _NotCached

    def on_end(self, _: Any) -> None:
        pass


def _run_all(loaders: Sequence[Loader]) -> None:
    for load in loaders:
        load()


def _are_cached(loaders: Sequence[Loader]) -> bool:
    try:
        with event.install_listener("numba:compile", _RefuseToCompile()):
            uninterrupted(_run_all, loaders)  # LLVM calls back into Python for the cache, and would drop a Ctrl-C
    except _NotCached:
        return False
    return True


def load_kernels(loaders: Sequence[Loader], workers: Workers, meanwhile: Loader = lambda: None) -> float:
    """Returns the seconds spent on compiling, which are none if all kernels are in the cache.

    A helper takes loaders from the front, so the longest chain of kernels should stand there. This process takes them
    from the back, and then runs `meanwhile`. The helper's kernels come back through the cache on disk. If it fails,
    they are compiled here.
    """
    begun = time.time()
    if _are_cached(loaders):
        return 0.0
    workers.share([(load, ()) for load in loaders], (meanwhile, ()))
    _run_all(loaders)
    return time.time() - begun
