"""The checks on a sizing: EPANET's verdict on the very file that is written, with no tolerance."""

from collections.abc import Iterator

import numpy as np

from supplynet.checks.entries import Check, close, entry
from supplynet.instances.model import Floats
from supplynet.instances.water.problem import SizingProblem
from supplynet.instances.water.trial import PRESSURE_LIMITS, Trial, Verdict, judge, margins
from supplynet.records.sizing import SizingRecord

_COST_ROUNDING = 1e-9
_SAME_PRESSURE = 0.01  # in the network's unit; versions of EPANET differ by less


def _catalogue_check(sizing: SizingRecord) -> Check:
    problem = sizing.works
    design = sizing.design
    catalogue = problem.catalogue
    are_listed = [catalogue[size]["diameter"] for size in design] == [pipe["diameter"] for pipe in sizing.pipes]
    return entry("catalogue", are_listed and problem.allowed[np.arange(len(design)), design].all())


def _cost_check(sizing: SizingRecord) -> Check:
    design = sizing.design
    costs = sizing.works.costs[np.arange(len(design)), design]
    each_agrees = np.allclose(costs, [pipe["cost"] for pipe in sizing.pipes], rtol=_COST_ROUNDING, atol=0)
    total = float(costs.sum())
    passed = each_agrees and close(total, sizing.cost, _COST_ROUNDING)
    return entry("cost", passed, recomputed=total, reported=sizing.cost)


def _limit_checks(problem: SizingProblem, verdict: Verdict) -> Iterator[Check]:
    """One for each kind of limit that the problem has."""
    for name, margin in margins(problem, verdict.intact).items():
        if not (margin == np.inf).all():
            unit = problem.pressure_head if name in PRESSURE_LIMITS else problem.units.length
            at = verdict.fastest_pipe if name == "max_velocity" else problem.ids[int(margin.argmin())]
            yield entry(name, margin.min() >= 0, margin=float(margin.min()) / unit, at=at)


def _pressure_margins(problem: SizingProblem, trial: Trial) -> Floats:
    if not trial.solved:
        return np.full(len(problem.ids), -np.inf)
    found = margins(problem, trial)
    return np.minimum(*(found[limit] for limit in PRESSURE_LIMITS))


def _closures_check(problem: SizingProblem, verdict: Verdict) -> Check:
    by_closure = {name: _pressure_margins(problem, trial) for name, trial in verdict.closed.items()}
    if not by_closure:
        return entry("closures", True, tried=0, margin=None)
    worst = min(by_closure, key=lambda name: (by_closure[name].min(), name))
    margin = float(by_closure[worst].min()) / problem.pressure_head
    at = problem.ids[int(by_closure[worst].argmin())]
    return entry("closures", margin >= 0, tried=len(by_closure), margin=margin, closed=worst, at=at)


def _pressures_check(sizing: SizingRecord, trial: Trial) -> Check:
    problem = sizing.works
    reported = [junction["least_pressure"] for junction in sizing.junctions]
    error = np.abs(trial.least_pressure[problem.is_junction] / problem.pressure_head - reported).max(initial=0)
    return entry("pressures", error < _SAME_PRESSURE, error=float(error))


def check_sizing(sizing: SizingRecord, verdict: Verdict | None = None) -> list[Check]:
    """`verdict` is that of this sizing's file, if it has just been run."""
    problem = sizing.works
    verdict = verdict or judge(problem, sizing.design)
    checks = [
        _catalogue_check(sizing),
        _cost_check(sizing),
        entry("simulation", verdict.intact.solved, hours=problem.duration / 3600),
        *_limit_checks(problem, verdict),
    ]
    if problem.request.damage:
        checks.append(_closures_check(problem, verdict))
    return [*checks, _pressures_check(sizing, verdict.intact)]
