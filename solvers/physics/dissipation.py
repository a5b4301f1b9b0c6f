"""Dissipation and its gradient from about one sparse factorisation, with or without damage.

G is the inverse of the grounded Laplacian, and Sigma holds the second moments of the demands. An edge has the
conductance g, the effective resistance R between its ends, and the mean squared pressure drop V.
"""

from typing import NamedTuple

import numpy as np

from supplynet.formulations.network import Network
from supplynet.formulations.rounding import negligible_flow
from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.kernels import kernel, kernel_inlined, kernel_step
from supplynet.solvers.physics.elimination import (
    assemble,
    differences,
    dipole,
    factorise,
    first_leak,
    first_pivot,
    resistances,
    substitute,
)
from supplynet.solvers.physics.pattern import Pattern

FRAIL = 1e-4  # if other routes carry less of the flow between an edge's ends, its loss is solved on its own
_COMPLEX_STEP = 1e-40  # it subtracts nothing, so it can be this small
_STIFF = 1e6  # an edge this much stronger than the way to the ground has a drop that potentials would blur
_RIGID = 1e8  # and from here on the tangent blurs the noise's part of it


class Uncertainty(NamedTuple):
    """What the kernels need to know of demand and damage."""

    factors: Floats
    variance: Floats
    damage: float | None  # None in place of 0, which gives the tuple another type
    candidates: int
    negligible: float  # the square of `negligible_flow`


class Circuit(NamedTuple):
    """The edges that are evaluated, and the pattern of their Laplacian."""

    pattern: Pattern
    tail: Ints
    head: Ints
    damage_fraction: Floats


class Evaluation(NamedTuple):
    """One design's dissipation (infinite if it cuts a demand off), and three values for each edge."""

    dissipation: float
    sensitivity: Floats  # -dD/dg, for the conductance g = capacity / length
    square_drop: Floats  # mean squared pressure drop in the intact network
    resistance: Floats  # effective resistance between the ends


class _Intact(NamedTuple):
    """One network without damage, and what its damage cases are computed from."""

    dissipation: float
    square_drop: Floats
    resistance: Floats
    drop: Floats  # edges by demand patterns
    factor: Floats  # the factorised Laplacian
    noise: Floats  # the variances, as leaks on the same pattern
    is_stiff: bool


def uncertainty_of(network: Network) -> Uncertainty:
    negligible = float(negligible_flow(network) ** 2)
    return Uncertainty(network.factors, network.variance, float(network.damage) or None, network.candidates, negligible)


@kernel_inlined
def _any_positive(values: Floats) -> bool:
    found = False
    for value in values:
        found |= value > 0
    return found


@kernel_inlined
def _stiffness(circuit: Circuit, conductance: Floats, slot_resistance: Floats, e: int) -> float:
    """An edge's conductance over that of all routes from one of its ends to the ground."""
    rank = circuit.pattern.rank
    end = min(rank[circuit.tail[e]], rank[circuit.head[e]])
    return conductance[e] * slot_resistance[first_leak(circuit.pattern) + end]


@kernel_step
def _drops(circuit: Circuit, factor: Floats, load: Floats, is_stiff: bool) -> tuple[Floats, float]:
    """Each edge's drop for each column of `load`, which becomes the potentials; and the demand left unmet."""
    pattern, tail, head, _ = circuit
    drop = np.empty((len(tail), load.shape[1]))
    across_slot = differences(pattern, factor, load.copy()) if is_stiff else drop
    unmet = substitute(pattern, factor, load)
    for e in range(len(tail)):
        u = pattern.rank[tail[e]]
        v = pattern.rank[head[e]]
        for r in range(load.shape[1]):
            if is_stiff:
                drop[e, r] = across_slot[pattern.slot[e], r] * (1 if u < v else -1)
            else:
                drop[e, r] = load[u, r] - load[v, r]
    return drop, unmet


@kernel_step
def _noise_is_stranded(pattern: Pattern, factor: Floats, noise: Floats) -> bool:
    """Whether a fluctuating node lies in a part without a source."""
    size = len(pattern.start) - 1
    floating = np.zeros(size, np.int64)
    for j in range(size - 1, -1, -1):
        floating[j] = factor[first_pivot(pattern) + j] == 0
        for p in range(pattern.start[j], pattern.start[j + 1]):
            if factor[p] > 0 and floating[pattern.rows[p]]:
                floating[j] = 1
        if floating[j] and noise[first_leak(pattern) + j] > 0:
            return True
    return False


@kernel_step
def _noise_across(pattern: Pattern, factor: Floats, variance: Floats, e: int) -> float:
    """The noise's part of an edge's mean squared drop, to full precision, by reciprocity."""
    potential = dipole(pattern, factor, pattern.slot[e])
    total = 0.0
    for v in range(len(variance)):
        total += variance[v] * potential[pattern.rank[v], 0] ** 2
    return total


@kernel_step
def _intact(circuit: Circuit, conductance: Floats, uncertainty: Uncertainty) -> _Intact:
    """D = trace(G Sigma), and each edge's V and R.

    With the variances as the tangent of the leaks, the tangent of R is minus the noise's part of V. The patterns'
    part of D is demand times potential, or in a stiff network the sum of g drop^2, which keeps more digits.
    """
    pattern = circuit.pattern
    factors, variance, _, _, negligible = uncertainty
    size, columns = factors.shape
    factor = assemble(pattern, conductance)
    noise = np.zeros(len(factor))
    potential = np.zeros((size + 1, columns))
    for v in range(size):
        noise[first_leak(pattern) + pattern.rank[v]] = variance[v]
        for r in range(columns):
            potential[pattern.rank[v], r] = factors[v, r]
    tangent = noise.copy()
    factorise(pattern, factor, tangent)
    slot_resistance, slot_tangent = resistances(pattern, factor, tangent)
    is_stiff = False
    for e in range(len(conductance)):
        is_stiff |= _stiffness(circuit, conductance, slot_resistance, e) > _STIFF
    drop, unmet = _drops(circuit, factor, potential, is_stiff)

    dissipation = np.inf if unmet > negligible or _noise_is_stranded(pattern, factor, noise) else 0.0
    for v in range(size):
        dissipation += variance[v] * slot_resistance[first_leak(pattern) + pattern.rank[v]]
        if not is_stiff:
            for r in range(columns):
                dissipation += factors[v, r] * potential[pattern.rank[v], r]
    resistance = np.empty(len(conductance))
    square_drop = np.empty(len(conductance))
    may_be_rigid = is_stiff and _any_positive(variance)
    for e in range(len(conductance)):
        resistance[e] = slot_resistance[pattern.slot[e]]
        if may_be_rigid and _stiffness(circuit, conductance, slot_resistance, e) > _RIGID:
            square_drop[e] = _noise_across(pattern, factor, variance, e)
        else:
            square_drop[e] = max(-slot_tangent[pattern.slot[e]], 0.0)
        for r in range(columns):
            square_drop[e] += drop[e, r] ** 2
            if is_stiff:
                dissipation += conductance[e] * drop[e, r] ** 2
    return _Intact(dissipation, square_drop, resistance, drop, factor, noise, is_stiff)


@kernel_step
def _mixed_derivative(pattern: Pattern, conductance: Floats, first: Floats, second: Floats, noise: Floats) -> Floats:
    """b^T (G C G + G A G S G + G S G A G) b, for Laplacians A and C with weights `first` and `second`, and noise S.

    This is the mixed derivative of (Laplacian + s A + t S - s t C)^-1: a tangent in t, a complex step in s.
    """
    value = assemble(pattern, conductance)
    tangent = assemble(pattern, second)
    result = np.empty(len(conductance))
    if not _any_positive(noise):  # only G C G is left, which is a first derivative
        factorise(pattern, value, tangent)
        slope = resistances(pattern, value, tangent)[1]
        for e in range(len(result)):
            result[e] = -slope[pattern.slot[e]]
        return result
    step = assemble(pattern, first)
    stepped_value = np.empty(len(value), np.complex128)
    stepped_tangent = np.empty(len(value), np.complex128)
    for p in range(len(value)):
        stepped_value[p] = complex(value[p], _COMPLEX_STEP * step[p])
        stepped_tangent[p] = complex(noise[p], -_COMPLEX_STEP * tangent[p])
    factorise(pattern, stepped_value, stepped_tangent)
    mixed = resistances(pattern, stepped_value, stepped_tangent)[1]
    for e in range(len(result)):
        result[e] = mixed[pattern.slot[e]].imag / _COMPLEX_STEP
    return result


@kernel_step
def _case_without(
    circuit: Circuit, conductance: Floats, uncertainty: Uncertainty, intact: _Intact, lost: int, change: Floats
) -> float:
    """By how much D rises when an edge is lost, from a solve of its own. Adds the rise of each -dD/dg to `change`."""
    remaining = conductance.copy()
    remaining[lost] = 0.0
    case = _intact(circuit, remaining, uncertainty)
    case.square_drop[lost] = 0.0
    for e in range(len(change)):
        change[e] += case.square_drop[e] - intact.square_drop[e]
    return case.dissipation - intact.dissipation


@kernel_step
def _with_damage(circuit: Circuit, conductance: Floats, uncertainty: Uncertainty, intact: _Intact) -> Evaluation:
    """By the Sherman-Morrison formula, a case that takes the fraction h of an edge adds a V to D.

    Here a = h g / (1 - h g R). The gradient has a part from a's own g, and parts from the V and the R of every edge.
    """
    pattern, tail, head, fraction = circuit
    dissipation, square_drop, resistance, drop, factor, noise, is_stiff = intact
    count, columns = drop.shape
    a = np.zeros(count)
    a_squared_drop = np.zeros(count)  # a^2 V, which weighs the change of each R
    change = np.zeros(count)  # of -dD/dg, summed over the cases
    dipoles = np.zeros((len(pattern.rank), columns))
    for e in range(count):
        left = 1 - fraction[e] * conductance[e] * resistance[e]
        if fraction[e] == 1 and left < FRAIL:
            carries_flow = conductance[e] ** 2 * square_drop[e] > uncertainty.negligible
            if carries_flow and dissipation < np.inf:
                dissipation += (
                    _case_without(circuit, conductance, uncertainty, intact, e, change) / uncertainty.candidates
                )
            continue
        a[e] = fraction[e] * conductance[e] / left
        a_squared_drop[e] = a[e] ** 2 * square_drop[e]
        dissipation += a[e] * square_drop[e] / uncertainty.candidates
        change[e] -= fraction[e] * square_drop[e] / left**2
        for r in range(columns):
            dipoles[pattern.rank[tail[e]], r] += a[e] * drop[e, r]
            dipoles[pattern.rank[head[e]], r] -= a[e] * drop[e, r]
    dipole_drop = _drops(circuit, factor, dipoles, is_stiff)[0]
    mixed = _mixed_derivative(pattern, conductance, a, a_squared_drop, noise)
    sensitivity = np.empty(count)
    for e in range(count):
        for r in range(columns):
            change[e] += 2 * dipole_drop[e, r] * drop[e, r]
        sensitivity[e] = max(square_drop[e] + (change[e] + mixed[e]) / uncertainty.candidates, 0.0)
    return Evaluation(dissipation, sensitivity, square_drop, resistance)


@kernel
def evaluate(circuit: Circuit, conductance: Floats, uncertainty: Uncertainty, damage: float | None) -> Evaluation:
    """D, averaged over the demands and the damage cases, and -dD/dg. Without damage the latter is V.

    `damage` is that of `uncertainty`. As an argument, it lets Numba leave out the damage's code where there is none,
    which is half of the time to compile.
    """
    intact = _intact(circuit, conductance, uncertainty)
    if damage is not None:
        return _with_damage(circuit, conductance, uncertainty, intact)
    return Evaluation(intact.dissipation, intact.square_drop, intact.square_drop, intact.resistance)
