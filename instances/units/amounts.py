"""A number with its unit, as a flag or a cell gives it: 30m, 15 l/sec or 2 kEUR/km."""

import re
from collections.abc import Mapping
from typing import Any

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.units.conversion import converted, factor_between, is_known_unit
from supplynet.instances.units.money import price_of, require_per_length, require_same_currency
from supplynet.instances.units.spellings import is_percent, spelled
from supplynet.instances.units.stated import StatedUnits

_AMOUNT = re.compile(r"((?>[-+−]?(?:[.,' ]?\d)+\.?(?:[eE][-+]?\d+)?))\s*([^\d\s.,].*)")


def split_amount(value: Any) -> tuple[str, str] | None:
    """The number and the unit, if the value is a text with both."""
    parts = _AMOUNT.fullmatch(value.strip()) if isinstance(value, str) else None
    return (parts[1], parts[2]) if parts else None


def unit_factor(unit: str, worth: Mapping[str, float], place: str) -> float:
    """What one `unit` is worth, given what some others are."""
    unit = unit.lstrip("/ ")  # as in diameter/mm
    for known in sorted(worth, key=lambda known: spelled(known) != spelled(unit)):  # the same needs no Pint
        if (factor := factor_between(unit, known)) is not None:
            return factor * worth[known]
    cause = f"the unit {quoted(unit)} is of another kind" if is_known_unit(unit) else f"unknown unit {quoted(unit)}"
    raise InputError(f"{place}: {cause}. Give one such as {' or '.join(worth)}.")


def _number_and_unit(value: Any, place: str) -> tuple[float, str] | None:
    parts = split_amount(value)
    if parts is None:
        return None
    try:
        return float(parts[0]), parts[1]
    except ValueError:
        raise InputError(f"{place} is {quoted(value)}. Write its number with a decimal point, and no commas.") from None


def in_unit(value: Any, wanted: str | None, place: str, whose: str = "") -> Any:
    """An argument in the `wanted` unit, or as it is if it names none. That unit may be `whose`, and they have none."""
    amount = _number_and_unit(value, place)
    if amount is None:
        return value
    if wanted is None:
        raise InputError(
            f"{place} is in {amount[1]}, and {whose} name no unit. Name theirs in the heading, or give a plain number."
        )
    return converted(amount[0], unit_factor(amount[1], {wanted: 1.0}, place))


def require_plain(value: Any, place: str, remedy: str = "") -> None:
    """For an argument that has no unit to convert to."""
    if amount := split_amount(value):
        raise InputError(f"{place}: {quoted(amount[1])} is no unit for it. Give a plain number{remedy}.")


def as_fraction(value: Any, place: str) -> Any:
    """An argument that may be given in percent, or per unit."""
    amount = _number_and_unit(value, place)
    if amount is None:
        return value
    number, unit = amount
    if not is_percent(unit) and unit.casefold().replace(".", "") != "pu":
        raise InputError(f"{place}: {quoted(unit)} is no unit for it. Give a plain number, or a percentage.")
    return converted(number, 0.01 if is_percent(unit) else 1.0)


def as_money(value: Any, per: str | None, currency: str | None, place: str) -> Any:
    """An argument in whole units of money, and for one `per` if it is a price."""
    amount = _number_and_unit(value, place)
    if amount is None:
        return value
    number, unit = amount
    price = price_of(unit)
    if price is None or (price.per and not per) or not (price.currency or price.per or price.multiple != 1):
        example = f"EUR/{per}" if per else "EUR or kEUR"
        raise InputError(f"{place}: {quoted(unit)} is no unit for it. Give one such as {example}.")
    require_same_currency(price.currency, currency, place)
    amount_bought = unit_factor(price.per, {per: 1.0}, place) if price.per and per else 1.0
    return converted(number, price.multiple / amount_bought)


def as_price_of_length(value: Any, units: StatedUnits, place: str) -> Any:
    """Lengths that name no unit are taken as metres if the price is for a metre."""
    parts = split_amount(value)
    per = parts and require_per_length(parts[1], place).per
    if per and units.length is None and factor_between(per, "m") != 1:
        raise InputError(
            f"{place} is per {per}, and the edges' lengths name no unit. Name it in their heading, or give a plain "
            "number."
        )
    return as_money(value, units.length or "m", units.money, place)
