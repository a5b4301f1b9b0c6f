"""Where a measured network lies in a sweep."""

import dataclasses
import math

from supplynet.analysis.fit import brief_fit
from supplynet.analysis.measured import Model, sigma_of
from supplynet.design.as_built import dissipation_as_built
from supplynet.instances.errors import InputError
from supplynet.instances.model import Instance
from supplynet.instances.topology import count_loops
from supplynet.results.storing import Record
from supplynet.studies.sweep_record import SweepRecord

_LARGEST_LOGARITHM = 600  # of a number that fits a float


def _fit_within(instance: Instance, varied: list[str], seed: int) -> Record | None:
    """The parameters that are varied are fitted, and the others are held where the sweep has them."""
    fitted = [name for name in ("sigma", "damage") if name in varied]
    if len(fitted) > 1 or not {*fitted, "gamma"} & {*varied}:
        return None
    own = {"gamma": instance.gamma, "sigma": sigma_of(instance), "damage": instance.damage}
    model = Model(fitted[0] if fitted else None, {name: value for name, value in own.items() if name not in varied})
    return brief_fit(instance, model, seed)


def _excess(instance: Instance, parameter: str, point: Record) -> float | None:
    """By what fraction the measured network dissipates more than the best design there, at equal cost."""
    there = instance.replace(**{parameter: point["value"]})
    dissipation = dissipation_as_built(there)
    if dissipation is None or not there.built_cost:
        return None
    log_ratio = math.log(dissipation / point["dissipation"]) + math.log(there.built_cost / point["cost"]) / there.gamma
    return math.expm1(log_ratio) if log_ratio < _LARGEST_LOGARITHM else None


def marks_of(sweep: SweepRecord) -> Record | None:
    """None unless the instance has capacities that meet its demand, and designs that are free to scale."""
    instance = sweep.instance
    built = instance.built
    varied = [sweep.parameter] if isinstance(sweep.parameter, str) else sweep.parameter
    if built is None or instance.has_limits or dissipation_as_built(dataclasses.replace(instance, damage=0.0)) is None:
        return None
    marks: Record = {"loops": count_loops(instance, built > 0)}
    try:
        marks["fit"] = _fit_within(instance, varied, sweep.seed or 0)
    except InputError:  # at a damage of 1 the measured network may cut a demand off
        marks["fit"] = None
    if len(varied) == 1:
        marks["excess"] = [_excess(instance, varied[0], point) for point in sweep.points]
    return marks
