"""Sparse elimination of a grounded Laplacian, and its inverse on the factor's pattern.

A matrix is one array: the positive edge weights on the factor's pattern, then each node's leak to the ground,
then room for each node's 1 / pivot. A pivot is the sum of a node's weights, so nothing is subtracted and
conductances may span any range. Each kernel carries a tangent array along, and accepts complex numbers for a
second derivative.
"""

from typing import NamedTuple

import numpy as np

from supplynet.instances.errors import InputError
from supplynet.instances.model import Floats, Ints
from supplynet.solvers.kernels import kernel

MAX_WORK = 1.5e10  # multiplications in one factorisation, which then takes about a minute


class TooDense(InputError):
    """Elimination would fill in so much that it amounts to a dense matrix."""


class Pattern(NamedTuple):
    """The elimination order and the fill of one graph."""

    rank: Ints  # when each node is eliminated; the ground is last
    start: Ints  # column j holds rows[start[j]:start[j + 1]]
    rows: Ints  # ascending within a column
    slot: Ints  # where each edge's weight goes


@kernel
def _with_room(pool: Ints, used: int, wanted: int) -> Ints:
    if used + wanted <= len(pool):
        return pool
    larger = np.empty(2 * (used + wanted), np.int64)
    for i in range(used):
        larger[i] = pool[i]
    return larger


@kernel
def _minimum_degree(size: int, tail: Ints, head: Ints, most_work: float) -> tuple[Ints, Ints, Ints, Ints]:
    """Eliminate a node of least degree, again and again. Returns the order and each node's last neighbours."""
    room, degree, first = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int64)
    for e in range(len(tail)):
        if tail[e] < size and head[e] < size:
            room[tail[e]] += 1
            room[head[e]] += 1
    used = 0
    for v in range(size):
        first[v] = used
        used += room[v]
    pool = np.empty(2 * used + 16, np.int64)
    for e in range(len(tail)):
        if tail[e] < size and head[e] < size:
            for v, w in ((tail[e], head[e]), (head[e], tail[e])):
                pool[first[v] + degree[v]] = w
                degree[v] += 1
    mark, stamp = np.zeros(size, np.int64), 0
    # Circular lists, one for each degree, with their heads after the nodes.
    after, before = np.arange(2 * size + 1), np.arange(2 * size + 1)
    for v in range(size):
        stamp += 1
        kept = 0
        for p in range(first[v], first[v] + degree[v]):  # parallel edges count once
            if mark[pool[p]] != stamp:
                mark[pool[p]] = stamp
                pool[first[v] + kept] = pool[p]
                kept += 1
        degree[v], bucket = kept, size + kept
        after[v], before[v] = after[bucket], bucket
        before[after[bucket]], after[bucket] = v, v
    order, least, work = np.empty(size, np.int64), 0, 0.0
    for step in range(size):
        while after[size + least] >= size:
            least += 1
        work += least**2 / 2
        if work + least**3 / 6 > most_work:
            raise TooDense("The edges are too tangled to factorise sparsely. Use fewer long-range candidates.")
        v = order[step] = after[size + least]
        after[before[v]], before[after[v]] = after[v], before[v]
        for p in range(first[v], first[v] + degree[v]):
            w = pool[p]
            if degree[w] + degree[v] - 2 > room[w]:
                room[w] = 2 * (degree[w] + degree[v])
                pool = _with_room(pool, used, room[w])
                for q in range(degree[w]):
                    pool[used + q] = pool[first[w] + q]
                first[w] = used
                used += room[w]
            stamp += 1
            mark[w], end = stamp, first[w]
            for q in range(first[w], first[w] + degree[w]):
                if pool[q] != v:
                    mark[pool[q]] = stamp
                    pool[end] = pool[q]
                    end += 1
            for q in range(first[v], first[v] + degree[v]):
                if mark[pool[q]] != stamp:
                    pool[end] = pool[q]
                    end += 1
            degree[w] = end - first[w]
            after[before[w]], before[after[w]] = after[w], before[w]
            bucket = size + degree[w]
            after[w], before[w] = after[bucket], bucket
            before[after[bucket]], after[bucket] = w, w
            least = min(least, degree[w])
    return order, first, degree, pool


@kernel
def analyse(size: int, tail: Ints, head: Ints, most_work: float) -> Pattern:
    """Order the nodes and find the fill. Node `size` is the ground."""
    order, first, degree, pool = _minimum_degree(size, tail, head, most_work)
    rank, start = np.arange(size + 1), np.zeros(size + 1, np.int64)
    for j in range(size):
        rank[order[j]] = j
        start[j + 1] = start[j] + degree[order[j]]
    rows = np.empty(start[size], np.int64)
    for j in range(size):
        for offset in range(degree[order[j]]):  # insertion sort: no dearer than the column's update
            row, p = rank[pool[first[order[j]] + offset]], start[j] + offset
            while p > start[j] and rows[p - 1] > row:
                rows[p] = rows[p - 1]
                p -= 1
            rows[p] = row
    slot = np.empty(len(tail), np.int64)
    for e in range(len(tail)):
        column, row = min(rank[tail[e]], rank[head[e]]), max(rank[tail[e]], rank[head[e]])
        slot[e] = len(rows) + column if row == size else start[column]
        while row < size and rows[slot[e]] != row:
            slot[e] += 1
    return Pattern(rank, start, rows, slot)


@kernel
def factorise(pattern: Pattern, value: np.ndarray, tangent: np.ndarray) -> None:
    """Star-mesh elimination in place: weights and leaks become their shares of the pivot.

    The last node of a part without a source has no pivot. It gets 0, which grounds that part there.
    """
    start, rows, fill, size = pattern.start, pattern.rows, len(pattern.rows), len(pattern.start) - 1
    for j in range(size):
        end = start[j + 1]
        leak, d_leak = value[fill + j], tangent[fill + j]
        pivot, d_pivot = leak, d_leak
        for p in range(start[j], end):
            pivot += value[p]
            d_pivot += tangent[p]
        inverse = 1 / pivot if pivot.real > 0 else 0 * pivot
        for p in range(start[j], end):
            share = value[p] * inverse
            d_share = (tangent[p] - share * d_pivot) * inverse
            value[fill + rows[p]] += share * leak
            tangent[fill + rows[p]] += d_share * leak + share * d_leak
            at = np.uint64(start[rows[p]])
            for q in range(np.uint64(p + 1), np.uint64(end)):
                while rows[at] != rows[q]:
                    at += np.uint64(1)
                value[at] += share * value[q]
                tangent[at] += d_share * value[q] + share * tangent[q]
                at += np.uint64(1)
            value[p], tangent[p] = share, d_share
        value[fill + j], tangent[fill + j] = leak * inverse, (d_leak - leak * inverse * d_pivot) * inverse
        value[fill + size + j], tangent[fill + size + j] = inverse, -d_pivot * inverse * inverse


@kernel
def resistances(pattern: Pattern, value: np.ndarray, tangent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The effective resistance b^T G b at every slot of the pattern, and its tangent -b^T G T G b.

    This is Takahashi's selected inversion, written for differences so that a short edge far from the ground
    keeps its digits: R_ja = 1 / pivot + sum_b l_b R_ab - (1/2) sum_bc l_b l_c R_bc, the ground included.
    """
    start, rows, fill, size = pattern.start, pattern.rows, len(pattern.rows), len(pattern.start) - 1
    found, d_found = np.zeros(fill + size, value.dtype), np.zeros(fill + size, value.dtype)
    for j in range(size - 1, -1, -1):
        end, leak, d_leak = start[j + 1], value[fill + j], tangent[fill + j]
        base, d_base = value[fill + size + j], tangent[fill + size + j]
        for p in range(start[j], end):
            share, d_share, own = value[p], tangent[p], fill + rows[p]
            total, d_total = leak * found[own], d_leak * found[own] + leak * d_found[own]
            found[fill + j] += share * found[own]
            d_found[fill + j] += d_share * found[own] + share * d_found[own]
            at = np.uint64(start[rows[p]])
            for q in range(np.uint64(p + 1), np.uint64(end)):
                while rows[at] != rows[q]:
                    at += np.uint64(1)
                entry, d_entry = found[at], d_found[at]
                total += value[q] * entry
                d_total += tangent[q] * entry + value[q] * d_entry
                found[q] += share * entry
                d_found[q] += d_share * entry + share * d_entry
                at += np.uint64(1)
            found[p] += total
            d_found[p] += d_total
            base -= share * total
            d_base -= d_share * total + share * d_total
        for p in range(start[j], end):
            found[p] += base
            d_found[p] += d_base
        found[fill + j] += base
        d_found[fill + j] += d_base
    return found, d_found


@kernel
def _forward(pattern: Pattern, value: Floats, load: Floats) -> float:
    """Pass each node's demand on to its neighbours, and leave it divided by the pivot.

    Returns the largest squared demand left over in a part without a source.
    """
    start, rows, fill = pattern.start, pattern.rows, len(pattern.rows)
    size, columns, unmet = len(start) - 1, load.shape[1], 0.0
    for j in range(size):
        for p in range(start[j], start[j + 1]):
            for r in range(columns):
                load[rows[p], r] += value[p] * load[j, r]
        for r in range(columns):
            if value[fill + size + j] == 0:
                unmet = max(unmet, load[j, r] ** 2)
            load[j, r] *= value[fill + size + j]
    for r in range(columns):
        load[size, r] = 0.0
    return unmet


@kernel
def _backward(pattern: Pattern, value: Floats, load: Floats) -> None:
    start, rows = pattern.start, pattern.rows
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
    start, rows, fill, size = pattern.start, pattern.rows, len(pattern.rows), len(pattern.start) - 1
    _forward(pattern, value, load)
    found = np.zeros((fill + size, load.shape[1]))
    for j in range(size - 1, -1, -1):
        for r in range(load.shape[1]):
            found[fill + j, r] = load[j, r]
            for p in range(start[j], start[j + 1]):
                found[fill + j, r] += value[p] * found[fill + rows[p], r]
                found[p, r] += load[j, r] - value[fill + j] * found[fill + rows[p], r]
                at = start[rows[p]]
                for q in range(p + 1, start[j + 1]):
                    while rows[at] != rows[q]:
                        at += 1
                    found[p, r] -= value[q] * found[at, r]
                    found[q, r] += value[p] * found[at, r]
    return found


@kernel
def dipole(pattern: Pattern, value: Floats, slot: int) -> Floats:
    """The potentials for a unit current across one slot: the transpose of `differences`, and as accurate."""
    start, rows, fill, size = pattern.start, pattern.rows, len(pattern.rows), len(pattern.start) - 1
    current, load = np.zeros(fill + size), np.zeros((size + 1, 1))
    current[slot] = 1.0
    for j in range(size):
        load[j, 0] = current[fill + j]
        for p in range(start[j], start[j + 1]):
            load[j, 0] += current[p]
            current[fill + rows[p]] += value[p] * current[fill + j] - value[fill + j] * current[p]
            at = start[rows[p]]
            for q in range(p + 1, start[j + 1]):
                while rows[at] != rows[q]:
                    at += 1
                current[at] += value[p] * current[q] - value[q] * current[p]
        load[j, 0] *= value[fill + size + j]
    _backward(pattern, value, load)
    return load
