"""Symbolic elimination: a minimum-degree order for a grounded Laplacian, and where its factor has entries."""

from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Ints
from supplynet.instances.errors import InputError
from supplynet.solvers.kernels import kernel, kernel_inlined, kernel_step

MAX_WORK = 1.5e10  # multiplications in one factorisation, which then takes about a minute


class TooDense(InputError):
    """Elimination would fill in so much that it amounts to a dense matrix."""


class Pattern(NamedTuple):
    """The elimination order and the fill of one graph. Rows and columns are numbered by rank."""

    rank: Ints  # when each node is eliminated; the ground is last
    start: Ints  # column j holds rows[start[j]:start[j + 1]]
    rows: Ints  # ascending within a column
    slot: Ints  # where each edge's weight goes


class _Lists(NamedTuple):
    """The elimination graph. Node v's neighbours stand in a pool, from first[v] to first[v] + degree[v]."""

    first: Ints
    degree: Ints
    room: Ints  # how many neighbours fit there
    mark: Ints  # for each node, the last pass over a list that met it


class _Buckets(NamedTuple):
    """The nodes of each degree, as circular lists. The head of the list for degree d has the number size + d."""

    after: Ints
    before: Ints


@kernel_inlined
def _link(buckets: _Buckets, node: int, head: int) -> None:
    first = buckets.after[head]
    buckets.after[node] = first
    buckets.before[node] = head
    buckets.before[first] = node
    buckets.after[head] = node


@kernel_inlined
def _unlink(buckets: _Buckets, node: int) -> None:
    following = buckets.after[node]
    preceding = buckets.before[node]
    buckets.after[preceding] = following
    buckets.before[following] = preceding


@kernel_step
def _neighbour_lists(size: int, tail: Ints, head: Ints) -> tuple[_Lists, Ints, int]:
    """The graph without the ground, its pool, and how much of that is used. Parallel edges are listed twice."""
    lists = _Lists(
        np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int64)
    )
    for e in range(len(tail)):
        if tail[e] < size and head[e] < size:
            lists.room[tail[e]] += 1
            lists.room[head[e]] += 1
    used = 0
    for v in range(size):
        lists.first[v] = used
        used += lists.room[v]
    pool = np.empty(2 * used + 16, np.int64)
    for e in range(len(tail)):
        if tail[e] < size and head[e] < size:
            for v, w in ((tail[e], head[e]), (head[e], tail[e])):
                pool[lists.first[v] + lists.degree[v]] = w
                lists.degree[v] += 1
    return lists, pool, used


@kernel_inlined
def _drop_repeats(lists: _Lists, pool: Ints, node: int, stamp: int) -> None:
    """Let parallel edges count once."""
    first = lists.first[node]
    kept = 0
    for p in range(first, first + lists.degree[node]):
        if lists.mark[pool[p]] != stamp:
            lists.mark[pool[p]] = stamp
            pool[first + kept] = pool[p]
            kept += 1
    lists.degree[node] = kept


@kernel_step
def _move_to_end(lists: _Lists, pool: Ints, used: int, node: int) -> Ints:
    """Move a node's list to the end of the pool, where it has its new room. Returns the pool, which may be new."""
    if used + lists.room[node] > len(pool):
        larger = np.empty(2 * (used + lists.room[node]), np.int64)
        for p in range(used):
            larger[p] = pool[p]
        pool = larger
    for offset in range(lists.degree[node]):
        pool[used + offset] = pool[lists.first[node] + offset]
    lists.first[node] = used
    return pool


@kernel_inlined
def _inherit_neighbours(lists: _Lists, pool: Ints, node: int, eliminated: int, stamp: int) -> None:
    """Replace the eliminated node, among the neighbours of `node`, by its own neighbours. These are the fill."""
    first, degree, _, mark = lists
    mark[node] = stamp
    end = first[node]
    for p in range(first[node], first[node] + degree[node]):
        if pool[p] != eliminated:
            mark[pool[p]] = stamp
            pool[end] = pool[p]
            end += 1
    for p in range(first[eliminated], first[eliminated] + degree[eliminated]):
        if mark[pool[p]] != stamp:
            pool[end] = pool[p]
            end += 1
    degree[node] = end - first[node]


@kernel_step
def _minimum_degree(size: int, tail: Ints, head: Ints, most_work: float) -> tuple[Ints, _Lists, Ints]:
    """Eliminate a node of least degree, again and again. Returns the order, and each node's neighbours at its turn."""
    lists, pool, used = _neighbour_lists(size, tail, head)
    first, degree, room, _ = lists
    buckets = _Buckets(np.arange(2 * size + 1), np.arange(2 * size + 1))
    stamp = 0
    for v in range(size):
        stamp += 1
        _drop_repeats(lists, pool, v, stamp)
        _link(buckets, v, size + degree[v])
    order = np.empty(size, np.int64)
    least_degree = 0
    work = 0.0
    for turn in range(size):
        while buckets.after[size + least_degree] >= size:
            least_degree += 1
        work += least_degree**2 / 2
        if work + least_degree**3 / 6 > most_work:  # its neighbours alone form a dense block that is still to come
            raise TooDense("The edges are too tangled to factorise sparsely. Use fewer long-range candidates.")
        v = buckets.after[size + least_degree]
        order[turn] = v
        _unlink(buckets, v)
        for p in range(first[v], first[v] + degree[v]):
            w = pool[p]
            if degree[w] + degree[v] - 2 > room[w]:
                room[w] = 2 * (degree[w] + degree[v])
                pool = _move_to_end(lists, pool, used, w)
                used += room[w]
            stamp += 1
            _inherit_neighbours(lists, pool, w, v, stamp)
            _unlink(buckets, w)
            _link(buckets, w, size + degree[w])
            least_degree = min(least_degree, degree[w])
    return order, lists, pool


@kernel_inlined
def _insert_sorted(rows: Ints, first: int, end: int, row: int) -> None:
    """Add a row to the ascending rows[first:end]. Insertion is no dearer than the column's update will be."""
    p = end
    while p > first and rows[p - 1] > row:
        rows[p] = rows[p - 1]
        p -= 1
    rows[p] = row


@kernel_inlined
def _slot_of(start: Ints, rows: Ints, column: int, row: int) -> int:
    """Where the entry between two ranks is stored. Those to the ground follow all others."""
    if row == len(start) - 1:
        return len(rows) + column
    slot = start[column]
    while rows[slot] != row:
        slot += 1
    return slot


@kernel
def find_pattern(size: int, tail: Ints, head: Ints, most_work: float) -> Pattern:
    """Order the nodes and find the fill. Node `size` is the ground."""
    order, lists, pool = _minimum_degree(size, tail, head, most_work)
    rank = np.arange(size + 1)
    start = np.zeros(size + 1, np.int64)
    for j in range(size):
        rank[order[j]] = j
        start[j + 1] = start[j] + lists.degree[order[j]]
    rows = np.empty(start[size], np.int64)
    for j in range(size):
        for offset in range(lists.degree[order[j]]):
            neighbour = pool[lists.first[order[j]] + offset]
            _insert_sorted(rows, start[j], start[j] + offset, rank[neighbour])
    slot = np.empty(len(tail), np.int64)
    for e in range(len(tail)):
        u = rank[tail[e]]
        v = rank[head[e]]
        slot[e] = _slot_of(start, rows, min(u, v), max(u, v))
    return Pattern(rank, start, rows, slot)
