"""Flows and dissipation recomputed for the checks, from the instance itself, with SciPy's LU factorisation.

Nothing here is shared with the solvers: not their scaling, their factors of the moments or their elimination.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from supplynet.instances.model import Floats, Instance, Ints

EXACT_WORK = 2e8  # nodes times built edges, past which the noise on a loopy network is sampled
SAMPLE = 200
_CURVATURE_EDGES = 1500


@dataclass(frozen=True)
class Physics:
    """Arrays follow the built edges. If `sample` is set, only those entries of `square_flow` are known."""

    is_forest: bool
    square_flow: Floats
    loss: Floats | None  # -k dD/dk; it sums to D
    imbalance: float  # the worst breach of the current law, relative to the whole demand
    sample: Ints | None = None
    curvature: Floats | None = None  # k k' d2D/dk dk'


def _patterns(instance: Instance) -> Floats:
    """Columns whose outer products sum to the moments, apart from the nodes' own std."""
    if instance.scenarios is None or instance.weights is None:
        columns = instance.demand[:, None]
    else:
        rows = instance.scenarios * np.sqrt(instance.weights / instance.weights.sum())[:, None]
        columns = (np.asarray(np.linalg.qr(rows, mode="r")) if len(rows) > len(instance.ids) else rows).T
    if instance.covariance is not None:
        scale = np.sqrt(np.diag(instance.covariance))
        safe = np.where(scale > 0, scale, 1.0)
        values, vectors = np.linalg.eigh(instance.covariance / np.outer(safe, safe))
        root = np.zeros((len(instance.ids), len(values)))
        root[instance.covariance_nodes] = scale[:, None] * vectors * np.sqrt(np.where(values > 1e-13, values, 0.0))
        columns = np.hstack([columns, root])
    return columns * ~instance.source[:, None]


class _Circuit:
    """The built edges, grounded at the sources and at one node of each part that has none."""

    def __init__(self, instance: Instance, capacity: Floats) -> None:
        built, nodes = capacity > 0, len(instance.ids)
        count = int(built.sum())
        ends = np.concatenate([instance.head[built], instance.tail[built]])
        self.full = csr_array((np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends)), (count, nodes))
        label = connected_components(self.full.T @ self.full, directed=False)[1]
        self.supplied, self.sinks = np.isin(label, label[instance.source]), ~instance.source
        self.free = self.sinks.copy()
        first = np.unique(label, return_index=True)[1]
        self.free[first[~self.supplied[first]]] = False
        self.incidence = csr_array(self.full[:, self.free])
        self.conductance = capacity[built] / instance.length[built]
        self.patterns, self.variance = _patterns(instance), instance.std**2 * self.sinks

    def imbalance(self, flows: Floats, demands: Floats) -> float:
        """Also at the grounded node of a part without a source, where any demand left over shows."""
        whole = np.abs(demands).sum(axis=0).max()
        worst = np.abs(self.full.T @ flows - demands)[self.sinks].max() / whole if whole else 0.0
        alone = (abs(self.full).sum(axis=0) == 0) & self.patterns.any(axis=1)
        return 1.0 if alone.any() or self.variance[~self.supplied].any() else float(worst)


def _forest(circuit: _Circuit, damage: float, candidates: int) -> Physics:
    """The current law alone gives the flows, and the variances that add up along them."""
    loads = np.column_stack([circuit.patterns, circuit.variance])
    flows = splu(csc_array(circuit.incidence.T)).solve(loads[circuit.free])
    square = np.sum(flows[:, :-1] ** 2, axis=1) + np.abs(flows[:, -1])
    worse = 1 + damage / ((1 - damage) * candidates) if damage < 1 else np.inf
    imbalance = max(circuit.imbalance(flows[:, part], loads[:, part]) for part in (slice(-1), slice(-1, None)))
    return Physics(True, square, worse * (square / circuit.conductance + 1e-300), imbalance)


def _meshed(circuit: _Circuit, damage: float, candidates: int) -> Physics:
    unit = circuit.conductance.max()
    incidence, g = circuit.incidence, circuit.conductance / unit
    count, nodes = incidence.shape
    patterns, variance = circuit.patterns[circuit.free], circuit.variance[circuit.free]
    laplacian = csc_array(incidence.T @ diags_array(g) @ incidence)
    factor = splu(laplacian, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    def solve(load: Floats) -> Floats:
        potential = factor.solve(load)
        return potential + factor.solve(load - incidence.T @ (g[:, None] * (incidence @ potential)))

    def blocks(edges: Ints) -> list[Ints]:
        return np.array_split(edges, len(edges) // 48 + 1)

    noise = np.sqrt(circuit.variance) * np.random.default_rng(0).standard_normal(len(circuit.variance))
    loads = np.column_stack([circuit.patterns, noise])
    drops = incidence @ solve(loads[circuit.free])
    imbalance = circuit.imbalance(g[:, None] * drops, loads)
    drops = drops[:, :-1]
    V, R, every = np.sum(drops**2, axis=1), np.zeros(count), np.arange(count)
    sample = None
    if variance.any() and not damage and nodes * count > EXACT_WORK:
        sample = np.random.default_rng(0).choice(count, SAMPLE, replace=False)
    # A unit current across an edge gives, by reciprocity, that edge's drop for a unit demand at each node.
    dipole = solve if g.min() < 1e-6 else factor.solve
    for block in blocks(every if sample is None else sample) if variance.any() or damage else []:
        currents = incidence[block].T.toarray()
        response = dipole(currents)
        V[block] += variance @ response**2
        R[block] = np.sum(currents * response, axis=0)
    if sample is not None:
        return Physics(False, g**2 * V, None, imbalance, sample)
    pull, curvature = V.copy(), None
    if damage:
        left = 1 - damage * g * R
        if damage == 1 and (g * V)[left < 1e-10].sum() > 1e-12 * (g @ V):
            return Physics(False, g**2 * V, np.full(count, np.inf), imbalance)
        stress = np.divide(1, left, out=np.zeros(count), where=left >= (1e-10 if damage == 1 else 0))
        a = damage * g * stress
        for block in blocks(every):
            response = dipole(incidence[block].T.toarray())
            R_block = incidence @ response
            V_block = incidence @ dipole(patterns @ (patterns.T @ response) + variance[:, None] * response)
            own = damage * V[block] * stress[block] ** 2
            pull[block] += ((a**2 * V) @ R_block**2 + 2 * a @ (R_block * V_block) - own) / candidates
    elif count <= _CURVATURE_EDGES:
        response = dipole(incidence.T.toarray())
        moments = drops @ drops.T + (response.T * variance) @ response
        curvature = 2 * (incidence @ response) * moments * np.outer(g, g) / unit
    return Physics(False, g**2 * V, g * pull / unit, imbalance, None, curvature)


def recompute(instance: Instance, capacity: Floats) -> Physics:
    """What these capacities carry and dissipate. At least one must be positive."""
    circuit = _Circuit(instance, capacity)
    count, nodes = circuit.incidence.shape
    if nodes == 0:
        return Physics(False, np.zeros(count), np.full(count, np.inf), 1.0)
    return (_forest if count == nodes else _meshed)(circuit, instance.damage, len(instance.tail))
