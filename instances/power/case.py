"""A user's power case: its file, its grid, and the AC power flow of the library that the file was made for."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import ClassVar, NamedTuple, Self

import numpy as np

from supplynet.instances.arrays import Flags
from supplynet.instances.errors import InputError
from supplynet.instances.files import SourceFile
from supplynet.instances.power.grid import Complexes, Grid, SwitchId
from supplynet.instances.power.nodal import NodalModel
from supplynet.instances.power.operation import (
    Flows,
    Limits,
    NoConvergenceError,
    Operation,
    PowerFlow,
    Scenarios,
    Tally,
    limits_of_file,
)
from supplynet.instances.power.profiles import Profile

MOST_ITERATIONS = 30  # of Newton's method; a power flow that needs more has no solution nearby
FEW_SCENARIOS = 48  # the library solves each of so many, in a second or two
_MOST_STEPS_ONE_BY_ONE = 2000  # which take it a minute for each configuration
_EXTREMES = 4  # scenarios for each kind of limit, that the library solves of many
_SAMPLE = 16  # further ones
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # whose multiples spread evenly, and keep to no hour of the day
_SAME_VOLTAGE = 1e-6  # per unit
_SAME_LOADING = 1e-5
_SAME_LOSS = 1e-4  # of the loss
_SAME_MW = 1e-6


class Elements(NamedTuple):
    """The rows of one of pandapower's tables."""

    indices: list[int]
    names: list[object]
    have_effect: Flags  # they are in service, have supply, and are no slack


def _differ(own: Flows, library: Flows) -> bool:
    """By more than the library's tolerance explains. It is trusted where only it has found a solution."""
    return not np.isnan(own.loss[0]) and not (
        np.allclose(own.voltage, library.voltage, rtol=0, atol=_SAME_VOLTAGE, equal_nan=True)
        and np.allclose(own.loading, library.loading, rtol=0, atol=_SAME_LOADING)
        and np.allclose(own.loss, library.loss, rtol=_SAME_LOSS, atol=_SAME_MW)
    )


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

    def elements(self, table: str) -> Elements:
        """Those of a table whose columns may have profiles."""
        raise InputError(
            f"{self.origin}: --profile is for a pandapower network. Give each bus's demand with --scenarios."
        )

    def scenarios_of(self, profiles: tuple[Profile, ...]) -> Scenarios:
        """For a case that has their `elements`."""
        raise NotImplementedError

    def flow_in(self, scenarios: Scenarios, row: int) -> PowerFlow:
        """The library's power flow of one of them. It may raise `NoConvergenceError`."""
        return self.power_flow(scenarios.demand[row] - self.grid.buses.demand)

    def _library_flow(self, scenarios: Scenarios, row: int) -> PowerFlow:
        try:
            return self.flow_in(scenarios, row)
        except NoConvergenceError:
            raise NoConvergenceError(row + 1) from None

    def _one_by_one(self, scenarios: Scenarios) -> Operation:
        count = len(scenarios.weights)
        tally = Tally(self.grid, scenarios.weights)
        for row in range(count):
            tally.add(Flows.of([self._library_flow(scenarios, row)]))
        return tally.operation(count)

    def _all_at_once(self, scenarios: Scenarios) -> Operation | None:
        """None if the library finds other figures in the extreme scenarios, or in a sample of the others."""
        model = NodalModel(self.grid)
        library_flow = functools.cache(functools.partial(self._library_flow, scenarios))
        operation = model.operation(scenarios, library_flow)
        stated = limits_of_file(self.grid)
        alike_everywhere = Limits._make(map(np.ones_like, stated))
        rows = stated.hardest_scenarios(operation, _EXTREMES) | alike_everywhere.hardest_scenarios(operation, _EXTREMES)
        rows |= {int(fraction % 1 * len(scenarios.weights)) for fraction in _GOLDEN_RATIO * np.arange(_SAMPLE)}
        for row in sorted(rows):
            if _differ(model.flows(scenarios.demand[[row]]), Flows.of([library_flow(row)])):
                return None
        return operation._replace(by_library=library_flow.cache_info().currsize)

    def operation(self, scenarios: Scenarios) -> Operation:
        """Many scenarios are solved at once, and the library solves only some. It may raise `NoConvergenceError`."""
        count = len(scenarios.weights)
        if count > FEW_SCENARIOS and (operation := self._all_at_once(scenarios)) is not None:
            return operation
        if scenarios.profiles and count > _MOST_STEPS_ONE_BY_ONE:
            cause = "; and ".join(self.left_out) or "something that the network has"
            raise InputError(
                f"{self.origin}: supplynet's own power flow leaves out {cause}, and {self.library} would take too long "
                f"for {count:,} steps. Do without that, or give at most {_MOST_STEPS_ONE_BY_ONE:,} steps."
            )
        return self._one_by_one(scenarios)
