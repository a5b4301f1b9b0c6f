"""One loading condition with every link linear in its flow, and what a change of one pipe does in it.

The changed pipe itself keeps its true head loss, so a single change is predicted well even where its flow moves
elsewhere.
"""

from typing import NamedTuple

import numpy as np

from supplynet.formulations.sizing.head_loss import HeadLoss, area, head_loss
from supplynet.formulations.sizing.loading_condition import LoadingCondition
from supplynet.formulations.sizing.whole_sizes import Changes
from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.solvers.physics.elimination import Factorisation
from supplynet.solvers.physics.pattern import MAX_WORK, Pattern, find_pattern
from supplynet.solvers.sizing.simulator import Simulator

HOLDING = 1e6  # m²/s: the conductance to the ground that holds a node's head
WILD = 1e3  # m; a prediction beyond this only says "far too much"
LEAK = 1e-9  # m²/s through a closed link, so that every node has a head
_CREEP = 0.01  # m/s; a pipe at rest would have no resistance
_LEAST_RESISTANCE = 1e-30  # keeps a divisor positive
_LEAST_BYPASS = 1e-9  # so that leaving out a pipe with no other route looks very bad, and not infinite
_TINY = 1e-300
_FLOW_EXPONENT = 0.53  # a pipe's flow grows about like this power of its head loss, under any of the three laws
_NEWTON_STEPS = 4  # from so good a guess


def pattern_of(problem: SizingProblem) -> Pattern:
    """That of the links, and of one more edge from each node to the ground."""
    nodes = len(problem.ids)
    tail = np.append(problem.tail, np.arange(nodes))
    head = np.append(problem.head, np.full(nodes, nodes))
    return find_pattern(nodes, tail, head, MAX_WORK)


class PipeResponse(NamedTuple):
    """For each change."""

    injection: Floats  # the flow, taken from its pipe's head and given to its tail, that does the same to all heads
    flow: Floats  # in its pipe afterwards


class LinearNetwork:
    """About the simulator's present sizing."""

    def __init__(self, simulator: Simulator, pattern: Pattern, condition: LoadingCondition) -> None:
        self._simulator = simulator
        self._condition = condition
        problem = simulator.problem
        pipes = np.flatnonzero(problem.is_pipe & condition.is_open)
        diameter = simulator.diameter[pipes]
        roughness = simulator.roughness[pipes]
        self._drop = condition.head[problem.tail] - condition.head[problem.head]
        self._drop[pipes] = head_loss(problem, pipes, diameter, roughness, condition.flow[pipes]).loss
        moving = np.maximum(np.abs(condition.flow[pipes]), _CREEP * area(diameter))
        self.conductance = np.full(len(problem.tail), LEAK)
        self.conductance[problem.devices] += condition.devices.conductance
        self.conductance[pipes] = 1 / head_loss(problem, pipes, diameter, roughness, moving).slope
        self._laplacian = Factorisation(pattern, np.concatenate([self.conductance, HOLDING * condition.is_held]))

    def heads(self, inflow: Floats) -> Floats:
        """The rise of each node's head, for each column of inflows."""
        return self._laplacian.potentials(inflow)[:-1]

    def _can_act(self, changes: Changes) -> Flags:
        """A change does nothing to a pipe that damage or a control has closed."""
        simulator = self._simulator
        links = simulator.problem.links[changes.pipe]
        is_left_out = ~simulator.problem.is_controlled[links] & (simulator.diameter[links] == 0)
        return (links != self._condition.case.closed) & (self._condition.is_open[links] | is_left_out)

    def respond(self, changes: Changes) -> PipeResponse:
        """The rest of the network is a linear resistor beside the pipe, so its new flow q solves one equation:

        bypass * loss(q) + R q = bypass * (the drop now) + R (the flow now).

        Here R is the resistance between the pipe's ends, and `bypass` the share of a flow that takes other routes.
        """
        simulator = self._simulator
        choices = simulator.problem.choices
        links = simulator.problem.links[changes.pipe]
        is_built = choices.diameter[changes.pipe, changes.size] > 0
        diameter = np.where(is_built, choices.diameter[changes.pipe, changes.size], 1.0)
        roughness = choices.roughness[changes.pipe, changes.size]

        def loss_at(flow: Floats) -> HeadLoss:
            return head_loss(simulator.problem, links, diameter, roughness, flow)

        R = np.maximum(self._laplacian.effective_resistances()[links], _LEAST_RESISTANCE)
        bypass = np.clip(1 - self.conductance[links] * R, 0.0, 1.0)
        drop = self._drop[links]
        flow_now = self._condition.flow[links]
        target = bypass * drop + R * flow_now
        # Newton's method starts from the smaller of the solutions for each term alone.
        unit = area(diameter)
        for_loss_alone = unit * (np.abs(target) / (bypass * loss_at(unit).loss + _TINY)) ** _FLOW_EXPONENT
        flow = np.sign(target) * np.minimum(np.abs(target) / R, for_loss_alone)
        for _ in range(_NEWTON_STEPS):
            loss, slope = loss_at(flow)
            flow -= (bypass * loss + R * flow - target) / (bypass * slope + R)
        more_drop = np.where(is_built, loss_at(flow).loss - drop, R * flow_now / (bypass + _LEAST_BYPASS))
        can_act = self._can_act(changes)
        return PipeResponse(np.clip(more_drop, -WILD, WILD) / R * can_act, flow * is_built * can_act)
