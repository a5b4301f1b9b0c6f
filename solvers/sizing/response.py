"""What each change of one pipe would do to every limit, from a simulation of the present sizes.

At each moment the rest of the network is linear in the flows. The changed pipe itself keeps its true head loss, so a
single change is predicted well even where its flow moves elsewhere. The levels of tanks carry effects on in time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from supplynet.formulations.sizing.head_loss import area, head_loss
from supplynet.formulations.sizing.moment import Moment
from supplynet.formulations.sizing.whole_sizes import Changes
from supplynet.instances.model import Floats, Ints
from supplynet.solvers.physics.elimination import MAX_WORK, analyse, factorise, resistances, substitute
from supplynet.solvers.sizing.simulator import Run, Simulator

_CREEP = 0.01  # m/s; a pipe at rest would have no resistance
_HELD, _LEAK = 1e6, 1e-9  # m²/s: the conductance that holds a head, and that of a closed link
_ROWS = 1200  # limits that are predicted, the tightest first
_LEVEL_STEPS = 250  # at most, in which effects are carried on through the tanks
_WILD = 1e3  # m


class Limits(NamedTuple):
    margin: Floats
    effect: Floats  # limits by changes


class _Linear:
    """One moment, factorised. Nodes whose head is given hang on the ground."""

    def __init__(self, response: "Response", moment: Moment) -> None:
        simulator, works, self.pattern = response.simulator, response.works, response.pattern
        pipes = np.flatnonzero(works.is_pipe & moment.is_open)
        diameter, roughness, flow = simulator.diameter[pipes], simulator.roughness[pipes], moment.flow[pipes]
        self.drop, self.g = moment.head[works.tail] - moment.head[works.head], moment.device + _LEAK
        self.drop[pipes] = head_loss(works, pipes, diameter, roughness, flow)[0]
        self.g[pipes] = (
            1 / head_loss(works, pipes, diameter, roughness, np.maximum(np.abs(flow), _CREEP * area(diameter)))[1]
        )
        room = len(self.pattern.rows) + 2 * len(moment.head)
        self.value = np.bincount(self.pattern.slot, np.concatenate([self.g, _HELD * moment.held]), room)
        tangent = np.zeros(room)
        factorise(self.pattern, self.value, tangent)
        self.resistance = resistances(self.pattern, self.value, tangent)[0][self.pattern.slot[: len(self.g)]]

    def heads(self, inflow: Floats) -> Floats:
        """The rise of each node's head, for each column of inflows."""
        load = np.zeros((len(inflow) + 1, inflow.shape[1]))
        load[self.pattern.rank[:-1]] = inflow
        substitute(self.pattern, self.value, load)
        return load[self.pattern.rank[:-1]]


class Response:
    def __init__(self, simulator: Simulator) -> None:
        self.simulator, works = simulator, simulator.works
        self.works, nodes = works, len(works.ids)
        self.pattern = analyse(
            nodes, np.append(works.tail, np.arange(nodes)), np.append(works.head, np.full(nodes, nodes)), MAX_WORK
        )
        self.tanks = np.flatnonzero(works.tank_area > 0)

    def _pushes(self, linear: _Linear, moment: Moment, changes: Changes) -> tuple[Floats, Floats]:
        """For each change, the flow from its pipe's head to its tail that does the same; and the pipe's new flow."""
        simulator, links = self.simulator, self.simulator.links[changes.slot]
        R, drop, before = np.maximum(linear.resistance[links], 1e-30), linear.drop[links], moment.flow[links]
        others = np.clip(1 - linear.g[links] * R, 0.0, 1.0)  # the share of other routes between its ends
        diameter, roughness = (
            np.where(changes.size > 0, simulator.sizes[changes.size], 1.0),
            simulator.roughnesses[changes.slot, changes.size],
        )
        # Solve others * loss(q) + R q = target, by Newton's method from the smaller of the two terms' own solutions.
        target, unit = others * drop + R * before, area(diameter)
        alone = (
            unit
            * (np.abs(target) / (others * head_loss(self.works, links, diameter, roughness, unit)[0] + 1e-300)) ** 0.53
        )
        flow = np.sign(target) * np.minimum(np.abs(target) / R, alone)
        for _ in range(4):
            loss, slope = head_loss(self.works, links, diameter, roughness, flow)
            flow -= (others * loss + R * flow - target) / (others * slope + R)
        rise = np.where(
            changes.size > 0,
            head_loss(self.works, links, diameter, roughness, flow)[0] - drop,
            R * before / (others + 1e-9),
        )
        acts = (links != moment.closed) & (
            moment.is_open[links] | ~self.works.steered[links] & (simulator.diameter[links] == 0)
        )
        return np.clip(rise, -_WILD, _WILD) / R * acts, flow * (changes.size > 0) * acts

    def _tightest(self, run: Run) -> list[tuple[Ints, Ints, Ints]]:
        """For each moment: the nodes near their least and their most pressure, and the pipes near the top velocity."""
        works, simulator, nodes = self.works, self.simulator, len(self.works.ids)
        section = area(np.where(simulator.diameter > 0, simulator.diameter, np.inf))
        table = np.array(
            [
                np.concatenate(
                    [
                        m.head - simulator.floor,
                        simulator.ceiling - m.head,
                        np.where(
                            works.is_pipe & (m.closed < 0), 10 * (works.fastest - np.abs(m.flow) / section), np.inf
                        ),
                    ]
                )
                for m in run.moments
            ]
        )
        table[:, nodes : 2 * nodes] = np.where(
            table[:, nodes : 2 * nodes] > 0, 5 * table[:, nodes : 2 * nodes], table[:, nodes : 2 * nodes]
        )  # smaller pipes seldom raise a pressure
        # Each limit counts first at its own worst moment, so that one node's many moments do not crowd out the others.
        rank = np.argsort(np.argsort(table, axis=0), axis=0)
        table = np.where(rank < 4, table + 2.0 * rank * (table >= 0), np.inf)
        chosen = (table <= np.sort(table, axis=None)[:_ROWS][-1]) & (table < np.inf)
        return [tuple(map(np.flatnonzero, np.split(row, [nodes, 2 * nodes]))) for row in chosen]  # type: ignore[misc]

    def limits(self, run: Run, changes: Changes) -> Limits:
        """The tightest limits of a run of the simulator's present sizes."""
        works, simulator, tanks = self.works, self.simulator, self.tanks
        links = simulator.links[changes.slot]
        level: NDArray[np.floating] = np.zeros((len(tanks), len(changes.slot)))
        margins, effects, intact = [], [], [moment for moment in run.moments if moment.closed < 0]
        stride = len(intact) // _LEVEL_STEPS + 1
        for i, (moment, (low, high, fast)) in enumerate(zip(run.moments, self._tightest(run), strict=True)):
            carries_on = len(tanks) > 0 and i + 1 < len(intact) and i % stride == 0
            if not (len(low) + len(high) + len(fast) or carries_on):
                continue
            linear, nodes = _Linear(self, moment), np.concatenate([low, high, tanks])
            push, flow = self._pushes(linear, moment, changes)
            probes = np.zeros((len(works.ids), len(nodes) + len(fast)))
            probes[nodes, np.arange(len(nodes))] = 1.0
            probes[works.tail[fast], len(nodes) + np.arange(len(fast))] = 1.0
            probes[works.head[fast], len(nodes) + np.arange(len(fast))] = -1.0
            heads = linear.heads(probes)  # by reciprocity, what each probe reads for an inflow at each node
            direct = (heads[works.tail[links]] - heads[works.head[links]]).T * push
            rise = direct + (_HELD * heads[tanks].T @ level if moment.closed < 0 else 0.0)
            margins += [(moment.head - simulator.floor)[low], (simulator.ceiling - moment.head)[high]]
            effects += [rise[: len(low)], -rise[len(low) : len(low) + len(high)]]
            if len(fast):
                section, own = area(simulator.diameter[fast])[:, None], fast[:, None] == links
                speed = np.abs(moment.flow[fast, None]) / np.maximum(section, 1e-12)
                other = (
                    np.sign(moment.flow[fast, None])
                    * linear.g[fast, None]
                    * rise[len(nodes) :]
                    / np.maximum(section, 1e-12)
                )
                margins.append(works.fastest - speed[:, 0])
                effects.append(
                    np.where(own, speed - np.abs(flow) / np.maximum(area(simulator.sizes[changes.size]), 1e-12), -other)
                )
            if carries_on:  # an implicit step of the levels, which drain into the network as they rise
                at, later = slice(len(low) + len(high), len(nodes)), intact[min(i + stride, len(intact) - 1)]
                step = (later.seconds - moment.seconds) / works.tank_area[tanks, None]
                draining = _HELD * (np.eye(len(tanks)) - _HELD * heads[tanks, at].T)
                level = np.linalg.solve(np.eye(len(tanks)) + step * draining, level + step * _HELD * direct[at])
                level[later.head[tanks] == moment.head[tanks]] = 0.0  # a tank that is full or empty forgets
        margins.append((intact[-1].head - works.elevation - works.tank_end)[tanks])
        return Limits(np.maximum(np.concatenate(margins), -_WILD), np.clip(np.vstack([*effects, level]), -_WILD, _WILD))
