"""A user's power case: its file, its grid, and the AC power flow of the library that the file was made for."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import ClassVar, NamedTuple, Self

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.files import SourceFile
from supplynet.instances.power.grid import Complexes, Grid, SwitchId

MOST_ITERATIONS = 30  # of Newton's method; a power flow that needs more has no solution nearby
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


class Scenarios(NamedTuple):
    """Each row of `demand` takes the place of the buses' own."""

    demand: Complexes
    weights: Floats  # which sum to 1

    @classmethod
    def of_file(cls, grid: Grid) -> Self:
        return cls(grid.buses.demand[None, :], np.ones(1))


class Operation(NamedTuple):
    """The power flows of all scenarios: the extremes of voltages and loadings, and the means of powers."""

    lowest: Floats
    highest: Floats
    loading: Floats
    loss_kw: float
    supply_kw: Floats


class PowerCase(ABC):
    """`origin` names the file in messages, and `notes` say what was assumed in reading it.

    `left_out` names whatever bears on the losses or the limits, and is not in the `grid`.
    """

    library: ClassVar[str]  # whose power flow is run, as pip names it
    numbering: str  # how the switches get their ids, as a sentence
    grid: Grid
    seconds_to_read: float  # apart from importing the library

    def __init__(self, source: SourceFile, origin: str, switch_lines: bool = False) -> None:
        self.switch_lines = switch_lines  # whether lines without a switch go in and out of service too
        self.source = source
        self.origin = origin
        self.notes: list[str] = []
        self.left_out: list[str] = []

    @abstractmethod
    def power_flow(self, extra_demand: Complexes) -> PowerFlow:
        """With so much more demand at each bus, per unit. It may raise `NoConvergenceError`."""

    @abstractmethod
    def switched_content(self, changed: Collection[SwitchId]) -> bytes:
        """The user's file, in which the switches with these ids have changed their states."""

    def reread(self, content: bytes) -> Self:
        """The case that a changed copy of the file holds."""
        return type(self)(self.source._replace(content=content), self.origin, self.switch_lines)

    def operation(self, scenarios: Scenarios) -> Operation:
        buses = len(self.grid.buses.ids)
        lowest = np.full(buses, np.inf)
        highest = np.zeros(buses)
        loading = np.zeros(len(self.grid.branches.names))
        supply = np.zeros(buses)
        loss = 0.0
        for number, (demand, weight) in enumerate(zip(*scenarios, strict=True), 1):
            try:
                flow = self.power_flow(demand - self.grid.buses.demand)
            except NoConvergenceError:
                raise NoConvergenceError(number) from None
            lowest = np.minimum(lowest, flow.voltage)
            highest = np.maximum(highest, flow.voltage)
            loading = np.maximum(loading, flow.loading)
            supply += weight * flow.supply
            loss += weight * flow.loss
        return Operation(lowest, highest, loading, float(loss) * KW_PER_MW, supply * KW_PER_MW)
