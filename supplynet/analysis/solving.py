"""`analyse`: what flows in a measured network, and the model that explains its widths."""

import dataclasses

import numpy as np
from threadpoolctl import threadpool_limits

from supplynet.analysis.measured import Model, explained, fit_record, measured_of, resizing_saves, sigma_of
from supplynet.analysis.options import FitOptions
from supplynet.analysis.result import Analysis
from supplynet.design.arguments import require_any_instance
from supplynet.design.result import Result
from supplynet.instances.arguments import parameter
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import idle_flag, listed
from supplynet.instances.model import Instance
from supplynet.instances.options import from_arguments, takes
from supplynet.instances.topology import count_loops
from supplynet.instances.unheeded import notes_for_an_analysis
from supplynet.instances.validation import GAMMAS
from supplynet.results.interface import with_checks, with_seconds
from supplynet.runs.request import library_versions
from supplynet.solvers.analysis.explanation import law_of
from supplynet.solvers.analysis.state import state_of
from supplynet.solvers.interrupts import gated_signals

_STALK = 0.2  # of the largest capacity, which is two thirds of its radius
_FAR_TOO_WIDE = 1.8  # times the radius that the law gives


def _model(instance: Instance, fit: str, gamma: float | None, sigma: float | None, damage: float | None) -> Model:
    """A named model of sinks leaves no sigma to fit."""
    held: dict[str, float | None] = {"sigma": sigma_of(instance), "damage": 0.0 if damage is None else instance.damage}
    if gamma is not None:
        held["gamma"] = parameter(instance.name, "gamma", gamma, *GAMMAS)
    is_given = damage is not None if fit == "damage" else sigma is not None or instance.sinks is not None
    if not is_given:
        del held[fit]
    return Model(None if is_given else fit, held)


def _remarks(instance: Instance, model: Model) -> list[str]:
    notes = notes_for_an_analysis(instance)
    own = {"gamma": instance.has_gamma, "sigma": instance.std.any(), "damage": instance.damage > 0}
    if refitted := [name for name, is_there in own.items() if is_there and name not in model.held]:
        notes.append(f"The network's own {' and '.join(refitted)} played no part in the fit. A flag holds a value.")
    if lacking := len(instance.tail) - int(np.count_nonzero(np.nan_to_num(instance.capacity))):
        notes.append(f"Edges whose size is 0 or missing ({lacking:,}) carry nothing.")
    if instance.medium is not None:
        notes.append("These are the flows of the linear model. A network in standard sizes seldom follows its law.")
    return notes


def _warn_of_the_root(analysis: Analysis) -> list[str]:
    """A stalk that is far too wide for its flow usually lies behind the node that was taken as the root."""
    instance = analysis.instance
    capacity = analysis.capacity
    is_stalk = (capacity > _STALK * capacity.max()) & (
        np.nan_to_num(analysis.width_over_law, nan=np.inf) > _FAR_TOO_WIDE
    )
    if analysis.fit["quality"] == "poor" or instance.medium is not None or not is_stalk.any():
        return []
    names = listed(map(instance.edge_name, np.flatnonzero(is_stalk).tolist()))
    return [f"Warning: some of the widest edges carry little or nothing: {names}. Is the root at their far end?"]


@with_seconds
@takes(FitOptions)
def analyse(
    instance: Instance | Result,
    *,
    fit: str = "sigma",
    gamma: float | None = None,
    sigma: float | None = None,
    damage: float | None = None,
    seed: int = 0,
) -> Analysis:
    """Find what flows in a measured network, and the parameters that come nearest to making it stationary.

    Nothing is designed anew. The fit assumes that each edge has the best width for its flow, up to random errors.
    The instance's own gamma and damage play no part.

    Parameters
    ----------
    instance : Instance or Result
        A network whose edges have capacities, as from ``load("veins.csv", columns={"radius": "r"})``. It needs no
        gamma. Of a result, the design is taken.
    {FitOptions}

    Returns
    -------
    Analysis

    Raises
    ------
    InputError
        If no edge has a capacity, those that have one leave a demand without supply, or an argument is wrong.

    Examples
    --------
    >>> design = supplynet.solve(supplynet.load("hexagon-37"), starts=4)
    >>> fit = supplynet.analyse(design).fit
    >>> round(fit["gamma"], 4), round(fit["sigma"], 4)
    (0.8, 1.0)
    """
    options = from_arguments(FitOptions, locals())
    if isinstance(instance, Result):
        instance = dataclasses.replace(instance.instance, capacity=instance.capacity)
    require_any_instance(instance)
    instance = instance.replace(sigma=sigma, damage=damage)
    model = _model(instance, fit, gamma, sigma, damage)
    # One thread, so that the sums are the same on any machine, and since the matrices are thin.
    with threadpool_limits(1), gated_signals():
        analysis = _analysis_of(instance, model, options.seed)
    idle = [idle_flag("--fit damage", "--damage holds it")] * (fit == "damage" and damage is not None)
    notes = (*idle, *_warn_of_the_root(analysis), *_remarks(instance, model))
    return with_checks(dataclasses.replace(analysis, notes=notes))


def _analysis_of(instance: Instance, model: Model, seed: int) -> Analysis:
    measured = measured_of(instance)
    network = measured.network
    state = state_of(network, measured.capacity)
    explanation = explained(instance, measured, model, seed, model.compares)
    fit = fit_record(explanation, model)
    load, capacity_over_law = law_of(explanation, measured.capacity)

    def or_nan(values: Floats) -> Floats:
        return np.where(network.spread(np.ones(len(values))) > 0, network.spread(values), np.nan)

    return Analysis(
        instance=instance,
        dissipation=state.dissipation * measured.dissipation_unit,
        loops=count_loops(instance, np.nan_to_num(instance.capacity) > 0),
        fit=fit,
        resizing_saves=resizing_saves(explanation, measured, fit["gamma"]),
        rms_flow=network.spread(state.rms_flow * network.demand_unit),
        rise_without=network.spread(state.rise_without * measured.dissipation_unit),
        fitted_flow=network.spread(np.sqrt(load) * network.demand_unit),
        width_over_law=or_nan(capacity_over_law**0.25),
        seed=seed,
        versions=library_versions(),
    )
