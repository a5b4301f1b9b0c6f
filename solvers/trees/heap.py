"""A binary heap of numbered items in two arrays. Numba's `heapq` takes twice as long."""

from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.kernels import kernel_inlined, kernel_step


class Heap(NamedTuple):
    """The least entry is at 0. The number of entries is the caller's to keep."""

    keys: Floats
    items: Ints


@kernel_step
def empty_heap(room: int) -> Heap:
    return Heap(np.empty(room + 1), np.empty(room + 1, np.int64))


@kernel_inlined
def _precedes(key: float, item: int, other_key: float, other_item: int, ties_by_item: bool) -> bool:
    return (key < other_key) | (ties_by_item & (key == other_key) & (item < other_item))


@kernel_inlined
def push(heap: Heap, size: int, key: float, item: int, ties_by_item: bool) -> int:
    """Add an entry, and return the new size. Equal keys leave by their items' numbers, or else in no set order."""
    keys, items = heap
    at = size
    while at:
        parent = np.uint64((at - 1) >> 1)
        if not _precedes(key, item, keys[parent], items[parent], ties_by_item):
            break
        keys[np.uint64(at)] = keys[parent]
        items[np.uint64(at)] = items[parent]
        at = (at - 1) >> 1
    keys[at] = key
    items[at] = item
    return size + 1


@kernel_inlined
def pop(heap: Heap, size: int, ties_by_item: bool) -> int:
    """Drop the least entry, and return the new size. The last entry sinks from the top into its place."""
    keys, items = heap
    size -= 1
    key = keys[size]
    item = items[size]
    at = 0
    child = 1
    while child < size:
        left = np.uint64(child)
        right = np.uint64(child + 1)
        child += _precedes(keys[right], items[right], keys[left], items[left], ties_by_item)
        lesser = np.uint64(child)
        if not _precedes(keys[lesser], items[lesser], key, item, ties_by_item):
            break
        keys[np.uint64(at)] = keys[lesser]
        items[np.uint64(at)] = items[lesser]
        at = child
        child = 2 * child + 1
    keys[at] = key
    items[at] = item
    return size
