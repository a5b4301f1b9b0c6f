"""The steps of one start: continuous diameters on IPOPT, whole sizes on HiGHS, and single changes tried in EPANET."""

import math

import numpy as np

from supplynet.formulations.sizing.continuous import NEXT_TO_NONE, continuous_model
from supplynet.formulations.sizing.head_loss import area
from supplynet.formulations.sizing.moment import Moment
from supplynet.formulations.sizing.whole_sizes import Changes, whole_size_model
from supplynet.instances.model import Floats, Ints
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


class Walk:
    """Moves through whole sizes, and remembers each sizing that passed and was the cheapest so far."""

    def __init__(self, simulator: Simulator, rng: np.random.Generator) -> None:
        self.simulator, self.rng, self.response = simulator, rng, Response(simulator)
        self.passed: list[Ints] = []
        self.cost, self.nearest = math.inf, (math.inf, simulator.works.today)  # the latter, while none has passed

    def visit(self, design: Ints, quick: bool = False) -> Run:
        run, cost = self.simulator.run(design, quick), self.simulator.cost(design)
        if run.shortfall == 0 and cost < self.cost:
            self.passed, self.cost = [*self.passed[-9:], design.copy()], cost
        elif not quick and run.shortfall < self.nearest[0]:
            self.nearest = run.shortfall, design.copy()
        return run

    def _changes(self, design: Ints, span: int, frozen: Ints | None) -> Changes:
        allowed, costs = self.simulator.works.allowed, self.simulator.costs
        step = np.arange(allowed.shape[1]) - design[:, None]
        near = allowed & (step != 0) & (np.abs(step) <= span)
        near[[] if frozen is None else frozen] = False
        slot, size = np.nonzero(near)
        return Changes(slot, size, costs[slot, size] - costs[slot, design[slot]])

    def _propose(self, limits: Limits, changes: Changes, reach: int, unit: float) -> np.ndarray:
        """The best changes by the whole-size model.

        It starts with the tightest limits, and takes in those it breaks.
        """
        rows, chosen = np.argsort(limits.margin)[: Whole.FIRST_ROWS], np.zeros(len(changes.slot), dtype=bool)
        scaled = changes._replace(cost=changes.cost / unit)
        for _ in range(Whole.ROUNDS):
            model = whole_size_model(scaled, limits.margin[rows] - Whole.MARGIN, limits.effect[rows], reach, Whole.FINE)
            if not run_highs(model, scale=1.0, deadline=self.simulator.deadline, **Whole.OPTIONS).has_point:
                break
            chosen = np.array([variable.value > 0.5 for variable in model.change.values()])
            predicted = limits.margin + limits.effect[:, chosen].sum(axis=1)
            predicted[rows] = np.inf
            if predicted.min() >= 0:
                break
            rows = np.append(rows, np.argsort(predicted)[: min(Whole.MORE_ROWS, np.count_nonzero(predicted < 0.05))])
        return chosen

    def descend(self, design: Ints, reach: int, steps: int, frozen: Ints | None = None) -> None:
        """Linearise, step and simulate. The reach shrinks after each step that fails, until the prediction is exact."""
        simulator, seen, anchor = self.simulator, set(), None
        for _ in range(steps):
            run = self.visit(design)
            seen.add(design.tobytes())
            if anchor is not None and run.shortfall > max(Whole.ASTRAY, 1.5 * anchor[0]):
                design = anchor[1]
                run = self.visit(design)
            if run.shortfall == math.inf:
                return
            anchor = run.shortfall, design
            changes = self._changes(design, Whole.SPAN if len(design) <= Whole.FEW_PIPES else 1, frozen)
            if not len(changes.slot):
                return
            limits, unit = (
                self.response.limits(run, changes),
                max(simulator.cost(design), np.abs(changes.cost).mean()) / 1e4,
            )
            chosen = self._propose(limits, changes, reach, unit)
            design = design.copy()
            design[changes.slot[chosen]] = changes.size[chosen]
            count = int(chosen.sum())
            if not count or (design.tobytes() in seen and count == 1):
                return
            if not simulator.passes(design) or design.tobytes() in seen:
                reach = max(min(reach, count) * 2 // 3, 1) if run.shortfall < Whole.ASTRAY else max(count * 9 // 10, 1)
        self.visit(design)

    def trim(self, tries: int) -> None:
        """Try single pipes one size smaller, dearest saving first, where the prediction gives them any chance."""
        while self.passed and tries > 0:
            design = self.passed[-1]
            changes = self._changes(design, 1, None)
            if not (changes.cost < 0).any():
                return
            limits = self.response.limits(self.visit(design), changes)
            hope = (limits.margin[:, None] + Whole.HOPE * limits.effect).min(axis=0, initial=np.inf) > -1e-3
            for c in sorted(np.flatnonzero(hope & (changes.cost < 0)), key=lambda c: changes.cost[c])[:tries]:
                trial, tries = self.passed[-1].copy(), tries - 1
                trial[changes.slot[c]] = changes.size[c]
                self.visit(trial, quick=True)
            if self.passed[-1] is design:
                return
