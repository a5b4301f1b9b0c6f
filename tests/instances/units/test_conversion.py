"""Units as people spell them, against their definitions in law."""

import subprocess
import sys
from pathlib import Path

import pytest

from supplynet.instances.units.conversion import factor_between
from supplynet.instances.units.money import per_length

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
FOOT = 0.3048
GALLON = 3.785411784  # litres
DAY = 86400
SPELLINGS = [
    ("m", 1, "m|M|metre|Meters|lm|lfm|m a.s.l.|masl|mNN|mH2O"),
    ("m", FOOT, "ft|FT|foot|feet|LF|linear foot|lin. ft"),
    ("m", 1200 / 3937, "ftUS|us-ft|US survey feet"),
    ("m", 1000, "km|KM|kilometre|kilometers"),
    ("m", 5280 * FOOT, "mi|mile|miles"),
    ("m", 1e-6, "um|µm|μm|microns"),
    ("m", 0.0254, 'in|inch|inches|"'),
    ("m", FOOT / 1000, "millifeet|mft|0.001 ft|10^-3 ft|1e-3 ft"),
    ("L/s", 1, "l/s|LPS|l/sec|litres per second|l_per_s|L s-1|L·s⁻¹|dm3/s"),
    ("L/s", 1 / 3.6, "m3/h|m3/hr|M3/H|m³/h|m^3/hour|cbm/h|CMH|m3h"),
    ("L/s", 1e6 / DAY, "ML/d|Ml/day|ml/d|MLD|1000 m3/d"),
    ("L/s", 1e-3 / 60, "ml/min|mL/min"),
    ("L/s", 1000 / (365 * DAY), "m3/a|m3/yr|m3/year"),
    ("L/s", GALLON / 60, "gpm|GPM|gal/min|gallons/minute"),
    ("L/s", 1e6 * GALLON / DAY, "MGD|mgal/d"),
    ("L/s", 1e6 * 4.54609 / DAY, "IMGD"),
    ("L/s", 43560 * 1000 * FOOT**3 / DAY, "AFD"),
    ("L/s", 1000 * FOOT**3, "cfs|ft3/s"),
    ("kW", 1, "kW|kw|KW|K W|kW_th|kWth|kWel|kWp|kilowatts|kJ/s|kWh/h"),
    ("kW", 1e-3, "W|w|Watt|watts"),
    ("kW", 1e3, "MW|mw|MWe"),
    ("kW", 1e-6, "mW"),
    ("kVA", 1e3, "MVA|mva"),
    ("A", 1, "A|amp|Amps"),
    ("kg/s", 1 / 3.6, "t/h"),
    ("bar", 0.01, "kPa|KPA|10 mbar"),
]


@pytest.mark.parametrize(("wanted", "size", "spellings"), SPELLINGS)
def test_each_spelling_has_its_size(wanted, size, spellings):
    found = {spelling: factor_between(spelling, wanted) for spelling in spellings.split("|")}
    assert found == pytest.approx(dict.fromkeys(found, size), rel=1e-12)


@pytest.mark.parametrize(
    ("unit", "wanted"),
    [
        ("kVA", "kW"),
        ("kWh", "kW"),
        ("MWh/a", "kW"),
        ("kg/s", "L/s"),
        ("2030 kW", "kW"),
        ("px", "m"),
        ("9**9**9**9", "m"),
    ],
)
def test_what_needs_more_than_a_factor_does_not_convert(unit, wanted):
    assert factor_between(unit, wanted) is None


@pytest.mark.parametrize(
    ("unit", "for_a_metre"),
    [
        ("EUR/m", 1),
        ("kEUR/km", 1),
        ("TEUR/m", 1e3),
        ("meur/km", 1e3),
        ("Mio. € per km", 1e3),
        ("$/LF", 1 / FOOT),
        ("USD per 1,000 ft", 1e-3 / FOOT),
        ("€/6 m", 1 / 6),
        ("Ft/m", 1),
        ("EUR/m, excl. VAT", 1),
        ("eur_km", 1e-3),
    ],
)
def test_a_price_is_known_for_a_metre(unit, for_a_metre):
    price = per_length(unit)
    assert price.multiple / factor_between(price.per, "m") == pytest.approx(for_a_metre, rel=1e-12)


@pytest.mark.parametrize("unit", ["W/m", "EUR/kWh", "EUR each", "$/in", "kg"])
def test_these_are_no_prices_of_a_length(unit):
    assert per_length(unit) is None


def test_files_that_name_no_unit_do_not_wait_for_pint():
    script = """
import sys, supplynet
supplynet.load("paper")
supplynet.load("pipes.csv", nodes="places.csv", scenarios="day.csv", gamma=0.5, max_cost="10%")
supplynet.load("houses.csv", streets="streets.geojson", gamma=0.5)
supplynet.load("village.inp", gamma=0.5)
sys.exit("pint" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=EXAMPLES, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
