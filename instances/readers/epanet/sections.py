"""What an EPANET file says that plays no part in a problem."""

from supplynet.instances.errors import listed
from supplynet.instances.readers.epanet.text import InpFile, is_number

_OF_QUALITY = ("QUALITY", "SOURCES", "MIXING")
_OF_OPERATION = ("CURVES", "CONTROLS", "RULES")
_PRICING = ("PRICE", "PATT", "CHARGE")  # how the words begin that price energy


def notes_on_unused(file: InpFile, for_sizing: bool) -> list[str]:
    """A sizing is run in EPANET, which heeds all that concerns the hydraulics."""
    sections = _OF_QUALITY if for_sizing else (*_OF_OPERATION, *_OF_QUALITY)
    filled = [f"[{name}]" for name in sections if file.rows[name]]
    if not for_sizing and _lines_of_tariffs(file):
        filled.append("[ENERGY]")
    return [f"{file.path}: did not use {', '.join(filled)}."] if filled else []


def _lines_of_tariffs(file: InpFile) -> list[int]:
    """Most files have a price and a demand charge of 0, which say nothing."""
    return [
        row.line
        for row in file.rows["ENERGY"]
        if len(row.words) > 2
        and row.words[-2].upper().startswith(_PRICING)
        and not (is_number(row.words[-1]) and float(row.words[-1]) == 0)
    ]


def notes_on_tariffs(file: InpFile, energy_price: float | None) -> list[str]:
    lines = _lines_of_tariffs(file)
    if not lines:
        return []
    unused = f"Warning: {file.path}: the prices and price patterns in [ENERGY] (line {listed(lines)}) are not used."
    if energy_price is None:
        return [f"{unused} To price the pumping, give --energy-price and --years."]
    return [f"{unused} Each kWh costs {energy_price:g}, at any hour. So give the mean price of the hours of pumping."]
