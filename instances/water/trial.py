"""EPANET on a file as it stands, and its verdict on each limit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from supplynet.instances.model import Floats, Ints
from supplynet.instances.water.engine import UNBALANCED, EngineError, Link, LinkKind, Node, Project
from supplynet.instances.water.problem import NO_PIPE, SizingProblem
from supplynet.instances.water.rewriting import SHUT, for_engine, sized_file
from supplynet.instances.water.units import UNITS

PRESSURE_LIMITS = ("min_pressure", "max_pressure")  # the only ones that apply while damage has closed a pipe
_LEAST_REAL_DIAMETER = 100 * SHUT  # in the file's units; the velocity in a thinner pipe means nothing


@dataclass
class Trial:
    """The extremes of one run, in SI units. Nodes are in EPANET's order, which no new pipe changes."""

    least_pressure: Floats
    hour_of_least: Floats
    most_pressure: Floats
    first_pressure: Floats  # which for a tank is its level
    last_pressure: Floats
    top_speeds: Floats  # for each link; 0 for one that is no pipe
    energy: float = 0.0  # of the pumps: in kWh, or for a steady state in kW
    solved: bool = True  # whether every step converged, to the end

    @property
    def top_speed(self) -> float:
        return float(self.top_speeds.max())

    def add_step(self, seconds: int, pressure: Floats, speeds: Floats) -> None:
        if seconds == 0:
            self.first_pressure = pressure
        self.last_pressure = pressure
        self.hour_of_least[pressure < self.least_pressure] = seconds / 3600
        self.least_pressure = np.minimum(self.least_pressure, pressure)
        self.most_pressure = np.maximum(self.most_pressure, pressure)
        self.top_speeds = np.maximum(self.top_speeds, speeds)


def run_trial(project: Project, duration: int) -> Trial:
    metres = UNITS[project.whole("flowunits")].length
    kind = project.kinds("link")
    elevation = project.values(Node.ELEVATION)
    is_real_pipe = (kind < LinkKind.PUMP) & (project.values(Link.DIAMETER) > _LEAST_REAL_DIAMETER)
    nodes = len(elevation)
    trial = Trial(
        least_pressure=np.full(nodes, np.inf),
        hour_of_least=np.zeros(nodes),
        most_pressure=np.full(nodes, -np.inf),
        first_pressure=np.zeros(nodes),
        last_pressure=np.zeros(nodes),
        top_speeds=np.zeros(len(kind)),
    )
    power = 0.0
    reached = -1  # seconds
    try:
        for seconds, warning in project.steps(duration):
            pressure = (project.values(Node.HEAD) - elevation) * metres
            trial.add_step(seconds, pressure, project.values(Link.VELOCITY) * metres * is_real_pipe)
            trial.energy += power * (seconds - reached) / 3600
            trial.solved &= warning != UNBALANCED
            power = float(project.values(Link.POWER)[kind == LinkKind.PUMP].sum())
            reached = seconds
    except EngineError:
        trial.solved = False
    trial.solved &= reached >= duration and bool(np.isfinite(trial.least_pressure).all())
    if not duration:
        trial.energy = power
    return trial


class Verdict(NamedTuple):
    intact: Trial
    fastest_pipe: str  # the id of the pipe with the top velocity
    closed: dict[str, Trial]  # by the id of the closed pipe


def _trials_with_closures(problem: SizingProblem, project: Project, names: list[str]) -> dict[str, Trial]:
    """A pipe that a control would open again is made too thin to carry anything."""
    place = {name: e for e, name in enumerate(names)}
    diameters = project.values(Link.DIAMETER)
    starts_open = project.values(Link.STARTS_OPEN)
    trials = {}
    for link in problem.closures.tolist():
        e = place.get(problem.link_ids[link])
        is_controlled = problem.is_controlled[link]
        if e is None or diameters[e] <= _LEAST_REAL_DIAMETER or not (starts_open[e] or is_controlled):
            continue
        what, when_closed, when_open = (
            (Link.DIAMETER, SHUT, diameters[e]) if is_controlled else (Link.STARTS_OPEN, 0, 1)
        )
        project.set_link(e, what, when_closed)
        trials[names[e]] = run_trial(project, problem.duration)
        project.set_link(e, what, when_open)
    return trials


def _link_names(problem: SizingProblem, design: Ints) -> list[str]:
    """The ids of the links in a design's file, in EPANET's order."""
    pipes = zip(problem.design_pipes, design, strict=True)
    absent = {pipe.name for pipe, size in pipes if pipe.is_new and size == NO_PIPE}
    return [name for name in problem.link_ids if name not in absent]


def judge(problem: SizingProblem, design: Ints) -> Verdict:
    """Run the very file of a design, and then with each pipe closed that damage closes."""
    names = _link_names(problem, design)
    with Project(sized_file(problem, design)) as project:
        intact = run_trial(project, problem.duration)
        return Verdict(intact, names[intact.top_speeds.argmax()], _trials_with_closures(problem, project, names))


def judge_today(problem: SizingProblem) -> Verdict:
    """Run the user's own file, with no pipe closed."""
    names = _link_names(problem, np.full(len(problem.design_pipes), NO_PIPE))
    with Project(for_engine(problem.content)) as project:
        intact = run_trial(project, problem.duration)
    return Verdict(intact, names[intact.top_speeds.argmax()], {})


def margins(problem: SizingProblem, trial: Trial) -> dict[str, Floats]:
    """By how much each limit is met, in m and m/s: at each node, or for the velocity as one entry."""
    with np.errstate(invalid="ignore"):
        return {
            "min_pressure": trial.least_pressure - problem.min_pressure,
            "max_pressure": problem.max_pressure - trial.most_pressure,
            "tank_levels": trial.last_pressure - problem.min_final_level,
            "max_velocity": np.array([problem.max_velocity - trial.top_speed]),
        }


class Margins(NamedTuple):
    """Those of one limit in one case."""

    limit: str
    closed: str | None  # the id of the pipe that damage has closed
    values: Floats


def all_margins(problem: SizingProblem, verdict: Verdict) -> list[Margins]:
    found = [Margins(limit, None, values) for limit, values in margins(problem, verdict.intact).items()]
    for closed, trial in verdict.closed.items():
        found += [Margins(limit, closed, margins(problem, trial)[limit]) for limit in PRESSURE_LIMITS]
    return found


def passes(problem: SizingProblem, verdict: Verdict) -> bool:
    """Whether EPANET solved every case, and every limit holds with no tolerance."""
    solved = all(trial.solved for trial in (verdict.intact, *verdict.closed.values()))
    return solved and all((margin.values >= 0).all() for margin in all_margins(problem, verdict))
