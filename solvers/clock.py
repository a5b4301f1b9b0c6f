"""Guesses at how long work will take, on a machine of any speed."""

import functools
import timeit

_LOOP_LENGTH = 20_000  # of a loop of Python that is timed
_LOOP_SECONDS = 1.8e-3  # its time on the machine for which all guesses are made
_REPEATS = 7  # the quickest of so many is seldom disturbed by other work
_LEAST_SLOWNESS = 0.9  # a shared machine may be quick only for the moment, and a limit must be kept
_MOST_SLOWNESS = 3.0  # a slower reading is more likely a hiccup than the machine's speed


@functools.cache
def slowness() -> float:
    """The factor on every guess. It steers only runs with a time limit."""
    seconds = min(timeit.repeat(lambda: sum(i * i for i in range(_LOOP_LENGTH)), number=1, repeat=_REPEATS))
    return min(max(seconds / _LOOP_SECONDS, _LEAST_SLOWNESS), _MOST_SLOWNESS)
