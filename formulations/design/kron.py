"""The Kron formulation: eliminate the nodes one by one, and let each node's values at its turn be the variables."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo

from supplynet.formulations.blocks import all_bridges
from supplynet.formulations.design.budget import add_budget, capacity_model
from supplynet.formulations.design.definitions import Definitions
from supplynet.formulations.design.scaling import Scaling
from supplynet.formulations.design.star_mesh import Define, Reduction, dissipation_of, stars_of
from supplynet.formulations.network import Network

# If other routes carry less of the flow between an edge's ends, 1 - g R has too few digits for IPOPT's tolerance.
_FRAIL = 1e-4
_NO_DIGITS = 1e-12  # and here it has none to speak of, so a case of its own is worth any time
_OWN_CASE_EDGES = 5000  # such cases times edges, which take about a second to build


class _DamagedEdge(NamedTuple):
    edge: int  # its number in the instance
    tail: int
    head: int
    fraction: float  # of its capacity that it loses


def _damaged_edges(network: Network) -> list[_DamagedEdge]:
    """A bridge that damage removes altogether carries nothing, and so needs no case."""
    fraction = network.damage_fraction
    has_case = (fraction > 0) & ~((fraction == 1) & all_bridges(network))
    columns = (network.edges, network.tail, network.head, fraction)
    return [_DamagedEdge(*row) for row in zip(*(column[has_case].tolist() for column in columns), strict=True)]


def _own_case(
    network: Network, conductances: dict[int, Any], order: Sequence[int], define: Define, case: _DamagedEdge
) -> Any:
    """The dissipation in one damage case, from an elimination of its own, which subtracts nothing."""
    damaged = conductances | {case.edge: (1 - case.fraction) * conductances[case.edge]}
    if case.fraction == 1:
        del damaged[case.edge]

    def define_in_case(name: str, index: Any, terms: list[Any], signed: float | None = None) -> Any:
        return define(f"case_{name}", (case.edge, index), terms, signed)

    return dissipation_of(stars_of(network, damaged, order, define_in_case))


def _frailest(left: dict[_DamagedEdge, float], network: Network) -> list[_DamagedEdge]:
    """The cases that get an elimination of their own: the frailest that can be afforded, and all without digits."""
    frail = sorted((case for case in left if left[case] < _FRAIL), key=left.__getitem__)
    affordable = _OWN_CASE_EDGES // len(network.tail)
    return [case for rank, case in enumerate(frail) if rank < affordable or left[case] < _NO_DIGITS]


def _mean_over_cases(network: Network, conductances: dict[int, Any], order: Sequence[int], intact: Reduction) -> Any:
    """The dissipation under damage.

    Losing the conductance g adds g V / (1 - g R) to it, where R is the resistance between the edge's ends and V the
    mean squared drop. The frail cases cannot be had in this way.
    """
    drops = intact.drops
    define = intact.define
    lost = {case: case.fraction * conductances[case.edge] for case in _damaged_edges(network)}
    left_at_start = {case: pyo.value(1 - g * drops.resistance(case.tail, case.head)) for case, g in lost.items()}
    frail = _frailest(left_at_start, network)
    rises = []
    for case, g in lost.items():
        if case not in frail:
            left = define("left", case.edge, [1.0, -g * drops.resistance(case.tail, case.head)])
            rises += [g * square / left for square in drops.square_drops(case.tail, case.head)]
    own_cases = [_own_case(network, conductances, order, define, case) for case in frail]
    undamaged = (1 - len(frail) / network.candidates) * dissipation_of(intact.stars)
    return undamaged + (sum(rises) + sum(own_cases)) / network.candidates


def kron_model(scaling: Scaling, order: Sequence[int]) -> pyo.ConcreteModel:
    """The whole problem on the edges of `scaling.network`. `order` lists the nodes so that little fill arises."""
    network = scaling.network
    model = capacity_model("kron", scaling)
    define = Definitions(model)
    model.conductance = pyo.Expression(model.edges)
    at_start = (scaling.total / network.length).tolist()
    for i, e in enumerate(network.edges.tolist()):
        model.conductance[e] = at_start[i] * model.growth[e]
    conductances = dict(model.conductance.items())
    stars = stars_of(network, conductances, order, define)
    model.reduction = reduction = Reduction(network, stars, define)
    dissipation = _mean_over_cases(network, conductances, order, reduction) if network.damage else dissipation_of(stars)
    model.dissipation = pyo.Expression(expr=dissipation / scaling.dissipation)
    add_budget(model, scaling)
    return model
