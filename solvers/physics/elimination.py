"""Sparse elimination of a grounded Laplacian, and its inverse G on the factor's pattern.

A matrix is one array: the positive edge weights on the factor's pattern, then each node's leak to the ground,
then room for each node's 1 / pivot. A pivot is the sum of a node's weights, so nothing is subtracted and
conductances may span any range. Each kernel carries a tangent array along, and accepts complex numbers for a
second derivative. A name that begins with `d_` is the tangent of the name that follows.

The innermost indices are unsigned, which saves Numba's test for a negative one.
"""

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.solvers.kernels import kernel, kernel_inlined
from supplynet.solvers.physics.pattern import Pattern


@kernel_inlined
def first_leak(pattern: Pattern) -> int:
    """Where the leaks begin in a matrix."""
    return len(pattern.rows)


@kernel_inlined
def first_pivot(pattern: Pattern) -> int:
    """Where the inverses of the pivots begin in a matrix."""
    return len(pattern.rows) + len(pattern.start) - 1


@kernel
def assemble(pattern: Pattern, weight: Floats) -> Floats:
    """The Laplacian with these weights on the edges."""
    matrix = np.zeros(len(pattern.rows) + 2 * (len(pattern.start) - 1))
    for e in range(len(weight)):
        matrix[pattern.slot[e]] += weight[e]
    return matrix


@kernel
def factorise(pattern: Pattern, value: np.ndarray, tangent: np.ndarray) -> None:
    """Star-mesh elimination in place: weights and leaks become their shares of the pivot.

    Eliminating node j adds w_ja w_jb / pivot to the weight between each two of its neighbours a and b.
    The last node of a part without a source has no pivot. It gets 0, which grounds that part there.
    """
    _, start, rows, _ = pattern
    leaks = first_leak(pattern)
    pivots = first_pivot(pattern)
    for j in range(len(start) - 1):
        end = start[j + 1]
        leak = value[leaks + j]
        d_leak = tangent[leaks + j]
        pivot = leak
        d_pivot = d_leak
        for p in range(start[j], end):
            pivot += value[p]
            d_pivot += tangent[p]
        inverse = 1 / pivot if pivot.real > 0 else 0 * pivot
        for p in range(start[j], end):
            share = value[p] * inverse
            d_share = (tangent[p] - share * d_pivot) * inverse
            value[leaks + rows[p]] += share * leak
            tangent[leaks + rows[p]] += d_share * leak + share * d_leak
            mesh = np.uint64(start[rows[p]])
            for q in range(np.uint64(p + 1), np.uint64(end)):
                while rows[mesh] != rows[q]:
                    mesh += np.uint64(1)
                value[mesh] += share * value[q]
                tangent[mesh] += d_share * value[q] + share * tangent[q]
                mesh += np.uint64(1)
            value[p] = share
            tangent[p] = d_share
        value[leaks + j] = leak * inverse
        tangent[leaks + j] = (d_leak - leak * inverse * d_pivot) * inverse
        value[pivots + j] = inverse
        tangent[pivots + j] = -d_pivot * inverse * inverse


@kernel
def resistances(pattern: Pattern, value: np.ndarray, tangent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The effective resistance b^T G b at every slot of the pattern, and its tangent -b^T G T G b.

    This is Takahashi's selected inversion, written for differences so that a short edge far from the ground
    keeps its digits: R_ja = 1 / pivot + sum_b l_b R_ab - (1/2) sum_bc l_b l_c R_bc. Here l holds node j's shares,
    and the sums run over its neighbours and the ground. The first and the last term are common to all a.
    """
    _, start, rows, _ = pattern
    leaks = first_leak(pattern)
    pivots = first_pivot(pattern)
    resistance = np.zeros(pivots, value.dtype)
    d_resistance = np.zeros(pivots, value.dtype)
    for j in range(len(start) - 2, -1, -1):
        end = start[j + 1]
        leak = value[leaks + j]
        d_leak = tangent[leaks + j]
        common = value[pivots + j]
        d_common = tangent[pivots + j]
        for p in range(start[j], end):
            share = value[p]
            d_share = tangent[p]
            to_ground = resistance[leaks + rows[p]]
            d_to_ground = d_resistance[leaks + rows[p]]
            total = leak * to_ground
            d_total = d_leak * to_ground + leak * d_to_ground
            resistance[leaks + j] += share * to_ground
            d_resistance[leaks + j] += d_share * to_ground + share * d_to_ground
            mesh = np.uint64(start[rows[p]])
            for q in range(np.uint64(p + 1), np.uint64(end)):
                while rows[mesh] != rows[q]:
                    mesh += np.uint64(1)
                between = resistance[mesh]
                d_between = d_resistance[mesh]
                total += value[q] * between
                d_total += tangent[q] * between + value[q] * d_between
                resistance[q] += share * between
                d_resistance[q] += d_share * between + share * d_between
                mesh += np.uint64(1)
            resistance[p] += total
            d_resistance[p] += d_total
            common -= share * total
            d_common -= d_share * total + share * d_total
        for p in range(start[j], end):
            resistance[p] += common
            d_resistance[p] += d_common
        resistance[leaks + j] += common
        d_resistance[leaks + j] += d_common
    return resistance, d_resistance


@kernel_inlined
def _forward(pattern: Pattern, value: Floats, load: Floats) -> float:
    """Pass each node's demand on to its neighbours, and leave it divided by the pivot.

    Returns the largest squared demand left over in a part without a source.
    """
    _, start, rows, _ = pattern
    pivots = first_pivot(pattern)
    size = len(start) - 1
    columns = load.shape[1]
    unmet = 0.0
    for j in range(size):
        for p in range(start[j], start[j + 1]):
            for r in range(columns):
                load[rows[p], r] += value[p] * load[j, r]
        for r in range(columns):
            if value[pivots + j] == 0:
                unmet = max(unmet, load[j, r] ** 2)
            load[j, r] *= value[pivots + j]
    for r in range(columns):
        load[size, r] = 0.0
    return unmet


@kernel_inlined
def _backward(pattern: Pattern, value: Floats, load: Floats) -> None:
    """Add to each node's load the mean of its neighbours' potentials, by shares, which gives its own potential."""
    _, start, rows, _ = pattern
    for j in range(len(start) - 2, -1, -1):
        for p in range(start[j], start[j + 1]):
            for r in range(load.shape[1]):
                load[j, r] += value[p] * load[rows[p], r]


@kernel
def substitute(pattern: Pattern, value: Floats, load: Floats) -> float:
    """Turn demands (in elimination order, with a last row for the ground) into potentials, in place.

    Returns the largest squared demand left over in a part without a source.
    """
    unmet = _forward(pattern, value, load)
    _backward(pattern, value, load)
    return unmet


@kernel
def differences(pattern: Pattern, value: Floats, load: Floats) -> Floats:
    """At every slot, the potential of the end that is eliminated first less that of the other. Spoils `load`.

    x_j - x_a = load_j / pivot + sum_b l_b (x_b - x_a), the ground included. No potentials are subtracted, so the
    drop across a very strong edge keeps its digits. It costs a factorisation for each column.
    """
    _, start, rows, _ = pattern
    leaks = first_leak(pattern)
    _forward(pattern, value, load)
    drop = np.zeros((first_pivot(pattern), load.shape[1]))
    for j in range(len(start) - 2, -1, -1):
        for r in range(load.shape[1]):
            drop[leaks + j, r] = load[j, r]
            for p in range(start[j], start[j + 1]):
                drop[leaks + j, r] += value[p] * drop[leaks + rows[p], r]
                drop[p, r] += load[j, r] - value[leaks + j] * drop[leaks + rows[p], r]
                mesh = start[rows[p]]
                for q in range(p + 1, start[j + 1]):
                    while rows[mesh] != rows[q]:
                        mesh += 1
                    drop[p, r] -= value[q] * drop[mesh, r]
                    drop[q, r] += value[p] * drop[mesh, r]
    return drop


@kernel
def dipole(pattern: Pattern, value: Floats, slot: int) -> Floats:
    """The potentials for a unit current across one slot: the transpose of `differences`, and as accurate."""
    _, start, rows, _ = pattern
    leaks = first_leak(pattern)
    pivots = first_pivot(pattern)
    size = len(start) - 1
    current = np.zeros(pivots)
    current[slot] = 1.0
    load = np.zeros((size + 1, 1))
    for j in range(size):
        load[j, 0] = current[leaks + j]
        for p in range(start[j], start[j + 1]):
            load[j, 0] += current[p]
            current[leaks + rows[p]] += value[p] * current[leaks + j] - value[leaks + j] * current[p]
            mesh = start[rows[p]]
            for q in range(p + 1, start[j + 1]):
                while rows[mesh] != rows[q]:
                    mesh += 1
                current[mesh] += value[p] * current[q] - value[q] * current[p]
        load[j, 0] *= value[pivots + j]
    _backward(pattern, value, load)
    return load


class Factorisation:
    """One Laplacian, factorised, for use from Python."""

    def __init__(self, pattern: Pattern, conductance: Floats) -> None:
        self._pattern = pattern
        self._value = assemble(pattern, conductance)
        factorise(pattern, self._value, np.zeros(len(self._value)))

    def potentials(self, demands: Floats) -> Floats:
        """G @ demands, for a column of demands each, with a last row of zeros for the ground."""
        rank = self._pattern.rank
        load = np.zeros((len(rank), demands.shape[1]))
        load[rank[:-1]] = demands
        substitute(self._pattern, self._value, load)
        return load[rank]

    def dipole_potentials(self, edge: int) -> Floats:
        """The potentials of the nodes, to full precision, for a unit current across an edge."""
        pattern = self._pattern
        return dipole(pattern, self._value, pattern.slot[edge])[pattern.rank[:-1], 0]

    def effective_resistances(self) -> Floats:
        """The resistance between the ends of each edge."""
        return resistances(self._pattern, self._value, np.zeros(len(self._value)))[0][self._pattern.slot]
