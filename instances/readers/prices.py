"""The column of prices in a catalogue, and the unit in its heading."""

import re
from typing import NamedTuple

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.readers.columns import Synonyms, fold
from supplynet.instances.readers.tables.sheets import Sheet
from supplynet.instances.units import METRES

COST_COLUMNS: Synonyms = {"cost": ("price", "unitcost", "unitprice", "costperlength")}
_UNIT_COLUMNS = {"unit", "units", "uom", "per", "priceunit", "costunit"}
_LENGTHS = {name: metres for name, metres in METRES.items() if metres > 0.1}  # less is a diameter's unit
_PER = re.compile(r"(?i)/|\bper\b")
_LENGTH = re.compile(r"(?i)(?:([1-9]\d*(?:\.\d{1,2})?)\s*)?(?:(?:linear|lineal|lin\.?|running)\s*)?([a-z]+)\.?")
_PIECES = {"each", "ea", "pc", "pcs", "piece", "stick", "pipe", "kg", "t", "ton", "lb", "in", "inch", "mm", "cm"}
_THOUSANDS = re.compile(r"\b[kK]\s?(?:[€$£]|[A-Z]{3}\b|eur|usd)|[€$£][kK]\b|\bTEUR\b|(?i:thousand)|\b1[, ]?000\b")
_MILLIONS = re.compile(r"\bM\s?(?:[€$£]|[A-Z]{3}\b)|[€$£]M\b|(?i:million|\bmio\b)")


class PriceUnit(NamedTuple):
    money: str  # the part of the unit that names it
    metres: float | None  # that a price is for, if the unit names a length

    @property
    def multiple(self) -> float:
        """What 1 stands for in a unit such as k€."""
        if _MILLIONS.search(self.money):
            return 1e6
        return 1e3 if _THOUSANDS.search(self.money) else 1.0


def price_unit(unit: str, place: str) -> PriceUnit:
    money, *per = _PER.split(unit.replace("_", " "), maxsplit=1)
    words = re.findall(r"[a-z]+", money.casefold())
    if per and per[0].strip().casefold() not in ("length", "unit length"):
        length = _LENGTH.fullmatch(per[0].strip())
        if length and length[2].casefold() in _LENGTHS:
            return PriceUnit(money, float(length[1] or 1) * _LENGTHS[length[2].casefold()])
    elif not _PIECES & set(words):
        named = [] if _MILLIONS.search(money) else [_LENGTHS[word] for word in words if word in _LENGTHS]
        return PriceUnit(money, named[0] if named else None)
    raise InputError(
        f"{place}: the unit {quoted(unit)} is not a price per length. Give the price of a metre or a foot, and head "
        "it so: cost (EUR/m), or cost ($/ft)."
    )


def require_no_column_of_units(sheet: Sheet, headings: str) -> None:
    """`headings` is an example of how units are named."""
    if stray := [name for name in sheet.header if fold(name) in _UNIT_COLUMNS]:
        raise InputError(
            f"{sheet.top}: units are not read from a column such as {quoted(stray[0])}. Remove it, and name them in "
            f"the headings: {headings}."
        )
