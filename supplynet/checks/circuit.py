"""Flows and dissipation recomputed for the checks, from the instance itself, with SciPy's LU factorisation.

Nothing here is shared with the solvers: not their scaling, their factors of the moments or their elimination.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, hstack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from supplynet.instances.model import Flags, Floats, Instance, Ints
from supplynet.instances.topology import grounded_ends

EXACT_WORK = 2e8  # nodes times built edges, past which the noise on a loopy network is sampled
SAMPLE = 200
CURVATURE_EDGES = 1500
_LEVEL = 1e4  # conductances within this ratio are factorised as they are
_THIN = 1e-4  # a damage case that leaves less of the conductance between the edge's ends is solved on its own
_BLOCK, _BLOCK_COLUMNS = 100_000, (8, 48)
BY_NODE = 1e8  # the range of conductances up to which the noise is solved for node by node, which takes fewer solves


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


def _bridges(instance: Instance, edges: Flags) -> Flags:
    """Which of these edges lie on no loop, with the sources as one node."""
    import networkx as nx

    tail, head, _ = grounded_ends(instance)
    graph = nx.MultiGraph()
    graph.add_edges_from((int(tail[e]), int(head[e]), e, {}) for e in np.flatnonzero(edges).tolist())
    found = np.zeros(len(edges), dtype=bool)
    found[[next(iter(graph[u][v])) for u, v in nx.bridges(graph)]] = True
    return found


def damage_to(instance: Instance) -> Floats:
    """The share of its capacity that each candidate loses in its own case. Damage 1 spares an only route."""
    every = np.ones(len(instance.tail), dtype=bool)
    return np.where(every if instance.damage < 1 else ~_bridges(instance, instance.allowed), instance.damage, 0.0)


def bridge_factor(damage: Floats, candidates: int) -> Floats:
    """By how much damage raises the loss of an edge whose flow has no other way."""
    return 1 + np.divide(damage, (1 - damage) * candidates, out=np.full(len(damage), np.inf), where=damage < 1)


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


def _forest(circuit: _Circuit, damage: Floats, candidates: int) -> Physics:
    """The current law alone gives the flows, and the variances that add up along them."""
    loads = np.column_stack([circuit.patterns, circuit.variance])
    flows = splu(csc_array(circuit.incidence.T)).solve(loads[circuit.free])
    square = np.sum(flows[:, :-1] ** 2, axis=1) + np.abs(flows[:, -1])
    imbalance = max(circuit.imbalance(flows[:, part], loads[:, part]) for part in (slice(-1), slice(-1, None)))
    loss = np.where(square > 0, bridge_factor(damage, candidates), 1.0) * (square / circuit.conductance + 1e-300)
    return Physics(True, square, loss, imbalance)


def _graded_basis(incidence: csr_array, g: Floats) -> csr_array:
    """P in potentials = P x, where each x is a node's potential above that of the leader of its cluster.

    Clusters are joined level by level, from the strongest edges down. An edge inside a cluster then does not
    involve the leader's x at all, so no pivot is a difference of large numbers, however wide the range of g.
    """
    size = incidence.shape[1]
    ends = abs(incidence)
    ends = csr_array(hstack([csr_array((2 - ends.sum(axis=1))[:, None]), ends]))  # node 0 is the ground
    level = np.floor(np.log(g.max() / g) / np.log(_LEVEL))
    leader, basis = np.arange(size + 1), eye_array(size + 1, format="csr")
    for stronger in (ends[np.flatnonzero(level <= step)] for step in np.unique(level)[:-1]):
        label = connected_components(stronger.T @ stronger, directed=False)[1]
        before, leader = leader, np.unique(label, return_index=True)[1][label]
        led = np.flatnonzero(leader != before)
        basis += csr_array((np.ones(len(led)), (led, leader[led])), shape=basis.shape)
    return csr_array(basis[1:, 1:])


class _Mesh:
    """A factorised circuit. `rise @ x` gives the drops across its edges, and `basis @ x` the potentials."""

    def __init__(self, circuit: _Circuit, g: Floats) -> None:
        self.g, self.basis = g, _graded_basis(circuit.incidence, g)
        self.rise = csr_array(circuit.incidence @ self.basis)
        self.rise.eliminate_zeros()
        matrix = csc_array(self.rise.T @ diags_array(g) @ self.rise)
        self.factor = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        self.patterns, self.variance = circuit.patterns[circuit.free], circuit.variance[circuit.free]
        self.drops = self.drops_for(self.patterns)

    def _solve(self, load: Floats) -> Floats:
        x = self.factor.solve(load)
        return x + self.factor.solve(load - self.rise.T @ (self.g[:, None] * (self.rise @ x)))

    def drops_for(self, demands: Floats) -> Floats:
        return self.rise @ self._solve(self.basis.T @ demands)

    def dipoles(self, edges: Ints) -> tuple[Floats, Floats]:
        """For a unit current across each of these edges, all drops and all potentials.

        By reciprocity the potentials are also that edge's drop for a unit demand at each node.
        """
        x = (self._solve if self.g.min() < 1e-6 else self.factor.solve)(self.rise[edges].T.toarray())
        return self.rise @ x, self.basis @ x

    def squares(self, edges: Ints, resistances: bool = False) -> tuple[Floats, Floats]:
        """Each edge's mean squared drop and, if asked for, its effective resistance. Only `edges` get their noise."""
        V, R = np.sum(self.drops**2, axis=1), np.zeros(len(self.g))
        noisy = np.flatnonzero(self.variance)
        if not resistances and len(noisy) < len(edges) and self.g.min() > 1 / BY_NODE:
            for block in self.blocks(noisy) if len(noisy) else []:
                V += np.square(self.rise @ self.factor.solve(self.basis[block].T.toarray())) @ self.variance[block]
            return V, R
        for block in self.blocks(edges) if len(noisy) or resistances else []:
            drops, potentials = self.dipoles(block)
            V[block] += self.variance @ potentials**2
            R[block] = drops[block, np.arange(len(block))]
        return V, R

    def blocks(self, columns: Ints) -> list[Ints]:
        """Few enough to solve for at once that their arrays stay in the cache, and are not paged in anew each time."""
        return np.array_split(columns, len(columns) // int(np.clip(_BLOCK // len(self.g), *_BLOCK_COLUMNS)) + 1)


def _damaged_loss(instance: Instance, capacity: Floats, mesh: _Mesh, V: Floats, R: Floats) -> Floats:
    """-g dD/dg over all cases: a bridge's by its factor, a thin one's by its own solve, the rest by rank one."""
    built, g, candidates = capacity > 0, mesh.g, len(capacity)
    damage, bridge = damage_to(instance)[built], _bridges(instance, built)[built]
    left = 1 - damage * g * R
    thin = ~bridge & (left < _THIN)
    stress = np.divide(1, left, out=np.zeros(len(g)), where=~bridge & ~thin)
    a, pull = damage * g * stress, V.copy()
    for block in mesh.blocks(np.flatnonzero(~bridge)):
        R_block, potentials = mesh.dipoles(block)
        V_block = mesh.drops @ mesh.drops[block].T
        if mesh.variance.any():
            V_block += mesh.drops_for(mesh.variance[:, None] * potentials)
        own = damage[block] * V[block] * stress[block] ** 2
        pull[block] += ((a**2 * V) @ R_block**2 + 2 * a @ (R_block * V_block) - own) / candidates
    for e in np.flatnonzero(thin):
        health = 1 - damage * (np.arange(len(g)) == e)
        damaged, alive = np.zeros(candidates), health > 0
        damaged[built] = capacity[built] * health
        case = _Mesh(_Circuit(instance, damaged), (g * health)[alive])
        pull[alive] += health[alive] * case.squares(np.arange(alive.sum()))[0] / candidates
        pull -= V / candidates
    carrying = bridge & (g**2 * V > 1e-24 * np.max(g**2 * V))  # a bridge that carries nothing may be lost
    return g * pull * np.where(carrying, bridge_factor(damage, candidates), 1.0)


def _meshed(instance: Instance, capacity: Floats, circuit: _Circuit) -> Physics:
    unit = circuit.conductance.max()
    mesh, (count, nodes) = _Mesh(circuit, circuit.conductance / unit), circuit.incidence.shape
    g, every = mesh.g, np.arange(count)
    noise = (np.sqrt(circuit.variance) * np.random.default_rng(0).standard_normal(len(circuit.variance)))[:, None]
    flows = g[:, None] * np.hstack([mesh.drops, mesh.drops_for(noise[circuit.free])])
    imbalance = circuit.imbalance(flows, np.hstack([circuit.patterns, noise]))
    if mesh.variance.any() and not instance.damage and nodes * count > EXACT_WORK:
        sample = np.random.default_rng(0).choice(count, SAMPLE, replace=False)
        return Physics(False, g**2 * mesh.squares(sample)[0], None, imbalance, sample)
    V, R = mesh.squares(every, instance.damage > 0)
    if instance.damage:
        return Physics(False, g**2 * V, _damaged_loss(instance, capacity, mesh, V, R) / unit, imbalance)
    curvature = None
    if count <= CURVATURE_EDGES:
        drops, potentials = mesh.dipoles(every)
        moments = mesh.drops @ mesh.drops.T + (potentials.T * mesh.variance) @ potentials
        curvature = 2 * drops * moments * np.outer(g, g) / unit
    return Physics(False, g**2 * V, g * V / unit, imbalance, None, curvature)


def recompute(instance: Instance, capacity: Floats) -> Physics:
    """What these capacities carry and dissipate. At least one must be positive."""
    circuit = _Circuit(instance, capacity)
    count, nodes = circuit.incidence.shape
    if nodes == 0:
        return Physics(False, np.zeros(count), np.full(count, np.inf), 1.0)
    if count == nodes:
        return _forest(circuit, damage_to(instance)[capacity > 0], len(capacity))
    return _meshed(instance, capacity, circuit)
