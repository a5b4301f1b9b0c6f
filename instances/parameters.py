"""The parameters that a user may give in place of an instance's own."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.completion import Completion
from supplynet.instances.document import Document, build, units_of
from supplynet.instances.errors import InputError
from supplynet.instances.inputs import Inputs
from supplynet.instances.model import Instance
from supplynet.instances.percentages import is_percentage, one_percent, percentage
from supplynet.instances.sinks import require_room_for_sinks
from supplynet.instances.units.amounts import as_fraction, as_money, as_price_of_length, in_unit, require_plain
from supplynet.instances.units.stated import StatedUnits
from supplynet.instances.validation import (
    BUDGETS,
    GAMMAS,
    LARGEST,
    MOST_SIGMA,
    Places,
    parameter,
    require_gamma,
    validate,
)

BOUNDLESS_BUDGET = 1e250  # which any limits allow; it stands in until the real one is known


class Parameters(NamedTuple):
    """None leaves a parameter as it is. `Instance.replace` explains each."""

    gamma: float | None = None
    sigma: float | str | None = None
    damage: float | str | None = None
    budget: float | None = None
    max_dissipation: float | str | None = None
    max_cost: float | str | None = None
    reinforce: bool | None = None
    fixed_cost: float | str | None = None
    sinks: str | None = None
    correlation_length: float | str | None = None

    def in_units(self, units: StatedUnits, position: str | None, origin: str) -> "Parameters":
        """With each that names a unit turned into the instance's own. `position` is the unit of x and y."""
        require_plain(self.gamma, f"{origin}: gamma")
        require_plain(self.budget, f"{origin}: budget", ", or a sum of money as --max-cost")
        if not is_percentage(self.max_dissipation):
            require_plain(self.max_dissipation, f"{origin}: max_dissipation", ", or a percentage of today's")
        max_cost = self.max_cost
        if not is_percentage(max_cost):
            max_cost = as_money(max_cost, None, units.money, f"{origin}: max_cost")
        return self._replace(
            sigma=as_fraction(self.sigma, f"{origin}: sigma"),
            damage=as_fraction(self.damage, f"{origin}: damage"),
            max_cost=max_cost,
            fixed_cost=as_price_of_length(self.fixed_cost, units, f"{origin}: fixed_cost"),
            correlation_length=in_unit(self.correlation_length, position, f"{origin}: correlation_length", "x and y"),
        )

    @property
    def percentages(self) -> dict[str, Any]:
        """The budgets that are shares of today's network, and so need the instance first."""
        budgets = {"max_dissipation": self.max_dissipation, "max_cost": self.max_cost}
        return {name: value for name, value in budgets.items() if is_percentage(value)}

    @property
    def plain_fields(self) -> dict[str, Any]:
        """The given ones that are keys of an instance's file. One kind of budget sets the others to None."""
        values = self._asdict() | dict.fromkeys(self.percentages, BOUNDLESS_BUDGET)
        plain = ("gamma", "damage", "reinforce", "sinks", "correlation_length")
        fields = {name: values[name] for name in plain if values[name] is not None}
        if self.sinks == "moving":
            fields.setdefault("correlation_length", None)
        if any(values[name] is not None for name in BUDGETS):
            fields |= {name: values[name] for name in BUDGETS}
        return fields


def in_units_of(instance: Instance, parameters: Parameters) -> Parameters:
    position = "m" if instance.map_scale else instance.column_units.position
    return parameters.in_units(instance.units, position, instance.name)


def with_parameters(instance: Instance, parameters: Parameters) -> Instance:
    """A validated copy, or the instance itself if no parameter is given."""
    parameters = in_units_of(instance, parameters)
    changes = parameters.plain_fields
    if parameters.gamma is not None:
        parameter(instance.name, "gamma", parameters.gamma, *GAMMAS)  # since NaN would stand for none
    if parameters.sinks is not None and instance.sinks is None:
        require_room_for_sinks(instance, instance.name)
    if parameters.sigma is not None:
        if parameters.sinks or instance.sinks:
            raise InputError(f"{instance.name}: sigma and --sinks are two models of fluctuating demand. Keep one.")
        sigma = parameter(instance.name, "sigma", parameters.sigma, 0, MOST_SIGMA)
        changes["std"] = sigma * np.abs(instance.mean_demand)
    if parameters.fixed_cost is not None:
        fixed_cost = parameter(instance.name, "fixed_cost", parameters.fixed_cost, 0, LARGEST)
        changes["fixed_cost"] = np.full(len(instance.tail), fixed_cost)
    if not changes:
        return instance
    changed = validate(dataclasses.replace(instance, **changes), Places(instance.name))
    if changed.catalogue:  # it has no budget
        return changed
    if parameters.percentages:
        require_gamma(changed, changed.name)
    amounts: dict[str, Any] = {
        name: percentage(text, name) * one_percent(changed, name) for name, text in parameters.percentages.items()
    }
    return with_parameters(changed, Parameters(**amounts))


def _notes_on_overruled(data: dict, parameters: Parameters) -> Iterator[str]:
    """For each column of the files that a parameter takes the place of."""
    for name, table, column in (
        ("sigma", "nodes", "std"),
        ("sinks", "nodes", "std"),
        ("fixed_cost", "edges", "fixed_cost"),
    ):
        records = data[table] if isinstance(data.get(table), list) else []
        is_given = getattr(parameters, name) is not None
        if is_given and any(isinstance(record, dict) and record.get(column) for record in records):
            yield f"--{name.replace('_', '-')} takes the place of the {table}' own {column}."


def build_with(
    document: Document, parameters: Parameters, notes: list[str], name: str, inputs: Inputs, completion: Completion
) -> Instance:
    """The parameters go in before the document is validated, since they may be what makes it valid."""
    data = document.data
    origin = document.places.origin
    units, column_units = units_of(data, origin)
    parameters = parameters.in_units(units, "m" if "map_scale" in data else column_units.position, origin)
    notes = [*notes, *_notes_on_overruled(data, parameters)]
    for key, value in parameters.plain_fields.items():
        if value is None:
            data.pop(key, None)
        else:
            data[key] = value
    if parameters.fixed_cost is not None and isinstance(data.get("edges"), list):
        for edge in data["edges"]:
            if isinstance(edge, dict):
                edge.pop("fixed_cost", None)
    instance = build(data, document.places, list(dict.fromkeys(notes)), name, inputs, completion)
    instance = dataclasses.replace(instance, power_case=document.power_case)
    remaining = Parameters(sigma=parameters.sigma, fixed_cost=parameters.fixed_cost, **parameters.percentages)
    return with_parameters(instance, remaining)
