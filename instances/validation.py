"""The rules every instance obeys, whatever file it came from."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from supplynet.instances.arguments import parameter
from supplynet.instances.arrays import Flags
from supplynet.instances.errors import InputError, idle_flag, quoted
from supplynet.instances.fields import AnyInstance, InstanceFields
from supplynet.instances.parameters import BUDGETS
from supplynet.instances.radial_rules import (
    require_alike_sites,
    require_known_sizes,
    require_possible_service,
    require_radial,
)
from supplynet.instances.sinks import with_derived_demand
from supplynet.instances.topology import reached

MAX_NODES = 500_000
MAX_EDGES = 2_000_000
MAX_SCENARIO_VALUES = 50_000_000
MAX_COVARIANCE_NODES = 5_000
MAX_DAMAGE_NODES = 20_000  # the independent check of damage takes a solve for each built edge
LARGEST = 1e60  # squares and products of such numbers still fit a float
MOST_SIGMA = 1e6  # beyond it the mean demand is lost in the rounding of the fluctuations
GAMMAS = (0.05, 10)  # beyond which the capacities of an ordinary network no longer fit a float
ROOT_ADVICE = "Or name one with --root ID, or --root widest."
GAMMA_ADVICE = (
    "gamma, the exponent of an edge's cost in its capacity, is not given. Add --gamma (gamma= in Python). "
    "Usual values: 0.5 when pipes cost their volume, 0.25 when they cost their wall, 1 when wires cost "
    "their metal. Below 1, a large edge is cheaper than two small ones. Or, if you have a price list, "
    "give that with --catalogue (catalogue= in Python), and get the cheapest network in real sizes."
)
_BUDGET_RANGE = (1e-300, 1e300)
_MATRIX_ROUNDING = 1e-9  # of a correlation, for a covariance that was saved with fewer digits than a float has
_COST_ROUNDING = 1e-12


class MissingGammaError(InputError):
    """So that `analyse`, which needs no gamma, can say what it does need."""


@dataclass(frozen=True)
class Places:
    """Where each node and edge stands in the user's files."""

    origin: str
    node: Callable[[int], str] | None = None
    edge: Callable[[int], str] | None = None

    def of_node(self, index: int) -> str:
        return self.node(index) if self.node else f"{self.origin}: nodes[{index}]"

    def of_edge(self, index: int) -> str:
        return self.edge(index) if self.edge else f"{self.origin}: edges[{index}]"


def check_size(origin: str, nodes: int, edges: int, scenarios: int = 0) -> None:
    """Refuse what is past the size limits, before any work is spent on it."""
    for what, count, limit in (
        ("nodes", nodes, MAX_NODES),
        ("edges", edges, MAX_EDGES),
        ("scenario values (scenarios times nodes)", scenarios * nodes, MAX_SCENARIO_VALUES),
    ):
        if count > limit:
            raise InputError(f"{origin}: {count:,} {what} are past the limit of {limit:,}. Use fewer.")


def validate(instance: AnyInstance, places: Places) -> AnyInstance:
    """The instance with its parameters as floats, or an InputError for the first rule it breaks."""
    origin = places.origin
    budgets = [name for name in BUDGETS if getattr(instance, name) is not None]
    if len(budgets) > 1:
        raise InputError(f"{origin}: both {budgets[0]} and {budgets[1]} are given. Keep one.")
    if not isinstance(instance.reinforce, bool | np.bool_):
        raise InputError(f"{origin}: reinforce is {quoted(instance.reinforce)}. Write true or false, without quotes.")
    checked: dict = {
        "damage": parameter(origin, "damage", instance.damage, 0, 1),
        "reinforce": bool(instance.reinforce),
        **{name: parameter(origin, name, getattr(instance, name), *_BUDGET_RANGE) for name in budgets},
    }
    if instance.has_gamma:
        checked["gamma"] = parameter(origin, "gamma", instance.gamma, *GAMMAS)
    if instance.correlation_length is not None:
        checked["correlation_length"] = _correlation_length(instance, origin)
    instance = dataclasses.replace(instance, **checked)
    if instance.catalogue:
        require_radial(instance, origin, places.of_edge)
        instance = _without_power_law(instance)
    _check_values(instance, places)
    if instance.sinks is not None:
        instance = with_derived_demand(instance, origin)
    _check_covariance(instance, origin)
    _check_supply(instance, places)
    if instance.catalogue:
        require_known_sizes(instance, origin, places.of_node, places.of_edge)
        require_alike_sites(instance, places.of_node)
    else:
        _check_limits(instance, places)
    require_possible_service(instance, origin)
    return instance


def require_gamma(instance: InstanceFields, origin: str) -> None:
    """For all that designs by the power law. A measured network can be loaded and analysed without one."""
    if not (instance.has_gamma or instance.catalogue):
        raise MissingGammaError(f"{origin}: {GAMMA_ADVICE}")


def _correlation_length(instance: InstanceFields, origin: str) -> float:
    if instance.sinks != "correlated":
        raise InputError(f"{origin}: --correlation-length goes with --sinks correlated. Add that, or leave it out.")
    return parameter(origin, "correlation_length", instance.correlation_length, 1 / LARGEST, LARGEST)


def _without_power_law(instance: AnyInstance) -> AnyInstance:
    """The catalogue's prices take the place of gamma and of any budget."""
    given = [name for name in BUDGETS if getattr(instance, name) is not None]
    if instance.has_gamma:
        given.insert(0, "gamma")
    if not given:
        return instance
    notes = (idle_flag(f"--{name.replace('_', '-')}", "the catalogue sets the costs") for name in given)
    unset: dict = dict.fromkeys(BUDGETS)
    return dataclasses.replace(instance, gamma=math.nan, notes=(*instance.notes, *notes), **unset)


def _check_values(instance: InstanceFields, places: Places) -> None:
    def fail(place: str, name: str, value: float, remedy: str) -> NoReturn:
        raise InputError(f"{place}: {name} is {value:g}. {remedy}")

    def require(name: str, good: Flags, place: Callable[[int], str], remedy: str) -> None:
        values = getattr(instance, name)
        size = np.abs(values)
        extreme = ((size > LARGEST) & (size < np.inf)) | ((size < 1 / LARGEST) & (size > 0))
        for bad, advice in ((~good, remedy), (extreme, "Choose units that keep it within 1e-60 to 1e60.")):
            if bad.any():
                fail(place(int(np.argmax(bad))), name, values[np.argmax(bad)], advice)

    require("demand", np.isfinite(instance.demand), places.of_node, "Give a finite number.")
    require("std", instance.std >= 0, places.of_node, "A standard deviation is 0 or more.")
    require("length", instance.length > 0, places.of_edge, "Give a positive length.")
    require("unit_cost", instance.unit_cost > 0, places.of_edge, "Give a positive cost.")
    for name in ("fixed_cost", "min_capacity", "max_capacity"):
        if getattr(instance, name) is not None:
            require(name, getattr(instance, name) >= 0, places.of_edge, "Give 0 or more.")
    for name in ("max_supply", "site_cost"):
        if getattr(instance, name) is not None:
            require(name, getattr(instance, name) >= 0, places.of_node, "Give 0 or more, or leave it empty.")
    if (negative := instance.capacity < 0).any():
        edge = int(np.argmax(negative))
        fail(places.of_edge(edge), "capacity", instance.capacity[edge], "Give 0 (not built) or more.")
    if (loop := instance.tail == instance.head).any():
        edge = int(np.argmax(loop))
        raise InputError(
            f"{places.of_edge(edge)}: a self-loop joins node {quoted(instance.ends(edge)[0])} to itself. "
            "Remove the edge, or correct one end."
        )
    if instance.scenarios is not None and np.abs(instance.scenarios).max() > LARGEST:
        raise InputError(f"{places.origin}: scenarios: a demand is past 1e60. Choose larger units.")


def _check_covariance(instance: InstanceFields, origin: str) -> None:
    matrix = instance.covariance
    if matrix is None:
        return
    scale = np.sqrt(np.abs(np.diag(matrix)))
    uneven = np.abs(matrix - matrix.T) > _MATRIX_ROUNDING * np.outer(scale, scale)
    if uneven.any():
        i, j = np.argwhere(uneven)[0]
        raise InputError(f"{origin}: covariance.matrix[{i}][{j}] differs from [{j}][{i}]. Make it symmetric.")
    still = scale == 0
    scale[still] = 1.0
    if matrix[still].any() or np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0] < -_MATRIX_ROUNDING:
        raise InputError(
            f"{origin}: covariance.matrix is not positive semidefinite, so no demands have it. "
            "Check its entries, and save them with all their digits."
        )


def _check_supply(instance: InstanceFields, places: Places) -> None:
    origin = places.origin
    if not instance.source.any():
        raise InputError(f"{origin}: nodes: there is no source. Set source to true on at least one node. {ROOT_ADVICE}")
    terminal = instance.has_demand
    if not terminal.any():
        raise InputError(
            f"{origin}: nodes: there is no demand at all. Give a demand or a std to a node that is not a source, "
            "or add --uniform-demand 1."
        )
    if (stranded := terminal & ~reached(instance)).any():
        node = int(np.argmax(stranded))
        raise InputError(
            f"{places.of_node(node)}: no source can reach the demand of node {quoted(instance.ids[node])}. "
            "Add an edge that leads to it, or give its island a source. Or add --drop-islands, to leave it out."
        )
    if instance.max_capacity is not None and (stranded := terminal & ~reached(instance, instance.allowed)).any():
        node = int(np.argmax(stranded))
        raise InputError(
            f"{places.of_node(node)}: the limits cut off the demand of node {quoted(instance.ids[node])}: "
            "every route to it has an edge with a max_capacity of 0. Allow one."
        )
    if instance.damage > 0 and len(instance.ids) > MAX_DAMAGE_NODES:
        raise InputError(
            f"{origin}: damage is limited to {MAX_DAMAGE_NODES:,} nodes, and there are "
            f"{len(instance.ids):,}. Set damage to 0, or merge nodes."
        )


def _check_limits(instance: InstanceFields, places: Places) -> None:
    origin = places.origin
    if instance.reinforce and instance.built is None:
        raise InputError(f"{origin}: reinforce needs a network to build on. Give the edges that exist a capacity.")
    if instance.reinforce and all(getattr(instance, name) is None for name in BUDGETS):
        raise InputError(
            f"{origin}: reinforce needs a budget. Add --max-cost 10%, for a tenth of what today's network would cost, "
            "or --max-dissipation 50% (max_cost= or max_dissipation= in Python)."
        )
    least, most = instance.room
    if instance.max_capacity is not None and (crossed := least > most).any():
        e = int(np.argmax(crossed))
        name = "min_capacity" if least[e] else "the capacity that it keeps"
        floor = instance.kept[e] + least[e]
        raise InputError(
            f"{places.of_edge(e)}: the limits cross: max_capacity is {instance.max_capacity[e]:g}, "
            f"and {name} is {floor:g}. Raise the one, or lower the other."
        )
    if least.any() and instance.max_dissipation is None:
        with np.errstate(over="ignore"):
            forced = instance.spending(least).sum()
            budget = instance.cost_limit
        if forced > budget * (1 + _COST_ROUNDING):
            raise InputError(
                f"{origin}: the edges that min_capacity forces already cost {forced:.6g}, and the budget is "
                f"{budget:.6g}. Raise it with --max-cost, or lower those limits."
            )
