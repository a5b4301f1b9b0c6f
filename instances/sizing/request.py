"""What a user asks of a sizing: the options of `size`, and how a result stores them.

With the network's file, a request is all that a stored sizing needs to be checked again.
"""

import math
from collections.abc import Iterable
from typing import Annotated, Any, NamedTuple

from supplynet.instances import strict_json
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.option_values import Amount, Choice, File, Ids, Number, Switch, Value, Whole
from supplynet.instances.options import Option, stored_fields
from supplynet.instances.units.amounts import as_fraction, as_money, in_unit
from supplynet.instances.units.conversion import as_written

HOURS_PER_YEAR = 8760
REMEDY = "Run supplynet size again."
ANY_STEP = "any"
WAIVABLE = ("tanks", "pumps", "valves", "standby")
_LIMITS = "the limits"
_CHOICES = "what may change, and what it costs"
_LONGEST_RUN = 87_600  # hours
_LONGEST_FIRE = 48  # hours
_MOST_YEARS = 1000
_MOST_PRICE = 1e9
_MOST_COST = 1e30


def _numbers(record: Any, place: str, allowed: tuple[str, ...], required: tuple[str, ...] = ()) -> dict[str, float]:
    given = strict_json.fields(record, place, allowed, required)
    return {key: strict_json.number(value, place, key) for key, value in given.items()}


def _stored_catalogue(value: Any, place: str) -> list[dict[str, float]]:
    rows = strict_json.items(value, place)
    catalogue = [_numbers(row, place, ("diameter", "cost", "roughness"), ("diameter", "cost")) for row in rows]
    if not any(row["diameter"] > 0 for row in catalogue):
        raise InputError(f"{place}: the catalogue has no size. {REMEDY}")
    return catalogue


def _stored_limits(value: Any, place: str) -> dict[str, dict[str, float]]:
    rows = strict_json.fields(value, place, None)
    return {name: _numbers(row, place, ("min_pressure", "max_pressure", "fire_flow")) for name, row in rows.items()}


def _stored_groups(value: Any, place: str) -> dict[str, str]:
    return {name: str(group) for name, group in strict_json.fields(value, place, None).items()}


class _Rules(Ids):
    python_type = "iterable or str"

    def checked(self, value: Any, name: str, origin: str) -> list[str] | None:
        items = [value] if isinstance(value, str) or not isinstance(value, Iterable) else value
        words = {word.strip().casefold() for item in items if item is not None for word in str(item).split(",")} - {""}
        if unknown := sorted(words - set(WAIVABLE)):
            raise InputError(f"{name} names {quoted(unknown[0])}, which is no rule. Give any of {', '.join(WAIVABLE)}.")
        return [rule for rule in WAIVABLE if rule in words] or None

    def stored(self, value: Any, name: str, place: str) -> list[str] | None:
        return self.checked(strict_json.items(value, place), f"{place}: {name}", place)


def _open_or_closed(given: Any, name: str) -> float:
    damage = as_fraction(given, name)
    if damage not in (0, 1):
        raise InputError(f"{name} is {quoted(damage)}. A real pipe is open or closed: give 0 or 1.")
    return float(damage)


def _factor(given: Any, name: str) -> Any:
    """With no more digits than the sized file will carry."""
    factor = as_fraction(given, name)
    return as_written(factor) if isinstance(factor, float) else factor


def _yearly_rate(given: Any, name: str) -> float:
    """A fraction, or a percentage with its sign. A bare 5 might mean either, and is refused."""
    fraction = as_fraction(given, name)
    try:
        rate = float(fraction)
    except (TypeError, ValueError):
        rate = math.nan
    if not 0 <= rate < 1:
        raise InputError(f"{name} is {quoted(given)}. Give the rate for a year, as 4% or 0.04.")
    return rate


class Request(NamedTuple):
    """In the network's own units. A stored request leaves out the keys that have their defaults."""

    # `diameter`, `cost` and perhaps `roughness`, by rising diameter.
    catalogue: Annotated[
        list[dict[str, Any]],
        Option(
            File(_stored_catalogue),
            "FILE",
            "a table of diameter, cost per length and perhaps roughness",
            _CHOICES,
            is_required=True,
        ),
    ]
    min_pressure: Annotated[
        float | None,
        Option(
            Amount(),
            "P",
            "at each junction with a demand or an emitter: in the network's unit, or as 30m or 40psi",
            _LIMITS,
        ),
    ]
    max_velocity: Annotated[
        float | None, Option(Amount(), "V", "in any pipe: in the network's unit, or as 2m/s", _LIMITS)
    ]
    # By junction.
    limits: Annotated[
        dict[str, dict[str, float]],
        Option(
            File(_stored_limits), "FILE", "a table of id, and any of min_pressure, max_pressure and fire_flow", _LIMITS
        ),
    ]
    keep: Annotated[
        list[str],
        Option(
            Ids(),
            "ID,ID",
            "pipes that stay as they are and cost nothing, or a table with a column id",
            _CHOICES,
            default=(),
        ),
    ]
    reinforce: Annotated[
        bool, Option(Switch(), "", "all pipes stay, and each may get a new one beside it", _CHOICES, default=False)
    ]
    damage: Annotated[
        float,
        Option(
            Number(0, 1, _open_or_closed),
            "1",
            "with 1, the pressure limits hold with any one pipe closed",
            _LIMITS,
            default=0,
        ),
    ]
    # Sizings that were stored without one of these three keys are checked against the limits that they were made for.
    opens_closed: Annotated[bool, Switch()] = False  # whether closed placeholders may be built
    keeps_duties: Annotated[bool, Switch()] = False  # whether the network must still do all that it does today
    spares_wells: Annotated[bool, Switch()] = False  # whether `demand_factor` leaves the wells as they are

    max_pressure: Annotated[
        float | None,
        Option(
            Amount(),
            "P",
            "at any junction (default: 1.25 times the greatest of today or of the largest sizes)",
            _LIMITS,
        ),
    ] = None
    fire_flow: Annotated[
        float | None,
        Option(Amount(), "Q", "each consumer in turn draws so much more: as 30L/s or 500gpm", _LIMITS),
    ] = None
    # None if there are no fires.
    fire_pressure: Annotated[
        float | None, Option(Amount(), "P", "the least of any consumer during a fire (default: 14m)", _LIMITS)
    ] = None
    # Both are None without fires, and in a sizing from before there were these options. Its fires are at the peak and
    # do not last, and a junction without demand has no limit during them.
    fire_at: Annotated[
        str | None,
        Option(
            Choice((ANY_STEP, "peak")),
            "any|peak",
            "a fire may begin at any hydraulic step, or only at that of greatest demand (default: any)",
            _LIMITS,
        ),
    ] = None
    fire_duration: Annotated[
        float | None,
        Option(
            Number(0, _LONGEST_FIRE, lambda value, name: in_unit(value, "h", name)),
            "HOURS",
            "for how long a fire lasts, while the tanks fall (default: 2)",
            _LIMITS,
        ),
    ] = None
    waive: Annotated[
        list[str] | None,
        Option(
            _Rules(),
            "RULE,RULE",
            f"lift rules that hold without asking: {', '.join(WAIVABLE)}",
            _LIMITS,
            default=(),
        ),
    ] = None
    never_narrower: Annotated[
        bool, Option(Switch(), "", "each pipe stays at least as wide as today", _CHOICES, default=False)
    ] = False
    # The group of each pipe.
    groups: Annotated[
        dict[str, str] | None,
        Option(File(_stored_groups), "FILE", "a table of id and group. The pipes of a group get one size", _CHOICES),
    ] = None
    max_cost: Annotated[
        float | None,
        Option(
            Number(0, _MOST_COST, lambda value, name: as_money(value, None, None, name)),
            "C",
            "in place of the cheapest, the best sizing for this budget: as few fires as possible fail, and then the "
            "resilience is greatest",
            _CHOICES,
        ),
    ] = None
    front: Annotated[
        int | None,
        Option(Whole(2), "N", "also find so many sizings, from the cheapest to the most resilient", _CHOICES),
    ] = None
    only: Annotated[
        list[str] | None,
        Option(Ids(), "ID,ID", "size only these pipes, or those in a table with a column id", _CHOICES),
    ] = None
    replace: Annotated[
        bool, Option(Switch(), "", "each pipe stays at no cost, or is replaced by a new one", _CHOICES, default=False)
    ] = False
    demand_factor: Annotated[
        float,
        Option(
            Number(0.001, 1000, _factor),
            "F",
            "design for so many times the demands, with the wells as they are. The sized file carries this multiplier",
            _LIMITS,
            default=1,
        ),
    ] = 1.0
    duration: Annotated[
        float | None,
        Option(
            Number(0, _LONGEST_RUN, lambda value, name: in_unit(value, "h", name)),
            "HOURS",
            "the hours to run for, in place of the file's. With 0 there is one steady state",
            _LIMITS,
        ),
    ] = None
    energy_price: Annotated[
        float | None,
        Option(
            Number(0, _MOST_PRICE, lambda value, name: as_money(value, "kWh", None, name)),
            "P",
            "the price of a kWh. The present worth of the pumping is then part of what is minimised",
            _CHOICES,
        ),
    ] = None
    years: Annotated[
        float | None,
        Option(
            Number(0, _MOST_YEARS, lambda value, name: in_unit(value, "years", name)),
            "N",
            "for how many years the pumping is paid",
            _CHOICES,
        ),
    ] = None
    interest: Annotated[
        float,
        Option(
            Number(0, 1, _yearly_rate), "R", "by which later years count for less: as 4% or 0.04 (default: 0)", _CHOICES
        ),
    ] = 0.0
    crs: Annotated[
        str | None,
        Option(
            Value(),
            "CRS",
            "of the network's coordinates, such as EPSG:25832, for a map of the pipes",
            "reading the files",
        ),
    ] = None

    # The last three are found by running EPANET, and are None until then. They are stored, so that they stay the same
    # under another version of it.
    idle: Annotated[list[str] | None, Ids()] = None  # pipes that carry no flow, and so keep their sizes
    below_zero: Annotated[list[str] | None, Ids()] = None  # junctions that no sizing was found to keep above 0
    default_max_pressure: Annotated[float | None, Amount()] = None

    def waives(self, rule: str) -> bool:
        return rule in (self.waive or ())

    @property
    def worth_of_power(self) -> float:
        """The present worth of drawing 1 kW for all the years, paid at the end of each. 0 if energy has no price."""
        if self.energy_price is None or self.years is None:
            return 0.0
        annuity = (1 - (1 + self.interest) ** -self.years) / self.interest if self.interest else self.years
        return self.energy_price * HOURS_PER_YEAR * annuity


def request_as_dict(request: Request) -> dict[str, Any]:
    defaults = Request._field_defaults
    return {key: value for key, value in request._asdict().items() if key not in defaults or value != defaults[key]}


def read_request(value: Any, origin: str) -> Request:
    place = f"{origin}: request"
    required = [key for key in Request._fields if key not in Request._field_defaults]
    return Request(**stored_fields(Request, strict_json.fields(value, place, None, required), place))
