"""What a user asks of a sizing. With the network's file, it is all that a saved sizing needs to be checked again."""

from typing import Any, NamedTuple

HOURS_PER_YEAR = 8760


class Request(NamedTuple):
    """In the network's own units. A stored request leaves out the keys that have their defaults."""

    catalogue: list[dict[str, Any]]  # `diameter`, `cost` and perhaps `roughness`, by rising diameter
    min_pressure: float | None
    max_velocity: float | None
    limits: dict[str, dict[str, float]]  # `min_pressure`, `max_pressure` and `fire_flow`, by junction
    keep: list[str]
    reinforce: bool
    damage: float
    # Sizings that were stored without one of these two keys are checked against the limits that they were made for.
    opens_closed: bool = False  # whether closed placeholders may be built
    keeps_duties: bool = False  # whether the network must still do all that it does today

    max_pressure: float | None = None
    fire_flow: float | None = None
    fire_pressure: float | None = None  # None if there are no fires
    only: list[str] | None = None
    replace: bool = False
    demand_factor: float = 1.0
    duration: float | None = None  # in hours
    energy_price: float | None = None  # of a kWh
    years: float | None = None
    interest: float = 0.0  # a fraction for each year
    crs: str | None = None

    # The last three are found by running EPANET, and are None until then. They are stored, so that they stay the same
    # under another version of it.
    idle: list[str] | None = None  # pipes that carry no flow, and so keep their sizes
    below_zero: list[str] | None = None  # junctions for which no sizing was found that keeps them above 0
    default_max_pressure: float | None = None

    @property
    def worth_of_power(self) -> float:
        """The present worth of drawing 1 kW for all the years, paid at the end of each. 0 if energy has no price."""
        if self.energy_price is None or self.years is None:
            return 0.0
        annuity = (1 - (1 + self.interest) ** -self.years) / self.interest if self.interest else self.years
        return self.energy_price * HOURS_PER_YEAR * annuity
