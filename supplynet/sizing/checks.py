"""The checks on a sizing: EPANET's verdict on the very file that is written, with no tolerance."""

import itertools
from collections.abc import Iterator

import numpy as np

from supplynet.instances.epanet.engine import engine_release
from supplynet.instances.sizing.figures import figures_of, front_record, todays_verdict
from supplynet.instances.sizing.goals import is_affordable, resilience_of, total_cost
from supplynet.instances.sizing.limits import Margins, all_margins, is_sound_run, passes
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.trial import Trial, Verdict, judge
from supplynet.instances.units.conversion import as_written
from supplynet.results.checks import Check, close, entry
from supplynet.results.figures import Leeway, figures_check
from supplynet.results.status import OPTIMAL
from supplynet.results.trust import Trust
from supplynet.sizing.record import SizingRecord, design_of_point

_COST_ROUNDING = 1e-9
_PROOF = ("enumeration", "converged")  # the kind of a start, and how it ended
_SAME_ENERGY = 1e-3  # versions of EPANET differ by less
_SAME_PRESSURE = 0.01  # in the network's unit, likewise
_SAME_RESILIENCE = 1e-4  # likewise
_SAME_IN_A_FRONT = Leeway(_SAME_ENERGY, _SAME_RESILIENCE)


def _catalogue_check(sizing: SizingRecord) -> Check:
    problem = sizing.works
    design = sizing.design
    listed = problem.chosen(problem.choices.diameter, design) / problem.units.diameter
    are_listed = list(map(as_written, listed)) == [as_written(pipe["diameter"]) for pipe in sizing.pipes]
    return entry("catalogue", are_listed and problem.allows(design))


def _cost_check(sizing: SizingRecord) -> Check:
    costs = sizing.works.chosen(sizing.works.choices.cost, sizing.design)
    each_agrees = np.allclose(costs, [pipe["cost"] for pipe in sizing.pipes], rtol=_COST_ROUNDING, atol=0)
    total = float(costs.sum())
    passed = each_agrees and close(total, sizing.cost, _COST_ROUNDING)
    return entry("cost", passed, recomputed=total, reported=sizing.cost)


def _energy_check(sizing: SizingRecord, verdict: Verdict) -> Check:
    energy_cost = sizing.works.request.worth_of_power * verdict.operation.mean_power
    reported = np.nan if sizing.energy_cost is None else sizing.energy_cost
    adds_up = close(sizing.cost + reported, sizing.total_cost or 0.0, _COST_ROUNDING)
    passed = close(energy_cost, reported, _SAME_ENERGY) and adds_up
    return entry("energy_cost", passed, recomputed=energy_cost, reported=reported)


def _limit_checks(margins: list[Margins]) -> Iterator[Check]:
    """One for each kind of limit that the problem has."""
    for limit, values, names, unit, closed in margins:
        if closed is not None or (values == np.inf).all():
            continue
        worst = int(values.argmin())
        if unit is not None:
            yield entry(limit, values[worst] >= 0, margin=float(values[worst]) / unit, at=names[worst])
        elif values[worst] >= 0:
            yield entry(limit, True, watched=int(np.isfinite(values).sum()))
        else:
            yield entry(limit, False, failed_steps=int(-values[worst]), at=names[worst])


def _closures_check(problem: SizingProblem, verdict: Verdict, margins: list[Margins]) -> Check:
    def least(found: Margins) -> float:
        return float(found.values.min()) if verdict.closed[str(found.closed)].solved else -np.inf

    closures = [found for found in margins if found.closed is not None]
    if not closures:
        return entry("closures", True, skipped=True, tried=0, margin=None)
    worst = min(closures, key=lambda found: (least(found), found.closed))
    margin = least(worst) / problem.pressure_head
    at = problem.ids[int(worst.values.argmin())]
    return entry("closures", margin >= 0, tried=len(verdict.closed), margin=margin, closed=worst.closed, at=at)


def _pressures_check(sizing: SizingRecord, trial: Trial) -> Check:
    problem = sizing.works
    reported = [junction["least_pressure"] for junction in sizing.junctions]
    error = np.abs(trial.least_pressure[problem.is_junction] / problem.pressure_head - reported).max(initial=0)
    return entry("pressures", error < _SAME_PRESSURE, error=float(error))


def _figures_check(sizing: SizingRecord, verdict: Verdict, today: Verdict | None) -> Check:
    true = figures_of(sizing.works, sizing.design, verdict, today)
    stored = {name: getattr(sizing, name) for name in true if name != "sources" or sizing.sources}
    is_same_engine = sizing.versions.get("epanet") == engine_release()
    return figures_check("figures", stored, true, Leeway(_SAME_ENERGY, _SAME_PRESSURE, is_same_engine))


def _resilience_check(sizing: SizingRecord, verdict: Verdict) -> Check:
    true = resilience_of(sizing.works, sizing.design, verdict)
    is_same = abs(true - (sizing.resilience or 0.0)) <= _SAME_RESILIENCE
    return entry("resilience", is_same, recomputed=true, reported=sizing.resilience)


def _budget_check(sizing: SizingRecord, verdict: Verdict) -> Check:
    cost = total_cost(sizing.works, sizing.design, verdict)
    return entry("budget", is_affordable(sizing.works, cost), cost=cost, max_cost=sizing.works.request.max_cost)


def _front_check(sizing: SizingRecord) -> Check:
    """Each sizing meets every limit and has its figures, and each is dearer and more resilient than the one before."""
    problem = sizing.works
    true = []
    for point in sizing.front:
        design = design_of_point(problem, point)
        verdict = judge(problem, design)
        is_sound = bool(verdict.operation.seconds) and problem.allows(design) and passes(problem, verdict)
        true.append(front_record(problem, design, verdict) if is_sound else None)
    found = figures_check("front", {"front": sizing.front}, {"front": true}, _SAME_IN_A_FRONT)
    neighbours = itertools.pairwise(sizing.front)
    rises = all(low["cost"] < high["cost"] and low["resilience"] < high["resilience"] for low, high in neighbours)
    return found | {"passed": found["passed"] and rises, "tried": len(true)}


def _status_check(sizing: SizingRecord) -> Check:
    """Only a cost of 0, or a run through all cheaper sizings, is a proof. An interrupted search has not ended."""
    is_free = (sizing.total_cost or sizing.cost) == 0 and sizing.works.request.max_cost is None
    has_proof = is_free or any((start.get("kind"), start.get("ended")) == _PROOF for start in sizing.starts)
    holds = {"optimal": has_proof, "local": not sizing.interrupted}.get(sizing.status, True)
    return entry("status", holds, reported=sizing.status)


def check_sizing(sizing: SizingRecord) -> list[Check]:
    return sizing_checks(sizing, judge(sizing.works, sizing.design), todays_verdict(sizing.works))


def sizing_checks(sizing: SizingRecord, verdict: Verdict, today: Verdict | None) -> list[Check]:
    """From EPANET's verdicts on the sizing's file, and on today's pipes."""
    problem = sizing.works
    checks = [
        _catalogue_check(sizing),
        _cost_check(sizing),
        entry("simulation", is_sound_run(problem, verdict), hours=problem.duties.horizon / 3600),
    ]
    if not verdict.operation.seconds:
        return checks
    margins = all_margins(problem, verdict)
    checks += _limit_checks(margins)
    if problem.request.damage:
        checks.append(_closures_check(problem, verdict, margins))
    if problem.request.energy_price is not None:
        checks.append(_energy_check(sizing, verdict))
    if sizing.resilience is not None:
        checks.append(_resilience_check(sizing, verdict))
    if problem.request.max_cost is not None:
        checks.append(_budget_check(sizing, verdict))
    if sizing.front:
        checks.append(_front_check(sizing))
    checks.append(_pressures_check(sizing, verdict.stated))
    return [*checks, _figures_check(sizing, verdict, today), _status_check(sizing)]


def sizing_trust(sizing: SizingRecord) -> Trust:
    is_enumerated = sizing.status == OPTIMAL and bool(sizing.objective)
    others = "cheaper" if sizing.works.request.max_cost is None else "affordable"
    trust: Trust = {f"that every {others} sizing was tried": ()} if is_enumerated else {}
    if any("reason" in pipe for pipe in sizing.pipes):
        trust["the reason for each pipe"] = ("pipes.reason",)
    return trust
