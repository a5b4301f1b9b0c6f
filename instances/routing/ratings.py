"""What each size of a supplier's list carries: by its stated flow, its current, or its bore. The least counts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from supplynet.instances.catalogue import Size
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.media import METRES_PER_BAR, PASCALS_PER_BAR, Heat, Medium, Power, Water, bore_area
from supplynet.instances.readers.file_units import Column, FileUnits
from supplynet.instances.readers.tables.quantities import UnitTable, quantity
from supplynet.instances.reading_options import PriceOptions
from supplynet.instances.routing.cables import currents
from supplynet.instances.service import Service
from supplynet.instances.units.conversion import as_written, converted, factor_between

_FASTEST = 3.0  # m/s, for water that is limited by its pressure alone
_SEARCHED_VELOCITIES = (1e-9, 1e3)  # m/s, between which the flow at a gradient is sought
_GRADIENTS = {"Pa/m": 1.0, "m/km": PASCALS_PER_BAR / METRES_PER_BAR / 1000}


class BoreLimits(NamedTuple):
    """What limits the flow in a bore."""

    velocity: float | None  # m/s
    gradient: float | None  # Pa/m, in one pipe

    @classmethod
    def of(cls, flags: PriceOptions, origin: str) -> "BoreLimits":
        def positive(name: str, worth: dict[str, float]) -> float | None:
            value = getattr(flags, name)
            number = None if value is None else quantity(value, name, worth, origin)
            if number is not None and not number > 0:
                raise InputError(
                    f"{origin}: {name} is {quoted(value)}. Give a positive number, in {next(iter(worth))}."
                )
            return number

        return cls(positive("max_velocity", {"m/s": 1.0}), positive("max_gradient", _GRADIENTS))

    @property
    def flag(self) -> str | None:
        """The first that is given."""
        if self.velocity is not None:
            return "--max-velocity"
        return None if self.gradient is None else "--max-gradient"


def _flow_at(velocity: float, size: Size, medium: Medium) -> float:
    return 1000 * velocity * bore_area(size) * medium.flow_of("L/s")


def _flow_at_gradient(gradient: float, size: Size, medium: Medium, place: str) -> float:
    from scipy.optimize import brentq

    pipes = Heat.PIPES if isinstance(medium, Heat) else 1

    def excess(velocity: float) -> float:
        drop = float(medium.gradient(size, np.array(_flow_at(velocity, size, medium))))
        return drop * PASCALS_PER_BAR / pipes - gradient

    slowest, fastest = _SEARCHED_VELOCITIES
    if not excess(slowest) < 0 < excess(fastest):
        raise InputError(f"{place}: no flow loses {gradient:g} Pa/m in a bore of {size.diameter:g} mm. Check both.")
    return _flow_at(brentq(excess, slowest, fastest, xtol=1e-14), size, medium)


def _flag_that_converts(unit: str, other: str) -> str | None:
    media = {"--voltage 400V": Power(1.0, 1.0), "--temperature-spread 30K": Heat(1.0)}
    return next((flag for flag, medium in media.items() if medium.flow_in(unit) and medium.flow_in(other)), None)


class Ratings:
    """Those of one list. Flows are in the demands' unit."""

    def __init__(self, table: UnitTable, medium: Medium | None, units: FileUnits) -> None:
        self._table = table
        self._medium = medium
        self._units = units
        self.flow_factor = self._factor_of_stated_flows() if "max_flow" in table.columns else 1.0

    def _in_demands(self, flow: float) -> float:
        """A flow of the medium, in the demands' unit."""
        assert self._medium is not None
        return as_written(flow / self._medium.flow_of(self._units.stated.demand))

    def _factor_of_stated_flows(self) -> float:
        """The medium converts between kinds of unit, as from kg/s to kW."""
        table = self._table
        own = table.units["max_flow"]
        wanted = self._units.stated.demand
        column = Column(table.top, table.heading("max_flow"), own)
        if self._medium is not None and own is not None and not factor_between(own, wanted or self._medium.usual_unit):
            flow = self._medium.flow_in(own)
            if flow is not None:
                self._units.notes.append(f"{column} was converted from {own} to {wanted or self._medium.usual_unit}.")
                return self._in_demands(flow)
        if own and wanted and not factor_between(own, wanted) and (flag := _flag_that_converts(own, wanted)):
            raise InputError(
                f"{column} is in {own}, and the demands are in {wanted}. Add a flag that converts the one to the "
                f"other, such as {flag}. Or give both in one unit."
            )
        return self._units.factor("max_flow", column)

    def _of_bores(self, sizes: list[Size], limits: BoreLimits) -> Iterator[list[float]]:
        table = self._table
        medium = self._medium
        unit = self._units.stated.demand
        if isinstance(medium, Power):
            raise InputError(f"{table.top}: {limits.flag} is for pipes, and --voltage for cables. Keep one.")
        if any(size.diameter is None for size in sizes):
            raise InputError(f"{table.top}: {limits.flag} needs a column diameter. Add it, or leave the flag out.")
        if medium is None:
            raise InputError(
                f"{table.top}: a diameter and {limits.flag} give a flow of water, and the demands are in {unit}. For "
                f"heat, add --temperature-spread 30K. Or give a column max_flow ({unit})."
            )
        taken = unit or medium.usual_unit
        if limits.velocity is not None:
            self._units.notes.append(f"Each size carries what fills its bore at {limits.velocity:g} m/s, in {taken}.")
            yield [self._in_demands(_flow_at(limits.velocity, size, medium)) for size in sizes]
        if limits.gradient is not None:
            self._units.notes.append(f"Each size carries what loses {limits.gradient:g} Pa/m in one pipe, in {taken}.")
            flows = (size.diameter and _flow_at_gradient(limits.gradient, size, medium, table.top) for size in sizes)
            yield [self._in_demands(flow or 0.0) for flow in flows]

    def _of_currents(self) -> list[float]:
        assert self._medium is not None
        per_ampere = self._medium.flow_of("A")
        return [self._in_demands(current * per_ampere) for current in currents(self._table, self._units.notes)]

    def _remedy(self, has_bores: bool) -> str:
        """For a list that gives no flow."""
        if "max_i_ka" in self._table.columns:
            return "Its currents need the voltage between phases. Add that, as in --voltage 400V."
        if isinstance(self._medium, Power):
            return "Add a column max_i_ka or current (A), or max_flow in the demands' unit."
        if has_bores and self._medium is not None:
            return "Add --max-velocity 1 or --max-gradient 150Pa/m. Or add a column max_flow, in the demands' unit."
        if has_bores and self._units.stated.demand is not None:
            return "For heat, add --temperature-spread 30K, and --max-velocity 1 or --max-gradient 150Pa/m."
        needs = "--max-velocity or --max-gradient, and for heat also --temperature-spread"
        return f"Add a column max_flow, in the demands' unit. Or give diameters, with {needs}."

    def max_flows(self, sizes: list[Size], limits: BoreLimits, service: Service) -> list[float]:
        table = self._table
        has_bores = all(size.diameter is not None for size in sizes)
        found = []
        if "max_flow" in table.columns:
            found.append([converted(flow, self.flow_factor) for flow in table.numbers("max_flow")])
        if "max_i_ka" in table.columns and isinstance(self._medium, Power):
            found.append(self._of_currents())
        limits_pressure = service.min_pressure is not None or service.max_drop is not None
        if not found and limits.flag is None and has_bores and limits_pressure and isinstance(self._medium, Water):
            limits = BoreLimits(_FASTEST, None)
        if limits.flag is not None:
            found += self._of_bores(sizes, limits)
        if not found:
            raise InputError(f"{table.top}: nothing says how much each size carries. {self._remedy(has_bores)}")
        return [min(flows) for flows in zip(*found, strict=True)]
