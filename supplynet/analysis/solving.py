"""`analyse`: what flows in a measured network, and the model that explains its widths."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from supplynet.analysis.measured import Model, explained, fit_record, measured_of, resizing_saves, sigma_of
from supplynet.analysis.record import AnalysisRecord, read_analysis
from supplynet.analysis.summary import analysis_summary, save_analysis
from supplynet.design.arguments import require_any_instance
from supplynet.design.checks.verdicts import check
from supplynet.design.result import Result
from supplynet.instances.errors import InputError, idle_flag, listed, quoted
from supplynet.instances.files import PathLike
from supplynet.instances.model import Floats, Instance
from supplynet.instances.topology import count_loops
from supplynet.instances.unheeded import notes_for_an_analysis
from supplynet.instances.validation import GAMMAS, parameter, whole_number
from supplynet.runs.request import library_versions
from supplynet.solvers.analysis.explanation import law_of
from supplynet.solvers.analysis.state import state_of
from supplynet.solvers.interrupts import gated_signals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STALK = 0.2  # of the largest capacity, which is two thirds of its radius
_FAR_TOO_WIDE = 1.8  # times the radius that the law gives


class Analysis(AnalysisRecord):
    """A measured network with its flows and its fit. Get one from `analyse` or `load_analysis`.

    Attributes
    ----------
    instance : Instance
        The network, with its measured capacities.
    dissipation : float
        Of the network as it is, for its own demand and without damage.
    loops : int
        The number of independent loops, with all sources counted as one node.
    capacity, rms_flow, pressure_drop : array of float
        For each edge. The last two are root mean squares over the demand.
    rise_without : array of float
        By how much the dissipation rises if an edge is lost. It is infinite if a demand is then cut off.
    fit : dict
        `gamma`, `sigma` and `damage`, each with an `_interval` of 95% if it was fitted. One that the data cannot
        determine is None. It also has the names that were `held`, `r2`, its `quality`, the `radius_error` that would
        explain the scatter, and which of "fluctuation" and "damage" fits `better`, or "undecided".
    murray_exponent, murray_interval : float and list of float, or None
        The n in flow ∝ radius^n.
    resizing_saves : float or None
        The share of the dissipation that is saved, at equal cost, if each edge gets the best capacity for its flow.
    fitted_flow, width_over_law : array of float
        Each edge's flow in the fitted model, and its radius over the one that the fitted law gives it.
    edges : list of dict
        All these arrays as records, with `from` and `to`.
    checks, passed, seed, versions, notes
        As in a `Result`.

    Examples
    --------
    >>> analysis = supplynet.analyse(supplynet.load("veins.csv", root="0", uniform_demand=1))
    >>> analysis.fit["quality"], analysis.fit["better"], analysis.passed
    ('good', 'fluctuation', True)
    """

    def summary(self) -> str:
        """The text that the command line prints.

        Returns
        -------
        str
            A few lines for a person.
        """
        return analysis_summary(self)

    def save(self, path: PathLike) -> None:
        """Write the analysis to a file, atomically.

        Parameters
        ----------
        path : str or Path
            A .json file holds everything, and a .csv or .xlsx file the edges.

        Raises
        ------
        InputError
            If the file has another suffix, cannot be written, or is one that the instance was read from.
        """
        save_analysis(self, path)

    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None) -> None:
        """Draw width against flow, and the network coloured by how far each edge is from the fitted law.

        Parameters
        ----------
        path : str or Path, optional
            A .png, .svg or .pdf file.
        ax : matplotlib.axes.Axes, optional
            Draw width against flow on these axes, in place of a file.

        Raises
        ------
        InputError
            If neither is given, or the file cannot be written.
        """
        from supplynet.analysis.plots import plot_analysis  # matplotlib is slow to import

        plot_analysis(self, path, ax)


def _model(instance: Instance, fit: str, gamma: float | None, sigma: float | None, damage: float | None) -> Model:
    """A named model of sinks leaves no sigma to fit."""
    if fit not in ("sigma", "damage"):
        raise InputError(f"fit is {quoted(fit)}. Give sigma or damage.")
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

    Parameters
    ----------
    instance : Instance or Result
        A network whose edges have capacities, as from ``load("veins.csv", columns={"radius": "r"})``. It needs no
        gamma. Of a result, the design is taken.
    fit : {"sigma", "damage"}, default "sigma"
        What is fitted besides gamma.
    gamma, sigma, damage : float, optional
        A parameter that is given here is held, and not fitted. The instance's own gamma and damage play no part.
    seed : int, default 0
        Of the simulated errors, from which the intervals come.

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
    if isinstance(instance, Result):
        instance = dataclasses.replace(instance.instance, capacity=instance.capacity)
    require_any_instance(instance)
    seed = whole_number("seed", seed, 0)
    instance = instance.replace(sigma=sigma, damage=damage)
    model = _model(instance, fit, gamma, sigma, damage)
    # One thread, so that the sums are the same on any machine, and since the matrices are thin.
    with threadpool_limits(1), gated_signals():
        analysis = _analysis_of(instance, model, seed)
    idle = [idle_flag("--fit damage", "--damage holds it")] * (fit == "damage" and damage is not None)
    notes = (*idle, *_warn_of_the_root(analysis), *_remarks(instance, model))
    return dataclasses.replace(analysis, checks=tuple(check(analysis)), notes=notes)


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


def load_analysis(path: PathLike) -> Analysis:
    """Read an analysis that `Analysis.save` or ``supplynet analyse --out`` wrote.

    Parameters
    ----------
    path : str or Path
        A .json file.

    Returns
    -------
    Analysis

    Raises
    ------
    InputError
        If the file cannot be read, or is no analysis.

    Examples
    --------
    >>> supplynet.analyse(supplynet.solve(supplynet.load("five-node"), starts=4)).save("analysis.json")
    >>> supplynet.load_analysis("analysis.json").loops
    1
    """
    return read_analysis(path, Analysis)
