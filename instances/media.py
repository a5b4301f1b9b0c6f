"""What flows along a route: power, heat or water. Each has a unit of flow, and a law for the drop along an edge."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.catalogue import Catalogue, Size
from supplynet.instances.epanet.units import PRESSURES
from supplynet.instances.service import Service
from supplynet.instances.units.conversion import factor_between

METRES_PER_BAR = PRESSURES["bar"]  # of water, as EPANET has it
PASCALS_PER_BAR = 1e5
DEFAULT_C = 130.0  # of Hazen and Williams, between that of new plastic and of old iron
_DEFAULT_ROUGHNESS = 0.05  # mm, that of new steel pipe
# Water at 60 °C, from the formulations of the IAPWS. The libraries that have those are large, or under the GPL.
_HOT_DENSITY = 983.2  # kg/m³
_HOT_HEAT_CAPACITY = 4185.0  # J/(kg K)
_HOT_VISCOSITY = 4.66e-4  # Pa s
_LOG_REYNOLDS = np.linspace(math.log(1e2), math.log(1e9), 1024)  # between these, a factor is right to 2e-6
_LEAST_REYNOLDS = 1e-200  # keeps a divisor positive


class Medium(ABC):
    """Its flows are in SI units: W of power, kg/s of a heat network's water, and m³/s of drinking water."""

    usual_unit: ClassVar[str]  # in which demands are taken if they name none
    drop_unit: ClassVar[str]  # as it follows a number
    exponent: ClassVar[float]  # the drop grows about like this power of the flow
    drop_column: ClassVar[str]  # of a catalogue, without which there is no drop

    @abstractmethod
    def _worths(self) -> dict[str, float]:
        """The flow that one of each of some units stands for."""

    def flow_in(self, unit: str | None) -> float | None:
        """The flow that one of this unit stands for. None if the medium has no such unit."""
        for known, worth in self._worths().items():
            if (factor := factor_between(unit or self.usual_unit, known)) is not None:
                return factor * worth
        return None

    def flow_of(self, unit: str | None) -> float:
        """The same, for a unit that the medium is known to have."""
        flow = self.flow_in(unit)
        assert flow is not None
        return flow

    def has_drops(self, catalogue: Catalogue) -> bool:
        return all(getattr(size, self.drop_column) is not None for size in catalogue)

    @abstractmethod
    def gradient(self, size: Size, flow: Floats) -> Floats:
        """The drop along one metre, for flows of 0 or more. It is convex in the flow."""

    @abstractmethod
    def assumptions(self, catalogue: Catalogue) -> Iterator[str]:
        """Those on which the drops rest, each in one line."""


@dataclass(frozen=True)
class Power(Medium):
    voltage: float
    power_factor: float
    usual_unit = "kW"
    drop_unit = "%"
    exponent = 1.0
    drop_column = "r_ohm_per_km"

    def _worths(self) -> dict[str, float]:
        return {"W": 1.0, "VA": self.power_factor, "A": math.sqrt(3) * self.voltage * self.power_factor}

    def gradient(self, size: Size, flow: Floats) -> Floats:
        reactive_share = math.tan(math.acos(self.power_factor))
        ohms_per_metre = ((size.r_ohm_per_km or 0.0) + (size.x_ohm_per_km or 0.0) * reactive_share) / 1000
        return 100 * flow * ohms_per_metre / self.voltage**2

    def assumptions(self, catalogue: Catalogue) -> Iterator[str]:
        yield (
            f"Power flows in three balanced phases, at {self.voltage:,g} V between them and a power factor of "
            f"{self.power_factor:g}."
        )
        if self.has_drops(catalogue):
            yield "The drop is by the linear formula, from the source's own voltage. A power flow gives a little more."
            if self.power_factor < 1 and any(size.x_ohm_per_km is None for size in catalogue):
                yield "The catalogue gives no reactance, which is taken as 0."


def bore_area(size: Size) -> float:
    """In m²."""
    return math.pi / 4 * _bore(size) ** 2


def _bore(size: Size) -> float:
    assert size.diameter is not None
    return size.diameter / 1000


@functools.cache
def _log_turbulent_factors(relative_roughness: float) -> Floats:
    """The library solves Colebrook's equation for one flow at a time, and a search asks about millions."""
    from fluids.friction import Clamond

    return np.log([Clamond(reynolds, relative_roughness) for reynolds in np.exp(_LOG_REYNOLDS).tolist()])


def _friction_factor(reynolds: Floats, relative_roughness: float) -> Floats:
    """Colebrook's, or the laminar one where that is larger."""
    reynolds = np.maximum(reynolds, _LEAST_REYNOLDS)
    turbulent = np.exp(np.interp(np.log(reynolds), _LOG_REYNOLDS, _log_turbulent_factors(relative_roughness)))
    return np.maximum(turbulent, 64 / reynolds)


@dataclass(frozen=True)
class Heat(Medium):
    temperature_spread: float
    usual_unit = "kW"
    drop_unit = " bar"
    exponent = 1.9
    drop_column = "diameter"
    PIPES: ClassVar[int] = 2  # along an edge: the supply and the return

    def _worths(self) -> dict[str, float]:
        return {"W": 1 / (_HOT_HEAT_CAPACITY * self.temperature_spread), "kg/s": 1.0, "L/s": _HOT_DENSITY / 1000}

    def gradient(self, size: Size, flow: Floats) -> Floats:
        bore = _bore(size)
        velocity = flow / (_HOT_DENSITY * bore_area(size))
        roughness = (size.roughness or _DEFAULT_ROUGHNESS) / 1000
        factor = _friction_factor(_HOT_DENSITY * velocity * bore / _HOT_VISCOSITY, roughness / bore)
        return self.PIPES * factor / bore * _HOT_DENSITY * velocity**2 / 2 / PASCALS_PER_BAR

    def assumptions(self, catalogue: Catalogue) -> Iterator[str]:
        yield (
            f"Heat is carried by water at a mean of 60 °C, which returns {self.temperature_spread:g} K cooler. "
            "No heat is lost on the way."
        )
        if self.has_drops(catalogue):
            yield "The drop is by Darcy-Weisbach, for supply and return together, without bends and substations."
            if any(size.roughness is None for size in catalogue):
                yield f"Where the catalogue gives no roughness, it is taken as {_DEFAULT_ROUGHNESS:g} mm."


@dataclass(frozen=True)
class Water(Medium):
    usual_unit = "L/s"
    drop_unit = " bar"
    exponent = 1.852
    drop_column = "diameter"

    def _worths(self) -> dict[str, float]:
        return {"L/s": 0.001}

    def gradient(self, size: Size, flow: Floats) -> Floats:
        """The constants are those of EPANET's manual, converted from feet."""
        head_loss = 10.66683 * (flow / (size.roughness or DEFAULT_C)) ** self.exponent / _bore(size) ** 4.871
        return head_loss / METRES_PER_BAR

    def assumptions(self, catalogue: Catalogue) -> Iterator[str]:
        if self.has_drops(catalogue):
            yield "The drop is the loss of head by Hazen-Williams, without bends and valves."
            if any(size.roughness is None for size in catalogue):
                yield f"Where the catalogue gives no roughness, C is taken as {DEFAULT_C:g}."


def medium_of(service: Service) -> Medium | None:
    """None if nothing says what flows."""
    if service.voltage is not None:
        return Power(service.voltage, service.power_factor or 1.0)
    if service.temperature_spread is not None:
        return Heat(service.temperature_spread)
    return Water() if service.is_water else None
