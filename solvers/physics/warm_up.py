"""Loaders for the kernels of the elimination and the evaluator. None but `load_pattern` needs the kernel of that."""

import functools

import numpy as np

from supplynet.solvers.physics.descent import Edges, circuit_on
from supplynet.solvers.physics.dissipation import Circuit, Uncertainty, evaluate
from supplynet.solvers.physics.elimination import Factorisation, differences, dipole
from supplynet.solvers.physics.pattern import MAX_WORK, Pattern, find_pattern


def _one_edge() -> Circuit:
    """From one node to the ground."""
    pattern = Pattern(rank=np.arange(2), start=np.zeros(2, np.int64), rows=np.arange(0), slot=np.arange(1))
    return Circuit(pattern, tail=np.array([0]), head=np.array([1]), damage_fraction=np.zeros(1))


@functools.cache
def load_pattern() -> None:
    circuit = _one_edge()
    find_pattern(1, circuit.tail, circuit.head, MAX_WORK)
    circuit_on(Edges(circuit.tail, circuit.head, np.ones(1), np.ones(1), np.zeros(1)), np.arange(1), 1, MAX_WORK)


@functools.cache
def load_elimination() -> None:
    laplacian = Factorisation(_one_edge().pattern, np.ones(1))
    laplacian.effective_resistances()
    laplacian.potentials(np.zeros((1, 1)))


@functools.cache
def load_precise_drops() -> None:
    """Those for very strong edges."""
    pattern = _one_edge().pattern
    factor = np.ones(2)
    differences(pattern, factor, np.zeros((2, 1)))
    dipole(pattern, factor, 0)


@functools.cache
def load_evaluator(is_damaged: bool) -> None:
    uncertainty = Uncertainty(np.ones((1, 1)), np.zeros(1), 0.5 if is_damaged else None, 1, 0.0)
    evaluate(_one_edge(), np.ones(1), uncertainty, uncertainty.damage)
