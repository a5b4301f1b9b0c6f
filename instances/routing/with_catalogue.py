"""Giving a network its catalogue, in the units that its own files have named."""

import dataclasses

import numpy as np

from supplynet.instances.catalogue import catalogue_to_json
from supplynet.instances.document import Document
from supplynet.instances.errors import InputError
from supplynet.instances.fields import AsRead
from supplynet.instances.files import PathLike
from supplynet.instances.inputs import recording_inputs
from supplynet.instances.model import Instance
from supplynet.instances.readers.file_units import Column, checked_unit
from supplynet.instances.readers.options import LoadOptions, Reading
from supplynet.instances.routing.price_list import read_price_list
from supplynet.instances.serialising import units_to_json
from supplynet.instances.strict_json import items
from supplynet.instances.units.amounts import split_amount
from supplynet.instances.units.money import require_per_length
from supplynet.instances.units.stated import StatedUnits
from supplynet.instances.validation import Places, validate

_CAPACITIES = ("capacity", "min_capacity", "max_capacity")


def _require_catalogue_for_velocity(catalogue: PathLike | None, max_velocity: float | str | None, origin: str) -> None:
    if catalogue is None and max_velocity is not None:
        raise InputError(f"{origin}: --max-velocity says what the diameters of a catalogue carry. Add --catalogue.")


def add_units_and_catalogue(document: Document, options: LoadOptions) -> None:
    """The units that the headings named, and the catalogue in those units."""
    data = document.data
    reading = options.reading
    if amount := split_amount(reading.completion.uniform_demand):
        checked = Column(document.places.origin, "--uniform-demand", amount[1])
        reading.units.adopt(StatedUnits(demand=reading.units.stated.demand or checked_unit("demand", checked, [])))
    _require_catalogue_for_velocity(options.prices.catalogue, options.prices.max_velocity, document.places.origin)
    if options.prices.catalogue is not None:
        if "catalogue" in data:
            reading.notes.append(f"{options.prices.catalogue} takes the place of the file's own catalogue.")
            edges = items(data.get("edges"), f"{document.places.origin}: edges")
            if not any(isinstance(edge, dict) and "fixed_cost" in edge for edge in edges):
                reading.units.forget_currency()
        data["catalogue"] = catalogue_to_json(
            read_price_list(options.prices.catalogue, options.prices.max_velocity, reading)
        )
    data["units"] = units_to_json(reading.units.stated, reading.units.of_columns)


def _with_limits_as_flows(instance: Instance, reading: Reading) -> Instance:
    """With a catalogue, a capacity is the flow that an edge carries."""
    unit = instance.column_units.capacity
    if unit is None:
        return instance
    factor = reading.units.factor("max_flow", Column(instance.name, "the edges' max_capacity", unit))
    given = {name: values for name in _CAPACITIES if (values := getattr(instance, name)) is not None}
    changes: dict = {name: factor * values for name, values in given.items()}
    return dataclasses.replace(instance, column_units=instance.column_units._replace(capacity=None), **changes)


def _with_prices_added(instance: Instance, reading: Reading) -> Instance:
    """With a catalogue, `unit_cost` is a factor. So one that is money can only be paid on top."""
    unit = instance.column_units.unit_cost
    if unit is None:
        return instance
    require_per_length(unit, f"{instance.name}: unit_cost")
    reading.notes.append(
        f"The edges' unit_cost is in {unit}, so it is added to the price of each size, and does not multiply it."
    )
    own_price = instance.unit_cost * (instance.unit_cost != 1)  # which stands for none
    return dataclasses.replace(
        instance,
        fixed_cost=own_price + (0.0 if instance.fixed_cost is None else instance.fixed_cost),
        unit_cost=np.ones_like(instance.unit_cost),
        column_units=instance.column_units._replace(unit_cost=None),
    )


def as_finally_read(instance: Instance, reading: Reading) -> Instance:
    """With its edges in the terms of any catalogue, and with the notes on that."""
    before = len(reading.notes)
    if instance.catalogue:
        instance = _with_prices_added(_with_limits_as_flows(instance, reading), reading)
    as_read = AsRead(reading.encoding, reading.given_decimal, frozenset(reading.units.assumed))
    notes = tuple(dict.fromkeys([*instance.notes, *reading.notes[before:]]))
    return dataclasses.replace(instance, units=reading.units.stated, as_read=as_read, notes=notes)


def with_catalogue(instance: Instance, catalogue: PathLike | None, max_velocity: float | str | None) -> Instance:
    """The instance with the sizes from this file, or as it is if there is none. The file is read as its own were."""
    _require_catalogue_for_velocity(catalogue, max_velocity, instance.name)
    if catalogue is None:
        return instance
    reading = Reading(instance.as_read.encoding, instance.as_read.decimal, [])
    reading.units.adopt(instance.units)
    reading.units.assumed |= instance.as_read.assumed_units
    if instance.catalogue and instance.fixed_cost is None:
        reading.units.forget_currency()
    with recording_inputs() as inputs:
        sizes = read_price_list(catalogue, max_velocity, reading)
    reading.note_unread_sheets()
    notes = (*instance.notes, *reading.notes)
    priced = dataclasses.replace(instance, catalogue=sizes, notes=notes, inputs=(*instance.inputs, *inputs))
    return validate(as_finally_read(priced, reading), Places(instance.name))
