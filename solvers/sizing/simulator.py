"""Many sizings of one network, each run through EPANET."""

import math
import time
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
        self.runs = 0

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
            if not slot.placeholder and not self.works.steered[slot.link] and (size == 0 or self.design[s] <= 0):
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

    def _case(self, closed: int, quick: bool, moments: list[Moment], margins: list[float]) -> float:
        """The least margin with this link closed. A `quick` run records nothing, and ends at the first breach."""
        works, project, least, seconds = self.works, self.project, math.inf, -1
        limited = closed < 0 and works.fastest < math.inf
        for seconds, warning in project.steps(works.duration):
            head = project.values(Node.HEAD) * works.units.length
            margin = min((head - self.floor).min(), (self.ceiling - head).min())
            flow = project.values(Link.FLOW) * works.units.flow if limited or not quick else head
            if limited:
                pipes = works.is_pipe & (self.diameter > 0)
                margin = min(margin, works.fastest - (np.abs(flow[pipes]) / area(self.diameter[pipes])).max(initial=0))
            if warning == UNBALANCED or np.isnan(margin):
                return -math.inf
            least = min(least, margin)
            if quick and least < 0:
                return least
            if not quick:
                moments.append(self._moment(closed, seconds, head, flow))
                margins.append(margin)
        if seconds < works.duration:
            return -math.inf
        return least if closed >= 0 else min(least, (head - works.elevation - works.tank_end).min())

    def run(self, design: Ints, quick: bool = False) -> Run:
        self.apply(design)
        self.runs += 1
        least, moments, margins = math.inf, list[Moment](), list[float]()
        for link in [-1, *self.closures]:
            if time.time() > self.deadline:
                raise OutOfTime
            if link >= 0 and self.diameter[link] == 0:
                continue
            self._close(link, True)
            found, kept = list[Moment](), list[float]()
            try:
                least = min(least, self._case(link, quick, found, kept))
            except EngineError:
                least = -math.inf
            self._close(link, False)
            for i in range(len(found)) if link < 0 else np.argsort(kept)[:1]:  # of a closure, only its worst moment
                moments.append(found[i])
                margins.append(kept[i])
            if (quick and least < 0) or least == -math.inf:
                if link >= 0:  # it is the likeliest to fail the next time too
                    self.closures.insert(0, self.closures.pop(self.closures.index(link)))
                break
        return Run(math.inf if least == -math.inf else min(max(-least, 0.0), _WORST), moments, margins)

    def passes(self, design: Ints) -> bool:
        return self.run(design, quick=True).shortfall == 0
