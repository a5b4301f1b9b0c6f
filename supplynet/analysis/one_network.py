"""The analysis of one measured network."""

import dataclasses

import numpy as np
from threadpoolctl import threadpool_limits

from supplynet.analysis.fit import Fit, fit_of, interval_of
from supplynet.analysis.measured import Measured, Model, measured_of, resizing_saves, sigma_of
from supplynet.analysis.options import FitOptions
from supplynet.analysis.placings import uniform_of, with_demand_on
from supplynet.analysis.record import NO_MEASUREMENT
from supplynet.analysis.result import Analysis
from supplynet.design.arguments import require_any_instance
from supplynet.design.result import Result
from supplynet.instances.arguments import parameter
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError, idle_flag, listed
from supplynet.instances.model import Instance
from supplynet.instances.reading_options import BEST
from supplynet.instances.topology import count_loops
from supplynet.instances.unheeded import notes_for_an_analysis
from supplynet.instances.validation import GAMMAS
from supplynet.results.interface import with_checks, with_seconds
from supplynet.runs.request import library_versions
from supplynet.solvers.analysis.explanation import law_of
from supplynet.solvers.analysis.forks import fork_fit
from supplynet.solvers.analysis.state import state_of
from supplynet.solvers.interrupts import gated_signals

_STALK = 0.2  # of the largest capacity, which is two thirds of its radius
_LEAST_R2 = 0.7  # below which many edges are far from the law
_FAR_TOO_WIDE = 1.8  # times the radius that the law gives


def _model(instance: Instance, options: FitOptions) -> Model:
    """A named model of sinks leaves no sigma to fit."""
    fit, gamma, sigma, damage, _ = options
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
    has_a_law = analysis.fit["quality"] != "none" and analysis.fit["r2"] >= _LEAST_R2
    if not has_a_law or instance.medium is not None or not is_stalk.any():
        return []
    names = listed(map(instance.edge_name, np.flatnonzero(is_stalk).tolist()))
    return [f"Warning: some of the widest edges carry little or nothing: {names}. Is the root at their far end?"]


def _law_on_edges(instance: Instance, fit: Fit) -> tuple[Floats, Floats]:
    """Each edge's flow in the fitted model, and its radius over the law's. The segments of a chain share its law."""
    placing = fit.placing
    capacity = np.nan_to_num(instance.capacity)
    load, over_law = law_of(fit.explanation, placing.sample(capacity).capacity)
    flow = placing.or_nan(np.sqrt(load) * placing.measured.network.demand_unit)
    over_law = placing.or_nan(over_law)
    if placing.is_merged:
        chains = placing.chains
        flow = chains.spread(flow, len(capacity))
        over_law = capacity * chains.spread(over_law / chains.merged(capacity), len(capacity))
    return np.nan_to_num(flow), over_law**0.25


def _placed_and_fitted(instance: Instance, model: Model, seed: int) -> tuple[Instance, Measured, Fit]:
    """A demand that is given must be met, which is checked before the fit. Any other goes where it fits best."""
    uniform = uniform_of(instance)
    if uniform is None or instance.demand_on != BEST:
        return instance, measured_of(instance), fit_of(instance, model, seed)
    fit = fit_of(instance, model, seed)
    placed = with_demand_on(instance, str(fit.placing.demand_on), uniform)
    return placed, measured_of(placed), fit


def _analysis_of(instance: Instance, model: Model, seed: int) -> Analysis:
    instance, measured, fit = _placed_and_fitted(instance, model, seed)
    network = measured.network
    state = state_of(network, measured.capacity)
    fitted_flow, width_over_law = _law_on_edges(instance, fit)
    forks = fork_fit(network, measured.capacity)
    return Analysis(
        instance=instance,
        dissipation=state.dissipation * measured.dissipation_unit,
        loops=count_loops(instance, np.nan_to_num(instance.capacity) > 0),
        fit=fit.record,
        resizing_saves=resizing_saves(fit.explanation, fit.placing.measured, fit.record["gamma"]),
        rms_flow=network.spread(state.rms_flow * network.demand_unit),
        rise_without=network.spread(state.rise_without * measured.dissipation_unit),
        fitted_flow=fitted_flow,
        width_over_law=width_over_law,
        fork_exponent=forks.exponent.value,
        fork_interval=interval_of(forks.exponent),
        forks=forks.forks,
        seed=seed,
        versions=library_versions(),
    )


@with_seconds
def analysis_of(instance: Instance | Result, options: FitOptions) -> Analysis:
    if isinstance(instance, Result):
        instance = dataclasses.replace(instance.instance, capacity=instance.capacity)
    require_any_instance(instance)
    if instance.built is None:
        raise InputError(f"{instance.name}: {NO_MEASUREMENT}")
    instance = instance.replace(sigma=options.sigma, damage=options.damage)
    model = _model(instance, options)
    # One thread, so that the sums are the same on any machine, and since the matrices are thin.
    with threadpool_limits(1), gated_signals():
        analysis = _analysis_of(instance, model, options.seed)
    idle = [idle_flag("--fit damage", "--damage holds it")] * (options.fit == "damage" and options.damage is not None)
    notes = (*idle, *_warn_of_the_root(analysis), *_remarks(instance, model))
    return with_checks(dataclasses.replace(analysis, notes=notes))
