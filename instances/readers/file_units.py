"""The one unit in which all demands of a problem are kept, and likewise its lengths, capacities and money.

Columns that share a unit are a *family*. The first column that names a unit sets it, and the later ones are converted.
A table's `demand`, `length` and `capacity` are looked at first, so that results are in their units.
"""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.readers.columns import KINDS, PRICES
from supplynet.instances.readers.headings import unit_in_heading
from supplynet.instances.units.conversion import DEMAND, Kind, converted, factor_between, is_known_unit, is_of_kind
from supplynet.instances.units.money import Price, per_length, require_per_length, require_same_currency
from supplynet.instances.units.spellings import is_percent, is_usual_unit
from supplynet.instances.units.stated import ColumnUnits, StatedUnits

_FAMILIES = {
    **dict.fromkeys(("demand", "std", "max_supply", "max_flow"), "demand"),
    "length": "length",
    **dict.fromkeys(("capacity", "max_capacity", "min_capacity"), "capacity"),
    **dict.fromkeys(("x", "y"), "position"),
    **dict.fromkeys(("radius", "diameter"), "width"),
}
_MEMBERS = {"demand": "demands", "length": "lengths", "capacity": "capacities", "position": "coordinates"}
_RATE = re.compile(r"(?i)[^\W\d]\w*\s*(?:/|\sper\s)\s*[^\W\d]\w*")  # a demand may be in any, such as cars/h
_LABELS = Kind("label", ("s", "%"), "")  # as in demand (day) or length (min), these are remarks


class Column(NamedTuple):
    place: str  # of its header
    name: str  # for a message
    unit: str | None  # or a remark that stands where a unit would

    @classmethod
    def headed(cls, heading: Any, field: str, place: str) -> "Column":
        return cls(place, quoted(heading), unit_in_heading(heading, KINDS.get(field)))

    def __str__(self) -> str:
        return f"{self.place}: {self.name}"


def checked_unit(field: str, column: Column, notes: list[str]) -> str | None:
    """A unit of another kind is refused. Any other text may be a remark, and gets a warning."""
    unit = column.unit
    kind = KINDS[field]
    family = _FAMILIES[field]
    if unit is None or is_of_kind(unit, kind) or (family == "demand" and _RATE.fullmatch(unit)):
        return unit
    if family == "capacity" and is_known_unit(unit):  # by the power law it may be an area, or a diameter⁴
        return unit
    if is_usual_unit(unit) and not is_of_kind(unit, _LABELS):
        raise InputError(f"{column} is in {unit}, which is no unit of {kind.noun}. Give one such as {kind.examples}.")
    if family != "position":  # whose brackets often name degrees, or a CRS
        notes.append(f"Warning: {column}: {quoted(unit)} is not known as a unit of {kind.noun}. Nothing was converted.")
    return None


class FileUnits:
    """What the files of one problem have said so far. `notes` gets each conversion and each assumption."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.assumed: set[str] = set()  # the families whose own column names no unit, and takes another's
        self._unit: dict[str, str] = {}
        self._named: set[str] = set()  # the fields of which some column has named a unit
        self._bare: dict[str, list[Column]] = {}  # the columns of each family that wait for a unit

    def adopt(self, units: StatedUnits, of_columns: ColumnUnits | None = None) -> None:
        """Take over what a file's format or its key `units` says."""
        for family, unit in (units._asdict() | (of_columns or ColumnUnits())._asdict()).items():
            if unit is not None:
                self._unit[family] = unit
                self._named |= {family, "max_capacity"} if family == "capacity" else {family}

    @property
    def stated(self) -> StatedUnits:
        return StatedUnits(*map(self._unit.get, StatedUnits._fields))

    @property
    def of_columns(self) -> ColumnUnits:
        has_limits = self._named & {"max_capacity", "min_capacity"}
        capacity = self._unit.get("capacity") if has_limits else None
        return ColumnUnits(capacity, self._unit.get("unit_cost"), self._unit.get("position"))

    def forget_currency(self) -> None:
        """When the catalogue that named it gives way to another."""
        self._unit.pop("money", None)

    def take_position(self) -> str | None:
        """The unit of x and y, which they no longer have once they are on a map."""
        return self._unit.pop("position", None)

    def _conversion(self, family: str, unit: str, column: Column) -> float:
        """From a unit to that of a family, which it becomes if there is none yet."""
        own = self._unit.setdefault(family, unit.casefold() if unit.isupper() and family == "length" else unit)
        factor = factor_between(unit, own)
        members = _MEMBERS.get(family, "others")
        if factor is None:
            raise InputError(
                f"{column} is in {column.unit}, and the {members} are in {own}. The one cannot be converted to the "
                "other, so give both in units of one kind."
            )
        if factor != 1 and family in self.assumed:
            raise InputError(
                f"{column} is in {column.unit}, and another column is in {own}. The {members} name no unit, and may "
                f"be in either. Name it in their heading, as in {family} ({own})."
            )
        return factor

    def _note_bare_columns(self, family: str) -> None:
        if family in self._unit:
            for column in self._bare.pop(family, []):
                self.notes.append(f"{column} names no unit, and is taken in {self._unit[family]}.")

    def _note_conversion(self, column: Column, factor: float, unit: str) -> None:
        if factor != 1:
            self.notes.append(f"{column} was converted from {column.unit} to {unit}.")

    def factor(self, field: str, column: Column) -> float:
        """What turns the numbers of a column into the unit of its family."""
        family = _FAMILIES[field]
        unit = checked_unit(field, column, self.notes)
        factor = 1.0
        if unit is None:
            self._bare.setdefault(family, []).append(column)
            if field == family and field not in self._named:
                self.assumed.add(family)
        else:
            if field == family and family not in self._unit:
                self.assumed.discard(family)
            if family == "capacity" and self._is_like_the_demands(unit):
                self._unit.setdefault(family, self._unit["demand"] if family not in self._bare else unit)
            self._named.add(field)
            factor = self._conversion(family, unit, column)
            self._note_conversion(column, factor, self._unit[family])
        self._note_bare_columns(family)
        return factor

    def _is_like_the_demands(self, unit: str) -> bool:
        is_known = "demand" in self._unit and "demand" not in self.assumed
        return is_known and is_of_kind(unit, DEMAND) and factor_between(unit, self._unit["demand"]) is not None

    def money_factor(self, price: Price, column: Column) -> float:
        """What turns a price into whole units of the one currency."""
        require_same_currency(price.currency, self._unit.get("money"), str(column))
        if price.currency:
            self._unit.setdefault("money", price.currency)
        return price.multiple

    def price_factor(self, price: Price, column: Column) -> float:
        """What turns a price for some length into whole money for one unit of the edges' lengths."""
        factor = self.money_factor(price, column)
        if price.per is not None:
            if "length" not in self._unit:
                self.assumed.add("length")
            factor /= self._conversion("length", price.per, column)
            self._note_bare_columns("length")
        self._note_conversion(column, factor, self._price_unit())
        return factor

    def _price_unit(self) -> str:
        return f"{self._unit.get('money', 'money')} per {self._unit.get('length', 'length')}"

    def _edge_price_factor(self, field: str, column: Column) -> float:
        """A `unit_cost` may be a mere factor. By the power law it may also be a mass, or the price of a volume."""
        unit = column.unit
        if unit is None:
            return 1.0
        if field == "unit_cost" and is_percent(unit):
            return 0.01
        if field == "unit_cost" and per_length(unit) is None:
            self._unit[field] = unit
            self.notes.append(f"Warning: {column}: {quoted(unit)} is no price per length. Nothing was converted.")
            return 1.0
        price = require_per_length(unit, str(column))
        if price == Price(None, 1.0, None):
            self.notes.append(f"{column}: {quoted(unit)} is taken as a remark, and not as a unit.")
            return 1.0
        if price.per is None:
            self.notes.append(f"Warning: {column} names no length. It is paid for each unit of length, and not once.")
        factor = self.price_factor(price, column)
        if field == "unit_cost":
            self._unit[field] = self._price_unit()
        return factor

    def convert(self, records: Iterable[dict], field: str, heading: Any, place: str) -> None:
        """Turn one field of these records from the unit of its heading into that of its family, in place."""
        column = Column.headed(heading, field, place)
        given = [record for record in records if field in record]
        if not given:
            return
        if field == "std" and is_percent(column.unit or ""):
            _as_share_of_demand(given, column)
            self.notes.append(f"{column} is taken as a percentage of each node's demand.")
            return
        factor = self._edge_price_factor(field, column) if field in PRICES else self.factor(field, column)
        if factor != 1:
            for record in given:
                record[field] = converted(record[field], factor)
        if field == "unit_cost" and field in self._unit:
            _tell_apart_from_none(given)


def in_order(headings: Mapping[Any, str]) -> list[tuple[Any, str]]:
    """Those of the headings, each with its field, that may have a unit. Those that set a family's come first."""
    order = [*_FAMILIES, *PRICES]
    return sorted((item for item in headings.items() if item[1] in order), key=lambda item: order.index(item[1]))


def _tell_apart_from_none(edges: list[dict]) -> None:
    """A `unit_cost` of exactly 1 is the default, which is no price. So a real price of 1 moves in its last digit."""
    for edge in edges:
        if edge["unit_cost"] == 1:
            edge["unit_cost"] = math.nextafter(1.0, 2.0)


def _as_share_of_demand(records: list[dict], column: Column) -> None:
    if not any("demand" in record for record in records):
        raise InputError(
            f"{column} is a percentage, and no demand stands beside it. Add that column, or use --sigma for all nodes."
        )
    for record in records:
        record["std"] = converted(record["std"] * abs(record.get("demand", 0.0)), 0.01)
