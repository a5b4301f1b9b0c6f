"""A sizing's request in its JSON file."""

from typing import Any

from supplynet.instances import strict_json
from supplynet.instances.errors import InputError
from supplynet.instances.sizing.request import Request
from supplynet.results.storing import Record

REMEDY = "Run supplynet size again."
_FLAGS = ("reinforce", "opens_closed", "keeps_duties", "replace")
_IDS = ("keep", "only", "idle", "below_zero")
_MUST_BE_POSITIVE = ("demand_factor",)
_MAY_NOT_BE_NEGATIVE = ("duration", "years", "interest")


def request_as_dict(request: Request) -> Record:
    defaults = Request._field_defaults
    return {key: value for key, value in request._asdict().items() if key not in defaults or value != defaults[key]}


def _numbers(record: Any, place: str, allowed: tuple[str, ...], required: tuple[str, ...] = ()) -> Record:
    given = strict_json.fields(record, place, allowed, required)
    return {key: strict_json.number(value, place, key) for key, value in given.items()}


def _catalogue(value: Any, place: str) -> list[Record]:
    rows = strict_json.items(value, place)
    catalogue = [_numbers(row, place, ("diameter", "cost", "roughness"), ("diameter", "cost")) for row in rows]
    if not any(row["diameter"] > 0 for row in catalogue):
        raise InputError(f"{place}: the catalogue has no size. {REMEDY}")
    return catalogue


def _field(key: str, value: Any, place: str) -> Any:
    if key == "catalogue":
        return _catalogue(value, place)
    if key == "limits":
        rows = strict_json.fields(value, place, None)
        return {name: _numbers(row, place, ("min_pressure", "max_pressure", "fire_flow")) for name, row in rows.items()}
    if key in _FLAGS:
        return value is True
    if key in _IDS:
        return list(map(str, strict_json.items(value, place)))
    if key == "crs":
        return str(value)
    if value is None and key in ("min_pressure", "max_velocity"):
        return None
    number = strict_json.number(value, place, key)
    if (key in _MUST_BE_POSITIVE and number <= 0) or (key in _MAY_NOT_BE_NEGATIVE and number < 0):
        raise InputError(f"{place}: {key} is {number:g}, which is too low. {REMEDY}")
    return number


def read_request(value: Any, origin: str) -> Request:
    place = f"{origin}: request"
    required = [key for key in Request._fields if key not in Request._field_defaults]
    data = strict_json.fields(value, place, Request._fields, required)
    return Request(**{key: _field(key, value, place) for key, value in data.items()})
