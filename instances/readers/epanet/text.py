"""An EPANET file as rows of words, each with its line."""

import math
import re
from typing import NamedTuple

from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.files import PathLike, decode, last_line

NODES = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINKS = ("PIPES", "PUMPS", "VALVES")
LAYOUT = ("PATTERNS", "CURVES", *NODES, *LINKS, "DEMANDS", "STATUS", "COORDINATES", "OPTIONS")  # in the engine's order
_SECTIONS = (
    *LAYOUT,
    *("TITLE", "TAGS", "CONTROLS", "RULES", "ENERGY", "EMITTERS", "QUALITY", "SOURCES", "REACTIONS", "MIXING"),
    *("TIMES", "REPORT", "VERTICES", "LABELS", "BACKDROP", "ROUGHNESS", "LEAKAGE"),
)
_WORD = re.compile(r'"[^"]*"?|\S+')
_END = re.compile(rb"(?im)(?:^|\r)[ \t]*\[END\]")


class InpRow(NamedTuple):
    line: int
    words: list[str]


def is_number(word: str) -> bool:
    try:
        return math.isfinite(float(word))
    except ValueError:
        return False


def _section(line: str, current: str | None, place: str) -> str | None:
    """The section that this line opens, or None if it opens none. A title may hold any text in brackets."""
    title = re.match(r"\s*\[\s*(\w+)\s*\]", line)
    if not title:
        return None
    name = title[1].upper()
    for spelling in (name, name + "S"):
        if spelling in (*_SECTIONS, "END"):
            return spelling
    if current == "TITLE" and len(line.split()) > 1:
        return None
    remedy = suggestion(name, _SECTIONS) or " Remove it, or correct its name."
    raise InputError(f"{place}: unknown section {quoted(name)}.{remedy}")


class InpFile:
    """`rows` holds each section's rows, without comments."""

    def __init__(self, content: bytes, path: PathLike, encoding: str | None, notes: list[str]) -> None:
        self.path = path
        self.notes = notes
        self.rows: dict[str, list[InpRow]] = {name: [] for name in _SECTIONS}
        end = _END.search(content)  # what follows it may be anything, even binary
        text = decode(content[: end.end()] if end else content, path, encoding, notes)
        last_section = self._read_rows(text)
        if last_section is None:
            raise InputError(
                f"{self.place(1)}: there is no section such as [JUNCTIONS]. Check that this is an EPANET file."
            )
        self._check_whole(last_section == "END", self.place(last_line(text)))

    def _read_rows(self, text: str) -> str | None:
        """Returns the last section."""
        section = None
        for number, line in enumerate(text.split("\n"), 1):
            if opened := _section(line, section, self.place(number)):
                section = opened
                if section == "END":
                    break
            elif section and (words := _WORD.findall(line.split(";")[0])):
                self.rows[section].append(InpRow(number, [word.strip('"') or word for word in words]))
        return section

    def _check_whole(self, has_end: bool, last_place: str) -> None:
        has_units = any(row.words[0].upper().startswith("UNIT") and len(row.words) > 1 for row in self.rows["OPTIONS"])
        if not (has_end or has_units):
            raise InputError(
                f"{last_place}: the file ends without units or [END], so it seems cut off. If it is whole, add [END]."
            )
        if not has_end:
            self.notes.append(f"Warning: {last_place}: the file ends without [END]. Check that it is whole.")
        if not has_units:
            self.notes.append("No units are stated, so EPANET's default, GPM with feet and inches, is assumed.")

    def place(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def defined(self, sections: tuple[str, ...]) -> dict[str, InpRow]:
        """The first row of each id."""
        return {row.words[0]: row for name in sections[::-1] for row in self.rows[name][::-1]}
