"""The steps of one start: continuous diameters on IPOPT, whole sizes on HiGHS, and single changes tried in EPANET."""

import math

import numpy as np

from supplynet.formulations.sizing.continuous import NEXT_TO_NONE, continuous_model
from supplynet.formulations.sizing.head_loss import area
from supplynet.formulations.sizing.moment import Moment
from supplynet.formulations.sizing.whole_sizes import Changes, whole_size_model
from supplynet.instances.model import Flags, Floats, Ints
from supplynet.solvers.backends.highs import run_highs
from supplynet.solvers.backends.ipopt import run_ipopt
from supplynet.solvers.backends.pyomo_ipopt import CompiledModel
from supplynet.solvers.sizing.response import Limits, Response
from supplynet.solvers.sizing.simulator import Run, Simulator
from supplynet.solvers.sizing.tuning import Continuous, Whole


class Widths:
    """The continuous model at a few moments, compiled once and solved from many sizings."""

    def __init__(self, simulator: Simulator, moments: list[Moment]) -> None:
        self.simulator, self.moments = simulator, moments
        self.model = continuous_model(simulator.works, moments)
        self.compiled = CompiledModel(self.model)
        self.log_sizes = np.log(np.maximum(simulator.sizes, NEXT_TO_NONE * simulator.sizes[1]))

    def solve(self, design: Ints, moments: list[Moment], barrier: float) -> tuple[float, Floats]:
        """From a sizing and its flows: the model's cost, infinite if IPOPT failed, and the log diameters."""
        model, works = self.model, self.simulator.works
        diameter = works.diameter.copy()
        diameter[works.links] = np.exp(self.log_sizes[design])
        for s, width in model.width.items():
            width.set_value(float(self.log_sizes[design[s]]), skip_validation=True)
        for (m, v), head in model.head.items():
            head.set_value(float(moments[m].head[v]), skip_validation=True)
        for (m, e), speed in model.velocity.items():
            speed.set_value(float(np.clip(moments[m].flow[e] / area(diameter[e]), -3, 3)), skip_validation=True)
        for (m, e), flow in model.flow.items():
            flow.set_value(
                float(moments[m].flow[e] / (np.abs(self.moments[m].flow).mean() or 1.0)), skip_validation=True
            )
        options = Continuous.OPTIONS | {"mu_init": barrier}
        run = run_ipopt(
            self.compiled,
            *self.compiled.state(),
            self.compiled.limits,
            warm=True,
            scale=1.0,
            deadline=self.simulator.deadline,
            tuning=options,
        )
        self.compiled.adopt(run.point)
        return self.compiled.objective(run.point) if run.converged else math.inf, np.array(
            [w.value for w in model.width.values()]
        )

    def rounded(self, widths: Floats, up: float) -> Ints:
        """The nearest sizes, after `up` is added to each log diameter."""
        distance = np.abs(np.nan_to_num(widths)[:, None] + up - self.log_sizes)
        return np.argmin(np.where(self.simulator.works.allowed, distance, np.inf), axis=1)


def _unlike(effect: Floats, ranked: Ints, count: int) -> Ints:
    """Up to `count` of the ranked rows, passing over those that act as one before them does. Neighbours mostly do."""
    if len(ranked) <= count:
        return ranked
    direction = np.tanh(effect[ranked])
    direction /= np.linalg.norm(direction, axis=1, keepdims=True) + 1e-300
    free, taken = np.ones(len(ranked), dtype=bool), list[int]()
    while free.any() and len(taken) < count:
        taken.append(int(np.argmax(free)))
        free &= direction @ direction[taken[-1]] < Whole.ALIKE
        free[taken[-1]] = False
    return ranked[taken]


class Walk:
    """Moves through whole sizes, and remembers each sizing that passed and was the cheapest so far."""

    def __init__(self, simulator: Simulator, rng: np.random.Generator) -> None:
        self.simulator, self.rng, self.response = simulator, rng, Response(simulator)
        self.passed: list[Ints] = []
        self.cost, self.nearest = math.inf, (math.inf, simulator.works.today)  # the latter, while none has passed

    def keep(self, design: Ints) -> None:
        """Remember a sizing that passes, if it is the cheapest so far."""
        if (cost := self.simulator.cost(design)) < self.cost:
            self.passed, self.cost = [*self.passed[-9:], design.copy()], cost

    def passes(self, design: Ints) -> bool:
        if passed := self.simulator.passes(design):
            self.keep(design)
        return passed

    def visit(self, design: Ints) -> Run:
        run = self.simulator.run(design)
        if run.shortfall == 0:
            self.keep(design)
        elif run.shortfall < self.nearest[0]:
            self.nearest = run.shortfall, design.copy()
        return run

    def _changes(self, design: Ints, span: int, frozen: Ints | None) -> Changes:
        allowed, costs = self.simulator.works.allowed, self.simulator.costs
        step = np.arange(allowed.shape[1]) - design[:, None]
        near = allowed & (step != 0) & (np.abs(step) <= span)
        if span > 1:  # a pipe is worth having at a good size or not at all
            near |= allowed & (step != 0) & ((design[:, None] == 0) | (np.arange(allowed.shape[1]) == 0))
        near[[] if frozen is None else frozen] = False
        slot, size = np.nonzero(near)
        return Changes(slot, size, costs[slot, size] - costs[slot, design[slot]])

    def _propose(self, limits: Limits, changes: Changes, reach: int, unit: float, caution: float) -> Flags:
        """The best changes by the whole-size model.

        It starts with the tightest limits, and takes in those it breaks.
        """
        margin, effect = limits.margin - caution, limits.effect
        rows, chosen = _unlike(effect, np.argsort(margin), Whole.FIRST_ROWS), np.zeros(len(changes.slot), dtype=bool)
        for _ in range(Whole.ROUNDS):
            model = whole_size_model(
                changes._replace(cost=changes.cost / unit), margin[rows], effect[rows], reach, Whole.FINE
            )
            if not run_highs(model, scale=1.0, deadline=self.simulator.deadline, **Whole.OPTIONS).has_point:
                break
            chosen = np.array([variable.value > 0.5 for variable in model.change.values()])
            predicted = margin + effect[:, chosen].sum(axis=1)
            predicted[rows] = np.inf
            if not (broken := np.count_nonzero(predicted < -caution)):
                break
            rows = np.append(rows, _unlike(effect[:, chosen], np.argsort(predicted)[:broken], Whole.MORE_ROWS))
        return chosen

    def descend(self, design: Ints, reach: int, steps: int, frozen: Ints | None = None) -> None:
        """Linearise, step and simulate. After a step that fails the reach shrinks, until the prediction is exact."""
        simulator, seen, caution, run = self.simulator, {design.tobytes()}, Whole.MARGIN, self.visit(design)
        misses = 0
        for step in range(steps + Whole.REPAIRS):
            changes = self._changes(design, Whole.SPAN if len(design) <= Whole.FEW_PIPES else 1, frozen)
            if run.shortfall == math.inf or not len(changes.slot) or (step >= steps and run.shortfall == 0):
                return
            limits, unit = (
                self.response.limits(run, changes),
                max(simulator.cost(design), np.abs(changes.cost).mean()) / 1e4,
            )
            chosen = self._propose(limits, changes, reach, unit, caution)
            if run.shortfall > 0 and not chosen.any() and reach < Whole.WIDEST_REPAIR:
                chosen = self._propose(limits, changes, reach := Whole.WIDEST_REPAIR, unit, caution)
            count, trial = int(chosen.sum()), design.copy()
            trial[changes.slot[chosen]] = changes.size[chosen]
            if not count or (trial.tobytes() in seen and run.shortfall == 0 and count == 1):
                return
            repeated, found = trial.tobytes() in seen, self.visit(trial)
            seen.add(trial.tobytes())
            misses = misses + 1 if found.shortfall > 0 else 0
            if misses >= Whole.PATIENCE_WITH_TANKS and simulator.works.tank_area.any():
                return
            if found.shortfall > 0 or repeated:
                # The less a step mends, the more room the next one leaves for the error of its prediction.
                slow = found.shortfall > run.shortfall / 2 > 0
                caution = (
                    max(caution, Whole.CAUTION * min(found.shortfall, run.shortfall))
                    if slow
                    else caution / 2 + Whole.MARGIN / 2
                )
                reach = max(min(reach, count) * 2 // 3, 2 if found.shortfall > 0 else 1)
            else:
                caution = Whole.MARGIN
            if found.shortfall > max(Whole.ASTRAY, run.shortfall):
                simulator.apply(design)
            else:
                design, run = trial, found

    def _take(self, changes: Changes, group: Ints) -> None:
        """Make all of these changes if that passes, and otherwise try each half."""
        trial = self.passed[-1].copy()
        trial[changes.slot[group]] = changes.size[group]
        if not self.passes(trial) and len(group) > 1:
            for half in np.array_split(group, 2):
                self._take(changes, half)

    def trim(self, rounds: int, frozen: Ints | None = None) -> None:
        """Try pipes one size smaller, in EPANET alone: first those that save most for the margin that they use up."""
        for _ in range(rounds if self.passed else 0):
            design, changes = self.passed[-1], self._changes(self.passed[-1], 1, frozen)
            changes = Changes._make(part[changes.cost < 0] for part in changes)
            if not len(changes.slot):
                return
            margin, effect = self.response.limits(self.visit(design), changes)
            used = np.max(-effect / (margin[:, None] + 1e-3), axis=0, initial=1e-6)
            order, left, group = np.argsort(used / -changes.cost, kind="stable"), margin.copy(), list[int]()
            for c in order[used[order] < 1 / Whole.HOPE].tolist():
                if (left + Whole.HOPE * effect[:, c]).min(initial=0) >= -1e-3:
                    group.append(c)
                    left += effect[:, c]
            for part in np.array_split(np.array(group), math.isqrt(len(group))) if group else ():
                self._take(changes, part)
            if self.passed[-1] is design:
                return
