"""Keeping Ctrl-C out of native code that calls back into Python.

To hand back an array, a kernel's wrapper runs a little Python, and does not check whether that has raised. A Ctrl-C
that came while the kernel ran is raised just there, and the interpreter then reads an array that was never made.
Likewise, IPOPT reads the structure of a matrix even if the callback that was to fill it in has raised.
"""

import contextlib
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any, TypeVar

_T = TypeVar("_T")
_SIGNALS = (signal.SIGINT, signal.SIGTERM)  # the command line takes the second as Ctrl-C too


def _is_compiling(frame: FrameType | None) -> bool:
    """Compiling takes too long to wait for, and is ordinary Python."""
    callers = () if frame is None else traceback.walk_stack(frame)
    return any(caller.f_globals.get("__name__") == "numba.core.compiler" for caller, _ in callers)


class _Gate:
    """Stands before the handlers of the signals, and lets them through except during an uninterrupted call."""

    def __init__(self) -> None:
        self._handlers: dict[int, Any] = {number: signal.getsignal(number) for number in _SIGNALS}
        self.numbers = [number for number, handler in self._handlers.items() if callable(handler)]
        self._is_shut = False
        self.held: list[int] = []

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if self._is_shut and not _is_compiling(frame):
            self.held.append(number)
        else:
            self._handlers[number](number, frame)

    def shut_during(self, function: Callable[..., _T], arguments: tuple) -> _T:
        was_shut = self._is_shut
        try:
            self._is_shut = True
            return function(*arguments)
        finally:
            self._is_shut = was_shut
            while self.held and not was_shut:
                self(self.held.pop(), None)

    def remove(self) -> None:
        for number in self.numbers:
            handler: object = signal.getsignal(number)
            if handler == self:
                signal.signal(number, self._handlers[number])


_gate: _Gate | None = None  # the one that is in place


def _is_main_thread() -> bool:
    """No other thread runs a handler."""
    return threading.current_thread() is threading.main_thread()


@contextlib.contextmanager
def gated_signals() -> Iterator[None]:
    """Put the gate in place once, for a block that calls many kernels. To do so takes longer than a small one runs."""
    global _gate
    if _gate is not None or not _is_main_thread():
        yield
        return
    gate = _Gate()
    try:
        for number in gate.numbers:
            signal.signal(number, gate)
        _gate = gate
        yield
    finally:
        _gate = None
        gate.remove()


def uninterrupted(function: Callable[..., _T], *arguments: Any) -> _T:
    """Call a function, and handle a signal that came meanwhile only when it has returned."""
    if not _is_main_thread():
        return function(*arguments)
    if _gate is not None:
        return _gate.shut_during(function, arguments)
    with gated_signals():
        return uninterrupted(function, *arguments)


def is_interrupt_waiting() -> bool:
    """Whether a signal is being held. A long uninterrupted call asks this, and then ends early."""
    return _gate is not None and bool(_gate.held) and _is_main_thread()
