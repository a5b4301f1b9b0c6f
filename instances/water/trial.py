"""EPANET on a file as it stands, and its verdict on each limit."""

from typing import NamedTuple

import numpy as np

from supplynet.instances.model import Floats
from supplynet.instances.water.engine import UNBALANCED, EngineError, Link, LinkKind, Node, Project
from supplynet.instances.water.problem import Waterworks
from supplynet.instances.water.rewriting import for_engine
from supplynet.instances.water.units import UNITS

SHUT = 1e-4  # a diameter that stands for a closed pipe, where a control would open it or a check valve forbids that


class Trial(NamedTuple):
    """The extremes of one run, in SI units. Nodes are in EPANET's order, which no new pipe changes."""

    low: Floats  # pressure head
    low_at: Floats  # hours
    high: Floats
    first: Floats  # at the start, and at the end
    last: Floats
    velocity: float  # the top one in any pipe
    fastest: int  # its link
    energy: float  # of the pumps, in kWh
    solved: bool  # whether every step converged, to the end


def run_trial(project: Project, duration: int) -> Trial:
    metre, kind = UNITS[project.whole("flowunits")].length, project.kinds("link")
    elevation, count = project.values(Node.ELEVATION), project.counts["node"]
    low, low_at, high, first, last = (
        np.full(count, np.inf),
        np.zeros(count),
        np.full(count, -np.inf),
        np.zeros(count),
        np.zeros(count),
    )
    speeds, energy, power, before, solved = np.zeros(len(kind)), 0.0, 0.0, -1, True
    real = (kind < LinkKind.PUMP) & (project.values(Link.DIAMETER) > 100 * SHUT)
    try:
        for seconds, warning in project.steps(duration):
            last = (project.values(Node.HEAD) - elevation) * metre
            first = last if before < 0 else first
            low_at[last < low], low, high = seconds / 3600, np.minimum(low, last), np.maximum(high, last)
            speeds = np.maximum(speeds, project.values(Link.VELOCITY) * metre * real)
            energy += power * (seconds - before) / 3600
            power, before = float(project.values(Link.POWER)[kind == LinkKind.PUMP].sum()), seconds
            solved &= warning != UNBALANCED
    except EngineError:
        solved = False
    solved &= before >= duration and bool(np.isfinite(low).all())
    return Trial(
        low, low_at, high, first, last, float(speeds.max()), int(speeds.argmax()), energy if duration else power, solved
    )


class Verdict(NamedTuple):
    intact: Trial
    fastest: str  # the id of the pipe with the top velocity
    closed: dict[str, Trial]  # by the id of the closed pipe


def judge(works: Waterworks, content: bytes, names: list[str], closures: bool = True) -> Verdict:
    """Run a file whose links have these ids, and then with each pipe closed that damage closes."""
    with Project(for_engine(content)) as project:
        intact, closed, place = run_trial(project, works.duration), {}, {name: e for e, name in enumerate(names)}
        diameters, is_open = project.values(Link.DIAMETER), project.values(Link.STARTS_OPEN)
        for link in works.closures.tolist() if closures else ():
            e = place.get(works.link_ids[link])
            if e is None or diameters[e] <= 100 * SHUT or not (is_open[e] or works.steered[link]):
                continue
            what, off, on = (Link.DIAMETER, SHUT, diameters[e]) if works.steered[link] else (Link.STARTS_OPEN, 0, 1)
            project.set_link(e, what, off)
            closed[names[e]] = run_trial(project, works.duration)
            project.set_link(e, what, on)
    return Verdict(intact, names[intact.fastest], closed)


def link_names(works: Waterworks, design: np.ndarray) -> list[str]:
    """The ids of the links in a design's file, in EPANET's order."""
    absent = {slot.name for slot, size in zip(works.slots, design, strict=True) if slot.is_new and not size}
    return [name for name in works.link_ids if name not in absent]


def margins(works: Waterworks, trial: Trial) -> dict[str, Floats]:
    """By how much each limit is met, in m and m/s: at each node, or for the velocity as one entry."""
    with np.errstate(invalid="ignore"):
        return {
            "min_pressure": trial.low - works.least,
            "max_pressure": works.most - trial.high,
            "tank_levels": trial.last - works.tank_end,
            "max_velocity": np.array([works.fastest - trial.velocity]),
        }


def passes(works: Waterworks, verdict: Verdict) -> bool:
    """Whether every limit holds, with no tolerance. With a pipe closed, only those on pressure apply."""
    found = [*margins(works, verdict.intact).values()]
    found += [
        margins(works, trial)[name] for trial in verdict.closed.values() for name in ("min_pressure", "max_pressure")
    ]
    return all(trial.solved for trial in (verdict.intact, *verdict.closed.values())) and all(
        (m >= 0).all() for m in found
    )
