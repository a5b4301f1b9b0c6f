"""An instance from an EPANET input file, through WNTR, in SI units."""

import math
import re
import tempfile
import traceback
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from supplynet.instances.document import Document
from supplynet.instances.errors import InputError, import_extra, quoted, suggestion
from supplynet.instances.files import PathLike, read_text
from supplynet.instances.validation import Places, check_size

# The sections that bear on layout, and their fields: i an id it defines, n a node, l a link, p a pattern,
# # a number, w a word. Those after the bar are optional.
_FIELDS = {
    "JUNCTIONS": "i#|#p",
    "RESERVOIRS": "i#|p",
    "TANKS": "i#####|#www",
    "PIPES": "inn###|#w",
    "PUMPS": "innww|wwwwww",
    "VALVES": "inn#ww|#w",
    "DEMANDS": "n#|pw",
    "STATUS": "lw|",
    "COORDINATES": "w##|",
    "PATTERNS": "",
    "CURVES": "w##|w",
    "OPTIONS": "",
}
_IGNORED = (
    *("TITLE", "TAGS", "CONTROLS", "RULES", "ENERGY", "EMITTERS", "QUALITY", "SOURCES", "REACTIONS", "MIXING"),
    *("TIMES", "REPORT", "VERTICES", "LABELS", "BACKDROP", "ROUGHNESS", "LEAKAGE"),
)
_NODES, _LINKS = ("JUNCTIONS", "RESERVOIRS", "TANKS"), ("PIPES", "PUMPS", "VALVES")
_MAX_STEPS = 8784
Line = tuple[int, list[str]]


def _sections(text: str, path: PathLike) -> dict[str, list[Line]]:
    sections: dict[str, list[Line]] = {name: [] for name in (*_FIELDS, *_IGNORED)}
    current = None
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split(";")[0].split()
        if title := re.match(r"\s*\[\s*(\w+)\s*\]", line):
            name = title[1].upper()
            if name == "END":
                return sections
            if name in sections or name + "S" in sections:
                current = name if name in sections else name + "S"
            elif current != "TITLE" or len(words) == 1:
                remedy = suggestion(name, sections) or " Remove it, or correct its name."
                raise InputError(f"{path}, line {number}: unknown section {quoted(name)}.{remedy}")
        elif words and current:
            sections[current].append((number, words))
    if current is None:
        raise InputError(f"{path}, line 1: there is no section such as [JUNCTIONS]. Check that this is an EPANET file.")
    last = text.rstrip().count("\n") + 1
    raise InputError(
        f"{path}, line {last}: the file ends without [END], so it seems cut off. If it is whole, add that line."
    )


def _is_number(word: str) -> bool:
    try:
        return math.isfinite(float(word))
    except ValueError:
        return False


def _check_lines(sections: dict[str, list[Line]], path: PathLike) -> None:
    """WNTR lets a repeated id replace the first, and takes an unknown pattern for none."""
    known: dict[str, dict[str, int]] = {
        "n": {},
        "l": {},
        "p": {words[0]: number for number, words in sections["PATTERNS"]},
    }
    for kind, names in (("n", _NODES), ("l", _LINKS)):
        for number, words in (line for name in names for line in sections[name]):
            if (first := known[kind].setdefault(words[0], number)) != number:
                raise InputError(
                    f"{path}, line {number}: the id {quoted(words[0])} is also on line {first}. Rename one."
                )
    for name, layout in _FIELDS.items():
        for number, words in sections[name] if name != "OPTIONS" else ():
            place = f"{path}, line {number}"
            if name == "PIPES" and len(words) == 7 and words[6].upper() in ("OPEN", "CLOSED", "CV"):
                words.insert(6, "0")
            fields = layout.replace("|", "") or "w" + "#" * len(words)
            least = max(layout.find("|"), 1)
            if not least <= len(words) <= len(fields):
                raise InputError(
                    f"{place}: [{name}] takes {least} to {len(fields)} values, not {len(words)}. Correct the line."
                )
            for word, field in zip(words, fields, strict=False):
                if field == "#" and not _is_number(word):
                    raise InputError(f"{place}: {quoted(word)} should be a number. Write it with a decimal point.")
                if field in known and word not in known[field]:
                    what = {"n": "node", "l": "link", "p": "pattern"}[field]
                    raise InputError(
                        f"{place}: unknown {what} {quoted(word)}.{suggestion(word, known[field]) or ' Define it.'}"
                    )
    sections["COORDINATES"] = [line for line in sections["COORDINATES"] if line[1][0] in known["n"]]


def _model(sections: dict[str, list[Line]], path: PathLike, notes: list[str]) -> Any:
    """WNTR's model of the sections that matter, so that a fault in, say, a control rule does not stop us."""
    wntr = import_extra("wntr", "water", f"{path}: reading an EPANET file")
    sections["OPTIONS"] = [
        line for line in sections["OPTIONS"] if re.match("UNITS|PATTERN .|DEMAND MULT", " ".join(line[1]).upper())
    ]
    if not any(words[0].upper() == "UNITS" for _, words in sections["OPTIONS"]):
        sections["OPTIONS"].append((1, ["UNITS", "GPM"]))
        notes.append("No units are stated, so EPANET's default, GPM with feet and inches, is assumed.")
    lines = [line for name in _FIELDS for line in [(1, [f"[{name}]"]), *sections[name]]]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about hydraulics
        copy = Path(folder, "network.inp")
        copy.write_text("".join(" ".join(words) + "\n" for _, words in lines), encoding="utf-8")
        try:
            return wntr.epanet.io.InpFile().read(str(copy))
        except Exception as error:  # WNTR raises whatever its parsing meets; only its frames know the line
            cause = error.__cause__ or error
            reached = [f.f_locals["lnum"] for f, _ in traceback.walk_tb(cause.__traceback__) if "lnum" in f.f_locals]
            number, words = lines[reached[-1] - 1] if reached else lines[0]
            raise InputError(
                f"{path}, line {number}: WNTR cannot read {quoted(' '.join(words))} ({cause}). Correct it."
            ) from error


def _demands(model: Any, path: PathLike, notes: list[str]) -> dict[str, np.ndarray]:
    """Each junction's demand at each step of one whole cycle of the patterns."""
    options, terms = model.options.hydraulic, []
    for name, junction in model.junctions():
        for series in junction.demand_timeseries_list:
            pattern = series.pattern_name or options.pattern
            steps = model.get_pattern(pattern).multipliers if pattern in model.pattern_name_list else []
            if series.base_value:
                terms.append(
                    (name, series.base_value * options.demand_multiplier * np.array(steps if len(steps) else [1.0]))
                )
    lengths = {len(values) for _, values in terms} or {1}
    count = math.lcm(*lengths)
    if count > max(_MAX_STEPS, *lengths):
        count = max(_MAX_STEPS, *lengths)
        notes.append(f"The patterns have no short common cycle, so their first {count:,} steps are used.")
    check_size(str(path), model.num_nodes, model.num_links, count)
    demands: dict[str, np.ndarray] = {}
    for name, values in terms:
        demands[name] = demands.get(name, 0.0) + np.resize(values, count)
    return demands


def _edges(model: Any, notes: list[str]) -> list[dict]:
    pipes = [pipe for _, pipe in model.pipes()]
    short = min([1.0, *(pipe.length for pipe in pipes)])
    widest: dict[str, float] = {}
    for pipe in pipes:
        for node in (pipe.start_node_name, pipe.end_node_name):
            widest[node] = max(widest.get(node, 0.0), pipe.diameter)
    edges, closed = [], 0
    for name, link in model.links():
        ends = (link.start_node_name, link.end_node_name)
        if link.link_type == "Pump":
            diameter = max(widest.get(node, 0.0) for node in ends) or max(widest.values(), default=1.0)
        else:
            diameter = 0.0 if link.initial_status.name.upper() == "CLOSED" else link.diameter
            closed += diameter == 0
        length = link.length if link.link_type == "Pipe" else short
        edges.append({"id": name, "from": ends[0], "to": ends[1], "length": length, "capacity": diameter**4})
    if len(edges) > len(pipes):
        notes.append(
            f"Pumps and valves ({len(edges) - len(pipes)}) are edges {short:.3g} m long; "
            "a pump is as wide as the widest pipe it meets."
        )
    if closed:
        notes.append(f"Closed pipes and valves ({closed}) are candidates that are not built.")
    return edges


def read_epanet(path: PathLike, encoding: str | None, notes: list[str]) -> Document:
    sections = _sections(read_text(path, encoding, notes), path)
    _check_lines(sections, path)
    model = _model(sections, path, notes)
    notes.append("Lengths are in m and demands in m³/s. Reservoirs and tanks are sources at one head.")
    notes.append("A pipe's capacity is diameter⁴ and the flow law is linear: this studies layout, not hydraulics.")
    demands, drawn = _demands(model, path, notes), {words[0] for _, words in sections["COORDINATES"]}
    nodes: list[dict] = [
        {
            "id": name,
            "source": node.node_type != "Junction",
            **dict(zip("xy", node.coordinates if name in drawn else (), strict=False)),
        }
        for name, node in model.nodes()
    ]
    data: dict[str, Any] = {"nodes": nodes, "edges": _edges(model, notes)}
    steps = max(map(len, demands.values()), default=1)
    if steps == 1:
        for node in nodes:
            node["demand"] = float(demands.get(node["id"], [0.0])[0])
    else:
        data["scenarios"] = [
            {"demand": {name: float(values[s]) for name, values in demands.items()}} for s in range(steps)
        ]
        notes.append(f"The {steps} steps of the demand patterns are scenarios of equal weight.")
    node_line, link_line = (
        {words[0]: number for name in names for number, words in sections[name]} for names in (_NODES, _LINKS)
    )
    return Document(
        data,
        Places(
            str(path),
            lambda i: f"{path}, line {node_line[nodes[i]['id']]}",
            lambda e: f"{path}, line {link_line[data['edges'][e]['id']]}",
        ),
    )
