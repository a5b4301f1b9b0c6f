"""One measured network under each placing of its demand, ready to be fitted with any widths."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from supplynet.analysis.measured import Measured, Model, measured_of, network_for, sigma_of
from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.chains import Chains, chains_of, merged_instance
from supplynet.instances.errors import InputError
from supplynet.instances.model import Instance
from supplynet.instances.placing import existing_edges, uniform_amount, unit_demand
from supplynet.instances.reading_options import LENGTH, TIPS
from supplynet.instances.sinks import with_derived_demand
from supplynet.instances.topology import reached
from supplynet.solvers.analysis.explanation import family_for, slope_for
from supplynet.solvers.analysis.families import Family
from supplynet.solvers.analysis.fitting import plain_fit
from supplynet.solvers.analysis.simulation import Sample

MERGED = (TIPS, LENGTH)  # the placings under which a chain counts as one edge
_ALIKE = 1e-12  # misfits that differ by no more are equal


class Uniform(NamedTuple):
    """A demand that can be placed anew."""

    amount: float
    sigma: float


def uniform_of(instance: Instance) -> Uniform | None:
    """None if the demands, or their fluctuations, are the file's own."""
    amount = uniform_amount(instance)
    sigma = 0.0 if instance.sinks else sigma_of(instance)
    if amount is None or sigma is None or instance.covariance is not None:
        return None
    return Uniform(amount, sigma)


def with_demand_on(instance: Instance, demand_on: str, uniform: Uniform) -> Instance:
    demand = uniform.amount * unit_demand(instance, demand_on) * reached(instance, existing_edges(instance))
    placed = dataclasses.replace(instance, demand=demand, std=uniform.sigma * demand, demand_on=demand_on)
    return with_derived_demand(placed, instance.name) if instance.sinks else placed


class Trial(NamedTuple):
    """A plain fit under one placing."""

    placing: "Placing"
    r2: float
    misfit: float  # the mean squared residual of the chains, which is what all placings have in common
    freedom: int


@dataclass(frozen=True)
class Placing:
    """Capacities are given for the edges of the instance that it was made from, whose chains it may have merged."""

    demand_on: str | None  # None for the file's own demand
    measured: Measured
    family: Family
    slope: float | None  # if it is held
    chains: Chains
    counts: Flags  # the chains whose widths are to be explained

    @property
    def is_merged(self) -> bool:
        return self.demand_on in MERGED

    def sample(self, capacity: Floats) -> Sample:
        edges = self.measured.network.edges
        own = (self.chains.merged(capacity) if self.is_merged else capacity)[edges]
        counts = self.counts if self.is_merged else self.chains.spread(self.counts, len(capacity)) > 0
        return Sample(self.family, own / own.max(), self.slope, counts[edges])

    def or_nan(self, values: Floats) -> Floats:
        """Values for the edges of its network, as values for all its chains if those are merged, or all its edges."""
        network = self.measured.network
        return np.where(network.spread(np.ones(len(values))) > 0, network.spread(values), np.nan)

    def trial(self, capacity: Floats, on_grid: bool = False) -> Trial:
        """A chain that carries nothing is explained no better than by the mean width."""
        fit = plain_fit(self.sample(capacity), on_grid)
        residual = self.or_nan(fit.residual)
        widths = np.log(self.chains.merged(capacity))
        if not self.is_merged:
            residual = widths - np.log(self.chains.merged(capacity / np.exp(residual)))
        residual = np.where(np.isnan(residual), widths - widths[self.counts].mean(), residual)
        return Trial(self, fit.r2, float(np.mean(residual[self.counts] ** 2)), fit.freedom)


def placing_of(instance: Instance, model: Model, demand_on: str | None, uniform: Uniform | None) -> Placing:
    """Without `uniform`, the instance keeps its own demand."""
    chains = chains_of(instance)
    if uniform is not None and demand_on is not None:
        unplaced = merged_instance(instance, chains) if demand_on in MERGED else instance
        instance = with_demand_on(unplaced, demand_on, uniform)
        # A ring that has become one edge carries nothing, though it may draw.
        instance = dataclasses.replace(instance, capacity=instance.capacity * (instance.tail != instance.head))
        if not instance.has_demand.any():
            raise InputError(
                f"{instance.name}: with the demand on the {demand_on}, no flow is left between forks and tips. "
                "Give --demand-on nodes."
            )
    measured = measured_of(instance)
    family = family_for(network_for(model, measured, instance.name), model.fitted)
    every_chain = np.ones(len(chains.tail), dtype=bool)
    return Placing(demand_on, measured, family, slope_for(model.held.get("gamma")), chains, every_chain)


def possible_placings(instance: Instance, model: Model, names: Iterable[str], uniform: Uniform) -> Iterator[Placing]:
    """A network may have no tips, for one."""
    for name in names:
        with contextlib.suppress(InputError):
            yield placing_of(instance, model, name, uniform)


def best_of(trials: list[Trial]) -> Trial:
    """A fit that has no more edges than parameters shows nothing, and comes last. Of equal ones, the first is taken."""
    trials = [trial for trial in trials if trial.freedom > 0] or trials[-1:]
    least = min(trial.misfit for trial in trials)
    return next(trial for trial in trials if trial.misfit <= least + _ALIKE)
