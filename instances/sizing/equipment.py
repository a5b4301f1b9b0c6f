"""The pumps, valves, tanks, controls and demands of an open EPANET file, as far as a sizing's limits need them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.epanet.codes import Link, LinkKind, Node, NodeKind, Option, Time
from supplynet.instances.epanet.engine import Project
from supplynet.instances.epanet.stepping import actions_of, rules_of, simple_controls
from supplynet.instances.epanet.units import Units
from supplynet.instances.sizing.problem import Equipment
from supplynet.instances.sizing.tank_duties import DAY

_SHUTOFF_OVER_DESIGN = 1.33334  # EPANET's own factor, for a curve of one point
# The engine's numbers for the kinds of simple control, and for the parts of a rule's premise.
_ABOVE_LEVEL = 1
_AT_TIME = 2
_OF_NODE = 6
_HEADS = (1, 2)
_LEVELS = (3, 4)
_TIME = 9
_GREATER = (3, 5, 9)
_PRESSURE_DRIVEN = 1


class _Trigger(NamedTuple):
    """A condition on which a control or a rule acts."""

    node: int | None
    level: float | None  # in the file's units, if it acts when a tank is above this
    is_timer: bool  # whether it acts at a time of the run, and so not again on the next day


def _triggers(project: Project) -> Iterator[_Trigger]:
    for kind, _, _, node, level in simple_controls(project):
        yield _Trigger(node - 1 if node else None, level if kind == _ABOVE_LEVEL else None, kind == _AT_TIME)
    elevation = project.values(Node.ELEVATION)
    for rule, premises, _, _ in rules_of(project):
        for premise in range(1, premises + 1):
            _, subject, index, variable, relation, _, value = project.several("premise", "iiiiiid", rule, premise)
            node = index - 1 if subject == _OF_NODE else None
            level = None
            if node is not None and relation in _GREATER and variable in (*_HEADS, *_LEVELS):
                level = value - elevation[node] * (variable in _HEADS)
            yield _Trigger(node, level, variable == _TIME)


def _highest_settings(project: Project, patterns: list[Floats]) -> Floats:
    """For each link, the most that its row, a control or a rule sets. For a pump that is its speed."""
    highest = project.values(Link.INITIAL_SETTING)
    settings = actions_of(project)
    for link, pattern in enumerate(project.values(Link.SPEED_PATTERN)):
        if pattern:
            settings.append((link, patterns[int(pattern)].max()))
    for link, setting in settings:
        highest[link] = max(highest[link], setting)
    return highest


def _curve_ends(project: Project, pump: int) -> tuple[float, float, float]:
    """In the file's units: the greatest lift without a warning, that at no flow, and that at the end of the curve."""
    curve = project.whole("headcurveindex", pump + 1)
    if not curve:  # a pump of constant power
        return np.inf, np.inf, -np.inf
    points = [project.several("curvevalue", "dd", curve, i + 1) for i in range(project.whole("curvelen", curve))]
    flow, lift = np.transpose(points)
    if len(flow) == 1:
        return _SHUTOFF_OVER_DESIGN * lift[0], _SHUTOFF_OVER_DESIGN * lift[0], 0.0
    if len(flow) == 3 and flow[0] == 0:  # EPANET fits a power law, which ends where it lifts nothing
        return lift[0], lift[0], 0.0
    return lift[0], lift[0] + flow[0] * (lift[0] - lift[1]) / (flow[1] - flow[0]), lift[-1]


def _device_heads(project: Project, units: Units, pressure_head: float, is_controlled: np.ndarray) -> Floats:
    """The first four fields of `Equipment`, as rows."""
    kind = project.kinds("link")
    setting = _highest_settings(project, project.patterns())
    downstream_elevation = project.values(Node.ELEVATION)[project.ends()[:, 1]] * units.length
    rows = []
    for link in np.flatnonzero(kind >= LinkKind.PUMP).tolist():
        if kind[link] == LinkKind.PUMP:
            shutoff, at_no_flow, runout = np.array(_curve_ends(project, link)) * units.length
            rows.append([shutoff, runout, at_no_flow * max(setting[link], 1.0) ** 2, np.inf])
            continue
        gain = np.inf if kind[link] == LinkKind.PBV else 0.0  # it forces its loss even on a flow that runs backwards
        has_cap = kind[link] == LinkKind.PRV and not is_controlled[link]
        cap = downstream_elevation[link] + setting[link] * pressure_head if has_cap else np.inf
        rows.append([np.inf, -np.inf, gain, cap])
    return np.reshape(rows, (-1, 4)).T


def _demand_by_pattern(project: Project, patterns: int) -> tuple[Floats, np.ndarray]:
    """The sum of the positive base demands that follow each pattern, and the junctions that may give water."""
    total = np.zeros(patterns)
    lowest = [values.min() for values in project.patterns()]
    may_give = np.zeros(project.counts["node"], dtype=bool)
    for junction in np.flatnonzero(project.kinds("node") == NodeKind.JUNCTION).tolist():
        for base, pattern in project.demands(junction):
            total[pattern] += max(base, 0)
            may_give[junction] |= base < 0 or (base > 0 and lowest[pattern] < 0)
    return total, may_give


def _peak_seconds(project: Project, patterns: list[Floats], base_demand: Floats, duration: int) -> int:
    """The first time at which the total demand is at its greatest."""
    step = project.seconds(Time.PATTERN_STEP)
    times = np.arange(0, duration + 1, step)
    period = (times + project.seconds(Time.PATTERN_START)) // step
    total = sum(base * values[period % len(values)] for base, values in zip(base_demand, patterns, strict=True))
    return int(times[np.argmax(total)])


def _source_heads(project: Project, patterns: list[Floats], may_give: np.ndarray, duration: int) -> Floats:
    """In the file's units."""
    kind = project.kinds("node")
    elevation = project.values(Node.ELEVATION)
    head = np.where(may_give, np.inf, -np.inf)
    for node, pattern in enumerate(project.values(Node.PATTERN).astype(int)):
        if kind[node] == NodeKind.RESERVOIR:
            head[node] = (elevation[node] * patterns[pattern]).max() if pattern else elevation[node]
    level = project.values(Node.MAX_LEVEL if duration else Node.INITIAL_LEVEL)
    return np.where(kind == NodeKind.TANK, elevation + level, head)


def equipment_of(
    project: Project, units: Units, pressure_head: float, is_controlled: np.ndarray, duration: int, cycle: int
) -> Equipment:
    """`cycle` is the time after which all patterns that are in use repeat."""
    kind = project.kinds("node")
    tanks = np.flatnonzero(kind == NodeKind.TANK).tolist()
    triggers = list(_triggers(project))
    patterns = project.patterns()
    base_demand, may_give = _demand_by_pattern(project, len(patterns))
    overflow = project.values(Node.MAX_LEVEL)
    model, none, full, exponent = project.several("demandmodel", "iddd")
    step = project.seconds(Time.PATTERN_STEP)
    has_step_at_midnight = DAY % step == 0 and project.seconds(Time.PATTERN_START) % step == 0

    def stop_levels(tank: int) -> Floats:
        levels = [trigger.level for trigger in triggers if trigger.node == tank and trigger.level is not None]
        return np.array([overflow[tank], *levels]) * units.length

    shutoff_head, runout_head, head_gain, head_cap = _device_heads(project, units, pressure_head, is_controlled)
    return Equipment(
        shutoff_head=shutoff_head,
        runout_head=runout_head,
        head_gain=head_gain,
        head_cap=head_cap,
        min_level=project.values(Node.MIN_LEVEL)[tanks] * units.length,
        stop_levels=tuple(map(stop_levels, tanks)),
        source_head=_source_heads(project, patterns, may_give, duration) * units.length,
        has_controls=bool(triggers),
        repeats_daily=has_step_at_midnight and DAY % cycle == 0 and not any(t.is_timer for t in triggers),
        peak_seconds=_peak_seconds(project, patterns, base_demand, duration),
        demand_multiplier=project.real("option", Option.DEMAND_MULTIPLIER),
        pressure_driven=(none * pressure_head, full * pressure_head, exponent) if model == _PRESSURE_DRIVEN else None,
    )
