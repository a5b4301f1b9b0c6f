"""The columns that the user names with `--column`, and the measured widths that become capacities."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from supplynet.instances.errors import InputError, listed, quoted, suggestion
from supplynet.instances.readers.columns import (
    EDGE_COLUMNS,
    KINDS,
    NODE_COLUMNS,
    PRICES,
    Synonyms,
    find_columns,
    fold,
)
from supplynet.instances.readers.headings import unit_in_heading
from supplynet.instances.readers.unused import MOST_LISTED

MEASURES = ("radius", "diameter", "conductance")
EDGE_ROLES = (*EDGE_COLUMNS, *MEASURES)
NODE_ROLES = tuple(NODE_COLUMNS)
_WIDTHS: Synonyms = {
    "radius": ("meanradius", "avgradius", "averageradius", "radiusmean"),
    "diameter": ("width", "meandiameter", "avgdiameter", "averagediameter", "diametermean", "meanwidth", "avgwidth"),
}
_MOST_WIDTH = 1e70  # whose fourth power still fits a float


def heading_for(role: str, heading: Any) -> str:
    """The role's own name, with the unit of the column that is to play it."""
    unit = unit_in_heading(heading, KINDS.get(role)) if role in KINDS or role in PRICES else None
    return f"{role} ({unit})" if unit else role


def position_of(name: str, header: Sequence[Any]) -> int | None:
    """Of the column that the user means. Its exact spelling comes first, then any case, then any unit and spacing."""
    spellings: tuple[Callable[[str], str], ...] = (str.strip, lambda text: text.strip().casefold(), fold)
    for plain in spellings:
        matches = [i for i, heading in enumerate(header) if plain(str(heading)) == plain(name)]
        if len(matches) == 1:
            return matches[0]
    return None


@dataclass(frozen=True)
class NamedColumns:
    """The user's name for each role, and what has become of them."""

    names: Mapping[str, str] = field(default_factory=dict)
    takes_widths: bool = False  # whether a column headed radius, diameter or width is taken without being named
    found: set[str] = field(default_factory=set)  # the roles whose columns have been met
    headings: list[str] = field(default_factory=list)  # all that were met, for a message

    @classmethod
    def of(cls, columns: Any, takes_widths: bool, origin: str) -> "NamedColumns":
        if not isinstance(columns, Mapping | None):
            raise InputError(f"{origin}: columns is {quoted(columns)}. Give a column's name for each role, as a dict.")
        roles = dict.fromkeys((*EDGE_ROLES, *NODE_ROLES))
        for role in columns or {}:
            if role not in roles:
                remedy = suggestion(str(role), roles) or f" The roles are: {', '.join(roles)}."
                raise InputError(f"{origin}: --column names the unknown role {quoted(role)}.{remedy}")
        if len(given := [role for role in ("capacity", *MEASURES) if role in (columns or {})]) > 1:
            raise InputError(
                f"{origin}: --column names both {given[0]} and {given[1]}. Each gives the capacity: keep one."
            )
        return cls({role: str(name) for role, name in (columns or {}).items()}, takes_widths)

    def _position(self, role: str, header: Sequence[Any]) -> int | None:
        return position_of(self.names[role], header)

    def renamed(self, header: Sequence[Any], roles: Collection[str]) -> list[Any]:
        """A header in which each named column has its role's own name. A column that had that name gives way."""
        named = {i: role for role in self.names if role in roles and (i := self._position(role, header)) is not None}
        taken = {fold(role) for role in named.values()}
        renamed = [f"other {heading}" if fold(heading) in taken else heading for heading in header]
        for i, role in named.items():
            renamed[i] = heading_for(role, header[i])
        return renamed

    def take(self, header: Sequence[Any], roles: Collection[str]) -> list[Any]:
        """As `renamed`, for the header that is really used."""
        self.headings.extend(map(str, header))
        self.found.update(role for role in self.names if role in roles and self._position(role, header) is not None)
        return self.renamed(header, roles)

    def require_found(self, origin: str) -> None:
        for role, name in self.names.items():
            if role in self.found:
                continue
            if not self.headings:
                raise InputError(f"{origin}: --column is for tables, graphs and maps. Leave it out.")
            headings = list(dict.fromkeys(filter(None, self.headings)))
            hint = "" if name in headings else suggestion(name, headings)
            whose = "edges'" if role not in NODE_ROLES else "nodes'" if role not in EDGE_ROLES else "tables'"
            raise InputError(
                f"{origin}: --column {role}={name} names none of the {whose} columns.{hint} "
                f"There are: {listed(headings, MOST_LISTED)}."
            )

    def is_measured(self, edge_header: Sequence[Any]) -> bool:
        """Whether edges with this header have a size, in a network that can only be analysed."""
        has_size = self.measure_in(edge_header, "", []) or "capacity" in find_columns(edge_header, EDGE_COLUMNS)
        return self.takes_widths and bool(has_size)

    def measure_in(self, header: Sequence[Any], place: str, notes: list[str]) -> Synonyms:
        """The one measure that gives the capacities of the edges with this header, if any."""
        if named := [role for role in MEASURES if role in self.names]:
            return {named[0]: ()}
        widths = find_columns(header, _WIDTHS)
        if not widths or "capacity" in find_columns(header, EDGE_COLUMNS):
            return {}
        role, (first, *_) = next(iter(widths.items()))
        if not self.takes_widths:
            notes.append(f"{place}: to take today's capacities from the widths, add --column {role}={header[first]}")
            return {}
        notes.append(f"{place}: {quoted(header[first])} is taken as the {role}, and the capacity is radius⁴.")
        return {role: (fold(header[first]),)}


def with_measure(synonyms: Synonyms, measure: Synonyms) -> Synonyms:
    """The edges' fields, with a measure in place of the capacity."""
    return {name: others for name, others in synonyms.items() if not (measure and name == "capacity")} | measure


def with_capacities(edges: Iterable[dict], place: Callable[[int], str]) -> None:
    """Turn each edge's measure into its capacity, in place. By Poiseuille's law that goes like the radius⁴."""
    for e, edge in enumerate(edges):
        for role in edge.keys() & MEASURES:
            value = edge.pop(role)
            if not 0 <= value < _MOST_WIDTH:
                raise InputError(f"{place(e)}: {role} is {value:g}. Give a positive number, or 0 for no vessel.")
            if role == "conductance":
                edge["capacity"] = value * edge.get("length", 1.0)
            else:
                edge["capacity"] = (value if role == "radius" else value / 2) ** 4
