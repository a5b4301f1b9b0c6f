"""The built edges of an instance as a grounded circuit, factorised by SciPy."""

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, hstack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.fields import InstanceFields

BY_NODE = 1e8  # the range of conductances up to which the noise is solved for node by node, which takes fewer solves
_LEVEL = 1e4  # conductances within this ratio are factorised as they are
_REFINED_BELOW = 1e-6  # of the largest conductance: with a smaller one, a solve needs a step of refinement
_COMPLEX_STEP = 1e-100  # whose square is lost in rounding beside any conductance
_NEGLIGIBLE_EIGENVALUE = 1e-13  # of a correlation matrix
# So many entries of the solutions for several columns stay in the cache, and are not paged in anew each time.
_BLOCK_ENTRIES = 100_000
_BLOCK_COLUMNS = (8, 48)


def _patterns(instance: InstanceFields) -> Floats:
    """Columns whose outer products sum to the moments, apart from the nodes' own std."""
    if instance.scenarios is None or instance.weights is None:
        columns = instance.demand[:, None]
    else:
        rows = instance.scenarios * np.sqrt(instance.weights / instance.weights.sum())[:, None]
        columns = (np.asarray(np.linalg.qr(rows, mode="r")) if len(rows) > len(instance.ids) else rows).T
    if instance.covariance is not None:
        scale = np.sqrt(np.diag(instance.covariance))
        divisor = np.where(scale > 0, scale, 1.0)
        values, vectors = np.linalg.eigh(instance.covariance / np.outer(divisor, divisor))
        values = np.where(values > _NEGLIGIBLE_EIGENVALUE, values, 0.0)
        root = np.zeros((len(instance.ids), len(values)))
        root[instance.covariance_nodes] = scale[:, None] * vectors * np.sqrt(values)
        columns = np.hstack([columns, root])
    return columns * ~instance.source[:, None]


class BuiltNetwork:
    """The built edges, grounded at the sources and at one node of each part that has none.

    `incidence` has a row for each built edge, and a column for each of the `free` nodes, which are the others.
    """

    def __init__(self, instance: InstanceFields, capacity: Floats) -> None:
        built = capacity > 0
        count = int(built.sum())
        rows = np.tile(np.arange(count), 2)
        ends = np.concatenate([instance.head[built], instance.tail[built]])
        self._whole_incidence = csr_array((np.repeat([1.0, -1.0], count), (rows, ends)), (count, len(instance.ids)))
        _, part = connected_components(self._whole_incidence.T @ self._whole_incidence, directed=False)
        _, first_of_part = np.unique(part, return_index=True)
        self._is_supplied = np.isin(part, part[instance.source])
        self._is_sink = ~instance.source
        self.free = self._is_sink.copy()
        self.free[first_of_part[~self._is_supplied[first_of_part]]] = False
        self.incidence = csr_array(self._whole_incidence[:, self.free])
        self.conductance = capacity[built] / instance.length[built]
        self.patterns = _patterns(instance)
        self.variance = instance.std**2 * self._is_sink

    def imbalance(self, flows: Floats, demands: Floats) -> float:
        """The worst violation of the current law, over the whole demand; 1 if a demand is cut off.

        It includes the grounded node of a part without a source, where any demand left over shows.
        """
        has_no_edge = abs(self._whole_incidence).sum(axis=0) == 0
        if (has_no_edge & self.patterns.any(axis=1)).any() or self.variance[~self._is_supplied].any():
            return 1.0
        whole = np.abs(demands).sum(axis=0).max()
        return float(np.abs(self._whole_incidence.T @ flows - demands)[self._is_sink].max() / whole) if whole else 0.0


def _graded_basis(incidence: csr_array, g: Floats) -> csr_array:
    """P in potentials = P x, where each x is a node's potential above that of the leader of its cluster.

    Clusters are joined level by level, from the strongest edges down. An edge inside a cluster then does not
    involve the leader's x at all, so no pivot is a difference of large numbers, however wide the range of g.
    """
    size = incidence.shape[1]
    ends = abs(incidence)
    ends = csr_array(hstack([csr_array((2 - ends.sum(axis=1))[:, None]), ends]))  # node 0 is the ground
    level = np.floor(np.log(g.max() / g) / np.log(_LEVEL))
    leader = np.arange(size + 1)
    basis = eye_array(size + 1, format="csr")
    for weakest in np.unique(level)[:-1]:
        stronger = ends[np.flatnonzero(level <= weakest)]
        _, cluster = connected_components(stronger.T @ stronger, directed=False)
        _, first_of_cluster = np.unique(cluster, return_index=True)
        new_leader = first_of_cluster[cluster]
        led = np.flatnonzero(new_leader != leader)
        basis += csr_array((np.ones(len(led)), (led, new_leader[led])), shape=basis.shape)
        leader = new_leader
    return csr_array(basis[1:, 1:])


def _factorised(matrix: csr_array) -> SuperLU:
    return splu(csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})


class GradedLaplacian:
    """A built network with the conductances g, of which the largest is about 1, factorised in a graded basis."""

    def __init__(self, network: BuiltNetwork, g: Floats) -> None:
        self.g = g
        self.variance = network.variance[network.free]
        self._to_potentials = _graded_basis(network.incidence, g)
        self._to_drops = csr_array(network.incidence @ self._to_potentials)
        self._to_drops.eliminate_zeros()
        self._matrix = self._to_drops.T @ diags_array(g) @ self._to_drops
        self._factors = _factorised(self._matrix)
        self.drops = self.drops_for(network.patterns[network.free])  # for each pattern

    def _refined_solve(self, load: Floats) -> Floats:
        x = self._factors.solve(load)
        return x + self._factors.solve(load - self._to_drops.T @ (self.g[:, None] * (self._to_drops @ x)))

    def drops_for(self, demands: Floats) -> Floats:
        return self._to_drops @ self._refined_solve(self._to_potentials.T @ demands)

    def dipoles(self, edges: Ints) -> tuple[Floats, Floats]:
        """For a unit current across each of these edges, all drops and all potentials.

        By reciprocity the potentials are also that edge's drop for a unit demand at each node.
        """
        solve = self._refined_solve if self.g.min() < _REFINED_BELOW else self._factors.solve
        x = solve(self._to_drops[edges].T.toarray())
        return self._to_drops @ x, self._to_potentials @ x

    def square_drops_and_resistances(self, edges: Ints) -> tuple[Floats, Floats]:
        """Each edge's mean squared drop and its effective resistance. Only those of `edges` are whole."""
        square = np.sum(self.drops**2, axis=1)
        resistance = np.zeros(len(self.g))
        for block in self.blocks(edges):
            drops, potentials = self.dipoles(block)
            square[block] += self.variance @ potentials**2
            resistance[block] = drops[block, np.arange(len(block))]
        return square, resistance

    def square_drops(self, edges: Ints) -> Floats:
        """The first of those, by a solve for each node with noise if those are fewer than the edges."""
        noisy = np.flatnonzero(self.variance)
        if len(noisy) and (len(noisy) >= len(edges) or self.g.min() <= 1 / BY_NODE):
            return self.square_drops_and_resistances(edges)[0]
        square = np.sum(self.drops**2, axis=1)
        for block in self.blocks(noisy) if len(noisy) else []:
            drops = self._to_drops @ self._factors.solve(self._to_potentials[block].T.toarray())
            square += np.square(drops) @ self.variance[block]
        return square

    def dissipation(self) -> float:
        """Without a solve for each node. The noise adds the trace of V L^-1, for the variances V and the Laplacian L.

        That is the derivative of log det(L + t V) at t = 0, which one factorisation at an imaginary t gives exactly.
        """
        step = _COMPLEX_STEP / self.variance.max()
        noise = self._to_potentials.T @ diags_array(step * self.variance) @ self._to_potentials
        pivots = _factorised(self._matrix + 1j * noise).U.diagonal()
        return float(self.g @ np.sum(self.drops**2, axis=1) + np.sum(pivots.imag / pivots.real) / step)

    def blocks(self, columns: Ints) -> list[Ints]:
        """The columns in groups that are solved for at once."""
        width = int(np.clip(_BLOCK_ENTRIES // len(self.g), *_BLOCK_COLUMNS))
        return np.array_split(columns, len(columns) // width + 1)
