"""What a user can say about the files that are read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from supplynet.instances.completion import Completion
from supplynet.instances.errors import InputError, idle_flag, quoted, suggestion
from supplynet.instances.files import PathLike, needs_encoding
from supplynet.instances.readers.file_units import FileUnits
from supplynet.instances.readers.roles import NamedColumns
from supplynet.instances.readers.unused import unused_notes
from supplynet.instances.validation import parameter

# The roles that a layer of a map can have, and how the names of such layers and sheets usually run.
TITLES = {
    "places": "place|build|sink|node|consumer",
    "sources": "source|plant",
    "streets": "street|(?<!rail)road|highway",
}
_WIDEST_SNAP = 1000.0  # m; more is surely a mistake of units


@dataclass(frozen=True)
class Reading:
    """How text is read, and where what is assumed gets noted. It remembers what no reader has asked for."""

    encoding: str | None
    given_decimal: str | None
    notes: list[str]
    units: FileUnits = field(default_factory=FileUnits)
    columns: NamedColumns = field(default_factory=NamedColumns)
    completion: Completion = field(default_factory=Completion)
    heeded: set[str] = field(default_factory=set)  # the names of options
    unread_sheets: dict[str, list[str]] = field(default_factory=dict)  # of each workbook

    def __post_init__(self) -> None:
        self.units.notes = self.notes

    @property
    def decimal(self) -> str | None:
        self.heeded.add("decimal")
        return self.given_decimal

    def note_unread_sheets(self) -> None:
        for origin, sheets in self.unread_sheets.items():
            self.notes.extend(unused_notes(sheets, origin, "the sheet "))

    def note_what_is_left(self, inputs: Iterable[str]) -> None:
        """Call this when all files have been read."""
        self.note_unread_sheets()
        if self.encoding is not None and not any(map(needs_encoding, inputs)):
            self.notes.append(idle_flag("--encoding", "no file that was read is text with letters beyond ASCII"))
        if self.given_decimal is not None and "decimal" not in self.heeded:
            self.notes.append(idle_flag("--decimal", "no numbers were read from a table or a graph"))


class MapOptions(NamedTuple):
    """The arguments of `load` that make sense only for places on a map."""

    sources: PathLike | None = None
    streets: PathLike | None = None
    demand_column: str | None = None
    layers: Mapping[str, str] | None = None
    join_crossings: bool = False
    snap: float | None = None

    @property
    def flags(self) -> list[str]:
        """Those that are given, as the command line spells them."""
        given = (name for name, value in self._asdict().items() if value is not None and value is not False)
        return ["--layer" if name == "layers" else f"--{name.replace('_', '-')}" for name in given]

    def validate(self, origin: str) -> None:
        if self.snap is not None:
            parameter(origin, "snap", self.snap, 0, _WIDEST_SNAP)
        if self.streets is None and (self.join_crossings or self.snap is not None):
            raise InputError(f"{origin}: --join-crossings and --snap join streets. Give --streets, or leave them out.")
        if not isinstance(self.layers, Mapping | None):
            raise InputError(
                f"{origin}: layers is {quoted(self.layers)}. Give a layer's name for each role, as a dict."
            )
        for role in self.layers or {}:
            if role not in TITLES:
                remedy = suggestion(str(role), TITLES) or f" The roles are: {', '.join(TITLES)}."
                raise InputError(f"{origin}: --layer names the unknown role {quoted(role)}.{remedy}")
            if role != "places" and getattr(self, role) is None:
                raise InputError(f"{origin}: --layer names a layer of {role}. Give its file too, with --{role}.")


class LoadOptions(NamedTuple):
    """All the arguments of `load` that say how its files are read. It explains each."""

    reading: Reading
    nodes: PathLike | None = None
    scenarios: PathLike | None = None
    tanks_supply: bool = False
    crs: str | None = None
    map: MapOptions = MapOptions()
    catalogue: PathLike | None = None
    max_velocity: float | str | None = None


def require_decimal(decimal: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {quoted(decimal)}. Give . or ,")
