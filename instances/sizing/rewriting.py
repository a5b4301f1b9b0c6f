"""The user's EPANET file with other pipe sizes. Every other byte stays."""

import re
from collections.abc import Iterable

from supplynet.instances.arrays import Ints
from supplynet.instances.files import codec_of
from supplynet.instances.sizing.choices import DesignPipe
from supplynet.instances.sizing.problem import Growth, SizingProblem

SHUT = 1e-4  # a diameter that stands for a closed pipe, where a control would open it or a check valve forbids that
_LINES = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_WORD = re.compile(r'"[^"]*"?|\S+', re.ASCII)
# The places of the words in a pipe's row, and what EPANET takes for those that a short row lacks.
_LENGTH = 3
_DIAMETER = 4
_ROUGHNESS = 5
_MINOR_LOSS = 6
_STATUS = 7
_PLACE_OF_DEMAND = {"JUNC": 2, "DEMA": 1}  # in a row of each section
_DEFAULTS = {_LENGTH: "330", _DIAMETER: "10", _ROUGHNESS: "130", _MINOR_LOSS: "0"}


def for_engine(content: bytes) -> bytes:
    """The same bytes, unless EPANET cannot read them: a byte-order mark, UTF-16, or lines that end in a bare return."""
    codec = codec_of(content)
    content = content if codec == "latin-1" else content.decode(codec).encode()
    return re.sub(rb"\r(?!\n)", b"\n", content.removeprefix(b"\xef\xbb\xbf"))


def _with_words(line: str, changes: dict[int, str]) -> str:
    """A pipe's row with other words at these places. Its spacing, its comment and its equal numbers stay."""
    words = list(_WORD.finditer(line.split(";")[0]))
    if len(words) == _STATUS and words[-1][0][0].isalpha() and _STATUS in changes:  # a status in the minor loss's place
        changes = {min(place, _MINOR_LOSS): text for place, text in changes.items()}
    more = [changes.get(place) or _DEFAULTS[place] for place in range(len(words), max(changes) + 1)]
    line = line[: words[-1].end()] + "".join(f" {text}" for text in more) + line[words[-1].end() :]
    for place in sorted((place for place in changes if place < len(words)), reverse=True):
        start, end = words[place].span()
        if words[place][0] != changes[place] and not _same_number(words[place][0], changes[place]):
            line = line[:start] + changes[place] + line[end:]
    return line


def _same_number(first: str, second: str) -> bool:
    try:
        return float(first) == float(second)
    except ValueError:
        return False


def _words(line: str) -> list[str]:
    return _WORD.findall(line.split(";")[0])


def _followed_by(line: str, row: str) -> str:
    """The line and then a new row, with the line's own ending."""
    text = line.rstrip("\r\n")
    ending = line[len(text) :]
    return text + (ending or "\n") + row + ending


def _rows_of(lines: list[str], section: str) -> dict[int, list[str]]:
    """The words of each row of a section, by the number of its line from 0."""
    rows = {}
    inside = False
    for number, line in enumerate(lines):
        start = line.lstrip("\ufeff\xef\xbb\xbf \t").upper()
        if start.startswith("[END"):
            break
        if start.startswith("["):
            inside = start.startswith(f"[{section}")
        elif inside and (words := _words(line)):
            rows[number] = words
    return rows


def _size_words(row: dict) -> dict[int, str]:
    words = {_DIAMETER: f"{row['diameter']:.12g}"}
    return words | ({_ROUGHNESS: f"{row['roughness']:.12g}"} if "roughness" in row else {})


def _resized(line: str, pipe: DesignPipe, row: dict) -> str:
    """The row of a pipe that is in the file. One that is left out is closed, unless it may stay as it is."""
    if not row["diameter"]:
        return line if pipe.placeholder or pipe.may_stay else _with_words(line, {_STATUS: "Closed"})
    return _with_words(line, _size_words(row) | ({_STATUS: "Open"} if pipe.closed else {}))


def _copy_vertices(lines: list[str], vertices: dict[int, list[str]], twins: dict[str, str]) -> None:
    """Each new pipe follows the course of the one beside it. `twins` gives its id, by the other's as written."""
    courses: dict[str, list[int]] = {}
    for number, words in vertices.items():
        if words[0] in twins:
            courses.setdefault(words[0], []).append(number)
    for old, numbers in courses.items():
        for number in numbers:
            lines[numbers[-1]] = _followed_by(lines[numbers[-1]], f" {twins[old]} {' '.join(vertices[number][1:])}")


def _restate_statuses(lines: list[str], rows: dict[int, list[str]], statuses: dict[str, str]) -> None:
    """A row of [STATUS] overrules a pipe's own, by name or by a range of names. The last row to name it wins."""
    has_range = any(len(words) > 2 for words in rows.values())
    named = {words[0] for words in rows.values()}
    last = max(rows, default=0)
    for name, status in statuses.items():
        if has_range or name in named:
            lines[last] = _followed_by(lines[last], f" {name} {status}")


def _set_multiplier(lines: list[str], multiplier: float) -> None:
    """In the rows of [OPTIONS] that state it, or else in a new row."""
    text = f"{multiplier:.14g}"
    options = _rows_of(lines, "OPTI")
    stating = [
        number
        for number, words in options.items()
        if len(words) > 2 and words[0].upper().startswith("DEMA") and not words[1].upper().startswith("MODEL")
    ]
    for number in stating:
        lines[number] = _with_words(lines[number], {2: text})
    if stating:
        return
    if options:
        lines[max(options)] = _followed_by(lines[max(options)], f" Demand Multiplier {text}")
        return
    ends = (number for number, line in enumerate(lines) if line.lstrip().upper().startswith("[END"))
    last = next(ends, len(lines)) - 1
    lines[last] = _followed_by(_followed_by(lines[last], "[OPTIONS]"), f" Demand Multiplier {text}")


def _divide_wells(lines: list[str], divisor: float) -> None:
    """Each negative base demand."""
    for section, place in _PLACE_OF_DEMAND.items():
        for number, words in _rows_of(lines, section).items():
            if len(words) > place and words[place].startswith("-") and float(words[place]) < 0:
                lines[number] = _with_words(lines[number], {place: f"{float(words[place]) / divisor:.14g}"})


def rewritten(content: bytes, choices: Iterable[tuple[DesignPipe, dict]], growth: Growth | None = None) -> bytes:
    """The file with each design pipe's row of the catalogue, and perhaps with other demands."""
    codec = codec_of(content)
    lines = _LINES.findall(content.decode(codec))
    vertices = _rows_of(lines, "VERT")
    status_rows = _rows_of(lines, "STAT")
    twins = {}
    statuses = {}
    for pipe, row in choices:
        line = lines[pipe.line - 1]
        name, *others = _words(line)[:_MINOR_LOSS]
        if not pipe.is_new:
            lines[pipe.line - 1] = _resized(line, pipe, row)
            if pipe.closed and row["diameter"]:
                statuses[name] = "Open"
            elif not (pipe.placeholder or pipe.may_stay or row["diameter"]):
                statuses[name] = "Closed"
        elif row["diameter"]:
            twin = _with_words(" " + " ".join([pipe.name, *others]), _size_words(row))
            lines[pipe.line - 1] = _followed_by(line, twin)
            twins[name] = pipe.name
            statuses[pipe.name] = "Open"
    _copy_vertices(lines, vertices, twins)
    _restate_statuses(lines, status_rows, statuses)
    if growth is not None:
        _set_multiplier(lines, growth.multiplier)
        _divide_wells(lines, growth.divisor_of_wells)
    return "".join(lines).encode(codec)


def with_new_pipes_shut(content: bytes, pipes: Iterable[DesignPipe], growth: Growth | None = None) -> bytes:
    """The file with a row for every pipe that may be added, each too thin to carry anything."""
    return for_engine(rewritten(content, ((pipe, {"diameter": SHUT}) for pipe in pipes if pipe.is_new), growth))


def sized_file(problem: SizingProblem, design: Ints) -> bytes:
    """The file that EPANET judges, and that the user gets."""
    catalogue = problem.catalogue
    rows = (catalogue[row] for row in problem.chosen(problem.choices.row, design))
    return for_engine(rewritten(problem.content, zip(problem.design_pipes, rows, strict=True), problem.growth))
