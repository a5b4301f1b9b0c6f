"""The starts of a sizing. A design is the number of each slot's size; its score is its cost, if it passes."""

import contextlib
import itertools
import math
from collections.abc import Callable

import numpy as np

from supplynet.formulations.limits import NOTHING, UNMET
from supplynet.formulations.sizing.moment import Moment
from supplynet.instances.model import Floats, Ints
from supplynet.instances.water.problem import Waterworks
from supplynet.instances.water.rewriting import sized_file
from supplynet.instances.water.trial import judge, link_names, passes
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure
from supplynet.solvers.randomness import generator, log_uniform
from supplynet.solvers.sizing.annealing import affordable_moves, anneal
from supplynet.solvers.sizing.simulator import OutOfTime, Run, Simulator
from supplynet.solvers.sizing.steps import Walk, Widths
from supplynet.solvers.sizing.tuning import Anneal, Continuous, Whole


def largest(works: Waterworks) -> Ints:
    return np.full(len(works.slots), len(works.sizes) - 1)


def _start(
    kind: str, works: Waterworks, rng: np.random.Generator, deadline: float, work: Callable[[Walk], None]
) -> Outcome:
    """Do the work, and return the cheapest sizing whose own file passes in EPANET; or else the nearest miss."""
    with Simulator(works, deadline) as simulator:
        walk, ended = Walk(simulator, rng), CUT_SHORT
        with contextlib.suppress(OutOfTime):
            work(walk)
            ended = CONVERGED
    for design in reversed(walk.passed):
        if passes(works, judge(works, sized_file(works, design), link_names(works, design))):
            return Outcome(
                kind, design.astype(np.float64), max(works.cost(design), NOTHING), ended, simulator.runs, len(design)
            )
    shortfall, design = walk.nearest
    if shortfall == math.inf:
        return (
            failure(kind, "EPANET could not solve any of its sizings")
            if ended == CONVERGED
            else Outcome(kind, ended=ended)
        )
    return Outcome(kind, design.astype(np.float64), UNMET * (1 + shortfall), ended, simulator.runs, len(design))


def _redrawn(works: Waterworks, design: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Some pipes at other sizes: anywhere, or all near one node. Returns the sizing, and those slots."""
    count, links = max(int(log_uniform(rng, *Continuous.REDRAWN) * len(design)), 1), works.links
    slots = rng.choice(len(design), count, replace=False)
    if rng.random() < 0.5:
        near = np.arange(len(works.ids)) == works.tail[links[slots[0]]]
        for _ in range(count):
            touching = near[works.tail] | near[works.head]
            near[works.tail[touching]] = near[works.head[touching]] = True
            if len(slots := np.flatnonzero(touching[links])) >= count:
                break
    changed = design.copy()
    changed[slots] = rng.integers(0, min(design.max() + 2, len(works.sizes)), len(slots))
    return np.maximum(changed, ~works.allowed[:, 0]), slots


def _swapped(works: Waterworks, design: Ints, rng: np.random.Generator) -> Ints:
    """A pipe at its smallest, which hardly closes its loop, trades sizes with a larger one near it."""
    changed, ends = design.copy(), np.column_stack([works.tail, works.head])[works.links]
    for _ in range(int(rng.integers(1, 3))):
        small = int(rng.choice(np.flatnonzero(changed == changed.min())))
        near = np.isin(ends, ends[small]).any(axis=1)
        near = np.isin(ends, ends[near]).any(axis=1) if rng.random() < 0.5 else near
        if len(larger := np.flatnonzero(near & (changed > changed[small]))):
            other = int(rng.choice(larger))
            changed[small], changed[other] = changed[larger].max(), changed[small]
    return np.maximum(changed, ~works.allowed[:, 0])


def _critical(works: Waterworks, run: Run) -> list[Moment]:
    """The worst intact moment, the one with the most flow, and the worst others that the model has room for."""
    order, intact = (
        np.argsort(run.margins, kind="stable").tolist(),
        [i for i, m in enumerate(run.moments) if m.closed < 0],
    )
    first = [min(intact, key=run.margins.__getitem__), max(intact, key=lambda i: np.abs(run.moments[i].flow).sum())]
    chosen = dict.fromkeys(first + [i for i in order if run.moments[i].closed >= 0])
    return [run.moments[i] for i in list(chosen)[: max(Continuous.MOMENT_WORK // len(works.tail), 2)]]


def _through_continuous(walk: Walk, reference: Ints, draw: Callable[[], Ints]) -> None:
    """The best of a few continuous optima, made whole. `reference` gives the moments, and `draw` the starting sizes."""
    simulator, rng, run = walk.simulator, walk.rng, walk.simulator.run(reference)
    if run.shortfall == math.inf:
        return
    widths, found = Widths(simulator, _critical(simulator.works, run)), list[tuple[float, Floats]]()
    most = np.clip(Continuous.TRY_WORK / (len(simulator.works.tail) * len(widths.moments)), 1, Continuous.TRIES)
    for attempt in range(round(most ** rng.uniform(0.4, 1))):
        start = (
            draw()
            if attempt < 2
            else _swapped(simulator.works, widths.rounded(min(found, key=lambda pair: pair[0])[1], 0.0), rng)
        )
        for _ in range(
            Continuous.EVENING if _steady(simulator.works) else 0
        ):  # IPOPT needs sizes that suit their flows
            flow = np.max([np.abs(moment.flow) for moment in simulator.run(start).moments or run.moments], axis=0)[
                simulator.links
            ]
            start = widths.rounded(np.log(np.sqrt(4 / np.pi * flow / Continuous.SPEED) + 1e-9), 0.0)
        own = {(moment.closed, moment.seconds): moment for moment in simulator.run(start).moments}
        moments = [own.get((moment.closed, moment.seconds), moment) for moment in widths.moments]
        found.append(widths.solve(start, moments, log_uniform(rng, *Continuous.BARRIER)))
    design = widths.rounded(min(found, key=lambda pair: pair[0])[1], rng.uniform(0, 0.06))
    walk.descend(design, max(len(design) // 3, 4), Whole.STEPS)
    if simulator.works.fastest < math.inf and affordable_moves(
        simulator.works
    ):  # velocities are the hardest to predict
        anneal(walk, walk.passed[-1] if walk.passed else walk.nearest[1], Anneal.BRIEF)


def _finish(walk: Walk) -> None:
    if walk.passed:
        walk.descend(walk.passed[-1], 4, Whole.STEPS // 3)
        walk.trim(Whole.TRIMS)


def _steady(works: Waterworks) -> bool:
    """Whether nothing but the sizes decides the flows, so that any sizing gives moments that hold for all."""
    return bool(works.is_pipe.all() and not works.tank_area.any())


def _down_from(walk: Walk, design: Ints) -> None:
    """Whole sizes alone, for as long as they gain. A step moves a pipe by one size, so it may take many."""
    reach = len(design)
    for _ in range(len(walk.simulator.sizes)):
        before = walk.cost
        walk.descend(walk.passed[-1] if walk.passed else design, reach, Whole.STEPS)
        walk.trim(Whole.TRIMS)
        if not walk.cost < 0.995 * before:
            break


def _widen_and_trim(walk: Walk, known: Ints) -> None:
    """Make some mains larger, and see what the other pipes can then give up."""
    works, rng = walk.simulator.works, walk.rng
    flow = np.mean([np.abs(moment.flow) for moment in walk.simulator.run(known).moments], axis=0)[works.links]
    for _ in range(Whole.WIDENINGS):
        speed = flow / np.maximum(works.sizes[known], works.sizes[1]) ** 2 + 1e-9
        count = min(int(log_uniform(rng, 1, 2 + len(known) / 10)), len(known))
        held, wider = rng.choice(len(known), count, replace=False, p=speed**2 / np.sum(speed**2)), known.copy()
        wider[held] = np.minimum(known[held] + 1, len(works.sizes) - 1)
        if walk.passes(wider):
            walk.descend(wider, int(log_uniform(rng, 4, len(known) / 4 + 5)), 3, held)
            return walk.trim(2, held)
    walk.visit(known)


def given_start(works: Waterworks, kind: str, design: Ints, deadline: float) -> Outcome:
    """A sizing as it is."""
    return _start(kind, works, generator(0, 0), deadline, lambda walk: walk.visit(design) and None)


def fresh_start(works: Waterworks, seed: int, index: int, deadline: float, reference: Ints) -> Outcome:
    """From random sizes. With pumps, valves or tanks, from near `reference`, the best that is known to begin with."""
    rng = generator(seed, index)

    def random_sizes() -> Ints:
        return rng.integers(1, len(works.sizes), len(works.slots))

    def work(walk: Walk) -> None:
        if _steady(works):
            _through_continuous(walk, random_sizes() if len(works.closures) else reference, random_sizes)
        elif index % 3 == 2:
            _through_continuous(walk, reference, lambda: _redrawn(works, reference, rng)[0])
        if not _steady(works) or (not walk.passed and index % 4 == 1):
            wider = np.minimum(
                reference + (rng.random(len(reference)) < rng.random() * (index > 0)), len(works.sizes) - 1
            )
            _down_from(walk, wider if walk.simulator.passes(wider) else reference)
        _finish(walk)

    return _start("fresh", works, rng, deadline, work)


def improved_start(
    works: Waterworks, seed: int, index: int, deadline: float, parent: Floats, mates: list[Floats]
) -> Outcome:
    """From a known sizing with some pipes redrawn, or taken from another, or held at other sizes for a while."""
    rng, known = generator(seed, index), parent.astype(np.int64)

    def draw() -> Ints:
        if rng.random() < 0.5:
            return _swapped(works, known, rng)
        changed, slots = _redrawn(works, known, rng)
        if mates and rng.random() < 0.3:
            changed[slots] = mates[int(rng.integers(len(mates)))][slots]
        return changed

    def work(walk: Walk) -> None:
        if affordable_moves(works) and rng.random() < Anneal.CHANCE:
            anneal(walk, known)
            walk.visit(walk.passed[-1] if walk.passed else known)
        elif rng.random() < (Continuous.CHANCE_WITH_TANKS if works.tank_area.any() else Continuous.CHANCE):
            _through_continuous(walk, known, draw)
        elif works.tank_area.any() and rng.random() < 0.7:
            _widen_and_trim(walk, known)
        else:
            held = rng.choice(len(known), min(int(rng.integers(1, 4)), len(known)), replace=False)
            kicked = known.copy()
            kicked[held] = np.clip(
                known[held] + rng.choice([-2, -1, 1, 2], len(held)), ~works.allowed[held, 0], len(works.sizes) - 1
            )
            if rng.random() < 0.3:
                kicked[held] = rng.integers(~works.allowed[held, 0] * 1, min(known.max() + 3, len(works.sizes)))
            walk.descend(kicked, int(log_uniform(rng, 4, max(len(known) / 3, 5))), Whole.STEPS // 2, held)
            walk.descend(
                walk.passed[-1] if walk.passed else walk.nearest[1], int(log_uniform(rng, 3, 30)), Whole.STEPS // 2
            )
        _finish(walk)

    return _start("improved", works, rng, deadline, work)


def enumeration(works: Waterworks, deadline: float) -> Outcome:
    """Every sizing, cheapest first, until one passes. If it ends so, that one is the optimum."""

    def work(walk: Walk) -> None:
        designs = map(np.array, itertools.product(*map(np.flatnonzero, works.allowed)))
        for design in sorted(designs, key=walk.simulator.cost):
            if walk.visit(design).shortfall == 0:
                return

    return _start("enumeration", works, generator(0, 0), deadline, work)
