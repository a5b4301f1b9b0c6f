"""A time series for the elements in one of pandapower's tables, and the form in which a result stores it."""

import base64
import binascii
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances import strict_json
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError

_OF_POWERS = ("p_mw", "q_mvar", "scaling")
# The columns that may vary, by their tables.
VARIABLE_COLUMNS = {"load": _OF_POWERS, "sgen": _OF_POWERS, "storage": _OF_POWERS, "gen": ("p_mw", "scaling")}
_STORED_AS = "<f8"


class Profile(NamedTuple):
    """`values` has a row for each step, and a column for each of the `elements`, which are indices of the table."""

    table: str
    column: str
    elements: list[int]
    values: Floats

    def record(self) -> dict[str, Any]:
        """A year's millions of values would take twice the room as digits, and far longer to write and read."""
        packed = base64.b64encode(self.values.astype(_STORED_AS, copy=False).tobytes())
        return self._asdict() | {"values": packed.decode()}


def _stored_profile(stored: object, place: str, remedy: str) -> Profile:
    record = strict_json.fields(stored, place, Profile._fields, Profile._fields)
    table = str(record["table"])
    elements = strict_json.items(record["elements"], place)
    damaged = InputError(f"{place}: a profile is damaged. {remedy}")
    if record["column"] not in VARIABLE_COLUMNS.get(table, ()) or not all(type(index) is int for index in elements):
        raise damaged
    try:
        values = np.frombuffer(base64.b64decode(record["values"], validate=True), _STORED_AS).reshape(-1, len(elements))
    except (binascii.Error, TypeError, ValueError):
        raise damaged from None
    if not (len(values) and np.isfinite(values).all()):
        raise damaged
    return Profile(table, record["column"], elements, values)


def stored_profiles(stored: object, place: str, remedy: str) -> tuple[Profile, ...]:
    profiles = tuple(_stored_profile(record, place, remedy) for record in strict_json.items(stored, place))
    if len({len(profile.values) for profile in profiles}) != 1:
        raise InputError(f"{place}: the profiles do not have one number of steps. {remedy}")
    return profiles
