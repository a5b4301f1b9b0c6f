"""Numbers and flags as people write them in tables and graph files."""

import contextlib
import math
import re
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from supplynet.instances.errors import InputError, quoted

_NO_DATA = {-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0, -32767.0, -32768.0, -(2.0**31)}
_LOWEST_FLOAT32 = (-3.5e38, -3.3e38)  # which GIS programs write with any number of digits
_LARGEST = 1e300  # a larger whole number may not fit a float
_TRUE = {
    *("true", "t", "yes", "y", "1", "1.0", "1,0", "x", "source"),
    *("wahr", "ja", "vrai", "oui", "verdadero", "sí", "si"),
}
_FALSE = {*("false", "f", "no", "n", "0", "0.0", "0,0", "", "sink"), *("falsch", "nein", "faux", "non", "falso")}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_PLAIN_ROWS = {mark: re.compile(rf"[-+0-9eE {mark}]*") for mark in ".,"}
_SPACE_BEFORE_THOUSANDS = re.compile(r"(?<=\d)[ '’\u00a0\u202f](?=\d{3}(\D|$))")


def is_missing(value: Any, field: str = "") -> bool:
    """An empty value, as pandas, R, igraph or a database writes it; or an upper limit that is infinite."""
    text = str(value).strip().casefold()
    is_no_limit = field == "max_capacity" and text in ("inf", "infinity")
    return is_no_limit or text in ("", "nan", "na", "<na>", "null", "none")


def is_no_data(value: float) -> bool:
    """Whether this is a number that GIS programs and loggers write for "unknown"."""
    return value in _NO_DATA or _LOWEST_FLOAT32[0] < value < _LOWEST_FLOAT32[1]


def warn_of_no_data(demands: Iterable[tuple[str, float]], notes: list[str]) -> None:
    """`demands` holds the place and the value of each."""
    for place, demand in demands:
        if is_no_data(demand):
            notes.append(f"Warning: {place}: a demand of {demand:g} often means no data. It is taken as generation.")
            return


def is_flag(value: Any) -> bool:
    return str(value).strip().casefold() in _TRUE | _FALSE


def flag(value: Any, place: str, name: str = "source") -> bool:
    if not is_flag(value):
        raise InputError(f"{place}: {name} is {quoted(value)}. Write true or false (or yes or no, or 1 or 0).")
    return str(value).strip().casefold() in _TRUE


def _with_mark(text: str, mark: str) -> float | None:
    """The number, if `mark` is its decimal mark and the other one groups its thousands."""
    text = _SPACE_BEFORE_THOUSANDS.sub("", text.strip().lstrip("'").replace("−", "-"))
    group = "," if mark == "." else "."
    if group in text and not re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark}\d*)?", text):
        return None
    text = text.replace(group, "").replace(mark, ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def _evident_mark(values: Iterable[Any]) -> str | None:
    """That of the first number which can be read with one mark only."""
    for value in values:
        if isinstance(value, str):
            marks = [mark for mark in ".," if _with_mark(value, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


class NumberReader:
    """Reads one file's numbers. Whether 1,234 has a decimal comma is settled by its other numbers, or not at all.

    `usual` is the mark that such a file has unless it shows another.
    """

    def __init__(self, values: Iterable[Any], decimal: str | None, usual: str | None = ".") -> None:
        self._mark = decimal or _evident_mark(values)
        self._usual = usual

    def _readings(self, value: Any) -> set[float]:
        if isinstance(value, str):
            if (self._mark or self._usual) == "." and _PLAIN.fullmatch(value):
                return {float(value)}
            return {number for mark in self._mark or ".," if (number := _with_mark(value, mark)) is not None}
        is_number = isinstance(value, Real) and not isinstance(value, bool | np.bool_)
        return {float(value)} if is_number and abs(value) < _LARGEST else set()

    def row(self, values: Sequence[Any], place: str, names: Sequence[str]) -> list[float]:
        """The same as a call for each value. Plain numbers are read together, since a year has millions."""
        mark = self._mark or self._usual
        with contextlib.suppress(TypeError, ValueError):  # a workbook's numbers, or a fault that a call will name
            text = " ".join(values)
            if mark and _PLAIN_ROWS[mark].fullmatch(text):
                numbers = list(map(float, text.replace(mark, ".").split(" ")))
                if len(numbers) == len(values) and math.isfinite(sum(numbers)):
                    return numbers
        return [self(value, place, name) for value, name in zip(values, names, strict=True)]

    def __call__(self, value: Any, place: str, name: str) -> float:
        readings = self._readings(value)
        if len(readings) > 1:
            raise InputError(
                f"{place}: {name} {quoted(value)} is ambiguous: its mark may be a decimal one, or group thousands. "
                "Give --decimal . or --decimal ,"
            )
        if readings and math.isfinite(number := readings.pop()):
            return number
        if isinstance(value, str) and value.startswith("="):
            raise InputError(
                f"{place}: {name} is {quoted(value)}, a formula that was never calculated. "
                "Recalculate the workbook in a spreadsheet program and save it, or give the number."
            )
        mark = "comma" if self._mark == "," else "point"
        raise InputError(
            f"{place}: {name} is {quoted(value)}. Give a finite number without a unit, with a decimal {mark}."
        )
