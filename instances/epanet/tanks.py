"""Keeps the tanks of a run within their levels, which EPANET itself does not always do.

EPANET 2.3 shuts a tank's inlet if its head is at the greatest, with no tolerance. It works that head out from the
volume, and for some shapes the rounding leaves it just below. The full tank then goes on filling. Steps also end on a
whole second, so a tank may be left a moment from empty, and then gives water for the whole next step. So a tank that
is all but full or empty is set exactly to its limit.
"""

import functools

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.epanet.codes import Node, NodeKind
from supplynet.instances.epanet.engine import EngineError, Project
from supplynet.instances.epanet.units import UNITS

_ROUNDING = 1e-9  # of a level, in the file's units
_SECONDS_FROM_EMPTY = 1.5  # of outflow: with less left, a tank is empty
_TRICKLE = 1e-5  # m³/s, which even a closed link may pass


class _Tank:
    """Heads and levels are in the file's units."""

    def __init__(self, project: Project, node: int) -> None:
        self._project = project
        self.node = node
        self.elevation = self._value(Node.ELEVATION)
        self.initial_level = self._value(Node.INITIAL_LEVEL)
        self.min_head = self.elevation + self._value(Node.MIN_LEVEL)
        self.max_head = self.elevation + self._value(Node.MAX_LEVEL)
        self.can_overflow = bool(self._value(Node.CAN_OVERFLOW))

    def _value(self, what: Node) -> float:
        return self._project.real("nodevalue", self.node + 1, what)

    @property
    def inflow(self) -> float:
        return self._value(Node.DEMAND)

    def _last_accepted(self, inside: float, outside: float) -> float:
        """The engine refuses a level beyond a limit, and so bisection finds the one that is that limit to the bit."""
        while (middle := (inside + outside) / 2) not in (inside, outside) and abs(inside - outside) > _ROUNDING**3:
            try:
                self._project.set_node(self.node, Node.INITIAL_LEVEL, middle)
            except EngineError:
                outside = middle
            else:
                inside = middle
        return inside

    @functools.cached_property
    def _exact_limits(self) -> tuple[float, float]:
        least = self._value(Node.MIN_LEVEL)
        most = self._value(Node.MAX_LEVEL)
        middle = (least + most) / 2
        return self._last_accepted(middle, least - 1.0), self._last_accepted(middle, most + 1.0)

    def set_level(self, level: float) -> None:
        """The engine also takes it as the level at which the next run begins."""
        least, most = self._exact_limits
        if level > most - _ROUNDING:
            level = most
        elif level < least + _ROUNDING:
            level = least
        self._project.set_node(self.node, Node.INITIAL_LEVEL, level)


class Tanks:
    """Those of an open network whose levels can move."""

    def __init__(self, project: Project) -> None:
        self._project = project
        is_tank = project.kinds("node") == NodeKind.TANK
        can_move = is_tank & (project.values(Node.MAX_LEVEL) > project.values(Node.MIN_LEVEL))
        self._nodes = np.flatnonzero(can_move)
        self._tanks = [_Tank(project, node) for node in self._nodes.tolist()]
        self._trickle = _TRICKLE / UNITS[project.whole("flowunits")].flow
        self._moved: set[_Tank] = set()  # whose initial levels are no longer the file's
        self._heads: list[float] = []  # at the present step

    def __bool__(self) -> bool:
        return bool(self._tanks)

    def _set_head(self, number: int, head: float) -> None:
        tank = self._tanks[number]
        tank.set_level(head - tank.elevation)
        self._moved.add(tank)
        self._heads[number] = head

    def reset(self) -> None:
        """Call this before a run begins."""
        while self._moved:
            tank = self._moved.pop()
            tank.set_level(tank.initial_level)
        self._heads = [tank.elevation + tank.initial_level for tank in self._tanks]

    @property
    def heads(self) -> list[float]:
        return self._heads.copy()

    def set_heads(self, heads: list[float]) -> None:
        for number, head in enumerate(heads):
            self._set_head(number, head)

    def follow(self, seconds: int) -> None:
        """Call this when the engine has advanced by so many seconds, before it solves the new step."""
        before = self._heads
        all_heads: Floats = self._project.values(Node.HEAD)
        self._heads = all_heads[self._nodes].tolist()
        for number, (tank, earlier, head) in enumerate(zip(self._tanks, before, self._heads, strict=True)):
            if head > tank.max_head - _ROUNDING:
                self._set_head(number, tank.max_head)
            elif head < tank.min_head + _ROUNDING + _SECONDS_FROM_EMPTY * max(earlier - head, 0.0) / seconds:
                self._set_head(number, tank.min_head)

    def are_heeded(self) -> bool:
        """Whether, in the step that has been solved, no full tank takes water and no empty one gives any."""
        for tank, head in zip(self._tanks, self._heads, strict=True):
            if head > tank.max_head - _ROUNDING and not tank.can_overflow and tank.inflow > self._trickle:
                return False
            if head < tank.min_head + _ROUNDING and tank.inflow < -self._trickle:
                return False
        return True
