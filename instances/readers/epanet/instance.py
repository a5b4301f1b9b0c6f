"""An instance from an EPANET input file, in SI units."""

import math
from typing import Any

import numpy as np

from supplynet.instances.document import Document
from supplynet.instances.errors import listed
from supplynet.instances.files import PathLike, read_bytes
from supplynet.instances.model import Flags, Floats
from supplynet.instances.readers.epanet.text import LINKS, NODES, InpFile, is_number
from supplynet.instances.topology import components
from supplynet.instances.validation import Places, check_size
from supplynet.instances.water.engine import Link, LinkKind, NodeKind, Option, Project
from supplynet.instances.water.units import PLACEHOLDER, UNITS, Units, as_written

_MAX_STEPS = 8784


def _demands(project: Project, units: Units, path: PathLike, notes: list[str]) -> dict[int, Floats]:
    """Each junction's demand at each step of one whole cycle of the patterns."""
    patterns, multiplier = project.patterns(), project.real("option", Option.DEMAND_MULTIPLIER)
    terms = [
        (node, as_written(base) * units.flow * multiplier * patterns[pattern])
        for node in np.flatnonzero(project.kinds("node") == NodeKind.JUNCTION).tolist()
        for base, pattern in project.demands(node)
        if base
    ]
    lengths = {len(values) for _, values in terms} or {1}
    count = math.lcm(*lengths)
    if count > max(_MAX_STEPS, *lengths):
        count = max(_MAX_STEPS, *lengths)
        notes.append(f"The patterns have no short common cycle, so their first {count:,} steps are used.")
    check_size(str(path), project.counts["node"], project.counts["link"], count)
    demands: dict[int, Floats] = {}
    for node, values in terms:
        demands[node] = demands.get(node, 0.0) + np.resize(values, count)
    return demands


def _sources(project: Project, names: list[str], tanks_supply: bool, notes: list[str]) -> Flags:
    """Reservoirs, and the tanks that no reservoir reaches."""
    kind, label = project.kinds("node"), components(len(names), *project.ends().T)
    tank = kind == NodeKind.TANK
    storing = tank & np.isin(label, label[kind == NodeKind.RESERVOIR]) & (not tanks_supply)
    for tanks, meaning in (
        (storing, "store water and supply none, so they are nodes without demand. --tanks-supply makes them sources"),
        (tank & ~storing, "are sources" + (", since no reservoir reaches them" if not tanks_supply else "")),
    ):
        if tanks.any():
            notes.append(f"Tanks ({listed(np.array(names)[tanks])}) {meaning}.")
    return (kind != NodeKind.JUNCTION) & ~storing


def _edges(project: Project, units: Units, nodes: list[str], names: list[str], notes: list[str]) -> list[dict]:
    kind, ends = project.kinds("link"), project.ends()
    pipe, pump = kind < LinkKind.PUMP, kind == LinkKind.PUMP
    length, given = (np.array([as_written(v) for v in project.values(what)]) for what in (Link.LENGTH, Link.DIAMETER))
    length, given = length * units.length, given * units.diameter
    diameter, widest = np.where(given < PLACEHOLDER, 0.0, given), np.zeros(len(nodes))
    np.maximum.at(widest, ends[pipe], diameter[pipe, None])
    meets_pipe = np.isin(ends, ends[pipe]).any(axis=1)
    beside = np.where(meets_pipe, widest[ends].max(axis=1, initial=0), widest.max(initial=0) if pipe.any() else 1.0)
    dummy = ~pipe & ~pump & ((diameter > beside) | (diameter == 0)) & pipe.any()
    closed = ~pump & (project.values(Link.STARTS_OPEN) == 0)
    diameter = np.where(closed, 0.0, np.where(pump | dummy, beside, diameter))
    short = float(length[pipe].min(initial=1.0))
    for links, text in (
        (
            ~pipe,
            f"Pumps and valves ({{}}) are edges {short:.3g} m long; a pump is as wide as the widest pipe it meets.",
        ),
        (dummy, "Valves with a dummy width ({}) are taken as wide as the widest pipe they meet."),
        (closed, "Closed pipes and valves ({}) are candidates that are not built."),
        (pipe & (given < PLACEHOLDER), "Pipes under 1 mm wide ({}) are placeholders: candidates that are not built."),
        (kind == LinkKind.CHECK_VALVE, "Check valves ({}) are plain pipes here: flow may run either way."),
    ):
        if links.any():
            notes.append(text.replace("{}", listed(np.array(names)[links])))
    return [
        {"id": name, "from": nodes[u], "to": nodes[v], "length": float(length[e]) if pipe[e] else short}
        | {"capacity": float(diameter[e]) ** 4}
        | ({} if pipe[e] else {"kind": "pump" if pump[e] else "valve"})
        for e, (name, (u, v)) in enumerate(zip(names, ends.tolist(), strict=True))
    ]


def _note_other_outflow(file: InpFile, notes: list[str]) -> None:
    for section, what in (("EMITTERS", "emitters"), ("LEAKAGE", "leaking pipes")):
        if names := [w[0] for _, w in file.rows[section] if w[1:] and not (is_number(w[1]) and float(w[1]) == 0)]:
            notes.append(f"Warning: the outflow of {what} ({listed(names)}) depends on pressure, and is not counted.")
    if any(words[-1].upper() == "PDA" for _, words in file.rows["OPTIONS"]):
        notes.append("Pressure-driven demands are taken at their full value.")


def read_epanet(path: PathLike, encoding: str | None, notes: list[str], tanks_supply: bool = False) -> Document:
    file = InpFile(read_bytes(path), path, encoding, notes)
    with file.open_layout() as project:
        notes.append("Lengths are in m and demands in m³/s. All sources stand at one head.")
        notes.append("A pipe's capacity is diameter⁴ and the flow law is linear: this studies layout, not hydraulics.")
        units, names = UNITS[project.whole("flowunits")], file.names(project, "node")
        demands, sources = _demands(project, units, path, notes), _sources(project, names, tanks_supply, notes)
        nodes: list[dict] = [
            {"id": name, "source": bool(sources[v]), **dict(zip("xy", project.position(v), strict=False))}
            for v, name in enumerate(names)
        ]
        edges = _edges(project, units, names, file.names(project, "link"), notes)
    _note_other_outflow(file, notes)
    data: dict[str, Any] = {"medium": "water", "nodes": nodes, "edges": edges}
    steps = max(map(len, demands.values()), default=1)
    if steps == 1:
        for v, node in enumerate(nodes):
            node["demand"] = float(demands.get(v, [0.0])[0])
    else:
        data["scenarios"] = [{"demand": {names[v]: float(row[s]) for v, row in demands.items()}} for s in range(steps)]
        notes.append(f"The {steps} steps of the demand patterns are scenarios of equal weight.")
    node_rows, link_rows = file.defined(NODES), file.defined(LINKS)
    return Document(
        data,
        Places(
            str(path),
            lambda i: file.place(node_rows[names[i]].line),
            lambda e: file.place(link_rows[edges[e]["id"]].line),
        ),
    )
