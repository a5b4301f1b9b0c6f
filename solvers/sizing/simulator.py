"""Many sizings of one network, each run through EPANET."""

import contextlib
import math
import time
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from supplynet.formulations.sizing.head_loss import area
from supplynet.formulations.sizing.moment import Moment
from supplynet.instances.model import Floats, Ints
from supplynet.instances.water.engine import UNBALANCED, EngineError, Link, LinkKind, Node, Project
from supplynet.instances.water.problem import Waterworks
from supplynet.instances.water.rewriting import for_engine, rewritten
from supplynet.instances.water.trial import SHUT

_PUMP_SLOPE = 0.8  # of head over flow: between a usual curve's 2/3 and a constant power's 1
_LEAST_DROP = 1e-3  # m, across an open valve
_PER_SPEED = 10.0  # m of pressure that one m/s too much counts as
_WORST = 1e4  # m: a junction that is cut off is no worse than this


class OutOfTime(Exception):
    """The deadline has passed."""


class Run(NamedTuple):
    """`shortfall` is the worst breach of any limit, in m or m/s. It is 0 if all hold, and infinite if EPANET failed."""

    shortfall: float
    moments: list[Moment]
    margins: list[float]  # the least of each moment


class Simulator:
    """Use it in a `with` block. It holds the file with every new pipe in place."""

    def __init__(self, works: Waterworks, deadline: float = math.inf) -> None:
        self.works, self.deadline, self.links = works, deadline, works.links
        self.sizes, self.costs, self.roughnesses = works.sizes, works.costs, works.roughnesses
        self.project = Project(
            for_engine(rewritten(works.content, ((slot, {"diameter": SHUT}) for slot in works.slots if slot.is_new)))
        )
        self.written = [row["diameter"] for row in works.rows]
        self.first = self.project.values(Link.DIAMETER)
        self.design = np.full(len(self.links), -1)
        self.diameter, self.roughness = works.diameter.copy(), works.roughness.copy()
        self.floor, self.ceiling = works.elevation + works.least, works.elevation + works.most
        self.closures, self.devices = works.closures.tolist(), np.flatnonzero(~works.is_pipe)
        self.pipes, self.end, self.runs = works.is_pipe, works.elevation + works.tank_end, 0

    def __enter__(self) -> "Simulator":
        return self

    def __exit__(self, *_: object) -> None:
        self.project.__exit__()

    def cost(self, design: Ints) -> float:
        return float(self.costs[np.arange(len(design)), design].sum())

    def _set_diameter(self, link: int, diameter: float) -> None:
        self.project.set_link(link, Link.DIAMETER, diameter)
        if self.works.minor_loss[link]:  # the engine rescales it, and rounding would pile up
            self.project.set_link(link, Link.MINOR_LOSS, self.works.minor_loss[link])

    def apply(self, design: Ints) -> None:
        for s in np.flatnonzero(design != self.design).tolist():
            slot, size = self.works.slots[s], int(design[s])
            self._set_diameter(slot.link, self.written[size] or self.first[slot.link])
            if self.roughnesses[s, size] != self.roughness[slot.link]:
                self.project.set_link(slot.link, Link.ROUGHNESS, self.roughnesses[s, size])
            switches = slot.closed or not (slot.placeholder or self.works.steered[slot.link])
            if switches and (size == 0 or self.design[s] <= 0):
                self.project.set_link(slot.link, Link.STARTS_OPEN, size > 0)
            self.diameter[slot.link], self.roughness[slot.link] = self.sizes[size], self.roughnesses[s, size]
        self.design = design.copy()

    def _close(self, link: int, closed: bool) -> None:
        if link >= 0 and self.works.steered[link]:
            self._set_diameter(link, SHUT if closed else self.diameter[link] / self.works.units.diameter)
        elif link >= 0:
            self.project.set_link(link, Link.STARTS_OPEN, not closed)

    def _moment(self, closed: int, seconds: int, head: Floats, flow: Floats) -> Moment:
        works, project, links = self.works, self.project, self.devices
        is_open = (
            (project.values(Link.IS_OPEN) > 0)
            & (~works.is_pipe | (self.diameter > 0))
            & (np.arange(len(flow)) != closed)
        )
        device, held = np.zeros(len(flow)), ~works.is_junction
        setting = project.values(Link.SETTING) if len(links) else device
        for e in links[is_open[links]].tolist():
            kind, u, v = works.link_kind[e], works.tail[e], works.head[e]
            drop, node = max(abs(head[u] - head[v]), _LEAST_DROP), v if kind == LinkKind.PRV else u
            if (
                kind in (LinkKind.PRV, LinkKind.PSV)
                and abs(head[node] - works.elevation[node] - setting[e] * works.pressure_head) < 0.01
            ):
                held[node] = True
            elif kind != LinkKind.FCV or not math.isclose(flow[e], setting[e] * works.units.flow, rel_tol=1e-3):
                device[e] = max(abs(flow[e]), 1e-5) / (drop * (_PUMP_SLOPE if kind == LinkKind.PUMP else 2))
        return Moment(closed, seconds, head, flow * is_open, is_open, device, held)

    def _margin(self, moment: Moment) -> float:
        margin = min((moment.head - self.floor).min(), (self.ceiling - moment.head).min())
        pipes = self.pipes & (self.diameter > 0) & (moment.closed < 0)
        return float(
            min(
                margin,
                self.works.fastest - (np.abs(moment.flow[pipes]) / area(self.diameter[pipes])).max(initial=-np.inf),
            )
        )

    def _steps(self, design: Ints) -> Generator[tuple[int, int, Floats], None, None]:
        """Each step of each case: the closed link, the time and the heads. EngineError if EPANET cannot solve one."""
        works, project = self.works, self.project
        self.apply(design)
        self.runs += 1
        for link in [-1, *(link for link in self.closures if self.diameter[link] > 0)]:
            if time.time() > self.deadline:
                raise OutOfTime
            self._close(link, True)
            try:
                seconds = -1
                for seconds, warning in project.steps(works.duration):
                    if warning == UNBALANCED:
                        raise EngineError("EPANET did not converge")
                    yield link, seconds, project.values(Node.HEAD) * works.units.length
                if seconds < works.duration:
                    raise EngineError("EPANET halted")
            finally:
                self._close(link, False)

    def _tanks(self, link: int, seconds: int, head: Floats) -> float:
        """How far the tanks end below their limits in all, if this is the end of the intact case."""
        return float(np.maximum(self.end - head, 0).sum()) if link < 0 < self.works.duration <= seconds else 0.0

    def run(self, design: Ints) -> Run:
        """Every intact moment, and the worst of each closure."""
        kept, shortfall = dict[tuple[int, int], tuple[Moment, float]](), 0.0
        try:
            for link, seconds, head in self._steps(design):
                moment = self._moment(link, seconds, head, self.project.values(Link.FLOW) * self.works.units.flow)
                margin, key = self._margin(moment), (link, seconds if link < 0 else 0)
                if key not in kept or margin < kept[key][1]:
                    kept[key] = moment, margin
                shortfall = max(shortfall, -margin if margin == margin else math.inf, self._tanks(link, seconds, head))
        except EngineError:
            shortfall = math.inf
        moments, margins = ([pair[i] for _, pair in sorted(kept.items())] for i in (0, 1))
        return Run(shortfall if shortfall == math.inf else min(shortfall, _WORST), moments, margins)  # type: ignore[arg-type]

    def breach(self, design: Ints, enough: float = 0.0) -> float:
        """The sum of all breaches, over the limits and the hours of every case. It stops once that exceeds `enough`."""
        works, total, limited = self.works, 0.0, self.works.fastest < math.inf
        try:
            with contextlib.closing(self._steps(design)) as steps:
                for link, seconds, head in steps:
                    total += np.abs(head - np.minimum(np.maximum(head, self.floor), self.ceiling)).sum()
                    total += self._tanks(link, seconds, head)
                    if limited and link < 0:
                        speed = (
                            self.project.values(Link.VELOCITY)[self.pipes & (self.diameter > 0)] * works.units.length
                        )
                        total += _PER_SPEED * np.maximum(speed - works.fastest, 0).sum()
                    if not total <= enough:
                        if link >= 0:  # it is the likeliest to fail the next time too
                            self.closures.insert(0, self.closures.pop(self.closures.index(link)))
                        break
        except EngineError:
            return math.inf
        return float(total) if total >= 0 else math.inf

    def passes(self, design: Ints) -> bool:
        return self.breach(design) == 0
