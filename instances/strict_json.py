"""JSON in and out, with errors that name their place."""

import json
import math
import numbers
from collections.abc import Collection
from typing import Any

from supplynet.instances.errors import InputError, quoted, suggestion


class _Repeated(dict):
    """An object in which a key stood twice. `fields` reports it, since it knows the place."""

    key: str


class WrittenFloat(float):
    """A float that remembers how it was written, for the id 1.50."""

    text: str


def _object(pairs: list[tuple[str, Any]]) -> dict:
    result = dict(pairs)
    if len(result) == len(pairs):
        return result
    repeated = _Repeated(result)
    seen = set()
    for key, _ in pairs:
        if key in seen:
            repeated.key = key
        seen.add(key)
    return repeated


def _written_float(text: str) -> WrittenFloat:
    value = WrittenFloat(text)
    value.text = text
    return value


def parse(text: str, origin: str, keep_spelling: bool = False) -> Any:
    """The JSON value in the text."""
    try:
        return json.loads(text, object_pairs_hook=_object, parse_float=_written_float if keep_spelling else None)
    except json.JSONDecodeError as error:
        cut = text.count("{") > text.count("}") or error.msg.startswith("Unterminated")
        remedy = "The file seems cut off." if cut else "Check the commas, quotes and brackets there."
        if not text.lstrip().startswith(("{", "[")):
            remedy = "Give a JSON file, with nothing before its first brace."
        raise InputError(
            f"{origin}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). {remedy}"
        ) from error
    except RecursionError:
        raise InputError(f"{origin}: the JSON is nested far too deeply. Check that it is the right file.") from None
    except ValueError as error:
        raise InputError(f"{origin}: a number has thousands of digits. Shorten it.") from error


def fields(value: Any, place: str, allowed: Collection[str] | None, required: Collection[str] = ()) -> dict:
    """The value as an object with every required key, and only allowed ones (any, for None)."""
    if not isinstance(value, dict):
        raise InputError(f"{place}: expected an object in braces, found {quoted(value)}.")
    if isinstance(value, _Repeated):
        raise InputError(f"{place}: the key {quoted(value.key)} is repeated. Keep one.")
    if allowed is not None:
        for key in value:
            if key not in allowed:
                remedy = suggestion(str(key), allowed) or f" The keys are: {', '.join(allowed)}."
                raise InputError(f"{place}: unknown key {quoted(key)}.{remedy}")
    for key in required:
        if key not in value:
            raise InputError(f"{place}: the key {quoted(key)} is missing. Add it.")
    return value


def items(value: Any, place: str) -> list:
    """The value as a list."""
    if not isinstance(value, list | tuple):
        raise InputError(f"{place}: expected a list in square brackets, found {quoted(value)}.")
    return list(value)


def number(value: Any, place: str, name: str) -> float:
    """The value as a finite float."""
    if type(value) is float and math.isfinite(value):
        return value
    try:
        if not isinstance(value, bool | str | bytes) and math.isfinite(value):
            return float(value)
    except (TypeError, OverflowError):
        pass
    remedy = "Write the number without quotes." if isinstance(value, str) else "Give a finite number."
    raise InputError(f"{place}: {name} is {quoted(value)}. {remedy}")


def string(value: Any, place: str, name: str) -> str:
    """A number serves as text too, as it was written."""
    if isinstance(value, str):
        try:
            value.encode()
        except UnicodeEncodeError:
            raise InputError(f"{place}: {name} {quoted(value)} holds half a character. Retype it.") from None
        return value
    if isinstance(value, WrittenFloat):
        return value.text
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and abs(value) < math.inf:  # type: ignore[operator]
        return str(value)
    raise InputError(f"{place}: {name} is {quoted(value)}. Give text in quotes.")


def optional_number(record: dict, place: str, key: str) -> float | None:
    """The number under a key, or None if that is missing or null."""
    return None if record.get(key) is None else number(record[key], place, key)


def check_format(data: dict, origin: str) -> None:
    """Refuse a format that this release does not know."""
    version = data.get("format", 1)
    if type(version) in (int, float) and version > 1:
        raise InputError(f"{origin}: format {version} is newer than this supplynet reads (1). Upgrade supplynet.")
    if isinstance(version, bool) or version != 1:
        raise InputError(f"{origin}: format is {quoted(version)}. Set it to the number 1.")


_encode = json.JSONEncoder(allow_nan=False, ensure_ascii=False).encode


def dumps(value: Any, indent: str = "") -> str:
    """Strict JSON with one record on each line, which people can read and diff."""
    inner = indent + " "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{_encode(key)}: {dumps(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}" + ("" if indent else "\n")
    if isinstance(value, list | tuple) and value and isinstance(value[0], dict | list):
        return "[\n" + ",\n".join(inner + _encode(item) for item in value) + f"\n{indent}]"
    return _encode(value)
