"""The sections of an EPANET file that bear on its layout, handed to the engine, whose complaints get their place back.

A fault in what is of no use to the linear model does not stop the reading.
"""

import re
from typing import NamedTuple

from supplynet.instances.epanet.engine import EngineError, Fault, Project
from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.readers.epanet.text import LAYOUT, LINKS, NODES, InpFile, is_number

_MOST_WORDS = 40  # that the engine reads on a line
_LONGEST_ID = 31
_HAIR = "0.0001"  # a diameter that stands for 0, which the engine refuses
# The engine's codes.
_BAD_NUMBER = 202
_UNKNOWN_NODE = 203
_UNKNOWN_LINK = 204
_UNKNOWN_PATTERN = 205
_REPEATED_ID = 215
_UNKNOWN = {
    _UNKNOWN_NODE: ("node", NODES),
    _UNKNOWN_LINK: ("link", LINKS),
    _UNKNOWN_PATTERN: ("pattern", ("PATTERNS",)),
}


class _Line(NamedTuple):
    section: str
    words: list[str]


def _without_hydraulics(section: str, words: list[str]) -> list[str] | None:
    """The row with harmless values for all that the linear model ignores, or None if it cannot be told apart."""
    if section == "PUMPS" and len(words) > 3:
        return [*words[:3], "POWER", "1"]
    if section == "VALVES" and len(words) > 4:
        return [*words[:3], _HAIR if is_number(words[3]) and float(words[3]) == 0 else words[3], "TCV", "0"]
    if section == "TANKS" and len(words) > 5 and all(map(is_number, words[1:6])):
        return [*words[:2], "0", "0", "1", words[5], "0"]
    if section == "PIPES" and len(words) > 5 and all(map(is_number, words[3:6])):
        status = [word for word in words[6:8] if not is_number(word)]
        return [*words[:4], _HAIR if float(words[4]) == 0 else words[4], "1", "0", *status]
    return [*words, "1"] if section == "PATTERNS" and len(words) == 1 else None


def _is_unused(section: str, words: list[str], fault: Fault) -> bool:
    """Whether a row says nothing at all that the linear model needs."""
    text = " ".join(words).upper()
    if section == "OPTIONS":
        return not re.match("UNIT|PATT|DEMAND MULT", text)
    if section == "STATUS":
        return fault.code != _UNKNOWN_LINK and "CLOSED" not in text and len(words) == 2
    return section in ("CURVES", "COORDINATES")


class Layout:
    def __init__(self, file: InpFile) -> None:
        self._file = file
        self._lines = {row.line: _Line(section, row.words) for section in LAYOUT for row in file.rows[section]}
        self._aliases: dict[str, str] = {}

    def _alias(self, word: str) -> str:
        """The engine counts an id's bytes, and version 2.3 misreads quotes. It gets a plain stand-in for such words."""
        if word.isascii() and " " not in word and word[0] != "[" and (len(word) <= _LONGEST_ID or is_number(word)):
            return word
        return self._aliases.setdefault(word, f"~{len(self._aliases)}~")

    def names(self, project: Project, kind: str) -> list[str]:
        """The id of each "node" or "link" of the open layout, as the file writes it."""
        written = {alias: word for word, alias in self._aliases.items()}
        return [written.get(name, name) for name in map(bytes.decode, project.ids(kind))]

    def _for_engine(self) -> bytes:
        """Each row ends in a comment with its line, which the engine echoes with a complaint."""
        sections = {section: [f"[{section}]"] for section in LAYOUT}
        for line, (section, words) in sorted(self._lines.items()):
            sections[section].append(f"{' '.join(map(self._alias, words[:_MOST_WORDS]))} ;{line}")
        return "\n".join(row for rows in sections.values() for row in rows).encode() + b"\n"

    def open(self) -> Project:
        self._note_what_the_engine_skips()
        while True:
            try:
                return Project(self._for_engine())
            except EngineError as error:
                self._mend_first_section(error)

    def _note_what_the_engine_skips(self) -> None:
        file = self._file
        for section in LINKS:
            for line, words in file.rows[section]:
                if len(words) < 3 or (section == "PIPES" and len(words) < 5):
                    fate = "passes over it" if len(words) < 3 else "fills in its default length or diameter"
                    file.notes.append(f"Warning: {file.place(line)}: the row is short, so EPANET {fate}.")
        for line, words in file.rows["PATTERNS"]:
            if len(words) > _MOST_WORDS:
                file.notes.append(
                    f"Warning: {file.place(line)}: EPANET reads only {_MOST_WORDS - 1} multipliers of a line."
                )

    def _mend_first_section(self, error: EngineError) -> None:
        """The faults of later sections may only follow from those."""
        by_line = {int(echo[1]): fault for fault in error.faults if (echo := re.search(r";(\d+)\s*$", fault.line))}
        if not by_line:
            cause = error.faults[0].message if error.faults else error
            raise InputError(f"{self._file.path}: EPANET cannot read it ({cause}). Correct that.") from None
        first_section = self._lines[next(iter(by_line))].section
        for line in [line for line in by_line if self._lines[line].section == first_section]:
            self._mend(line, by_line[line])

    def _mend(self, line: int, fault: Fault) -> None:
        """Replace a row by one that says the same about the layout, or raise its error."""
        section, words = self._lines.pop(line)
        place = self._file.place(line)
        if section == "DEMANDS" and words[0].upper().startswith("MULT") and fault.code == _UNKNOWN_NODE:
            self._lines[line] = _Line("OPTIONS", ["DEMAND", "MULTIPLIER", *words[1:2]])  # as EPANET 2.2 reads it
            return
        plain = _without_hydraulics(section, words)
        can_be_mended = plain not in (None, words) and fault.code not in (_UNKNOWN_NODE, _REPEATED_ID)
        if not (can_be_mended or _is_unused(section, words, fault)):
            raise InputError(f"{place}: {self._explain(section, words, fault)}") from None
        if plain:
            self._lines[line] = _Line(section, plain)
        self._file.notes.append(f"{place}: EPANET refuses this line ({fault.message}), for nothing that is used here.")

    def _explain(self, section: str, words: list[str], fault: Fault) -> str:
        word = next((word for word in words if f" {self._alias(word)} in [" in fault.message), words[0])
        if fault.code in _UNKNOWN:
            what, sections = _UNKNOWN[fault.code]
            return f"unknown {what} {quoted(word)}.{suggestion(word, self._file.defined(sections)) or ' Define it.'}"
        if fault.code == _REPEATED_ID:
            first = self._file.defined(NODES if section in NODES else LINKS)[words[0]].line
            return f"the id {quoted(words[0])} is also on line {first}. Rename one."
        if fault.code == _BAD_NUMBER and not is_number(word):
            return f"{quoted(word)} should be a number. Write it with a decimal point."
        return f"EPANET cannot read {quoted(' '.join(words))} ({fault.message}). Correct it."
