"""A fixed power of many numbers, several times faster than pow, which would be most of a move's time."""

import numpy as np

from supplynet.instances.model import Floats
from supplynet.solvers.kernels import kernel_inlined

_BITS = 10


def power_tables(exponent: float, zero_below: float = 0.0) -> Floats:
    """Powers of each binary exponent, then a Taylor series about the middle of each slice of [1, 2).

    Values under the last power of two that `zero_below` reaches get the power 0, at no cost in time.
    """
    binary_exponent = np.arange(2048) - 1023.0
    scale = np.exp2(binary_exponent * exponent)
    scale[0] = 0.0
    if zero_below > 0:
        scale[binary_exponent + 1 <= np.log2(zero_below)] = 0.0
    middle = 1 + (np.arange(2**_BITS) + 0.5) / 2**_BITS
    step = 2.0**-52 / middle
    series = middle**exponent * np.array([step**0, exponent * step, exponent * (exponent - 1) / 2 * step**2])
    return np.concatenate([scale, series.T.ravel()])


@kernel_inlined
def power(value: float, powers: Floats) -> float:
    """value^exponent to 1e-11, for a value that is not negative."""
    bits = np.float64(value).view(np.int64)
    at = np.uint64(2048 + 3 * ((bits >> (52 - _BITS)) & (2**_BITS - 1)))
    offset = float((bits & (2 ** (52 - _BITS) - 1)) - 2 ** (51 - _BITS))
    series = powers[at] + offset * (powers[at + np.uint64(1)] + offset * powers[at + np.uint64(2)])
    return powers[np.uint64(bits >> 52)] * series
