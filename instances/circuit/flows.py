"""Flows and dissipation from the instance itself, with SciPy's LU factorisation.

Nothing here is shared with the solvers: not their scaling, their factors of the moments or their elimination. So the
checks use it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.circuit.laplacian import BuiltNetwork, GradedLaplacian
from supplynet.instances.fields import InstanceFields
from supplynet.instances.topology import grounded_ends

EXACT_WORK = 2e8  # nodes times built edges, past which the noise on a loopy network is sampled
_SPARE_WORK = EXACT_WORK / 10  # likewise, for networks that lack one edge
SAMPLE = 200  # edges; a wrong result is wrong on far more than one edge in so many
CURVATURE_EDGES = 1500  # up to which the dense Hessian takes about a second
_DAMAGED_CURVATURE_EDGES = 500  # likewise under damage, where each case has a Hessian of its own
_THIN = 1e-4  # a damage case that leaves less of the conductance between the edge's ends is solved on its own
_CUT_OFF = 1e-9  # of the whole demand: a larger imbalance is a demand without supply
_IDLE = 1e-24  # of the largest squared flow: a smaller one is rounding
TINY = 1e-300  # keeps a divisor positive


@dataclass(frozen=True)
class Physics:
    """Arrays follow the built edges. If `sample` is set, only those entries of `square_flow` are known."""

    is_forest: bool
    square_flow: Floats
    loss: Floats | None  # -k dD/dk; it sums to D
    imbalance: float  # the worst violation of the current law, relative to the whole demand
    sample: Ints | None = None
    curvature: Callable[[], Floats | None] = lambda: (
        None
    )  # gives k k' d2D/dk dk', for a design with loops that is not too large


def _bridges(instance: InstanceFields, edges: Flags) -> Flags:
    """Which of these edges lie on no loop, with the sources as one node."""
    import networkx as nx

    tail, head, _ = grounded_ends(instance)
    graph = nx.MultiGraph()
    graph.add_edges_from((int(tail[e]), int(head[e]), e, {}) for e in np.flatnonzero(edges).tolist())
    found = np.zeros(len(edges), dtype=bool)
    found[[next(iter(graph[u][v])) for u, v in nx.bridges(graph)]] = True
    return found


def damage_to(instance: InstanceFields) -> Floats:
    """The share of its capacity that each candidate loses in its own case. Damage 1 spares an only route."""
    if instance.damage < 1:
        return np.full(len(instance.tail), instance.damage)
    return np.where(_bridges(instance, instance.allowed), 0.0, 1.0)


def bridge_factor(damage: Floats, candidates: int) -> Floats:
    """By how much damage raises the loss of an edge whose flow has no other way."""
    return 1 + np.divide(damage, (1 - damage) * candidates, out=np.full(len(damage), np.inf), where=damage < 1)


def _forest(network: BuiltNetwork, damage: Floats, candidates: int) -> Physics:
    """The current law alone gives the flows, and the variances that add up along them."""
    variance = network.variance[:, None]
    solved = splu(csc_array(network.incidence.T)).solve(np.hstack([network.patterns, variance])[network.free])
    flows = solved[:, :-1]
    variance_behind = solved[:, -1:]
    square = np.sum(flows**2, axis=1) + np.abs(variance_behind[:, 0])
    imbalance = max(network.imbalance(flows, network.patterns), network.imbalance(variance_behind, variance))
    loss = np.where(square > 0, bridge_factor(damage, candidates), 1.0) * (square / network.conductance + TINY)
    return Physics(True, square, loss, imbalance)


def _laplacian_in_case(instance: InstanceFields, capacity: Floats, g: Floats, health: Floats) -> GradedLaplacian:
    """That of the edges which are left in one damage case."""
    damaged = np.zeros(len(capacity))
    damaged[capacity > 0] = capacity[capacity > 0] * health
    return GradedLaplacian(BuiltNetwork(instance, damaged), (g * health)[health > 0])


def _sensitivity_in_case(instance: InstanceFields, capacity: Floats, g: Floats, health: Floats) -> Floats:
    """-dD/dg in one damage case, from a factorisation of its own."""
    alive = health > 0
    sensitivity = np.zeros(len(g))
    sensitivity[alive] = health[alive] * _laplacian_in_case(instance, capacity, g, health).square_drops(
        np.arange(alive.sum())
    )
    return sensitivity


def _damaged_loss(
    instance: InstanceFields, capacity: Floats, laplacian: GradedLaplacian, V: Floats, R: Floats
) -> Floats:
    """-g dD/dg over all cases, given each edge's mean squared drop V and effective resistance R.

    A bridge's case is a factor, and a thin one gets its own solve. Any other adds a V to D, by Sherman and Morrison's
    formula, where a = h g / (1 - h g R) for the damage fraction h.
    """
    built = capacity > 0
    candidates = len(capacity)
    g = laplacian.g
    damage = damage_to(instance)[built]
    is_bridge = _bridges(instance, built)[built]
    left = 1 - damage * g * R
    is_thin = ~is_bridge & (left < _THIN)
    stress = np.divide(1, left, out=np.zeros(len(g)), where=~is_bridge & ~is_thin)
    a = damage * g * stress
    sensitivity = V.copy()
    for block in laplacian.blocks(np.flatnonzero(~is_bridge)):
        R_block, potentials = laplacian.dipoles(block)
        V_block = laplacian.drops @ laplacian.drops[block].T
        if laplacian.variance.any():
            V_block += laplacian.drops_for(laplacian.variance[:, None] * potentials)
        in_own_case = damage[block] * V[block] * stress[block] ** 2
        sensitivity[block] += ((a**2 * V) @ R_block**2 + 2 * a @ (R_block * V_block) - in_own_case) / candidates
    for e in np.flatnonzero(is_thin):
        health = 1 - damage * (np.arange(len(g)) == e)
        sensitivity += _sensitivity_in_case(instance, capacity, g, health) / candidates
        sensitivity -= V / candidates
    square_flow = g**2 * V
    carries = is_bridge & (square_flow > _IDLE * square_flow.max())  # a bridge that carries nothing may be lost
    return g * sensitivity * np.where(carries, bridge_factor(damage, candidates), 1.0)


def _imbalance(network: BuiltNetwork, laplacian: GradedLaplacian) -> float:
    """For each pattern, and for one random draw of the noise."""
    noise = (np.sqrt(network.variance) * np.random.default_rng(0).standard_normal(len(network.variance)))[:, None]
    flows = laplacian.g[:, None] * np.hstack([laplacian.drops, laplacian.drops_for(noise[network.free])])
    return network.imbalance(flows, np.hstack([network.patterns, noise]))


def _couplings(laplacian: GradedLaplacian) -> tuple[Floats, Floats]:
    """Edges by edges: the drop across one for a unit current across the other, and the mean product of their drops."""
    resistances, potentials = laplacian.dipoles(np.arange(len(laplacian.g)))
    return resistances, laplacian.drops @ laplacian.drops.T + (potentials.T * laplacian.variance) @ potentials


def _curvature(R: Floats, V: Floats, g: Floats) -> Floats:
    """g g' d2D/dg dg' of one network, from its couplings."""
    return 2 * R * V * np.outer(g, g)


def _damaged_curvature(instance: InstanceFields, capacity: Floats, laplacian: GradedLaplacian) -> Floats:
    """The mean of that over the damage cases, which are told apart as in `_damaged_loss`."""
    built = capacity > 0
    g = laplacian.g
    R, V = _couplings(laplacian)
    intact = _curvature(R, V, g)
    total = (len(capacity) - len(g)) * intact
    is_bridge = _bridges(instance, built)[built]
    for e, damage in enumerate(damage_to(instance)[built].tolist()):
        health = 1 - damage * (np.arange(len(g)) == e)
        left = 1 - damage * g[e] * R[e, e]
        if is_bridge[e]:  # only its own loss rises, and if it is lost altogether, it carries nothing
            total += intact
            total[e, e] += intact[e, e] * (damage / (1 - damage) if damage < 1 else 0.0)
        elif left < _THIN:
            case = _laplacian_in_case(instance, capacity, g, health)
            total[np.ix_(health > 0, health > 0)] += _curvature(*_couplings(case), case.g)
        else:
            response = damage * g[e] / left * R[e]
            mixed = np.outer(response, V[e] + V[e, e] / 2 * response)
            total += _curvature(R + np.outer(response, R[e]), V + mixed + mixed.T, g * health)
    return total / len(capacity)


def _meshed(instance: InstanceFields, capacity: Floats, network: BuiltNetwork) -> Physics:
    unit = network.conductance.max()
    laplacian = GradedLaplacian(network, network.conductance / unit)
    g = laplacian.g
    edges, nodes = network.incidence.shape
    imbalance = _imbalance(network, laplacian)
    if instance.damage:
        V, R = laplacian.square_drops_and_resistances(np.arange(edges))
        loss = _damaged_loss(instance, capacity, laplacian, V, R) / unit
        if edges > _DAMAGED_CURVATURE_EDGES:
            return Physics(False, g**2 * V, loss, imbalance)
        return Physics(
            False, g**2 * V, loss, imbalance, None, lambda: _damaged_curvature(instance, capacity, laplacian) / unit
        )
    if laplacian.variance.any() and nodes * edges > EXACT_WORK:
        sample = np.random.default_rng(0).choice(edges, SAMPLE, replace=False)
        return Physics(False, g**2 * laplacian.square_drops(sample), None, imbalance, sample)
    V = laplacian.square_drops(np.arange(edges))
    if edges > CURVATURE_EDGES:
        return Physics(False, g**2 * V, g * V / unit, imbalance)
    return Physics(False, g**2 * V, g * V / unit, imbalance, None, lambda: _curvature(*_couplings(laplacian), g) / unit)


def recompute(instance: InstanceFields, capacity: Floats) -> Physics:
    """What these capacities carry and dissipate. At least one must be positive."""
    network = BuiltNetwork(instance, capacity)
    edges, nodes = network.incidence.shape
    if nodes == 0:
        return Physics(False, np.zeros(edges), np.full(edges, np.inf), 1.0)
    if edges == nodes:
        return _forest(network, damage_to(instance)[capacity > 0], len(capacity))
    return _meshed(instance, capacity, network)


def dissipation_of(instance: InstanceFields, capacity: Floats) -> float:
    """For a network of any size. It is infinite if a demand is cut off."""
    physics = recompute(instance, capacity)
    if physics.imbalance > _CUT_OFF:
        return np.inf
    if physics.loss is not None:
        return float(physics.loss.sum())
    network = BuiltNetwork(instance, capacity)
    unit = network.conductance.max()
    return GradedLaplacian(network, network.conductance / unit).dissipation() / unit


def spare_solves(instance: InstanceFields, capacity: Floats) -> int:
    """How many more networks of this size the checks can afford to recompute."""
    return int(_SPARE_WORK / (len(instance.ids) * np.count_nonzero(capacity)))
