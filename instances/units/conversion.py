"""What one unit is worth in another. Pint is slow to import, and so is asked only about a unit that an input names."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

from supplynet.instances.units.spellings import Spelled, is_usual_unit, spelled

# A volt-ampere is no watt: the factor between them is the network's own.
_OUR_DIMENSIONS = ("apparent = [apparent_power]", "reactive = [reactive_power]")
_LONG_PERIODS = {"day", "week", "month", "common_year"}


class Kind(NamedTuple):
    """What a column may be measured in."""

    noun: str
    units: tuple[str, ...]  # one of each dimension
    examples: str


LENGTH = Kind("length", ("m", "px"), "m, km or ft")
FLOW = Kind("flow", ("L/s",), "L/s, m3/h or gpm")
PRESSURE = Kind("pressure", ("m", "bar"), "m, bar or psi")
DEMAND = Kind("demand", ("L/s", "kg/s", "kW", "kVA", "kvar", "A", "kWh", "m3", "kg"), "kW, L/s or m3/h")
DEVIATION = Kind("demand", (*DEMAND.units, "%"), "kW, L/s or %")


class _Size(NamedTuple):
    factor: float  # to Pint's base units
    dimension: Any


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for definition in _OUR_DIMENSIONS:
        registry.define(definition)
    return registry


@functools.lru_cache(maxsize=1024)
def _size(unit: Spelled) -> _Size | None:
    """None if Pint does not know one of its words."""
    import pint

    registry = _registry()
    product = registry.UnitsContainer()
    try:
        for word, power in unit.powers:
            product *= registry.UnitsContainer({registry.get_name(word): 1}) ** power
        factor = float(registry.get_root_units(product)[0])
        return _Size(unit.multiple * factor, registry.get_dimensionality(product))
    except (pint.PintError, KeyError, TypeError, OverflowError):
        return None


def _is_energy_in_a_long_period(unit: Spelled) -> bool:
    has_energy = any(name.endswith(("watt_hour", "joule")) and power > 0 for name, power in unit.powers)
    return has_energy and any(name in _LONG_PERIODS and power < 0 for name, power in unit.powers)


def _ratio(first: Spelled | None, second: Spelled | None) -> float | None:
    """Of two units of one dimension."""
    if first is None or second is None:
        return None
    if first.powers == second.powers:
        return first.multiple / second.multiple
    size, other_size = _size(first), _size(second)
    if size is None or other_size is None or size.dimension != other_size.dimension:
        return None
    return float(f"{size.factor / other_size.factor:.15g}")


def factor_between(unit: str, wanted: str) -> float | None:
    """How many of the `wanted` unit one `unit` is, or None if they do not convert.

    A year's energy does not convert to a power. That would be its mean, and a pipe must carry several times as much.
    """
    first, second = spelled(unit), spelled(wanted)
    if not is_usual_unit(unit) and "".join(unit.casefold().split()) == "".join(wanted.casefold().split()):
        return 1.0  # the user's own unit, such as cars/h
    if first and second and _is_energy_in_a_long_period(first) != _is_energy_in_a_long_period(second):
        return None
    return _ratio(first, second)


def factor_to_product(unit: str, powers: Mapping[str, int]) -> float | None:
    """As `factor_between`, for a wanted unit that is a product of powers of others."""
    multiple = 1.0
    names: list[tuple[str, int]] = []
    for text, outer in powers.items():
        if (part := spelled(text)) is None:
            return None
        multiple *= part.multiple**outer
        names += [(name, power * outer) for name, power in part.powers]
    return _ratio(spelled(unit), Spelled(multiple, tuple(sorted(names)), False))


def is_known_unit(text: str) -> bool:
    unit = spelled(text)
    return unit is not None and (unit.is_usual or _size(unit) is not None)


def is_of_kind(text: str, kind: Kind) -> bool:
    if any(spelled(text) == spelled(unit) for unit in kind.units):
        return True
    return any(_ratio(spelled(text), spelled(unit)) for unit in kind.units if unit != "%")  # to Pint an angle is one


def as_written(value: float) -> float:
    """A number without the rounding of its way through other units."""
    return float(f"{value:.14g}")


def converted(value: float, factor: float) -> float:
    """So that 0.07 km and 70 m are the same number."""
    return value if factor == 1 else as_written(value * factor)
