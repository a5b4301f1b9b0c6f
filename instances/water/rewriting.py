"""The user's EPANET file with other pipe sizes. Every other byte stays."""

import re
from collections.abc import Iterable

from supplynet.instances.files import marked_encoding
from supplynet.instances.model import Ints
from supplynet.instances.water.problem import Slot, Waterworks

_LINES = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_WORD = re.compile(r'"[^"]*"?|\S+', re.ASCII)
_DEFAULTS = ("330", "10", "130", "0")  # EPANET's length, diameter, roughness and minor loss, for a short row
_DIAMETER, _ROUGHNESS, _STATUS = 4, 5, 7


def codec_of(content: bytes) -> str:
    """A codec that gives every byte back: Latin-1 serves for any encoding in which ASCII is itself."""
    marked = marked_encoding(content)
    if marked in ("utf-16", "utf-32"):
        return marked + ("-le" if content.startswith(b"\xff") else "-be")
    return marked if marked and marked != "utf-8" else "latin-1"


def for_engine(content: bytes) -> bytes:
    """The same bytes, unless they are of a kind that EPANET cannot read: UTF-16, or lines that end in a bare return."""
    codec = codec_of(content)
    content = content if codec == "latin-1" else content.decode(codec).encode()
    return re.sub(rb"\r(?!\n)", b"\n", content.removeprefix(b"\xef\xbb\xbf"))


def _with_words(line: str, changes: dict[int, str]) -> str:
    words = list(_WORD.finditer(line.split(";")[0]))
    if len(words) == _STATUS and words[-1][0][0].isalpha() and _STATUS in changes:  # a status in the minor loss's place
        changes = {min(place, _STATUS - 1): text for place, text in changes.items()}
    more = [changes.get(place) or _DEFAULTS[place - 3] for place in range(len(words), max(changes) + 1)]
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


def rewritten(content: bytes, choices: Iterable[tuple[Slot, dict]]) -> bytes:
    """Each slot with its row of the catalogue. A pipe that is left out is closed, and a placeholder then stays."""
    codec = codec_of(content)
    lines = _LINES.findall(content.decode(codec))
    for slot, row in choices:
        line, changes = lines[slot.line - 1], {_DIAMETER: f"{row['diameter']:.12g}"}
        changes |= {_ROUGHNESS: f"{row['roughness']:.12g}"} if "roughness" in row else {}
        if not slot.is_new:
            stays = slot.placeholder and not row["diameter"]
            lines[slot.line - 1] = (
                line if stays else _with_words(line, changes if row["diameter"] else {_STATUS: "Closed"})
            )
        elif row["diameter"]:
            text, end = line.rstrip("\r\n"), line[len(line.rstrip("\r\n")) :]
            words = _WORD.findall(text.split(";")[0])[:6]
            twin = _with_words(" " + " ".join([slot.name, *words[1:]]), changes)
            lines[slot.line - 1] = text + (end or "\n") + twin + end
    return "".join(lines).encode(codec)


def sized_file(works: Waterworks, design: Ints) -> bytes:
    rows = works.rows
    return rewritten(works.content, zip(works.slots, (rows[size] for size in design), strict=True))
