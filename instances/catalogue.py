"""A catalogue: the sizes of pipe or cable that can be bought, and its place in the JSON format."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from supplynet.instances import strict_json
from supplynet.instances.errors import InputError, quoted

MOST_SIZES = 250  # the search keeps a size's number in one byte
FLOW_ROUNDING = 1e-9  # a size carries a flow that exceeds its `max_flow` by this fraction, which a sum may add
NO_SIZE = -1  # in place of the number of a size
_LARGEST = 1e60


class Size(NamedTuple):
    """One row of a catalogue."""

    name: str
    cost: float  # per unit of length
    max_flow: float  # in the demands' unit
    loss_cost: float = 0.0  # per unit of length and of mean squared flow
    diameter: float | None = None  # the bore, in mm
    roughness: float | None = None  # a height in mm for heat, and the C of Hazen and Williams for water
    r_ohm_per_km: float | None = None
    x_ohm_per_km: float | None = None


Catalogue = tuple[Size, ...]  # by rising `max_flow`


def _require_sound(size: Size, place: str) -> None:
    if not size.name:
        raise InputError(f"{place}: the size has no name. Give it one, such as DN50.")
    for key in ("cost", "max_flow", "diameter", "roughness", "r_ohm_per_km"):
        value = getattr(size, key)
        if value is not None and not 1 / _LARGEST < value < _LARGEST:
            raise InputError(f"{place}: {key} is {value:g}. Give a positive number, within 1e-60 to 1e60.")
    for key in ("loss_cost", "x_ohm_per_km"):
        value = getattr(size, key)
        if value is not None and not 0 <= value < _LARGEST:
            raise InputError(f"{place}: {key} is {value:g}. Give 0 or more, up to 1e60.")


def catalogue_of(sizes: list[Size], places: list[str], origin: str) -> Catalogue:
    """The sizes, checked and sorted. `places` says where each one stands in its file."""
    if not 0 < len(sizes) <= MOST_SIZES:
        raise InputError(f"{origin}: there are {len(sizes):,} sizes. List 1 to {MOST_SIZES}.")
    first_place: dict[str, str] = {}
    for size, place in zip(sizes, places, strict=True):
        _require_sound(size, place)
        if (first := first_place.setdefault(size.name, place)) != place:
            raise InputError(f"{place}: the size {quoted(size.name)} is repeated (first at {first}). Rename one.")
    return tuple(sorted(sizes, key=lambda size: (size.max_flow, size.cost)))


def _plain(name: str) -> str:
    return "".join(name.casefold().split())


def size_numbers(catalogue: Catalogue, names: Sequence[str]) -> list[int]:
    """The number of the size that has each name, or NO_SIZE. Case and spaces count only if they tell two apart."""
    number = {_plain(size.name): k for k, size in enumerate(catalogue)}
    exact = {size.name: k for k, size in enumerate(catalogue)}
    return [exact.get(name, number.get(_plain(name), NO_SIZE)) for name in names]


def _size_from_json(record: Any, place: str) -> Size:
    strict_json.fields(record, place, ("size", *Size._fields[1:]), ("size", "cost", "max_flow"))
    numbers = {key: strict_json.number(value, place, key) for key, value in record.items() if key != "size"}
    return Size(strict_json.string(record["size"], place, "size"), **numbers)


def catalogue_from_json(value: Any, origin: str) -> Catalogue:
    place = f"{origin}: catalogue"
    records = strict_json.items(value, place)
    places = [f"{place}[{i}]" for i in range(len(records))]
    return catalogue_of(list(map(_size_from_json, records, places)), places, place)


def _size_to_json(size: Size) -> dict[str, Any]:
    given = {key: value for key, value in size._asdict().items() if value != Size._field_defaults.get(key)}
    return {"size": given.pop("name")} | given


def catalogue_to_json(catalogue: Catalogue) -> list[dict[str, Any]]:
    return list(map(_size_to_json, catalogue))
