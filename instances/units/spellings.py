"""From a unit as people write it to Pint's names for its parts. Nothing here imports Pint, or knows a unit's size.

Pint's own parser is not used. It heeds case, which planners do not, and it would work out any arithmetic in a heading.
"""

import functools
import re
import unicodedata
from typing import NamedTuple

_LONGEST = 60  # characters
_NO_UNITS = {"pu", "au", "u", "th", "at", "pt"}  # such as per unit, which Pint would take for a picodalton
# Where the case tells two units apart. Otherwise mw is a megawatt, as in pandapower's p_mw.
_BY_CASE = {"mW": "milliwatt", "mA": "milliampere", "ML": "megaliter", "Ml": "megaliter"}
_SPELLINGS = {
    "meter": "m lm lfm",
    "kilometer": "km",
    "centimeter": "cm",
    "millimeter": "mm",
    "micrometer": "um μm micron microns",
    "nanometer": "nm",
    "inch": 'in inch inches "',
    "foot": "ft foot feet lf",
    "millifoot": "mft millifoot millifeet",
    "survey_foot": "ftus usft",
    "yard": "yd yard yards",
    "mile": "mi mile miles",
    "pixel": "px pixel pixels voxel voxels",
    "liter": "l",
    "milliliter": "ml",
    "stere": "cbm",
    "gallon": "gal gallon gallons",
    "kilogallon": "kgal",
    "megagallon": "mgal",
    "megaimperial_gallon": "imgal",
    "second": "s sec secs second seconds",
    "minute": "min mins minute minutes",
    "hour": "h hr hrs hour hours",
    "day": "d day days",
    "week": "week weeks",
    "common_year": "y yr yrs year years",
    "kilogram": "kg",
    "metric_ton": "t tonne tonnes",
    "watt": "w",
    "kilowatt": "kw",
    "megawatt": "mw",
    "gigawatt": "gw",
    "watt_hour": "wh",
    "kilowatt_hour": "kwh",
    "megawatt_hour": "mwh",
    "gigawatt_hour": "gwh",
    "megajoule": "mj",
    "gigajoule": "gj",
    "apparent": "va",
    "kiloapparent": "kva",
    "megaapparent": "mva",
    "gigaapparent": "gva",
    "kiloreactive": "kvar",
    "megareactive": "mvar",
    "ampere": "a",
    "kiloampere": "ka",
    "pascal": "pa",
    "kilopascal": "kpa",
    "megapascal": "mpa",
    "bar": "bar barg",
    "millibar": "mbar",
    "psi": "psi psig",
    "percent": "% pct percent",
}
_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_WRITTEN_OUT = re.compile(r"(nano|micro|milli|centi|kilo|mega|giga)?(met(er|re)|lit(er|re)|watt|amp(ere)?|pascal)s?")
_OF_WHAT = re.compile(r"(?i)\b([kmg]?(?:wh?|va)) ?(?:th|el|e|t|p)\b")  # thermal, electric or peak, as in kW_th
_FILLER = re.compile(r"(?i)\b(?:linear|lineal|lin|running)\b\.?")  # as in $ per linear foot
_ABBREVIATIONS = {  # of whole units, without their case, spaces and points
    **{"lps": "l/s", "lpm": "l/min", "lph": "l/h", "cms": "m3/s", "cmh": "m3/h", "cmd": "m3/d", "mld": "ML/d"},
    **{"gpm": "gal/min", "gpd": "gal/d", "mgd": "mgal/d", "imgd": "imgal/d", "cfs": "ft3/s", "afd": "43560 ft3/d"},
    **{"m3s": "m3/s", "m3h": "m3/h", "m3d": "m3/d", "fps": "ft/s", "mps": "m/s"},
    **dict.fromkeys(("usft", "ussurveyfeet", "ussurveyfoot"), "usft"),
    **dict.fromkeys(("masl", "mamsl", "maod", "mnn", "müm", "münn", "mnhn"), "m"),  # above the sea
    **dict.fromkeys(("mh2o", "mws", "mwc", "mhead", "mofhead"), "m"),  # of water
    **dict.fromkeys(("fth2o", "fthead", "ftofhead", "ftasl"), "ft"),
}
_BRACKETED = re.compile(r"\((?P<top>[^\W\d]+)\^?(?P<power>\d)?(?:/(?P<bottom>[^\W\d]+))?\)(?:\^?(?P<outer>\d))?")
_TOKEN = re.compile(
    r"\s*(?:10\^(?P<tens>-?\d\d?)|(?P<number>\d+(?:,\d{3})*(?:\.\d+)?(?:[eE]-?\d\d?)?)"
    r"|(?P<word>[^\W\d]+|[\"%])\.?(?:\^?(?P<power>-?[1-6])(?!\d))?)\s*"
)


class Spelled(NamedTuple):
    """A unit as a product. Two that are equal here are the same unit."""

    multiple: float  # as in 1000 m3
    powers: tuple[tuple[str, int], ...]  # of each name, sorted
    is_usual: bool  # whether all its words are listed here. Pint is asked about the others.


def _usual_name(word: str, is_divisor: bool) -> str | None:
    folded = word.casefold()
    if folded == "a" and is_divisor:
        return "common_year"
    if _WRITTEN_OUT.fullmatch(folded):
        return folded.removesuffix("s").replace("tre", "ter")
    return _BY_CASE.get(word) or _NAMES.get(folded)


def _without_brackets(group: re.Match) -> str:
    """(m3/h)2 is m6 h-2."""
    outer = int(group["outer"] or 1)
    top = f"{group['top']}{outer * int(group['power'] or 1)}"
    return f" {top} {group['bottom']}{-outer} " if group["bottom"] else f" {top} "


def _plain(text: str) -> str:
    """With one spelling for "per", for a product and for a power."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("**", "^")
    text = re.sub(r"[_·⋅*()]", " ", _BRACKETED.sub(_without_brackets, text))
    text = re.sub(r"(?i)^([kmg]) (w|wh|va|pa)\b", r"\1\2", text.strip())  # as a split of words leaves kW
    text = re.sub(r"(?i)\bper\b", "/", _FILLER.sub(" ", _OF_WHAT.sub(r"\1", text)))
    return re.sub(r"^ml\s*/\s*(d|day)$", "ML/d", text.strip())  # a utility's megalitres, in small letters


@functools.lru_cache(maxsize=4096)
def spelled(text: str) -> Spelled | None:
    """None if the text cannot be a unit. All that follows the first slash divides."""
    if len(text) > _LONGEST:
        return None
    abbreviation = _ABBREVIATIONS.get(re.sub(r"[\s_.-]", "", unicodedata.normalize("NFKC", text).casefold()))
    multiple = 1.0
    powers: dict[str, int] = {}
    is_usual = True
    for place, part in enumerate((abbreviation or _plain(text)).split("/")):
        sign = -1 if place else 1
        tokens = list(_TOKEN.finditer(part))
        if "".join(token[0] for token in tokens).strip() != part.strip():
            return None
        for token in tokens:
            if token["word"] in _NO_UNITS:
                return None
            if token["word"]:
                power = sign * int(token["power"] or 1)
                name = _usual_name(token["word"], power < 0)
                is_usual &= name is not None
                powers[name or token["word"]] = powers.get(name or token["word"], 0) + power
                continue
            number = float(token["number"].replace(",", "") if token["number"] else f"1e{token['tens']}")
            is_power_of_ten = f"{number:.15e}".startswith(f"{1:.15f}")
            if not (number and (is_power_of_ten or place or abbreviation)):  # in "2030 kW" it is a year
                return None
            multiple *= number**sign
    return Spelled(multiple, tuple(sorted(powers.items())), is_usual) if powers else None


def is_usual_unit(text: str) -> bool:
    """Whether this is surely a unit. Pint knows far more, but many of those are also ordinary words."""
    unit = spelled(text)
    return unit is not None and unit.is_usual


def is_percent(text: str) -> bool:
    return spelled(text) == spelled("%")
