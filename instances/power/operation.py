"""How a grid operates over its scenarios, and the limits that it is held to."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.power.grid import Complexes, Grid
from supplynet.instances.power.profiles import Profile

KW_PER_MW = 1000
NEGLIGIBLE_KW = 1e-6  # less is the rounding of a power flow
ROUNDING = 1e-9  # of a voltage or a loading: by so little, no limit counts as broken


class NoConvergenceError(RuntimeError):
    """A power flow found no solution. `scenario` counts from 1."""

    def __init__(self, scenario: int = 1) -> None:
        super().__init__(scenario)
        self.scenario = scenario


class PowerFlow(NamedTuple):
    """One solution. Powers are in MW."""

    voltage: Floats  # of each bus, per unit; NaN where there is no supply
    loading: Floats  # of each branch, as a fraction of its rating; 0 without one
    loss: float  # in all lines and transformers
    supply: Floats  # that each bus takes from the grid above, if it is a substation


class Flows(NamedTuple):
    """The fields of `PowerFlow`, with a row for each of several scenarios. The loss is NaN without a solution."""

    voltage: Floats
    loading: Floats
    loss: Floats
    supply: Floats

    @classmethod
    def of(cls, flows: Sequence[PowerFlow]) -> Self:
        return cls._make(map(np.array, zip(*flows, strict=True)))


class Scenarios(NamedTuple):
    """Each row of `demand` takes the place of the buses' own. If there are `profiles`, the rows are their steps."""

    demand: Complexes
    weights: Floats  # which sum to 1
    profiles: tuple[Profile, ...] = ()

    @classmethod
    def of_file(cls, grid: Grid) -> Self:
        return cls(grid.buses.demand[None, :], np.ones(1))

    @property
    def noun(self) -> str:
        return "step" if self.profiles else "scenario"


class Operation(NamedTuple):
    """The power flows of all scenarios: the extremes of voltages and loadings, and the means of powers."""

    lowest: Floats
    highest: Floats
    loading: Floats
    loss_kw: float
    supply_kw: Floats
    reached_in: tuple[Ints, Ints, Ints]  # the scenario of each of those three extremes, counted from 0
    by_library: int  # how many of the scenarios the library has solved


class Tally:
    """Gathers the power flows of the scenarios, in their order, into an `Operation`."""

    def __init__(self, grid: Grid, weights: Floats) -> None:
        sizes = (len(grid.buses.ids), len(grid.buses.ids), len(grid.branches.names))
        self._weights = weights
        self._done = 0
        self._most = [np.full(size, -np.inf) for size in sizes]
        self._reached_in = [np.zeros(size, dtype=np.int64) for size in sizes]
        self._loss = 0.0
        self._supply = np.zeros(sizes[0])

    def add(self, flows: Flows) -> None:
        found = (-flows.voltage, flows.voltage, flows.loading)
        for values, most, reached_in in zip(found, self._most, self._reached_in, strict=True):
            greatest = values.max(axis=0)
            is_new = np.flatnonzero(greatest > most)
            reached_in[is_new] = self._done + values[:, is_new].argmax(axis=0)
            np.maximum(most, greatest, out=most)
        weights = self._weights[self._done : self._done + len(flows.loss)]
        self._loss += float(weights @ flows.loss)
        self._supply += weights @ flows.supply
        self._done += len(weights)

    def operation(self, by_library: int) -> Operation:
        negated_lowest, highest, loading = self._most
        in_low, in_high, in_loaded = self._reached_in
        powers = (self._loss * KW_PER_MW, self._supply * KW_PER_MW)
        return Operation(-negated_lowest, highest, loading, *powers, (in_low, in_high, in_loaded), by_library)


class Limits(NamedTuple):
    """For each bus or branch. A loading is a fraction of the rating."""

    min_voltage: Floats
    max_voltage: Floats
    max_loading: Floats

    def excess(self, operation: Operation) -> "Limits":
        """By how much each is broken. It is negative where one holds, and NaN at a bus without supply."""
        return Limits(
            self.min_voltage - operation.lowest,
            operation.highest - self.max_voltage,
            operation.loading - self.max_loading,
        )

    def hardest_scenarios(self, operation: Operation, each: int, above: float = -np.inf) -> set[int]:
        """For each kind of limit, so many scenarios: those with the greatest excesses, if these lie `above` a value."""
        found: set[int] = set()
        for excess, reached_in in zip(self.excess(operation), operation.reached_in, strict=True):
            places = np.flatnonzero(excess > above)
            worst_first = reached_in[places[np.argsort(-excess[places], kind="stable")]]
            found.update(list(dict.fromkeys(worst_first.tolist()))[:each])
        return found


def limits_of_file(grid: Grid) -> Limits:
    return Limits(grid.buses.min_voltage, grid.buses.max_voltage, np.ones(len(grid.branches.names)))
