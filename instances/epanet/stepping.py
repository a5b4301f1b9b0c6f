"""The hydraulic steps of a run in EPANET, from its beginning or from a moment of an earlier run."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.epanet.codes import TANK_IGNORED, UNBALANCED, Count, Link, LinkKind, LinkState, Time
from supplynet.instances.epanet.engine import Project
from supplynet.instances.epanet.tanks import Tanks

_NO_LINKS = np.zeros(0)


class Moment(NamedTuple):
    """All that the rest of a run depends on. The arrays follow the links that controls switch."""

    seconds: int
    tank_heads: list[float]
    states: Floats
    settings: Floats


def rules_of(project: Project) -> Iterator[tuple[int, int, int, int]]:
    """The number of each rule, and how many premises, actions and other actions it has."""
    for rule in range(1, project.whole("count", Count.RULES) + 1):
        premises, actions, other_actions, _ = project.several("rule", "iiid", rule)
        yield rule, premises, actions, other_actions


def simple_controls(project: Project) -> list[list]:
    """The kind, the link, the setting, the node and the level of each, with links and nodes counted from 1."""
    return [project.several("control", "iidid", c + 1) for c in range(project.whole("count", Count.CONTROLS))]


def actions_of(project: Project) -> list[tuple[int, float]]:
    """The link, counted from 0, and the setting of each control and of each action of a rule."""
    found = [(link - 1, setting) for _, link, setting, _, _ in simple_controls(project)]
    for rule, _, actions, other_actions in rules_of(project):
        for name, count in (("thenaction", actions), ("elseaction", other_actions)):
            for action in range(count):
                link, _, setting = project.several(name, "iid", rule, action + 1)
                found.append((link - 1, setting))
    return found


class Stepper:
    """Its iterators yield the time and the warning of each step, while the engine holds that step's results."""

    def __init__(self, project: Project) -> None:
        self.project = project
        self.hydraulic_step = project.seconds(Time.HYDRAULIC_STEP)
        self._report_step = project.seconds(Time.REPORT_STEP)
        self._tanks = Tanks(project)
        self._switched: Ints = np.unique([link for link, _ in actions_of(project)]).astype(np.int64)
        self._kinds = [project.whole("linktype", link + 1) for link in self._switched.tolist()]
        self._times: dict[Time, int] = {}

    def _set_seconds(self, what: Time, seconds: int) -> None:
        if self._times.get(what) != seconds:
            self.project.set_seconds(what, seconds)
            self._times[what] = seconds

    def _solve(self) -> tuple[int, int]:
        seconds, warning = self.project.solve_step()
        if self._tanks and warning != UNBALANCED and not self._tanks.are_heeded():
            return seconds, TANK_IGNORED
        return seconds, warning

    def _advance(self) -> bool:
        """Returns whether there is another step."""
        seconds = self.project.advance()
        if seconds and self._tanks:
            self._tanks.follow(seconds)
        return seconds > 0

    def begin(self, duration: int) -> None:
        """Return to the file's initial state."""
        self._set_seconds(Time.DURATION, duration)
        self._set_seconds(Time.HYDRAULIC_STEP, self.hydraulic_step)
        self._tanks.reset()
        self.project.begin_run()

    def steps(self, duration: int) -> Iterator[tuple[int, int]]:
        """From the file's initial state."""
        self.begin(duration)
        yield self._solve()
        while duration and self._advance():
            yield self._solve()

    def _of_switched(self, what: Link) -> Floats:
        return self.project.values(what)[self._switched] if len(self._switched) else _NO_LINKS

    def moment(self, seconds: int) -> Moment:
        """That of the step which has just been solved."""
        return Moment(seconds, self._tanks.heads, self._of_switched(Link.STATE), self._of_switched(Link.SETTING))

    def _restore_link(self, number: int, state: float, setting: float) -> None:
        """A valve without a setting is held open or closed. One with a setting finds its own state."""
        link = self._switched[number]
        kind = self._kinds[number]
        is_running_pump = kind == LinkKind.PUMP and state != LinkState.CLOSED
        is_regulating = LinkKind.PUMP < kind != LinkKind.GPV and (setting > 0 or state == LinkState.ACTIVE)
        if is_running_pump or is_regulating:
            self.project.set_link(link, Link.SETTING, setting)
        else:
            self.project.set_link(link, Link.IS_OPEN, state != LinkState.CLOSED)

    def return_to(self, moment: Moment) -> None:
        """Within a run that has begun. The flows stay as they are, as a first guess."""
        self.project.set_seconds(Time.NOW, moment.seconds)
        self._tanks.set_heads(moment.tank_heads)
        if len(self._switched):
            now = self.moment(moment.seconds)
            for number in np.flatnonzero((now.states != moment.states) | (now.settings != moment.settings)).tolist():
                self._restore_link(number, moment.states[number], moment.settings[number])

    def steps_until(self, end: int) -> Iterator[tuple[int, int]]:
        """From the present step, which is solved again. A step falls on the end, and on each time of reporting."""
        self._set_seconds(Time.DURATION, end)
        while True:
            seconds, warning = self._solve()
            yield seconds, warning
            if seconds >= end:
                return
            to_report = self._report_step - seconds % self._report_step
            self._set_seconds(Time.HYDRAULIC_STEP, min(self.hydraulic_step, to_report, end - seconds))
            if not self._advance():
                return
