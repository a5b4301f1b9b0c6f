"""The rules that only an instance with a catalogue must obey."""

from collections.abc import Callable

import numpy as np

from supplynet.instances.catalogue import FLOW_ROUNDING, NO_SIZE
from supplynet.instances.errors import InputError, listed, quoted, suggestion
from supplynet.instances.fields import InstanceFields
from supplynet.instances.media import Water, medium_of
from supplynet.instances.service import Service
from supplynet.instances.units.conversion import factor_between

Place = Callable[[int], str]  # of a node or an edge, in the user's files
SAY_WHAT_FLOWS = (
    "Add --voltage 400V for power, or --temperature-spread 30K for heat. For water, name the demands' unit, as in "
    "demand (L/s)."
)


def require_radial(instance: InstanceFields, origin: str, of_edge: Place) -> None:
    """With a catalogue, the design is a tree."""
    if instance.damage:
        raise InputError(
            f"{origin}: a design from a catalogue is radial, so it has no second route with which to survive damage. "
            "Leave out --damage, or set it to 0. For loops, use --gamma in place of --catalogue."
        )
    if instance.min_capacity is not None and instance.min_capacity.any():
        raise InputError(
            f"{of_edge(int(np.argmax(instance.min_capacity != 0)))}: a design from a catalogue builds only the "
            "edges that carry a flow, so none can be forced. Remove min_capacity, or give the edge a low unit_cost."
        )


def _unknown_size(instance: InstanceFields, name: str, place: str) -> str:
    names = [size.name for size in instance.catalogue or ()]
    hint = suggestion(name, names) or f" It has: {listed(names)}."
    return f"{place}: the size {quoted(name)} is not in the catalogue.{hint}"


def require_known_sizes(instance: InstanceFields, origin: str, of_node: Place, of_edge: Place) -> None:
    """Those of the sources, and those of the edges that exist."""
    assert instance.catalogue is not None
    for node in np.flatnonzero(instance.source & (instance.supply_limit == np.inf)).tolist():
        if instance.source_sizes and instance.source_sizes[node]:
            unknown = _unknown_size(instance, instance.source_sizes[node], of_node(node))
            raise InputError(f"{unknown} Name one of its sizes, or give the source a max_supply.")
    if not instance.reinforce:
        return
    if instance.edge_sizes is None:
        raise InputError(
            f"{origin}: --reinforce keeps the edges that have a size, and none has. Give those that exist a column "
            "size, with names from the catalogue. Without --reinforce, the network is built from nothing."
        )
    existing = instance.existing_size
    for edge, name in enumerate(instance.edge_sizes):
        if name and existing[edge] == NO_SIZE:
            unknown = _unknown_size(instance, name, of_edge(edge))
            raise InputError(f"{unknown} If it is no longer sold, add it with a price that is too high to pay.")
    if instance.max_capacity is not None:
        carried = np.array([size.max_flow for size in instance.catalogue])[existing] * (existing != NO_SIZE)
        if (crossed := carried > instance.max_capacity * (1 + FLOW_ROUNDING)).any():
            edge = int(np.argmax(crossed))
            raise InputError(
                f"{of_edge(edge)}: the limits cross: max_capacity is {instance.max_capacity[edge]:g}, and the size "
                f"that exists carries {carried[edge]:g}. Raise the one, or remove the other."
            )


def require_alike_sites(instance: InstanceFields, of_node: Place) -> None:
    """The sources of one site each state its limit, its cost and its head."""
    first = instance.site_of
    stated = {"max_supply": instance.supply_limit, "site_cost": instance.site_cost, "head": instance.source_head}
    for name, values in stated.items():
        if values is not None and (differs := ~np.isclose(values, values[first], 0, 0, equal_nan=True)).any():
            node = int(np.argmax(differs))
            raise InputError(
                f"{of_node(node)}: its {name} differs from that of {quoted(instance.ids[first[node]])}, which is on "
                "the same site. Give both the site's own."
            )


def _require_steady_consumers(instance: InstanceFields, origin: str) -> None:
    demands = instance.demand if instance.scenarios is None else instance.scenarios.min(axis=0)
    if (generates := (demands < 0) & ~instance.source).any():
        raise InputError(
            f"{origin}: --simultaneity is for consumers, and node {quoted(instance.ids[int(generates.argmax())])} "
            "generates. Leave the flag out, and give the demands that occur together as --scenarios."
        )
    if instance.sinks or instance.std[~instance.source].any() or instance.covariance is not None:
        raise InputError(
            f"{origin}: --simultaneity lowers a sum of peaks, and fluctuations raise a sum of means. Keep one: "
            "leave out the flag, or else --sigma, --sinks and any std."
        )


def _require_heads(instance: InstanceFields, origin: str) -> None:
    if not isinstance(medium_of(instance.service), Water):
        raise InputError(f"{origin}: --min-pressure is for water. For power and heat, give --max-drop.")
    if lacking := [quoted(instance.ids[node]) for node in np.flatnonzero(instance.lacks_head)]:
        raise InputError(
            f"{origin}: --min-pressure counts from the head of each source, and there is none for {listed(lacking)}. "
            "Add a column head: the height in m to which the source lifts the water."
        )
    if instance.edge_kinds:
        raise InputError(
            f"{origin}: routes take pumps and valves as plain pipes, so their pressures would be wrong. Leave out "
            "--min-pressure, and size the network with supplynet size."
        )


def require_possible_service(instance: InstanceFields, origin: str) -> None:
    service = instance.service
    if service == Service():
        return
    if not instance.catalogue:
        raise InputError(f"{origin}: a service is that of routes from a catalogue. Add --catalogue, or remove the key.")
    if (service.voltage is not None) + (service.temperature_spread is not None) + service.is_water > 1:
        raise InputError(f"{origin}: --voltage is for power, and --temperature-spread for heat. Say one thing flows.")
    if service.power_factor is not None and service.voltage is None:
        raise InputError(f"{origin}: --power-factor goes with --voltage. Add that, such as --voltage 400V.")
    if service.simultaneity is not None:
        _require_steady_consumers(instance, origin)
    if service.min_pressure is not None:
        _require_heads(instance, origin)
    require_unit_of_medium(service, instance.units.demand, origin)
    medium = medium_of(service)
    has_drops = medium is not None and medium.has_drops(instance.catalogue)
    if has_drops and factor_between(instance.units.length or "m", "m") is None:
        raise InputError(f"{origin}: a drop needs real lengths, and they are in {instance.units.length}. Give m or km.")
    for flag, limit in (("--max-drop", service.max_drop), ("--min-pressure", service.min_pressure)):
        if limit is not None and medium is None:
            raise InputError(f"{origin}: {flag} needs to know what flows. {SAY_WHAT_FLOWS}")
        if limit is not None and medium is not None and not has_drops:
            raise InputError(
                f"{origin}: {flag} needs the drop in each size. Give the catalogue a column {medium.drop_column}."
            )


def require_unit_of_medium(service: Service, unit: str | None, origin: str) -> None:
    medium = medium_of(service)
    if medium is not None and medium.flow_in(unit) is None:
        noun = type(medium).__name__.lower()
        raise InputError(
            f"{origin}: the demands are in {unit}, which is no flow of {noun}. Give their peaks in a unit such as "
            f"{medium.usual_unit}."
        )
