"""A design as an EPANET input file, in litres per second and metres."""

import itertools
import re
from collections.abc import Iterable, Sequence

import numpy as np

from supplynet.design.record import Design
from supplynet.design.writers.maps import directed_edges
from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.errors import InputError, listed, quoted
from supplynet.instances.files import PathLike, write_text
from supplynet.instances.media import DEFAULT_C
from supplynet.instances.model import Instance
from supplynet.instances.routing.heights import elevations
from supplynet.instances.topology import reached
from supplynet.instances.units.amounts import unit_factor
from supplynet.instances.units.conversion import factor_between
from supplynet.output.text import printable

_LONGEST_ID = 31  # bytes
_LONGEST_REMARK = 70  # characters, since EPANET keeps 79 bytes of a title's line
_PLACEHOLDER_VELOCITY = 1.0  # m/s, at which a placeholder carries its flow, so that EPANET can run the file as it is
_LEAST_PLACEHOLDER = 25  # mm
_FACTORS_PER_LINE = 8
Row = Sequence[object]


def require_epanet(instance: Instance, path: PathLike) -> None:
    """Refuse a file that could not be written. Call it before long work."""
    if lacking := [quoted(instance.ids[v]) for v in np.flatnonzero(instance.lacks_head)]:
        unread = [note.removeprefix("Warning: ") for note in instance.notes if note.startswith("Warning: no head")]
        raise InputError(
            f"{path}: EPANET needs the head of each source, and there is none for {listed(lacking)}. "
            "Add a column head: the height in m to which the source lifts the water."
            + "".join(f" So far {note}" for note in unread)
        )
    unit = instance.units.demand
    if unit is not None and factor_between(unit, "L/s") is None:
        raise InputError(
            f"{path}: EPANET needs flows of water, and the demands are in {unit}. Give them in L/s or m3/h, "
            "or write .csv."
        )
    _metres_in_length(instance)


def _metres_in_length(instance: Instance) -> float:
    return unit_factor(instance.units.length or "m", {"m": 1.0}, f"{instance.name}: the lengths, for EPANET")


def _own_roughness(instance: Instance) -> dict[str | None, float]:
    """By the names of the sizes that have one."""
    sizes = instance.catalogue if instance.catalogue and instance.service.is_water else ()
    return {size.name: size.roughness for size in sizes if size.roughness is not None}


def epanet_notes(instance: Instance) -> list[str]:
    """What the file assumes."""
    notes = []
    if instance.units.demand is None:
        notes.append("Demands are taken as L/s.")
    if instance.units.length is None:
        notes.append("Lengths are taken as m.")
    if instance.elevation is None or not instance.has_elevations:
        notes.append("No node has an elevation, so all stand at 0 m.")
    elif np.isnan(instance.elevation[~instance.source]).any():
        notes.append("Missing elevations are interpolated along the pipes.")
    if not instance.catalogue or any(size.diameter is None for size in instance.catalogue):
        notes.append(f"Diameters are placeholders, for {_PLACEHOLDER_VELOCITY:g} m/s.")
    if instance.sinks or instance.std.any() or instance.covariance is not None:
        notes.append("Demands are written without their fluctuations.")
    if instance.edge_kinds:
        notes.append("Pumps and valves are written as pipes.")
    if instance.service.simultaneity is not None:
        notes.append("Demands are written in full, without simultaneity, so EPANET's pressures will be lower.")
    if not _own_roughness(instance):
        return [*notes, f"Every pipe has a Hazen-Williams C of {DEFAULT_C:g}."]
    return [*notes, f"Each pipe has the Hazen-Williams C of its size, or else {DEFAULT_C:g}."]


def _valid_ids(names: Iterable[str]) -> list[str]:
    """Names that EPANET takes, all different. One that it takes as it is stays so."""
    names = list(names)

    def cleaned(name: str, room: int) -> str:
        plain = re.sub(r'[\s;"\[]', "_", printable(name)) or "_"
        return plain.encode()[:room].decode(errors="ignore")

    taken: set[str] = set()
    ids = [""] * len(names)
    numbers = itertools.count(2)
    for i in sorted(range(len(names)), key=lambda i: cleaned(names[i], _LONGEST_ID) != names[i]):
        ids[i] = cleaned(names[i], _LONGEST_ID)
        while ids[i].casefold() in taken:
            suffix = f"_{next(numbers)}"
            ids[i] = cleaned(names[i], _LONGEST_ID - len(suffix)) + suffix
        taken.add(ids[i].casefold())
    return ids


def _remark(text: str) -> str:
    return printable(text)[:_LONGEST_REMARK]


def _diameters(result: Design, litres: float) -> Floats:
    """In mm, for all edges."""
    flow = (result.rms_flow if result.design_flow is None else result.design_flow) * litres / 1000
    needed = np.ceil(1000 * np.sqrt(4 * flow / (np.pi * _PLACEHOLDER_VELOCITY)))
    diameters = np.maximum(needed, _LEAST_PLACEHOLDER)
    bores = {size.name: size.diameter for size in result.instance.catalogue or ()}
    for e, name in enumerate(result.size or ()):
        diameters[e] = bores.get(name or "") or diameters[e]
    return diameters


def _section(name: str, headings: str, rows: Iterable[Row]) -> str:
    def cell(value: object) -> str:
        return f"{value:.12g}" if isinstance(value, float) else str(value)

    lines = ("  ".join(map(cell, row)).rstrip() for row in rows)
    return "\n".join([f"[{name}]", *([f";{headings}"] if headings else []), *lines, ""])


def _base_demands_and_patterns(instance: Instance, junctions: list[int]) -> tuple[Floats, dict[int, str], list[Row]]:
    """Each scenario is one hour. Nodes whose demands rise and fall alike share a pattern."""
    if instance.scenarios is None or instance.sinks:
        return instance.demand, {}, []
    demands = instance.scenarios
    base = demands[np.abs(demands).argmax(axis=0), np.arange(demands.shape[1])]
    names: dict[tuple, str] = {}
    pattern_of = {}
    for v in junctions:
        if base[v]:
            factors = tuple(np.round(demands[:, v] / base[v], 10).tolist())
            pattern_of[v] = names.setdefault(factors, f"pattern{len(names) + 1}")
    rows: list[Row] = [
        (name, *factors[first : first + _FACTORS_PER_LINE])
        for factors, name in names.items()
        for first in range(0, len(factors), _FACTORS_PER_LINE)
    ]
    return base, pattern_of, rows


def _node_sections(instance: Instance, built: Flags, ids: dict[int, str], litres: float) -> list[str]:
    assert instance.source_head is not None
    junctions = [v for v in ids if not instance.source[v]]
    elevation = elevations(instance) if instance.heeds_heights else elevations(instance, built)
    base, pattern_of, patterns = _base_demands_and_patterns(instance, junctions)

    def own_name(v: int) -> str:
        return "" if ids[v] == instance.ids[v] else f";{_remark(instance.ids[v])}"

    of_junctions = ((ids[v], elevation[v], base[v] * litres, pattern_of.get(v, ""), own_name(v)) for v in junctions)
    of_sources = ((ids[v], instance.source_head[v], own_name(v)) for v in ids if instance.source[v])
    return [
        _section("JUNCTIONS", "ID  Elevation  Demand  Pattern", of_junctions),
        _section("RESERVOIRS", "ID  Head", of_sources),
        _section("PATTERNS", "ID  Multipliers", patterns),
    ]


def _pipe_sections(result: Design, ids: dict[int, str], litres: float) -> list[str]:
    instance = result.instance
    edges = directed_edges(result)
    names = _valid_ids((instance.edge_ids[e] if instance.edge_ids else "") or f"P{e + 1}" for e, *_ in edges)
    length = instance.length * _metres_in_length(instance)
    diameter = _diameters(result, litres)
    own_roughness = _own_roughness(instance)
    pipes: list[Row] = []
    vertices: list[Row] = []
    for name, (e, start, end, line) in zip(names, edges, strict=True):
        size = f";{_remark(result.size[e] or '')}" if result.size else ""
        roughness = own_roughness.get(result.size[e] if result.size else None, DEFAULT_C)
        pipes.append((name, ids[start], ids[end], length[e], diameter[e], roughness, 0, "Open", size))
        vertices += [(name, x, y) for x, y in line[1:-1].tolist()]
    placed = [v for v in ids if not np.isnan(instance.position[v]).any()]
    return [
        _section("PIPES", "ID  Node1  Node2  Length  Diameter  Roughness  MinorLoss  Status", pipes),
        _section("COORDINATES", "Node  X  Y", ((ids[v], *instance.position[v].tolist()) for v in placed)),
        _section("VERTICES", "Link  X  Y", vertices),
    ]


def write_epanet(result: Design, path: PathLike) -> None:
    """The built edges and the nodes that they touch."""
    instance = result.instance
    require_epanet(instance, path)
    built = result.capacity > 0
    nodes = np.union1d(instance.tail[built], instance.head[built])
    if not len(nodes) or not reached(instance, built)[nodes].all():
        raise InputError(
            f"{path}: a part of the design has no source, since generators meet its demand, and EPANET cannot solve "
            "such a part. Make one of its generators a source, or write .csv."
        )
    ids = dict(zip(nodes.tolist(), _valid_ids(instance.ids[v] for v in nodes), strict=True))
    litres = factor_between(instance.units.demand or "L/s", "L/s") or 1.0
    hours = 0 if instance.scenarios is None or instance.sinks else len(instance.scenarios) - 1
    title = [f"Design by supplynet: {_remark(instance.name)}", *(f";{note}" for note in epanet_notes(instance))]
    times = [("Duration", f"{hours}:00"), ("Hydraulic Timestep", "1:00"), ("Pattern Timestep", "1:00")]
    junctions, reservoirs, patterns = _node_sections(instance, built, ids, litres)
    pipes, *drawing = _pipe_sections(result, ids, litres)
    sections = [_section("TITLE", "", ([line] for line in title)), junctions, reservoirs, pipes, patterns]
    sections += [_section("TIMES", "", times), _section("OPTIONS", "", [("Units", "LPS"), ("Headloss", "H-W")])]
    write_text(path, "\n".join([*sections, *drawing, "[END]\n"]))
