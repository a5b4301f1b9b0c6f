"""A problem of sizing pipes, from an EPANET file and what is asked of it."""

import dataclasses
import itertools

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.epanet.codes import LinkKind, NodeKind
from supplynet.instances.errors import InputError, listed, quoted
from supplynet.instances.files import name_of
from supplynet.instances.sizing.choices import Choices, DesignPipe, TodaysPipes, choices_for
from supplynet.instances.sizing.design_pipes import design_pipes_of
from supplynet.instances.sizing.groups import leaders_of, notes_on_groups
from supplynet.instances.sizing.idle import idle_pipes
from supplynet.instances.sizing.problem import SizingProblem, catalogue_rows, no_duties
from supplynet.instances.sizing.request import Request
from supplynet.instances.sizing.today import run_reference, with_duties, with_horizon, without_duties
from supplynet.instances.sizing.trial import Verdict
from supplynet.instances.sizing.water_file import Links, Nodes, WaterFile
from supplynet.instances.topology import bridges, components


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
    """The nodes that these links do not join to a source."""
    tail, head, source = _with_one_source(nodes, links, usable)
    part = components(len(nodes.ids), tail, head)
    return part != part[source]


def _closures(nodes: Nodes, links: Links, usable: Flags) -> Ints:
    """The pipes that damage closes: all but those that are some junction's only route."""
    only_route = np.zeros(len(links.ids), dtype=bool)
    is_junction = nodes.kind == NodeKind.JUNCTION
    only_route[usable] = bridges(len(nodes.ids), *_with_one_source(nodes, links, usable), is_junction)
    return np.flatnonzero(links.is_pipe & ~only_route & ~links.is_shut)


def _on_single_routes(nodes: Nodes, links: Links, usable: Flags, closures: Ints, consumer: Flags) -> list[str]:
    """The warning for the consumers that a pipe which is never closed would cut off."""
    has_detour = ~links.is_pipe
    has_detour[closures] = True
    tail, head, source = _with_one_source(nodes, links, usable)
    is_kept = has_detour[usable]
    part = components(len(nodes.ids), tail[is_kept], head[is_kept])
    exposed = list(itertools.compress(nodes.ids, consumer & (part != part[source])))
    if not exposed:
        return []
    return [
        f"Warning: these consumers have no second route: {listed(exposed)}. "
        "--damage does not close the pipes that they depend on."
    ]


def _choices(file: WaterFile, request: Request, pipes: list[DesignPipe], links: Links) -> Choices:
    leaves_out = request.reinforce or request.replace or request.catalogue[0]["diameter"] == 0
    can_be_closed = np.array([pipe.placeholder or not links.is_controlled[pipe.link] for pipe in pipes])
    may_be_left_out = np.array([pipe.closed for pipe in pipes]) | (leaves_out & can_be_closed)
    own = [pipe.link for pipe in pipes]
    least_diameter = links.diameter[own] * request.never_narrower
    leader = leaders_of(pipes, request.groups or {})
    today = TodaysPipes(
        links.length[own], links.diameter[own], links.roughness[own], may_be_left_out, least_diameter, leader
    )
    choices = choices_for(pipes, today, catalogue_rows(request), file.formula, file.units)
    if len(without := np.flatnonzero(~choices.allowed.any(axis=1))):
        names = listed(pipes[number].name for number in without)
        raise InputError(f"{file.path}: no one size suits the group of {names}. Split it, or add a larger size.")
    return choices


def _per_junction(file: WaterFile, request: Request, key: str, covered: Flags, otherwise: float) -> Floats:
    """The table's value, or else the flag's where that covers the junction, in the network's own unit."""
    flag = getattr(request, key)
    values = np.where(covered, otherwise if flag is None else flag, otherwise)
    return np.array([request.limits.get(name, {}).get(key, values[v]) for v, name in enumerate(file.nodes.ids)])


def _as_asked(file: WaterFile, request: Request) -> SizingProblem:
    """With the user's limits alone. A least pressure that nobody has asked for is NaN."""
    nodes = file.nodes
    pipes, links = design_pipes_of(file, request)
    consumer = (nodes.demand > 0) | (nodes.has_emitter & request.keeps_duties)
    in_file = ~links.is_shut & ~np.isin(links.ids, [pipe.name for pipe in pipes if pipe.is_new])
    if (lost := _cut_off(nodes, links, in_file) & consumer).any():
        junction = quoted(nodes.ids[int(np.argmax(lost))])
        raise InputError(f"{file.path}: no open link leads to junction {junction}. Add one, or open it.")
    exists_today = in_file & (~links.is_pipe | (links.diameter > 0))
    closures = _closures(nodes, links, in_file) if request.damage else np.zeros(0, dtype=np.int64)
    notes = [*file.notes, *(_on_single_routes(nodes, links, in_file, closures, consumer) if request.damage else ())]
    notes += notes_on_groups(pipes, request.groups or {})
    is_junction = nodes.kind == NodeKind.JUNCTION
    tanks = int(np.count_nonzero(nodes.kind == NodeKind.TANK))
    return SizingProblem(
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
        equipment=file.equipment,
        ids=nodes.ids,
        node_kind=nodes.kind,
        elevation=nodes.elevation,
        tank_area=nodes.tank_area,
        position=nodes.position,
        consumer=consumer,
        min_pressure=_per_junction(file, request, "min_pressure", consumer, np.nan) * file.pressure_head,
        max_pressure=_per_junction(file, request, "max_pressure", is_junction, np.inf) * file.pressure_head,
        fire_flow=_per_junction(file, request, "fire_flow", consumer, 0.0) * file.units.flow,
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
        is_shut=links.is_shut,
        design_pipes=tuple(pipes),
        choices=_choices(file, request, pipes, links),
        closures=closures,
        supplies_today=not (_cut_off(nodes, links, exists_today) & consumer).any(),
        duties=no_duties(file.duration, len(nodes.ids), tanks, int(np.count_nonzero(~links.is_pipe))),
        notes=tuple(dict.fromkeys(notes)),
    )


def _idle(problem: SizingProblem, today: Verdict) -> list[str]:
    """The other cases are run only if they might use a link that is closed all through the intact run."""
    idle = [] if problem.request.waives("standby") else idle_pipes(problem, today)
    has_other_cases = len(problem.closures) or len(problem.hydrants)
    if idle and has_other_cases and not today.intact.was_open.all():
        return idle_pipes(problem, run_reference(problem, all_cases=True))
    return idle


def _require_runnable(file: WaterFile, problem: SizingProblem, today: Verdict) -> None:
    if not today.operation.seconds:
        sized = {pipe.name for pipe in problem.design_pipes}
        links = file.links
        is_placeholder = (links.kind < LinkKind.PUMP) & (links.diameter == 0)
        if left := [name for name in itertools.compress(links.ids, is_placeholder) if name not in sized]:
            raise InputError(
                f"{file.path}: EPANET cannot solve this network while pipes under 1 mm ({listed(left)}) keep their "
                "size. Size those too, or give them their diameters."
            )
        raise InputError(
            f"{file.path}: EPANET cannot solve this network at all. Run it there, and correct what it says."
        )
    if problem.request.fire_pressure is not None and not len(problem.hydrants):
        raise InputError(f"{file.path}: no junction has a fire. Give some a fire_flow in --limits, or add demands.")


def sizing_problem(file: WaterFile, request: Request) -> SizingProblem:
    """The problem with all its limits: those that were asked for, and those that today's network sets."""
    problem = _as_asked(file, request)
    if not request.keeps_duties:
        return without_duties(problem)
    problem, today = with_horizon(problem)
    _require_runnable(file, problem, today)
    if request.idle is None:
        request = request._replace(idle=_idle(problem, today))
        problem = dataclasses.replace(_as_asked(file, request), duties=problem.duties)
    problem = with_duties(problem, today)
    return dataclasses.replace(problem, supplies_today=problem.supplies_today and today.intact.solved)
