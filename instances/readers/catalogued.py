"""Giving a network its catalogue, in the units that its own files have named."""

import dataclasses

from supplynet.instances.catalogue import catalogue_to_json
from supplynet.instances.document import Document, units_of
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike
from supplynet.instances.inputs import recording_inputs
from supplynet.instances.model import Instance
from supplynet.instances.readers.options import LoadOptions, Reading
from supplynet.instances.readers.price_list import read_price_list
from supplynet.instances.units import is_same_unit
from supplynet.instances.validation import Places, validate


def _require_catalogue_for_velocity(catalogue: PathLike | None, max_velocity: float | str | None, origin: str) -> None:
    if catalogue is None and max_velocity is not None:
        raise InputError(f"{origin}: --max-velocity says what the diameters of a catalogue carry. Add --catalogue.")


def add_units_and_catalogue(document: Document, options: LoadOptions) -> None:
    """The units that the headings named, and the catalogue in those units."""
    data = document.data
    origin = document.places.origin
    stated = dict(options.reading.units)
    supply_unit = stated.pop("max_supply", None)
    if supply_unit and not is_same_unit(supply_unit, stated.setdefault("demand", supply_unit)):
        raise InputError(
            f"{origin}: max_supply is in {supply_unit}, and the demands are in {stated['demand']}. Give both in one."
        )
    units = units_of(data, origin)._replace(**stated)
    _require_catalogue_for_velocity(options.catalogue, options.max_velocity, origin)
    if options.catalogue is not None:
        catalogue, units = read_price_list(options.catalogue, options.max_velocity, units, options.reading)
        data["catalogue"] = catalogue_to_json(catalogue)
    data["units"] = {key: unit for key, unit in units._asdict().items() if unit}


def with_catalogue(instance: Instance, catalogue: PathLike | None, max_velocity: float | str | None) -> Instance:
    """The instance with the sizes from this file, or as it is if there is none."""
    _require_catalogue_for_velocity(catalogue, max_velocity, instance.name)
    if catalogue is None:
        return instance
    reading = Reading(None, None, list(instance.notes))
    with recording_inputs() as inputs:
        sizes, units = read_price_list(catalogue, max_velocity, instance.units, reading)
    priced = dataclasses.replace(
        instance, catalogue=sizes, units=units, notes=tuple(reading.notes), inputs=(*instance.inputs, *inputs)
    )
    return validate(priced, Places(instance.name))
