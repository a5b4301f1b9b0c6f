"""In words, a limit that a sizing breaks, with its place and its hour."""

import contextlib
import math
from collections.abc import Generator, Iterator

import numpy as np

from supplynet.instances.arrays import Ints
from supplynet.instances.epanet.codes import Link, LinkKind
from supplynet.instances.epanet.engine import EngineError
from supplynet.instances.sizing.hours import hour_text
from supplynet.instances.sizing.operation import Operation
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.solvers.sizing.simulator import METRES_PER_SPEED, Simulator
from supplynet.solvers.sizing.sized_network import Step

UNSOLVABLE = "EPANET cannot balance the network"


def _when(problem: SizingProblem, seconds: int) -> str:
    return f", hour {hour_text(seconds / 3600)}" if problem.duration or seconds else ""


def _head_breach(simulator: Simulator, step: Step) -> tuple[float, str]:
    """The least margin of a step's heads, and the words for that limit."""
    problem = simulator.problem
    least, most = simulator.head_limits(step.case)
    margins = np.stack([step.head - least, most - step.head])
    is_high, node = np.unravel_index(margins.argmin(), margins.shape)
    margin = float(margins[is_high, node])
    name = problem.ids[node]
    if margin >= 0:
        return margin, ""
    if not problem.is_junction[node]:
        words = f"tank {name} runs empty"
    else:
        words = f"pressure too {'high' if is_high else 'low'} at junction {name}"
    words += _when(problem, step.seconds)
    if step.case.fire is not None:
        words += ", in a fire " + ("there" if step.case.fire == node else f"at junction {problem.ids[step.case.fire]}")
    if step.case.closed is not None:
        words += f", with pipe {problem.link_ids[step.case.closed]} closed"
    return margin, words


def _speed_breach(simulator: Simulator, step: Step) -> tuple[float, str]:
    problem = simulator.problem
    speed = (
        simulator.project.values(Link.VELOCITY) * problem.units.length * (problem.is_pipe & (simulator.diameter > 0))
    )
    words = f"velocity too high in pipe {problem.link_ids[speed.argmax()]}{_when(problem, step.seconds)}"
    return METRES_PER_SPEED * (problem.max_velocity - float(speed.max())), words


def _duty_breaches(problem: SizingProblem, operation: Operation) -> Iterator[str]:
    for step, device in np.argwhere(operation.device_faults()).tolist():
        link = problem.devices[device]
        fault = "pump {} leaves its curve" if problem.link_kind[link] == LinkKind.PUMP else "valve {} loses its setting"
        yield fault.format(problem.link_ids[link]) + _when(problem, operation.seconds[step])
    for tank in problem.tanks[operation.refill_margins() < 0]:
        yield f"tank {problem.ids[tank]} is not refilled{_when(problem, operation.seconds[-1])}"
    for node in np.flatnonzero(operation.deficit_margins() < 0):
        yield f"junction {problem.ids[node]} gets less of its demand than today"
    if operation.pumped_margin() < 0:
        yield "the pumps leave their work to other sources"
    if problem.duties.is_stable and not operation.is_stable:
        yield UNSOLVABLE


def _breaches(simulator: Simulator, design: Ints) -> Generator[str, None, None]:
    problem = simulator.problem
    operation = simulator.begin(design)
    of_steps = []
    for step in simulator.intact_steps():
        operation.add_step(step.seconds, step.warning, step.head)
        of_steps.append(_head_breach(simulator, step))
        if problem.max_velocity < math.inf:
            of_steps.append(_speed_breach(simulator, step))
    margin, words = min(of_steps, key=lambda breach: breach[0])
    if margin < 0:
        yield words
    yield from _duty_breaches(problem, operation)
    with contextlib.closing(simulator.other_steps()) as steps:
        for step in steps:
            margin, words = _head_breach(simulator, step)
            if margin < 0:
                yield words


def first_breach(simulator: Simulator, design: Ints) -> str | None:
    """The worst of the intact run, or else the first that another case shows. None if the sizing passes."""
    try:
        with contextlib.closing(_breaches(simulator, design)) as breaches:
            return next(breaches, None)
    except EngineError:
        return UNSOLVABLE
