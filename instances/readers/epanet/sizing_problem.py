"""A problem of sizing pipes, from an EPANET file and what is asked of it."""

import dataclasses
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike, name_of
from supplynet.instances.model import Flags, Floats, Ints
from supplynet.instances.readers.epanet.catalogue import read_catalogue
from supplynet.instances.readers.epanet.design_pipes import design_pipes_of
from supplynet.instances.readers.epanet.requests import quantity, read_limits
from supplynet.instances.readers.epanet.water_file import Links, Nodes, WaterFile
from supplynet.instances.readers.options import Reading
from supplynet.instances.topology import bridges, components
from supplynet.instances.water.engine import LinkKind, NodeKind
from supplynet.instances.water.problem import NO_PIPE, DesignPipe, Request, SizingProblem
from supplynet.instances.water.trial import judge_today
from supplynet.instances.water.units import PRESSURES, VELOCITIES, head_of

_TANK_DROP = 0.1  # m by which a tank may end below today's level, since no two sizings fill it quite alike


class SizingOptions(NamedTuple):
    """The arguments of `size` that pose the problem, as the user gave them."""

    catalogue: PathLike
    min_pressure: float | str | None = None
    max_velocity: float | str | None = None
    limits: PathLike | None = None
    keep: Iterable[str] = ()
    reinforce: bool = False
    damage: float = 0.0
    decimal: str | None = None


def _typical_diameter(file: WaterFile) -> float:
    """Today's median. Without real pipes, that which carries at 1 m/s a flow between a main's and a spur's."""
    real = file.links.diameter[file.links.is_pipe & (file.links.diameter > 0)]
    if len(real):
        return float(np.median(real))
    demand = file.nodes.demand
    flow = demand.sum() / math.sqrt(int(np.count_nonzero(demand)) or 1)
    return math.sqrt(4 / np.pi * flow)


def _max_velocity(file: WaterFile, given: float | str | None) -> float | None:
    if given is None:
        return None
    units = {unit: size / file.units.length for unit, size in VELOCITIES.items()}
    velocity = quantity(given, "max_velocity", units, str(file.path))
    if velocity <= 0:
        raise InputError(f"{file.path}: max_velocity is {quoted(given)}. Give a positive number.")
    return velocity


def request_of(file: WaterFile, options: SizingOptions) -> Request:
    """The user's arguments and tables, in the network's own units."""
    if options.min_pressure is None and options.limits is None:
        raise InputError(f"{file.path}: no pressure is asked for. Add --min-pressure, such as 30m or 40psi.")
    reading = Reading(file.encoding, options.decimal, file.notes)
    pressure_units = {unit: head_of(unit, file.gravity) / file.pressure_head for unit in PRESSURES}
    max_velocity = _max_velocity(file, options.max_velocity)
    catalogue = read_catalogue(options.catalogue, file.units, file.formula, _typical_diameter(file), reading)
    min_pressure = None
    if options.min_pressure is not None:
        min_pressure = quantity(options.min_pressure, "min_pressure", pressure_units, str(file.path))
    limits = {}
    if options.limits is not None:
        junctions = {
            name for name, kind in zip(file.nodes.ids, file.nodes.kind, strict=True) if kind == NodeKind.JUNCTION
        }
        limits = read_limits(options.limits, junctions, pressure_units, reading)
    links = file.links
    is_closed_placeholder = links.is_shut & (links.kind == LinkKind.PIPE) & (links.diameter == 0)
    return Request(
        catalogue,
        min_pressure,
        max_velocity,
        limits,
        keep=list(options.keep),
        reinforce=options.reinforce,
        damage=options.damage,
        opens_closed=bool(is_closed_placeholder.any()),
    )


def _with_one_source(nodes: Nodes, links: Links, usable: Flags) -> tuple[Ints, Ints, int]:
    """The ends of the usable links with every source as one node, and that node.

    A tank is a source only in a part that has no reservoir.
    """
    tail = links.tail[usable]
    head = links.head[usable]
    part = components(len(nodes.ids), tail, head)
    is_reservoir = nodes.kind == NodeKind.RESERVOIR
    is_source = is_reservoir | ((nodes.kind == NodeKind.TANK) & ~np.isin(part, part[is_reservoir]))
    source = int(np.argmax(is_source))
    merged = np.where(is_source, source, np.arange(len(nodes.ids)))
    return merged[tail], merged[head], source


def _cut_off(nodes: Nodes, links: Links, usable: Flags) -> Flags:
    """The consumers that these links do not join to a source."""
    tail, head, source = _with_one_source(nodes, links, usable)
    part = components(len(nodes.ids), tail, head)
    return (part != part[source]) & (nodes.demand > 0)


def _closures(nodes: Nodes, links: Links, usable: Flags) -> Ints:
    """The pipes that damage closes: all but those that are some junction's only route."""
    only_route = np.zeros(len(links.ids), dtype=bool)
    is_junction = nodes.kind == NodeKind.JUNCTION
    only_route[usable] = bridges(len(nodes.ids), *_with_one_source(nodes, links, usable), is_junction)
    return np.flatnonzero(links.is_pipe & ~only_route & ~links.is_shut)


def _allowed_sizes(pipes: list[DesignPipe], links: Links, request: Request) -> Flags:
    """Every pipe may take every size of the catalogue, and some may be left out."""
    allowed = np.ones((len(pipes), 1 + sum(row["diameter"] > 0 for row in request.catalogue)), dtype=bool)
    leaves_out = request.reinforce or request.catalogue[0]["diameter"] == 0
    for i, pipe in enumerate(pipes):
        can_be_closed = pipe.placeholder or not links.is_controlled[pipe.link]
        allowed[i, NO_PIPE] = pipe.closed or (leaves_out and can_be_closed)
    return allowed


def _pressure_limits(file: WaterFile, request: Request) -> tuple[Floats, Floats]:
    """The least and the most, in m. A least that nobody has asked for is NaN."""

    def from_table(key: str, otherwise: float) -> Floats:
        return np.array([request.limits.get(name, {}).get(key, otherwise) for name in file.nodes.ids])

    least = from_table("min_pressure", np.nan)
    if request.min_pressure is not None:
        least[np.isnan(least) & (file.nodes.demand > 0)] = request.min_pressure
    return least * file.pressure_head, from_table("max_pressure", np.inf) * file.pressure_head


def _with_todays_limits(problem: SizingProblem) -> SizingProblem:
    """Junctions without a limit stay above 0 or today's pressure, and tanks end near today's level."""
    today = judge_today(problem).intact
    is_known = problem.supplies_today and today.solved
    floor = np.where(problem.is_junction, np.minimum(today.least_pressure, 0.0) if is_known else 0.0, -np.inf)
    level = today.last_pressure if is_known else today.first_pressure
    return dataclasses.replace(
        problem,
        min_pressure=np.where(np.isnan(problem.min_pressure), floor, problem.min_pressure),
        min_final_level=np.where(problem.node_kind == NodeKind.TANK, level - _TANK_DROP, -np.inf),
        supplies_today=is_known,
    )


def sizing_problem(file: WaterFile, request: Request) -> SizingProblem:
    nodes = file.nodes
    pipes, links = design_pipes_of(file, request)
    in_file = ~links.is_shut & ~np.isin(links.ids, [pipe.name for pipe in pipes if pipe.is_new])
    if (lost := _cut_off(nodes, links, in_file)).any():
        junction = quoted(nodes.ids[int(np.argmax(lost))])
        raise InputError(f"{file.path}: no open link leads to junction {junction}. Add one, or open it.")
    exists_today = in_file & (~links.is_pipe | (links.diameter > 0))
    min_pressure, max_pressure = _pressure_limits(file, request)
    problem = SizingProblem(
        name=name_of(file.path),
        content=file.content,
        encoding=file.encoding,
        request=request,
        units=file.units,
        pressure_unit=file.pressure_unit,
        pressure_head=file.pressure_head,
        formula=file.formula,
        viscosity=file.viscosity,
        duration=file.duration,
        ids=nodes.ids,
        node_kind=nodes.kind,
        elevation=nodes.elevation,
        tank_area=nodes.tank_area,
        position=nodes.position,
        consumer=nodes.demand > 0,
        min_pressure=min_pressure,
        max_pressure=max_pressure,
        min_final_level=np.full(len(nodes.ids), -np.inf),
        max_velocity=(request.max_velocity or np.inf) * file.units.length,
        link_ids=links.ids,
        link_kind=links.kind,
        tail=links.tail,
        head=links.head,
        length=links.length,
        diameter=links.diameter,
        roughness=links.roughness,
        minor_loss=links.minor_loss,
        is_controlled=links.is_controlled,
        design_pipes=tuple(pipes),
        allowed=_allowed_sizes(pipes, links, request),
        closures=_closures(nodes, links, in_file) if request.damage else np.zeros(0, dtype=np.int64),
        supplies_today=not _cut_off(nodes, links, exists_today).any(),
        notes=tuple(dict.fromkeys(file.notes)),
    )
    return _with_todays_limits(problem)
