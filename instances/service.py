"""The service that routes must give: what flows in them, the limits that hold, and how demands add up."""

from typing import Any, NamedTuple

import numpy as np

from supplynet.instances import strict_json
from supplynet.instances.arguments import parameter
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError, quoted

_MORE_THAN_0 = 1e-60
RANGES = {
    "voltage": (1.0, 2e6),
    "power_factor": (0.1, 1.0),
    "temperature_spread": (0.1, 200.0),
    "max_drop": (_MORE_THAN_0, 1e60),
    "min_pressure": (0.0, 1e4),
}


class Simultaneity(NamedTuple):
    """Of the sum of n consumers' demands, the share floor + (1 - floor) / n^power is drawn at one time."""

    floor: float
    power: float = 0.5

    def share(self, consumers: Floats) -> Floats:
        return self.floor + (1 - self.floor) / np.maximum(consumers, 1.0) ** self.power

    @classmethod
    def checked(cls, numbers: list, origin: str) -> "Simultaneity":
        """With a power above 1, more consumers could draw less together."""
        if not 1 <= len(numbers) <= len(cls._fields):
            raise InputError(f"{origin}: simultaneity is {quoted(numbers)}. Give G or G,P, such as 0.2,0.75.")
        names = ("the G of simultaneity", "the P of simultaneity")
        return cls(*(parameter(origin, name, number, 0, 1) for name, number in zip(names, numbers, strict=False)))


class Service(NamedTuple):
    """A voltage means power, and a temperature spread means heat."""

    voltage: float | None = None  # V, between phases
    power_factor: float | None = None
    temperature_spread: float | None = None  # K
    is_water: bool = False  # it is false in the results of releases that knew neither drops nor heights
    max_drop: float | None = None  # in percent for power, and otherwise in bar
    min_pressure: float | None = None  # m
    simultaneity: Simultaneity | None = None


def service_from_json(value: Any, origin: str) -> Service:
    place = f"{origin}: service"
    given = strict_json.fields(value, place, Service._fields)
    found: dict[str, Any] = {key: parameter(place, key, given[key], *RANGES[key]) for key in RANGES if key in given}
    if "simultaneity" in given:
        found["simultaneity"] = Simultaneity.checked(strict_json.items(given["simultaneity"], place), place)
    return Service(is_water=given.get("is_water") is True, **found)


def service_to_json(service: Service) -> dict[str, Any]:
    given = {key: value for key, value in service._asdict().items() if value is not None and value is not False}
    if service.simultaneity is not None:
        given["simultaneity"] = list(service.simultaneity)
    return given
