"""An EPANET file as rows of words with their lines, handed to the engine, whose complaints get their place back."""

import math
import re
from typing import NamedTuple

from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.files import PathLike, decode
from supplynet.instances.water.engine import EngineError, Fault, Project

NODES, LINKS = ("JUNCTIONS", "RESERVOIRS", "TANKS"), ("PIPES", "PUMPS", "VALVES")
_LAYOUT = ("PATTERNS", "CURVES", *NODES, *LINKS, "DEMANDS", "STATUS", "COORDINATES", "OPTIONS")  # in the engine's order
_SECTIONS = (
    *_LAYOUT,
    *("TITLE", "TAGS", "CONTROLS", "RULES", "ENERGY", "EMITTERS", "QUALITY", "SOURCES", "REACTIONS", "MIXING"),
    *("TIMES", "REPORT", "VERTICES", "LABELS", "BACKDROP", "ROUGHNESS", "LEAKAGE"),
)
_WORD = re.compile(r'"[^"]*"?|\S+')
_END = re.compile(rb"(?im)(?:^|\r)[ \t]*\[END\]")
_MOST_WORDS = 40  # that the engine reads on a line
_LONGEST_ID = 31
_NUMBER, _NODE, _LINK, _PATTERN, _REPEATED = 202, 203, 204, 205, 215  # the engine's codes


class Row(NamedTuple):
    line: int
    words: list[str]


def is_number(word: str) -> bool:
    try:
        return math.isfinite(float(word))
    except ValueError:
        return False


def _section(line: str, current: str | None, place: str) -> str | None:
    """The section that this line opens, or None if it opens none."""
    title = re.match(r"\s*\[\s*(\w+)\s*\]", line)
    if not title:
        return None
    name = title[1].upper()
    if known := next((known for known in (name, name + "S") if known in (*_SECTIONS, "END")), None):
        return known
    if current != "TITLE" or len(line.split()) == 1:
        remedy = suggestion(name, _SECTIONS) or " Remove it, or correct its name."
        raise InputError(f"{place}: unknown section {quoted(name)}.{remedy}")
    return None


def _is_units(row: Row) -> bool:
    return row.words[0].upper().startswith("UNIT") and len(row.words) > 1


class InpFile:
    """`rows` holds each section's rows, without comments."""

    def __init__(self, content: bytes, path: PathLike, encoding: str | None, notes: list[str]) -> None:
        self.path, self.notes, self.aliases = path, notes, dict[str, str]()
        self.rows: dict[str, list[Row]] = {name: [] for name in _SECTIONS}
        end = _END.search(content)  # what follows it may be anything, even binary
        text, current = decode(content[: end.end()] if end else content, path, encoding, notes), None
        for number, line in enumerate(text.split("\n"), 1):
            if opened := _section(line, current, self.place(number)):
                if (current := opened) == "END":
                    break
            elif current and (words := [word.strip('"') or word for word in _WORD.findall(line.split(";")[0])]):
                self.rows[current].append(Row(number, words))
        if current is None:
            raise InputError(
                f"{self.place(1)}: there is no section such as [JUNCTIONS]. Check that this is an EPANET file."
            )
        has_units, last = any(map(_is_units, self.rows["OPTIONS"])), self.place(text.rstrip().count("\n") + 1)
        if current != "END" and not has_units:
            raise InputError(
                f"{last}: the file ends without units or [END], so it seems cut off. If it is whole, add [END]."
            )
        if current != "END":
            notes.append(f"Warning: {last}: the file ends without [END]. Check that it is whole.")
        if not has_units:
            notes.append("No units are stated, so EPANET's default, GPM with feet and inches, is assumed.")

    def place(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def defined(self, sections: tuple[str, ...]) -> dict[str, Row]:
        """The first row of each id."""
        return {row.words[0]: row for name in sections[::-1] for row in self.rows[name][::-1]}

    def _alias(self, word: str) -> str:
        """The engine counts an id's bytes, and version 2.3 misreads quotes. It gets a plain stand-in for such words."""
        if word.isascii() and " " not in word and word[0] != "[" and (len(word) <= _LONGEST_ID or is_number(word)):
            return word
        return self.aliases.setdefault(word, f"~{len(self.aliases)}~")

    def names(self, project: Project, kind: str) -> list[str]:
        """The id of each "node" or "link" of an open layout, as the file writes it."""
        written = {alias: word for word, alias in self.aliases.items()}
        return [written.get(name, name) for name in map(bytes.decode, project.ids(kind))]

    def open_layout(self) -> Project:
        """The engine on the sections that bear on the layout. A fault in what is of no use to us does not stop it."""
        rows = {row.line: (name, row.words) for name in _LAYOUT for row in self.rows[name]}
        self._note_what_the_engine_skips()
        while True:
            lines = {name: [f"[{name}]"] for name in _LAYOUT}
            for line, (name, words) in sorted(rows.items()):
                lines[name].append(f"{' '.join(map(self._alias, words[:_MOST_WORDS]))} ;{line}")
            try:
                return Project("\n".join(line for name in _LAYOUT for line in lines[name]).encode() + b"\n")
            except EngineError as error:
                placed = {int(at[1]): f for f in error.faults if (at := re.search(r";(\d+)\s*$", f.line))}
                if not placed:
                    cause = error.faults[0].message if error.faults else error
                    raise InputError(f"{self.path}: EPANET cannot read it ({cause}). Correct that.") from None
                # Later faults may only follow from those of the first section.
                for line in [line for line in placed if rows[line][0] == rows[next(iter(placed))][0]]:
                    self._mend(rows, line, placed[line])

    def _note_what_the_engine_skips(self) -> None:
        for name in LINKS:
            for line, words in self.rows[name]:
                if len(words) < 3 or (name == "PIPES" and len(words) < 5):
                    fate = "passes over it" if len(words) < 3 else "fills in its default length or diameter"
                    self.notes.append(f"Warning: {self.place(line)}: the row is short, so EPANET {fate}.")
        for line, words in self.rows["PATTERNS"]:
            if len(words) > _MOST_WORDS:
                self.notes.append(
                    f"Warning: {self.place(line)}: EPANET reads only {_MOST_WORDS - 1} multipliers of a line."
                )

    def _mend(self, rows: dict[int, tuple[str, list[str]]], line: int, fault: Fault) -> None:
        """Replace a row by one that says the same about the layout, or raise its error."""
        name, words = rows.pop(line)
        key = " ".join(words).upper()
        if name == "DEMANDS" and key.startswith("MULT") and fault.code == _NODE:  # EPANET 2.2 reads this
            rows[line] = "OPTIONS", ["DEMAND", "MULTIPLIER", *words[1:2]]
            return
        plain = _without_hydraulics(name, words)
        idle = name in ("CURVES", "COORDINATES") or (name == "OPTIONS" and not re.match("UNIT|PATT|DEMAND MULT", key))
        idle |= name == "STATUS" and fault.code != _LINK and "CLOSED" not in key and len(words) == 2
        if not idle and (plain in (None, words) or fault.code in (_NODE, _REPEATED)):
            raise InputError(f"{self.place(line)}: {self._explain(name, Row(line, words), fault)}")
        if plain:
            rows[line] = name, plain
        self.notes.append(
            f"{self.place(line)}: EPANET refuses this line ({fault.message}), for nothing that is used here."
        )

    def _explain(self, section: str, row: Row, fault: Fault) -> str:
        word = next((word for word in row.words if f" {self._alias(word)} in [" in fault.message), row.words[0])
        kinds = {_NODE: ("node", NODES), _LINK: ("link", LINKS), _PATTERN: ("pattern", ("PATTERNS",))}
        if fault.code in kinds:
            what, sections = kinds[fault.code]
            return f"unknown {what} {quoted(word)}.{suggestion(word, self.defined(sections)) or ' Define it.'}"
        if fault.code == _REPEATED:
            first = self.defined(NODES if section in NODES else LINKS)[row.words[0]].line
            return f"the id {quoted(row.words[0])} is also on line {first}. Rename one."
        if fault.code == _NUMBER and not is_number(word):
            return f"{quoted(word)} should be a number. Write it with a decimal point."
        return f"EPANET cannot read {quoted(' '.join(row.words))} ({fault.message}). Correct it."


def _without_hydraulics(section: str, words: list[str]) -> list[str] | None:
    """The row with harmless values for all that the linear model ignores, or None if it cannot be told apart."""
    if section == "PUMPS" and len(words) > 3:
        return [*words[:3], "POWER", "1"]
    if section == "VALVES" and len(words) > 4:
        return [*words[:3], "0.0001" if is_number(words[3]) and float(words[3]) == 0 else words[3], "TCV", "0"]
    if section == "TANKS" and len(words) > 5 and all(map(is_number, words[1:6])):
        return [*words[:2], "0", "0", "1", words[5], "0"]
    if section == "PIPES" and len(words) > 5 and all(map(is_number, words[3:6])):
        status = [word for word in words[6:8] if not is_number(word)]
        return [*words[:4], "0.0001" if float(words[4]) == 0 else words[4], "1", "0", *status]
    return [*words, "1"] if section == "PATTERNS" and len(words) == 1 else None
