"""Guesses at how long work will take, on a machine of any speed."""

import functools
import timeit

_LOOP, _LOOP_SECONDS = 20_000, 1.8e-3  # a loop of Python, and its time on the machine that all guesses are made for
_FASTEST, _SLOWEST = 0.9, 3.0  # a shared machine may be quick only for the moment, and a limit must be kept


@functools.cache
def slowness() -> float:
    """The factor on every guess. It steers only runs with a time limit."""
    seconds = min(timeit.repeat(lambda: sum(i * i for i in range(_LOOP)), number=1, repeat=7))
    return min(max(seconds / _LOOP_SECONDS, _FASTEST), _SLOWEST)
