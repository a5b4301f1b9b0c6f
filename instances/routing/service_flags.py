"""From the flags that describe a service, in any units, to that of an instance."""

import re
from collections.abc import Mapping
from typing import Any

from supplynet.instances.arguments import parameter
from supplynet.instances.epanet.units import PRESSURES
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.media import METRES_PER_BAR, Water
from supplynet.instances.radial_rules import SAY_WHAT_FLOWS, require_unit_of_medium
from supplynet.instances.readers.tables.quantities import quantity
from supplynet.instances.reading_options import PriceOptions
from supplynet.instances.service import RANGES, Service, Simultaneity
from supplynet.instances.units.amounts import as_fraction, split_amount
from supplynet.instances.units.spellings import is_percent

_VOLTS = {"v": 1.0, "volt": 1.0, "volts": 1.0, "kv": 1000.0}
_KELVINS = {"k": 1.0, "kelvin": 1.0, "c": 1.0, "degc": 1.0, "f": 5 / 9, "degf": 5 / 9}  # of a difference
_LEAST_BARE_VOLTAGE = 100  # a lower one without a unit may be in kV
_OF_THE_MEDIUM = ("voltage", "power_factor", "temperature_spread")


def _in_listed_units(value: Any, name: str, worth: Mapping[str, float], example: str, origin: str) -> float:
    """For the units that headings never name, and that are too short to be told from ordinary words there."""
    number, unit = split_amount(value) or (value, None)
    factor = 1.0 if unit is None else worth.get(re.sub(r"[°\s]", "", unit).casefold())
    if factor is None:
        raise InputError(f"{origin}: {name}: {quoted(unit)} is no unit for it. Give it as in {example}.")
    return factor * quantity(number, name, {}, origin)


def _voltage(value: Any, origin: str) -> float:
    volts = _in_listed_units(value, "voltage", _VOLTS, "400V or 20kV", origin)
    if split_amount(value) is None and 0 < volts < _LEAST_BARE_VOLTAGE:
        raise InputError(f"{origin}: voltage is {volts:g}, which may be in V or kV. Name the unit, as in {volts:g}kV.")
    return volts


def _max_drop(value: Any, service: Service, origin: str) -> float:
    """In percent for power, and otherwise in bar."""
    if service.voltage is not None:
        worth = {"%": 1.0} | {unit: 100 * volts / service.voltage for unit, volts in _VOLTS.items()}
        return _in_listed_units(value, "max_drop", worth, "5%", origin)
    if service.temperature_spread is None and not service.is_water:
        raise InputError(f"{origin}: --max-drop needs to know what flows. {SAY_WHAT_FLOWS}")
    if (amount := split_amount(value)) and is_percent(amount[1]):
        raise InputError(
            f"{origin}: a --max-drop in percent is one of voltage. For power, add --voltage 400V. For a fluid, give a "
            "pressure, such as 6bar."
        )
    return quantity(value, "max_drop", {"bar": 1.0, "m": 1 / METRES_PER_BAR}, origin)


def _simultaneity(value: Any, origin: str) -> Simultaneity:
    parts = value.split(",") if isinstance(value, str) else value
    parts = list(parts) if isinstance(parts, list | tuple) else [parts]
    if isinstance(value, str) and re.fullmatch(r"0,\d+", value.strip()):
        raise InputError(
            f"{origin}: simultaneity is {quoted(value)}. Write G or G,P with decimal points, as in 0.2,0.75."
        )
    numbers = [quantity(as_fraction(part, f"{origin}: simultaneity"), "simultaneity", {}, origin) for part in parts]
    return Simultaneity.checked(numbers, origin)


def _with_medium(service: Service, flags: PriceOptions, origin: str) -> Service:
    """A catalogue's flows rest on these, so they can change only together with it."""
    given: dict[str, Any] = {}
    if flags.voltage is not None:
        given["voltage"] = _voltage(flags.voltage, origin)
    if flags.power_factor is not None:
        given["power_factor"] = quantity(flags.power_factor, "power_factor", {"%": 0.01}, origin)
    if flags.temperature_spread is not None:
        spread = _in_listed_units(flags.temperature_spread, "temperature_spread", _KELVINS, "30K", origin)
        given["temperature_spread"] = spread
    given = {name: parameter(origin, name, value, *RANGES[name]) for name, value in given.items()}
    changed = service._replace(**given)
    had_medium = any(getattr(service, name) is not None for name in _OF_THE_MEDIUM)
    if had_medium and changed != service and flags.catalogue is None:
        raise InputError(
            f"{origin}: its sizes were rated for another {' and '.join(given)}. Give the --catalogue again with that."
        )
    if changed.voltage is not None and changed.temperature_spread is not None:
        raise InputError(f"{origin}: --voltage is for power, and --temperature-spread for heat. Keep one.")
    return changed


def _is_water(service: Service, flags: PriceOptions, unit: str | None, has_heads: bool) -> bool:
    """Demands that name no unit are taken as water if something else speaks of water."""
    if service.voltage is not None or service.temperature_spread is not None:
        return False
    if unit is not None:
        return Water().flow_in(unit) is not None
    of_water = (flags.max_velocity, flags.max_gradient, flags.min_pressure)
    return service.is_water or has_heads or any(flag is not None for flag in of_water)


def service_with(service: Service, flags: PriceOptions, unit: str | None, has_heads: bool, origin: str) -> Service:
    """An instance's own service, with the flags in place of what it says. `unit` is that of its demands."""
    service = _with_medium(service, flags, origin)
    service = service._replace(is_water=_is_water(service, flags, unit, has_heads))
    require_unit_of_medium(service, unit, origin)
    if flags.max_drop is not None:
        drop = _max_drop(flags.max_drop, service, origin)
        service = service._replace(max_drop=parameter(origin, "max_drop", drop, *RANGES["max_drop"]))
    if flags.min_pressure is not None:
        pressure = quantity(flags.min_pressure, "min_pressure", PRESSURES, origin)
        service = service._replace(min_pressure=parameter(origin, "min_pressure", pressure, *RANGES["min_pressure"]))
    if flags.simultaneity is not None:
        service = service._replace(simultaneity=_simultaneity(flags.simultaneity, origin))
    return service
