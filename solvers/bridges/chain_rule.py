"""The chain rule through a model's definitions, for many directions at once.

The variables stand in the order of their definition, after the free ones. Row v of the sparse matrix A holds the
derivatives of variable v in the earlier ones, so Z = (I - A)^-1 E holds the derivatives of all in the free ones.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.solvers.kernels import kernel, kernel_inlined

_BLOCK = 96  # directions at once; their rows of Z then stay in the processor's cache
_CACHE_LINE = 8  # floats


class Rows(NamedTuple):
    """A sparse matrix, compressed by rows."""

    start: Ints
    column: Ints
    value: Floats


@kernel_inlined
def _add_row(target: Floats, i: int, factor: float, source: Floats, j: int) -> None:
    for b in range(target.shape[1]):
        target[i, b] += factor * source[j, b]


@kernel_inlined
def _gather(matrix: Rows, source: Floats, is_used: Flags, target: Floats, becomes_used: Flags) -> None:
    """target += matrix @ source, row by row from the top. Rows of `source` that are not used hold zeros."""
    for i in range(len(target)):
        for p in range(matrix.start[i], matrix.start[i + 1]):
            if is_used[matrix.column[p]]:
                becomes_used[i] = True
                _add_row(target, i, matrix.value[p], source, matrix.column[p])


def workspace_for(variables: int, free: int) -> Floats:
    """For `reduced_hessian`. To get fresh memory at each call would take longer than the sweeps do.

    Each row begins on a cache line. Otherwise the processor's widest loads straddle two, and take far longer.
    """
    block = min(_BLOCK, _CACHE_LINE * math.ceil(free / _CACHE_LINE))
    size = 2 * variables * block
    memory = np.empty(size + _CACHE_LINE)
    first = -(memory.ctypes.data // memory.itemsize) % _CACHE_LINE
    return memory[first : first + size].reshape(2, variables, block)


@kernel
def reduced_hessian(slopes: Rows, hessian: Rows, free: int, workspace: Floats) -> Floats:
    """The lower triangle of Z^T H Z, row by row, for the matrix A in `slopes` and the whole symmetric H.

    Each block of its columns takes one sweep forwards and one backwards.
    """
    tangent = workspace[0]
    adjoint = workspace[1]
    count, block = tangent.shape
    lower = np.empty(free * (free + 1) // 2)
    for first in range(0, free, block):
        last = min(first + block, free)
        workspace.fill(0.0)
        has_tangent = np.zeros(count, np.bool_)
        has_adjoint = np.zeros(count, np.bool_)
        for j in range(first, last):
            tangent[j, j - first] = 1.0
            has_tangent[j] = True
        _gather(slopes, tangent, has_tangent, tangent, has_tangent)
        _gather(hessian, tangent, has_tangent, adjoint, has_adjoint)
        for i in range(count - 1, free - 1, -1):
            if has_adjoint[i]:
                for p in range(slopes.start[i], slopes.start[i + 1]):
                    has_adjoint[slopes.column[p]] = True
                    _add_row(adjoint, slopes.column[p], slopes.value[p], adjoint, i)
        for i in range(first, free):
            for j in range(first, min(last, i + 1)):
                lower[i * (i + 1) // 2 + j] = adjoint[i, j - first]
    return lower


@kernel
def pulled_back(slopes: Rows, gradients: Floats) -> Floats:
    """(I - A)^-T times each row of `gradients`. Its entries for the free variables are those of Z^T times that row."""
    adjoint = gradients.copy()
    for row in range(len(adjoint)):
        for i in range(len(slopes.start) - 2, -1, -1):
            if adjoint[row, i] != 0:
                for p in range(slopes.start[i], slopes.start[i + 1]):
                    adjoint[row, slopes.column[p]] += slopes.value[p] * adjoint[row, i]
    return adjoint


@functools.cache
def load_chain_rule() -> None:
    empty = Rows(np.zeros(2, np.int64), np.zeros(0, np.int64), np.zeros(0))
    reduced_hessian(empty, empty, 1, workspace_for(1, 1))
    pulled_back(empty, np.zeros((1, 1)))
