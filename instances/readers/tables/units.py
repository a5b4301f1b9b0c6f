"""Where a table states its units: in a heading, or in a row under the header."""

import re
from collections.abc import Sequence
from typing import Any

from supplynet.instances.readers.tables.sheets import Sheet
from supplynet.instances.units import METRES, is_unit_of_demand

_MONEY = r"[kM]?(?:eur|usd|gbp|chf|cad|aud|inr|[€$£¥₹])"
_SYMBOL = r"[kcmµμu]?m|in|inch|inches|ft|feet|foot|yd|mi|lf|mft|millifeet|psi|[km]?pa|m?bar|\""
_RATE = r"[km]?wh?|[km]?va|k?a|lps|gpm"
_UNIT = re.compile(
    rf"(?i)-|[(\[].*[)\]]|{_SYMBOL}|{_MONEY}|{_RATE}|deg|°|(?:l|m3|m³|kg|{_MONEY})?\s*(?:/|per )\s*\w[\w ]*"
)
_HEADINGS = (
    re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]"),  # cost (EUR/m)
    re.compile(r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]"),  # the same, with brackets in the unit
    re.compile(rf"(?i)(.+?)[_ ]*(?:in[_ ])?((?:(?<=[_ ]){_MONEY}[_ ]*)?(?:/|(?<=[_ ])per[_ ]).+)"),  # cost per ft
    re.compile(rf"(?i)(.+?)[_ ]+(?:in[_ ])?({_MONEY}(?:[_ ]\w+)?|{_SYMBOL})"),  # diameter_mm
)
_SUFFIX = re.compile(r"(?i).+?[_ ]([a-z]{2,3}(?:_?th|_?el)?|[a-z3³]+(?:/|_per_| per )[a-z]+)")  # demand_kw, demand l/s
_BRACKETS = str.maketrans("（）［］", "()[]")  # as East Asian keyboards type them
_SPELLINGS = {"€": "eur", "$": "usd", "£": "gbp", "inch": "in", "inches": "in", "feet": "ft", "foot": "ft", "lf": "ft"}


def _symbols(unit: str) -> set[str]:
    words = re.findall(r"[^\W_]+|[€$£¥₹]", unit.casefold())
    return {_SPELLINGS.get(word, word) for word in words} - {"per"}


def fuller_unit(first: str, second: str) -> str | None:
    """Of two statements of one column's unit, such as EUR/m and €, the one that says more. None if they disagree."""
    if _symbols(first) >= _symbols(second):
        return first
    return second if _symbols(second) > _symbols(first) else None


def _last_unit(heading: str) -> tuple[str, str | None]:
    for form in _HEADINGS:
        if parts := form.fullmatch(heading):
            return parts[1], parts[2].removeprefix("in ")
    return heading, None


def split_heading(heading: Any) -> tuple[str, str | None]:
    """A column's name, and the unit that follows it. A slash stays, since it may mean "in" or "per".

    A unit may come in parts, as in `cost per ft (USD)`. They are joined, with what follows "per" last.
    """
    name, unit = _last_unit(str(heading).strip().translate(_BRACKETS))
    parts = []
    while unit is not None:
        if unit not in ("", "-"):
            parts.append(unit)
        name, unit = _last_unit(name)
    parts.sort(key=lambda part: bool(re.search(r"(?i)/|\bper", part)))
    return name, " ".join(parts) or None


def unit_of_demand(heading: Any, in_row: str | None = None) -> str | None:
    """The unit of a column of demands or flows, as in `demand (kW)` or `peak_lps`, or from the row under it."""
    _, in_brackets = split_heading(heading)
    suffix = _SUFFIX.fullmatch(str(heading).strip())
    named = (in_row, suffix and suffix[1], in_brackets)
    unit = next((unit for unit in named if unit and is_unit_of_demand(unit.strip("/ "))), None)
    return unit and unit.strip("/ ")


def unit_of_length(heading: Any, in_row: str | None = None) -> str | None:
    unit = (in_row or split_heading(heading)[1] or "").strip("/ ").casefold()
    return unit if unit in METRES else None


def with_unit(heading: str, unit: str) -> str:
    """A heading that names the unit from the row under it, unless it has one of its own."""
    return heading if split_heading(heading)[1] else f"{heading} ({unit})"


def take_row_of_units(sheet: Sheet, numeric: Sequence[int], others: Sequence[int], notes: list[str]) -> dict[int, str]:
    """Remove a row of units from under the header, and return the units of the `numeric` columns.

    `others` are the further columns that are used. A row that has a value in one of them is data.
    """
    if sheet.word == "feature" or not sheet.rows:
        return {}
    line, cells = sheet.rows[0]
    filled = {i: str(cells[i]) for i in (*numeric, *others) if cells[i] != ""}
    if not (filled.keys() & set(numeric) and all(map(_UNIT.fullmatch, filled.values()))):
        return {}
    del sheet.rows[0]
    notes.append(f"{sheet.place(line)}: a row of units was passed over.")
    units = {i: filled[i].strip("()[] ") for i in numeric if i in filled}
    return {i: unit for i, unit in units.items() if unit not in ("", "-")}
