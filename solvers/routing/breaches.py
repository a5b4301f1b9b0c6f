"""Why no radial network can keep a limit on the drop or on the pressure, in the user's terms."""

from typing import NoReturn

import numpy as np

from supplynet.formulations.blocks import all_bridges
from supplynet.formulations.routing.drops import Breach, Case
from supplynet.formulations.routing.flows import TreeFlows, raised_flows
from supplynet.formulations.routing.limits import Kind, head_to_spare, highest_head
from supplynet.formulations.routing.network import RoutingNetwork, sizeable_edges
from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.media import METRES_PER_BAR
from supplynet.instances.model import Instance
from supplynet.instances.routing.heights import elevations, needed_pressure
from supplynet.instances.routing.radial import forest_of
from supplynet.instances.topology import grounded_ends, spanning_forest
from supplynet.solvers.routing.pricing import ON_THE_LIMIT
from supplynet.solvers.trees.paths import shortest_paths

_NO_LENGTH = 1e-300  # for the edges that count in another way; SciPy takes an edge of length 0 for none


def _lowest_pass(instance: Instance, node: int) -> int:
    """The node that lacks most head, on the route to this one where that is least."""
    spare = head_to_spare(instance)
    edges = np.flatnonzero(sizeable_edges(instance))
    tail, head, _ = grounded_ends(instance)
    headroom = np.minimum(spare[instance.tail], spare[instance.head])[edges]
    lowest = np.zeros(len(tail), dtype=bool)
    lowest[edges] = spanning_forest(len(spare), tail[edges], head[edges], headroom)
    route = forest_of(instance, lowest).route_to(node)
    nodes = np.concatenate([instance.tail[route], instance.head[route]])
    return int(nodes[np.argmin(spare[nodes])])


def refuse_too_high(instance: Instance, stranded: Flags) -> NoReturn:
    """The water cannot get to these consumers, even without any loss."""
    spare = head_to_spare(instance)
    node = int(np.argmin(np.where(stranded, spare, np.inf)))
    head = highest_head(instance)
    elevation = elevations(instance)
    if spare[node] < 0:
        cause = (
            f"the consumer {quoted(instance.ids[node])} stands at {elevation[node]:.6g} m, and the highest head "
            f"is {head:.6g} m. So its pressure is at most {head - elevation[node]:.4g} m, and it needs "
            f"{needed_pressure(instance)[node]:.4g} m. Raise a head, or lower any --min-pressure."
        )
    else:
        top = _lowest_pass(instance, node)
        cause = (
            f"every route to the consumer {quoted(instance.ids[node])} climbs above the highest head, which is "
            f"{head:.6g} m. The lowest passes {quoted(instance.ids[top])}, at {elevation[top]:.6g} m. Raise a head, or "
            "add a lower route."
        )
    raise InputError(f"{instance.name}: {cause}")


def _least_gradient(network: RoutingNetwork, flow: Floats) -> Floats:
    assert network.drops is not None
    return np.min([network.drops.gradient(k, flow) for k in range(len(network.sizes.cost))], axis=0)


def unavoidable_breach(network: RoutingNetwork, flows: TreeFlows) -> Breach | None:
    """The worst one that every design has, if one is evident. `flows` are those of any tree.

    A bridge has its own flow, and each other edge on the way to a consumer has at least the consumer's.
    """
    assert network.drops is not None
    scenario = int(np.argmax(network.scenarios.sum(axis=0)))
    own = network.scenarios[:, scenario]
    if own.min() < 0:
        return None
    length = network.length * ~network.is_supply
    is_bridge = all_bridges(network)
    on_bridges = (length * is_bridge)[flows.link] * _least_gradient(network, raised_flows(network, flows)[:, scenario])
    distance = shortest_paths(network, length * ~is_bridge + _NO_LENGTH, np.array([network.size])).distance[:-1]
    drop = flows.from_the_ground(on_bridges) + distance * _least_gradient(network, own)
    breaches = []
    for number, limit in enumerate(network.drops.limits):
        excess = np.where(network.has_demand, limit.sign * drop - limit.allowance, -np.inf)
        if limit.kind != Kind.RISE and excess.max() > ON_THE_LIMIT:
            breaches.append(Breach(float(excess.max()), Case(number, scenario), int(excess.argmax())))
    return max(breaches, default=None)


def _in_words(instance: Instance, network: RoutingNetwork, breach: Breach, is_in_any_layout: bool) -> tuple[str, str]:
    """What the node has, and what would help."""
    drops = network.drops
    assert drops is not None
    kind = drops.limits[breach.case.limit].kind
    node = network.nodes[breach.node]
    who = f"{'the consumer' if instance.has_demand[node] else 'the node'} {quoted(instance.ids[node])}"
    if kind == Kind.PRESSURE:
        needed = needed_pressure(instance)[node]
        pressure = needed - breach.excess * drops.unit * METRES_PER_BAR
        has = f"{who} has a pressure of {'at most ' * is_in_any_layout}{pressure:.4g} m, and needs {needed:.4g} m"
        return has, "Raise a head, lower any --min-pressure"
    unit = drops.medium.drop_unit
    drop = f"{'at least ' * is_in_any_layout}{(1 + breach.excess) * drops.unit:.4g}{unit}"
    return f"{who} has a {kind.value} of {drop}, and the limit is {drops.unit:.4g}{unit}", "Raise --max-drop"


def refuse_breach(
    instance: Instance, network: RoutingNetwork, breach: Breach, is_proved: bool, is_in_any_layout: bool
) -> NoReturn:
    """The breach is that of the nearest miss, unless every layout has it."""
    has, remedy = _in_words(instance, network, breach, is_in_any_layout)
    verdict = (
        "no radial network can keep the limit" if is_proved else "no radial network was found that keeps the limit"
    )
    where = "Even with the thickest sizes," if is_in_any_layout else "In the nearest, with the thickest sizes,"
    more_time = "" if is_proved else " A longer --time-limit may help too."
    raise InputError(
        f"{instance.name}: {verdict}. {where} {has}. {remedy}, or add a larger size, a route or a source.{more_time}"
    )
