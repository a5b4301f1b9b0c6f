"""An instance from an EPANET input file, in SI units."""

import math
from typing import Any

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.document import Document
from supplynet.instances.epanet.codes import Link, LinkKind, Node, NodeKind, Option
from supplynet.instances.epanet.engine import Project
from supplynet.instances.epanet.units import PLACEHOLDER, UNITS, Units
from supplynet.instances.errors import idle_flag, listed
from supplynet.instances.files import PathLike, read_bytes
from supplynet.instances.readers.epanet.layout import Layout
from supplynet.instances.readers.epanet.sections import notes_on_unused
from supplynet.instances.readers.epanet.text import LINKS, NODES, InpFile, is_number
from supplynet.instances.readers.options import Reading
from supplynet.instances.topology import components
from supplynet.instances.units.conversion import as_written
from supplynet.instances.validation import Places, check_size

_MOST_STEPS = 8784  # the hours of a leap year, unless one pattern is longer


def _demands(project: Project, units: Units, path: PathLike, notes: list[str]) -> dict[int, Floats]:
    """Each junction's demand at each step of one whole cycle of the patterns."""
    patterns = project.patterns()
    multiplier = project.real("option", Option.DEMAND_MULTIPLIER)
    terms = [
        (node, as_written(base) * units.flow * multiplier * patterns[pattern])
        for node in np.flatnonzero(project.kinds("node") == NodeKind.JUNCTION).tolist()
        for base, pattern in project.demands(node)
        if base
    ]
    lengths = {len(values) for _, values in terms} or {1}
    steps = min(math.lcm(*lengths), max(_MOST_STEPS, *lengths))
    if steps < math.lcm(*lengths):
        notes.append(f"The patterns have no short common cycle, so their first {steps:,} steps are used.")
    check_size(str(path), project.counts["node"], project.counts["link"], steps)
    demands: dict[int, Floats] = {}
    for node, values in terms:
        demands[node] = demands.get(node, 0.0) + np.resize(values, steps)
    return demands


def _note(notes: list[str], names: list[str], chosen: Flags, text: str) -> None:
    """A note in which {} stands for the chosen names, if there are any."""
    if chosen.any():
        notes.append(text.replace("{}", listed(np.array(names)[chosen])))


def _sources(project: Project, names: list[str], tanks_supply: bool, notes: list[str]) -> Flags:
    """Reservoirs, and the tanks that no reservoir reaches."""
    kind = project.kinds("node")
    part = components(len(names), *project.ends().T)
    is_tank = kind == NodeKind.TANK
    stores = is_tank & np.isin(part, part[kind == NodeKind.RESERVOIR]) & (not tanks_supply)
    meaning = "store water and supply none, so they are nodes without demand. --tanks-supply makes them sources"
    _note(notes, names, stores, f"Tanks ({{}}) {meaning}.")
    if tanks_supply and not is_tank.any():
        notes.append(idle_flag("--tanks-supply", "the network has no tank"))
    reason = "" if tanks_supply else ", since no reservoir reaches them"
    _note(notes, names, is_tank & ~stores, f"Tanks ({{}}) are sources{reason}.")
    return (kind != NodeKind.JUNCTION) & ~stores


def _add_heights(project: Project, units: Units, nodes: list[dict]) -> None:
    """The head of a reservoir is its elevation, and that of a tank is the level at which it starts."""
    is_tank = project.kinds("node") == NodeKind.TANK
    for v, elevation in enumerate(project.written_values(Node.ELEVATION).tolist()):
        level = project.real("nodevalue", v + 1, Node.INITIAL_LEVEL) if is_tank[v] and nodes[v]["source"] else 0.0
        nodes[v]["head" if nodes[v]["source"] else "elevation"] = as_written((elevation + level) * units.length)


def _widest_pipe_beside(ends: Ints, is_pipe: Flags, diameter: Floats, nodes: int) -> Floats:
    """For each link, the widest pipe that it meets; or else the widest of all; or else 1."""
    if not is_pipe.any():
        return np.ones(len(ends))
    at_node = np.zeros(nodes)
    np.maximum.at(at_node, ends[is_pipe], diameter[is_pipe, None])
    meets_pipe = np.isin(ends, ends[is_pipe]).any(axis=1)
    return np.where(meets_pipe, at_node[ends].max(axis=1), at_node.max())


def _edges(project: Project, units: Units, nodes: list[str], names: list[str], notes: list[str]) -> list[dict]:
    kind = project.kinds("link")
    ends = project.ends()
    is_pipe = kind < LinkKind.PUMP
    is_pump = kind == LinkKind.PUMP
    length = project.written_values(Link.LENGTH) * units.length
    diameter = project.written_values(Link.DIAMETER) * units.diameter
    is_thin = diameter < PLACEHOLDER
    diameter[is_thin] = 0.0
    beside = _widest_pipe_beside(ends, is_pipe, diameter, len(nodes))
    is_dummy = (kind > LinkKind.PUMP) & ((diameter > beside) | is_thin) & is_pipe.any()
    is_closed = ~is_pump & (project.values(Link.STARTS_OPEN) == 0)
    diameter = np.where(is_closed, 0.0, np.where(is_pump | is_dummy, beside, diameter))
    shortest = float(length[is_pipe].min(initial=1.0))
    length[~is_pipe] = shortest
    on_pumps = (
        f"Pumps and valves ({{}}) are edges {shortest:.3g} m long; a pump is as wide as the widest pipe it meets."
    )
    remarks = {
        on_pumps: ~is_pipe,
        "Valves with a dummy width ({}) are taken as wide as the widest pipe they meet.": is_dummy,
        "Closed pipes and valves ({}) are candidates that are not built.": is_closed,
        "Pipes under 1 mm wide ({}) are placeholders: candidates that are not built.": is_pipe & is_thin,
        "Check valves ({}) are plain pipes here: flow may run either way.": kind == LinkKind.CHECK_VALVE,
    }
    for text, chosen in remarks.items():
        _note(notes, names, chosen, text)
    edges = []
    for e, (tail, head) in enumerate(ends.tolist()):
        edge = {"id": names[e], "from": nodes[tail], "to": nodes[head]}
        sizes = {"length": float(length[e]), "capacity": float(diameter[e]) ** 4}
        device = {} if is_pipe[e] else {"kind": "pump" if is_pump[e] else "valve"}
        edges.append({**edge, **sizes, **device})
    return edges


def _note_other_outflow(file: InpFile, notes: list[str]) -> None:
    for section, what in (("EMITTERS", "emitters"), ("LEAKAGE", "leaking pipes")):
        rows = [row.words for row in file.rows[section] if len(row.words) > 1]
        if names := [name for name, size, *_ in rows if not (is_number(size) and float(size) == 0)]:
            notes.append(f"Warning: the outflow of {what} ({listed(names)}) depends on pressure, and is not counted.")
    if any(row.words[-1].upper() == "PDA" for row in file.rows["OPTIONS"]):
        notes.append("Pressure-driven demands are taken at their full value.")


def read_epanet(path: PathLike, tanks_supply: bool, reading: Reading) -> Document:
    notes = reading.notes
    file = InpFile(read_bytes(path), path, reading.encoding, notes)
    layout = Layout(file)
    with layout.open() as project:
        notes.append("Lengths are in m and demands in m³/s. All sources stand at one head.")
        notes.append("A pipe's capacity is diameter⁴ and the flow law is linear: this studies layout, not hydraulics.")
        units = UNITS[project.whole("flowunits")]
        names = layout.names(project, "node")
        demands = _demands(project, units, path, notes)
        sources = _sources(project, names, tanks_supply, notes)
        nodes: list[dict] = [
            {"id": name, "source": bool(sources[v]), **dict(zip("xy", project.position(v), strict=False))}
            for v, name in enumerate(names)
        ]
        _add_heights(project, units, nodes)
        edges = _edges(project, units, names, layout.names(project, "link"), notes)
    _note_other_outflow(file, notes)
    notes += notes_on_unused(file, for_sizing=False)
    data: dict[str, Any] = {
        "medium": "water",
        "units": {"demand": "m3/s", "length": "m"},
        "nodes": nodes,
        "edges": edges,
    }
    steps = max(map(len, demands.values()), default=1)
    if steps == 1:
        for v, node in enumerate(nodes):
            node["demand"] = float(demands.get(v, [0.0])[0])
    else:
        data["scenarios"] = [{"demand": {names[v]: float(row[s]) for v, row in demands.items()}} for s in range(steps)]
        notes.append(f"The {steps} steps of the demand patterns are scenarios of equal weight.")
    node_rows = file.defined(NODES)
    link_rows = file.defined(LINKS)
    places = Places(
        str(path),
        node=lambda i: file.place(node_rows[names[i]].line),
        edge=lambda e: file.place(link_rows[edges[e]["id"]].line),
    )
    return Document(data, places)
