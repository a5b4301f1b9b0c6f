"""What a user can say about the files that are read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from supplynet.instances.completion import Completion
from supplynet.instances.errors import idle_flag
from supplynet.instances.files import needs_encoding
from supplynet.instances.readers.file_units import FileUnits
from supplynet.instances.readers.roles import NamedColumns
from supplynet.instances.readers.unused import unused_notes
from supplynet.instances.reading_options import FileOptions, MapOptions, PriceOptions


@dataclass(frozen=True)
class Reading:
    """How text is read, and where what is assumed gets noted. It remembers what no reader has asked for."""

    encoding: str | None
    given_decimal: str | None
    notes: list[str]
    units: FileUnits = field(default_factory=FileUnits)
    columns: NamedColumns = field(default_factory=NamedColumns)
    completion: Completion = field(default_factory=Completion)
    is_for_routes: bool = False  # whether a catalogue is given
    asked: set[str] = field(default_factory=set)  # the options that a reader has asked for
    unread_sheets: dict[str, list[str]] = field(default_factory=dict)  # of each workbook

    def __post_init__(self) -> None:
        self.units.notes = self.notes

    @property
    def decimal(self) -> str | None:
        self.asked.add("decimal")
        return self.given_decimal

    def note_unread_sheets(self) -> None:
        for origin, sheets in self.unread_sheets.items():
            self.notes.extend(unused_notes(sheets, origin, "the sheet "))

    def note_what_is_left(self, inputs: Iterable[str]) -> None:
        """Call this when all files have been read."""
        self.note_unread_sheets()
        if self.encoding is not None and not any(map(needs_encoding, inputs)):
            self.notes.append(idle_flag("--encoding", "no file that was read is text with letters beyond ASCII"))
        if self.given_decimal is not None and "decimal" not in self.asked:
            self.notes.append(idle_flag("--decimal", "no numbers were read from a table or a graph"))


class LoadOptions(NamedTuple):
    """All the arguments of `load` that say how its files are read."""

    reading: Reading
    files: FileOptions = FileOptions()
    map: MapOptions = MapOptions()
    prices: PriceOptions = PriceOptions()
