"""The units that a file names for its demands and lengths. They matter once there are prices, or an EPANET file."""

import math
import re
from typing import NamedTuple

FOOT = 0.3048  # m
GALLON = 0.003785411784  # m³
METRES = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters", "lm", "lfm"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet", "lf"), FOOT),
    **dict.fromkeys(("km", "kilometre", "kilometer"), 1000.0),
    **dict.fromkeys(("yd", "yard"), 3 * FOOT),
    **dict.fromkeys(("mi", "mile", "miles"), 5280 * FOOT),
    "cm": 0.01,
    "mm": 0.001,
    **dict.fromkeys(("um", "µm", "μm"), 1e-6),
}
_LITRES = {
    **dict.fromkeys(("l", "litre", "litres", "liter", "liters"), 1.0),
    **dict.fromkeys(("m3", "m^3", "cbm"), 1000.0),
    **dict.fromkeys(("gal", "gallons"), 1000 * GALLON),
    "ml": 1e6,  # megalitres
    "mgal": 1e9 * GALLON,
    "ft3": 1000 * FOOT**3,
}
_SECONDS = {
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), 86400.0),
    **dict.fromkeys(("a", "y", "yr", "year"), 365 * 86400.0),
}
_ABBREVIATIONS = {  # as EPANET has them
    **{"lps": "l/s", "lpm": "l/min", "cms": "m3/s", "cmh": "m3/h", "cmd": "m3/d", "mld": "ml/d"},
    **{"gpm": "gal/min", "gpd": "gal/d", "mgd": "mgal/d", "cfs": "ft3/s"},
}
_POWER = re.compile(r"(?:[kmg]?(?:w|wh|va)|k?a|amps?)(?:th|el|e|t|p)?")


class StatedUnits(NamedTuple):
    """As the files spell them, or None where they name none."""

    demand: str | None = None
    length: str | None = None
    money: str | None = None


def _plain(unit: str) -> str:
    """Without its case and spacing, and with one spelling for "per"."""
    return re.sub(r"[\s_]", "", re.sub(r"[\s_]per[\s_]", "/", unit.casefold().replace("³", "3")))


def litres_per_second(unit: str) -> float | None:
    """The size of a unit of flow, or None for any other unit."""
    plain = _plain(unit)
    volume, _, time = _ABBREVIATIONS.get(plain, plain).partition("/")
    if volume == "ml" and _SECONDS.get(time) != _SECONDS["d"]:  # per minute, it is millilitres
        return None
    return _LITRES[volume] / _SECONDS[time] if volume in _LITRES and time in _SECONDS else None


def is_unit_of_demand(text: str) -> bool:
    """Whether this is a flow, a power, a current or some rate, and not a remark such as "peak"."""
    plain = _plain(text)
    return bool(litres_per_second(text) or _POWER.fullmatch(plain) or re.fullmatch(r"[a-z][a-z3]*/[a-z]+", plain))


def is_same_unit(first: str, second: str) -> bool:
    """For two units of demand. L/s is lps, and kW is kW_th."""
    sizes = [litres_per_second(unit) for unit in (first, second)]
    if sizes[0] and sizes[1]:
        return math.isclose(sizes[0], sizes[1], rel_tol=1e-6)
    return len({re.sub(r"(?<=w)(th|el|e|t|p)$|(?<=^a)mps?$", "", _plain(unit)) for unit in (first, second)}) == 1
