"""The order in which to switch, so that the feeder is radial after each pair."""

import math
from typing import NamedTuple

import numpy as np

from supplynet.formulations.score import Score
from supplynet.formulations.switching.feeder import Feeder
from supplynet.instances.arrays import Flags
from supplynet.instances.power.grid import SwitchId, in_order
from supplynet.solvers.switching.local_search import LocalSearch
from supplynet.solvers.switching.sweep import Flow

_TRIAL_WORK = 20_000  # for the pairs that could come next, in nodes times scenarios
_FEWEST_TRIALS = 2


class Step(NamedTuple):
    """Close some switches, and then open others. The numbers are those after it, and NaN without a power flow."""

    to_close: tuple[SwitchId, ...]
    to_open: tuple[SwitchId, ...]
    loss: float
    min_voltage: float
    closed: Flags
    score: Score
    is_estimate: bool = False  # from only some of the scenarios


def _step(feeder: Feeder, before: Flags, after: Flow) -> Step:
    def switches(links: Flags) -> tuple[SwitchId, ...]:
        return tuple(in_order([switch for link in np.flatnonzero(links) for switch in feeder.switches[link]]))

    loss = after.loss if after.has_solution else math.nan
    lowest = float(np.abs(after.voltage[:, feeder.is_bus]).min()) if after.has_solution else math.nan
    changed = (switches(after.closed & ~before), switches(before & ~after.closed))
    return Step(*changed, loss, lowest, after.closed, after.score)


def switching_order(feeder: Feeder, target: Flags) -> list[Step]:
    """Each pair is the best of those that could come next. A first step opens loops and idle transformers."""
    local = LocalSearch(feeder, math.inf)
    trials = max(_TRIAL_WORK // local.work_per_flow, _FEWEST_TRIALS)
    flow = local.flows.of(feeder.tree_preferring(2.0 * feeder.closed_today + target))
    first = _step(feeder, feeder.closed_today, flow)
    first = first._replace(to_open=tuple(in_order(first.to_open + feeder.idle_switches)))
    steps = [first] if first.to_open else []
    while (flow.closed != target).any():
        exchanges = local.exchanges(flow)
        next_ones = exchanges.ranked(target[exchanges.closes] & ~target[exchanges.opens])[:trials]
        flows = (local.flows.of(exchanges.applied(number, flow.closed)) for number in next_ones)
        after = min(flows, key=lambda trial: trial.score)
        steps.append(_step(feeder, flow.closed, after))
        flow = after
    return steps


def worth_taking(steps: list[Step], loss_today: float | None, least_saving: float) -> list[Step]:
    """Those before the first that saves less from a sound configuration. `loss_today` is None if today's is not one."""
    before = loss_today
    for number, step in enumerate(steps):
        if before is not None and not before - step.loss >= least_saving:
            return steps[:number]
        before = step.loss if step.score.is_feasible else None
    return steps
