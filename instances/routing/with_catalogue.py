"""Giving a network its catalogue, in the units that its own files have named."""

import dataclasses

import numpy as np

from supplynet.instances.catalogue import catalogue_to_json
from supplynet.instances.document import Document
from supplynet.instances.errors import InputError
from supplynet.instances.fields import AsRead
from supplynet.instances.inputs import recording_inputs
from supplynet.instances.model import Instance
from supplynet.instances.readers.file_units import Column, checked_unit
from supplynet.instances.readers.options import LoadOptions, Reading
from supplynet.instances.reading_options import PriceOptions
from supplynet.instances.routing.price_list import read_price_list
from supplynet.instances.routing.service_flags import service_with
from supplynet.instances.serialising import units_to_json
from supplynet.instances.service import service_from_json, service_to_json
from supplynet.instances.strict_json import items
from supplynet.instances.units.amounts import split_amount
from supplynet.instances.units.money import require_per_length
from supplynet.instances.units.stated import StatedUnits
from supplynet.instances.validation import Places, validate

_CAPACITIES = ("capacity", "min_capacity", "max_capacity")


def _require_catalogue(prices: PriceOptions, has_own: bool, origin: str) -> None:
    if prices.catalogue is not None:
        return
    for flag in prices.flags:
        if flag in ("--max-velocity", "--max-gradient"):
            raise InputError(f"{origin}: {flag} says what the diameters of a catalogue carry. Add --catalogue.")
        if not has_own:
            raise InputError(f"{origin}: {flag} is for routes in real sizes. Add --catalogue, or leave the flag out.")


def _add_service_and_catalogue(data: dict, prices: PriceOptions, reading: Reading, origin: str) -> None:
    nodes = items(data.get("nodes"), f"{origin}: nodes")
    has_heads = any(isinstance(node, dict) and "head" in node for node in nodes)
    own = service_from_json(data.get("service", {}), origin)
    service = service_with(own, prices, reading.units.stated.demand, has_heads, origin)
    if prices.catalogue is not None:
        if "catalogue" in data:
            reading.notes.append(f"{prices.catalogue} takes the place of the file's own catalogue.")
            edges = items(data.get("edges"), f"{origin}: edges")
            if not any(isinstance(row, dict) and row.keys() & {"fixed_cost", "site_cost"} for row in [*edges, *nodes]):
                reading.units.forget_currency()
        sizes, service = read_price_list(prices, service, reading)
        data["catalogue"] = catalogue_to_json(sizes)
    data["service"] = service_to_json(service)


def add_units_and_catalogue(document: Document, options: LoadOptions) -> None:
    """The units that the headings named, and the catalogue in those units."""
    data = document.data
    reading = options.reading
    origin = document.places.origin
    if amount := split_amount(reading.completion.uniform_demand):
        checked = Column(origin, "--uniform-demand", amount[1])
        reading.units.adopt(StatedUnits(demand=reading.units.stated.demand or checked_unit("demand", checked, [])))
    _require_catalogue(options.prices, "catalogue" in data, origin)
    if options.prices.flags:
        _add_service_and_catalogue(data, options.prices, reading, origin)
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


def _with_price_list(instance: Instance, prices: PriceOptions) -> Instance:
    """The file is read as the instance's own were."""
    reading = Reading(instance.as_read.encoding, instance.as_read.decimal, [])
    reading.units.adopt(instance.units)
    reading.units.assumed |= instance.as_read.assumed_units
    if instance.catalogue and instance.fixed_cost is None and instance.site_cost is None:
        reading.units.forget_currency()
    with recording_inputs() as inputs:
        sizes, service = read_price_list(prices, instance.service, reading)
    reading.note_unread_sheets()
    notes = (*instance.notes, *reading.notes)
    all_inputs = (*instance.inputs, *inputs)
    priced = dataclasses.replace(instance, catalogue=sizes, service=service, notes=notes, inputs=all_inputs)
    return as_finally_read(priced, reading)


def with_catalogue(instance: Instance, prices: PriceOptions) -> Instance:
    """The instance with what these flags add, and with its medium settled. Without a catalogue it stays as it is."""
    _require_catalogue(prices, bool(instance.catalogue), instance.name)
    if prices.catalogue is None and not instance.catalogue:
        return instance
    has_heads = instance.source_head is not None
    service = service_with(instance.service, prices, instance.units.demand, has_heads, instance.name)
    if service == instance.service and prices.catalogue is None:
        return instance
    instance = dataclasses.replace(instance, service=service)
    if prices.catalogue is not None:
        instance = _with_price_list(instance, prices)
    return validate(instance, Places(instance.name))
