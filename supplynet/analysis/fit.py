"""The fit of a measured network, as far as its widths bear it out."""

from typing import NamedTuple

import numpy as np

from supplynet.analysis.alternatives import Alternative, fits_about_as_well, other_placings, without_the_thinnest
from supplynet.analysis.baseline import Baseline, baseline_of
from supplynet.analysis.measured import Model
from supplynet.analysis.placings import (
    MERGED,
    Placing,
    Trial,
    Uniform,
    best_of,
    placing_of,
    possible_placings,
    uniform_of,
)
from supplynet.instances.arrays import Floats
from supplynet.instances.chains import merged_instance
from supplynet.instances.model import Instance
from supplynet.instances.reading_options import BEST, NODES, PLACINGS
from supplynet.results.storing import Record
from supplynet.solvers.analysis.explanation import UNDETERMINED, Estimate, Explanation, explain

# Of the variance that shuffled widths leave unexplained, the fit must explain these shares.
_GOOD = 0.9
_FAIR = 0.7
_ROUNDING = 1e-9  # of r2
_ERROR_PER_RADIUS = 4  # a capacity goes like the fourth power of the radius


class Fit(NamedTuple):
    record: Record  # as an analysis stores it
    placing: Placing
    explanation: Explanation


def interval_of(estimate: Estimate) -> list[float | None] | None:
    return None if estimate == UNDETERMINED else [estimate.low, estimate.high]


def _estimate_record(name: str, estimate: Estimate | None, held: float | None) -> Record:
    if estimate is None:
        return {name: held, f"{name}_interval": None}
    return {name: estimate.value, f"{name}_interval": interval_of(estimate)}


def _quality(explanation: Explanation, baseline: Baseline | None) -> str:
    r2 = explanation.fit.r2
    if baseline is None:
        return "undetermined"
    if r2 <= baseline.r2 + _ROUNDING:
        return "none"
    by_chance = max(baseline.r2, 0.0)
    share = (r2 - by_chance) / (1 - by_chance)
    if share < _FAIR:
        return "poor"
    if explanation.gamma is not None and explanation.gamma.value is None:
        return "undetermined"
    return "good" if share >= _GOOD else "fair"


def _without_claims(explanation: Explanation) -> Explanation:
    """What was held stays held."""
    return explanation._replace(
        gamma=explanation.gamma and UNDETERMINED,
        parameter=explanation.parameter and UNDETERMINED,
        better=explanation.better and "undecided",
        rival=None,
    )


def _record(explanation: Explanation, model: Model, baseline: Baseline | None) -> Record:
    quality = _quality(explanation, baseline)
    if quality == "none":
        explanation = _without_claims(explanation)
    fit = explanation.fit
    record = _estimate_record("gamma", explanation.gamma, model.held.get("gamma"))
    for name in ("sigma", "damage"):
        estimate = explanation.parameter if name == fit.family.name else None
        record |= _estimate_record(name, estimate, model.held.get(name))
    fitted = {"gamma" if explanation.gamma else None, fit.family.name}
    record |= {
        "held": [name for name in ("gamma", "sigma", "damage") if name not in fitted],
        "r2": fit.r2,
        "r2_shuffled": baseline and baseline.r2,
        "shuffles": baseline.shuffles if baseline else [],
        "quality": quality,
        "radius_error": fit.error / _ERROR_PER_RADIUS,
        "edges": len(fit.edges),
        "better": explanation.better,
    }
    if rival := explanation.rival:
        name = str(rival.fit.family.name)
        record["rival"] = _estimate_record("gamma", rival.gamma, model.held.get("gamma"))
        record["rival"] |= _estimate_record(name, rival.parameter, None) | {"r2": rival.fit.r2}
    return record


def _has_fitted_gamma(record: Record) -> bool:
    return record["gamma"] is not None and "gamma" not in record["held"]


def _gamma_range(record: Record, alternatives: list[Alternative]) -> list[float] | None:
    if not _has_fitted_gamma(record):
        return None
    values = [record["gamma"], *(other.gamma for other in alternatives if other.gamma is not None)]
    return [min(values), max(values)]


def _with_alternatives(record: Record, alternatives: list[Alternative], may_be_uneven: bool) -> Record:
    """`may_be_uneven` is for a tree whose demand nobody has stated. An uneven steady one can give it any widths."""
    may_be_steady = may_be_uneven or not all(other.has_parameter for other in alternatives if not other.left_out)
    fluctuates = None
    if "sigma" not in record["held"]:
        fluctuates = bool(record["sigma_interval"] and record["sigma_interval"][0] > 0) and not may_be_steady
    is_unfounded = record["better"] == "fluctuation" and fluctuates is False and may_be_steady
    return record | {
        "better": "undecided" if is_unfounded else record["better"],
        "fluctuates": fluctuates,
        "gamma_range": _gamma_range(record, alternatives),
        "alternatives": [
            {"demand_on": other.demand_on, "left_out": other.left_out, "gamma": other.gamma, "r2": other.r2}
            for other in alternatives
        ],
    }


def _demand_record(main: Trial, others: list[Trial], is_chosen: bool) -> Record:
    best = best_of([*others, main])
    return {
        "demand_on": main.placing.demand_on,
        "demand_was_chosen": is_chosen,
        "demand_fits_better_on": None if fits_about_as_well(main, best) else best.placing.demand_on,
    }


def _placings(instance: Instance, model: Model, uniform: Uniform | None) -> list[Placing]:
    """Those among which the fit may choose."""
    if uniform is None:
        return [placing_of(instance, model, None, None)]
    if instance.demand_on == BEST:
        merged = possible_placings(instance, model, MERGED, uniform)
        return [*merged, placing_of(instance, model, NODES, uniform)]
    return [placing_of(instance, model, instance.demand_on, uniform)]


def _baselined_fit(
    trial: Trial, placings: list[Placing], capacity: Floats, model: Model, seed: int, compares: bool
) -> Fit:
    placing = trial.placing
    own = placing.sample(capacity).capacity
    explanation = explain(placing.family, own, model.held.get("gamma"), compares, seed)
    baseline = baseline_of(placings, capacity, seed) if trial.freedom > 0 else None
    return Fit(_record(explanation, model, baseline), placing, explanation)


def brief_fit(instance: Instance, model: Model, seed: int) -> Record:
    """With the demand where it is, and without rivals or alternatives."""
    capacity = np.nan_to_num(instance.capacity)
    placing = _placings(instance, model, uniform_of(instance))[-1]
    return _baselined_fit(placing.trial(capacity), [placing], capacity, model, seed, compares=False).record


def _without_segments(instance: Instance, main: Trial, model: Model, uniform: Uniform) -> tuple[Instance, Trial]:
    """With one edge for each chain, so that no alternative depends on how the chains were cut."""
    merged = merged_instance(instance, main.placing.chains)
    return merged, placing_of(merged, model, instance.demand_on, uniform).trial(merged.capacity)


def _trials_elsewhere(instance: Instance, model: Model, uniform: Uniform) -> list[Trial]:
    names = (name for name in PLACINGS if name != instance.demand_on)
    capacity = np.nan_to_num(instance.capacity)
    return [placing.trial(capacity) for placing in possible_placings(instance, model, names, uniform)]


def fit_of(instance: Instance, model: Model, seed: int) -> Fit:
    """With its baseline, its rival and its alternatives."""
    uniform = uniform_of(instance)
    is_chosen = uniform is not None and instance.demand_on == BEST
    capacity = np.nan_to_num(instance.capacity)
    placings = _placings(instance, model, uniform)
    trials = [placing.trial(capacity) for placing in placings]
    main = best_of(trials)
    fit = _baselined_fit(main, placings, capacity, model, seed, model.compares)

    others = [trial for trial in trials if trial is not main]
    if main.freedom < 1 or fit.record["quality"] == "none":
        others = []
    elif uniform is not None and not is_chosen:
        if instance.demand_on in MERGED:
            instance, main = _without_segments(instance, main, model, uniform)
        others = _trials_elsewhere(instance, model, uniform)
    alternatives = list(other_placings(main, others, np.nan_to_num(instance.capacity), seed))
    if _has_fitted_gamma(fit.record):
        alternatives += without_the_thinnest(instance, main.placing, model, uniform, seed)
    record = _with_alternatives(fit.record, alternatives, is_chosen and main.placing.measured.network.is_tree)
    return fit._replace(record=record | _demand_record(main, others, is_chosen))
