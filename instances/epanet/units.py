"""EPANET's systems of units, in SI, with the sizes that its engine gives them."""

from typing import NamedTuple

FOOT = 0.3048  # m
INCH = 0.0254
_GALLON = 0.003785411784  # m³
PLACEHOLDER = 0.00099  # m. A thinner pipe, such as one of 0.0001 inches, marks a place and is no size.


class Units(NamedTuple):
    """What 1 in the file is worth, in m³/s and m."""

    name: str
    flow: float
    length: float
    diameter: float


UNITS = (  # by the engine's number
    Units("CFS", 0.0283168466, FOOT, INCH),
    Units("GPM", _GALLON / 60, FOOT, INCH),
    Units("MGD", 1e6 * _GALLON / 86400, FOOT, INCH),
    Units("IMGD", 1e6 * 0.00454609 / 86400, FOOT, INCH),
    Units("AFD", 1233.48184 / 86400, FOOT, INCH),
    Units("LPS", 0.001, 1.0, 0.001),
    Units("LPM", 0.001 / 60, 1.0, 0.001),
    Units("MLD", 1e6 * 0.001 / 86400, 1.0, 0.001),
    Units("CMH", 1 / 3600, 1.0, 0.001),
    Units("CMD", 1 / 86400, 1.0, 0.001),
    Units("CMS", 1.0, 1.0, 0.001),
)


_PSI = FOOT / 0.4333  # m of water, as EPANET has it
PRESSURES = {"psi": _PSI, "kPa": _PSI / 6.895, "m": 1.0, "bar": _PSI / 0.068948, "ft": FOOT}  # by the engine's number
HAZEN_WILLIAMS = 0
DARCY_WEISBACH = 1
CHEZY_MANNING = 2
FORMULAS = ("Hazen-Williams", "Darcy-Weisbach", "Chezy-Manning")  # of head loss, by the engine's number


def head_of(unit: str, gravity: float) -> float:
    """The metres of head in one of a unit of pressure, for a liquid of this specific gravity."""
    return PRESSURES[unit] / (1.0 if unit in ("m", "ft") else gravity)
