"""The choice of open switches: the case, what the user asks, and the limits that follow from both."""

import functools
from dataclasses import dataclass

import numpy as np

from supplynet.instances.arrays import Flags
from supplynet.instances.inputs import Inputs
from supplynet.instances.power.case import PowerCase
from supplynet.instances.power.grid import Grid, SwitchId
from supplynet.instances.power.operation import ROUNDING, Limits, Operation, Scenarios, limits_of_file
from supplynet.instances.switching.barring import barred_switches
from supplynet.instances.switching.request import SwitchingRequest
from supplynet.instances.switching.supply import supply_branches

_SAME_AS_TODAY = 1e-6  # likewise: two power flows give one value to within this


def scenarios_of(case: PowerCase, request: SwitchingRequest) -> Scenarios:
    """With demands, a load keeps its power factor. A bus that generates keeps its reactive power, since its net load
    may be tiny.
    """
    grid = case.grid
    if request.profiles is not None:
        return case.scenarios_of(request.profiles)
    if request.demands is None or request.weights is None:
        return Scenarios.of_file(grid)
    own = grid.buses.demand
    real = request.demands / grid.base_mva
    is_load = (own.real > 0) & ~grid.buses.generates
    growth = np.divide(np.maximum(real, 0), own.real, out=np.ones_like(real), where=is_load)
    return Scenarios(real + 1j * growth * own.imag, request.weights / request.weights.sum())


@dataclass(frozen=True, eq=False)
class SwitchingProblem:
    """`today` is the library's power flow of the file as it was given."""

    case: PowerCase
    request: SwitchingRequest
    scenarios: Scenarios
    today: Operation
    notes: tuple[str, ...] = ()
    inputs: Inputs = ()
    seconds_to_judge: float = 0.0  # that reading the file and its power flows took, and so will take again

    @property
    def grid(self) -> Grid:
        return self.case.grid

    @functools.cached_property
    def supplied(self) -> Flags:
        return self.grid.supplied()

    @functools.cached_property
    def supply_branches(self) -> Flags:
        return supply_branches(self.grid)

    @functools.cached_property
    def barred(self) -> dict[SwitchId, str]:
        return barred_switches(self.grid)

    @functools.cached_property
    def switchable(self) -> set[SwitchId]:
        """The ids of the switches that may change."""
        chosen = self.request.switchable
        return set((switch.id for switch in self.grid.switches) if chosen is None else chosen) - self.barred.keys()

    @functools.cached_property
    def stated_limits(self) -> Limits:
        """Those of the file, with the user's least voltage in place of the file's."""
        limits = limits_of_file(self.grid)
        if self.request.min_voltage is None:
            return limits
        return limits._replace(min_voltage=np.where(self.grid.buses.is_star_point, 0.0, self.request.min_voltage))

    @functools.cached_property
    def limits(self) -> Limits:
        """Those that must hold. One of the file's that is broken today gives way to today's value."""
        stated = self.stated_limits
        too_low, too_high, overloaded = (excess > ROUNDING for excess in stated.excess(self.today))
        too_low &= self.request.min_voltage is None
        return Limits(
            np.where(too_low, self.today.lowest - _SAME_AS_TODAY, stated.min_voltage),
            np.where(too_high, self.today.highest + _SAME_AS_TODAY, stated.max_voltage),
            np.where(overloaded, self.today.loading + _SAME_AS_TODAY, stated.max_loading),
        )
