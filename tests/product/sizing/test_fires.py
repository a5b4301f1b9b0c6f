"""Fires at every hour, with the tanks falling. The judge is EPANET 2.2, which runs each fire in full from the start."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import supplynet
from sizing_truth import fire_in_epanet, run_in_epanet, sized_text
from supplynet.instances.epanet import stepping, tanks
from supplynet.instances.sizing import fire_trial
from supplynet.solvers.sizing.tuning import Starts

CASES = Path(__file__).parents[2] / "cases" / "sizing"
SIZES = (CASES / "sizes.csv").read_text()
FIRE = {"min_pressure": 25, "fire_flow": 15, "replace": True}
DAY = " day 0.5 0.5 1 2 1.2 0.8 1.5 0.6\n"
CONTROLS = {
    "level": "[CONTROLS]\n LINK pump CLOSED IF NODE tower ABOVE 3.4\n LINK pump OPEN IF NODE tower BELOW 2.2\n",
    "timer": "[CONTROLS]\n LINK pump CLOSED AT TIME 1.5\n LINK pump 0.9 AT TIME 4\n LINK ab CLOSED AT TIME 5\n",
    "rule": (
        "[RULES]\n RULE 1\n IF TANK tower LEVEL ABOVE 3.3\n THEN PUMP pump STATUS IS CLOSED\n"
        " AND VALVE valve SETTING IS 30\n RULE 2\n IF TANK tower LEVEL BELOW 2.4\n THEN PUMP pump STATUS IS OPEN\n"
        " AND VALVE valve STATUS IS OPEN\n"
    ),
    # EPANET 2.2 would never start a pump that is Closed by a junction's pressure, unless its speed is 0 too.
    "pressure": "[STATUS]\n pump 0\n[CONTROLS]\n LINK pump OPEN IF NODE a BELOW 37\n",
}


def case(name):
    return (CASES / f"{name}.inp").read_text()


def pumped_town(controls, diameters=(150, 100, 100), tank_diameter=10):
    """A pump and a tower feed a, and b and c behind it."""
    riser, ab, ac = diameters
    return (
        "[JUNCTIONS]\n works 0 0\n a 10 3 day\n b 12 2 day\n c 5 2\n gate 5 0\n[RESERVOIRS]\n river 0\n"
        f"[TANKS]\n tower 45 3 0 5 {tank_diameter} 0\n[PIPES]\n main works a 300 150 130\n"
        f" riser tower a 600 {riser} 130\n ab a b 400 {ab} 130\n spare a b 900 100 130\n ac a gate 500 {ac} 130\n"
        "[PUMPS]\n pump river works HEAD lift\n[VALVES]\n valve gate c 150 PRV 35\n[CURVES]\n lift 22 48\n"
        f"[PATTERNS]\n{DAY}{CONTROLS[controls]}[TIMES]\n Duration 8\n[OPTIONS]\n Units LPS\n[END]\n"
    )


def worst_fire(text, hydrant, flow, nodes, hours=2, last=8):
    fires = [fire_in_epanet(text, hydrant, flow, begins, hours, nodes) for begins in range(last + 1)]
    return {node: min(fire[node] for fire in fires) for node in nodes}


@pytest.fixture
def on_the_hour(monkeypatch):
    """The truth's fires begin only then."""
    every_step = fire_trial.Fires.beginnings
    monkeypatch.setattr(fire_trial.Fires, "beginnings", lambda fires: [s for s in every_step(fires) if s % 3600 == 0])


@pytest.mark.parametrize("controls", CONTROLS)
@pytest.mark.parametrize("can_return", [True, False])
def test_each_junction_gets_the_pressure_of_its_worst_fire(size, on_the_hour, monkeypatch, controls, can_return):
    if not can_return:  # then the runs must begin at the start
        monkeypatch.setattr(stepping.Stepper, "return_to", lambda *_: None)
    text = pumped_town(controls)
    sizing = size(text, SIZES, min_pressure=10, fire_flow=8, fire_pressure=1, replace=True, only=["ab"])
    assert sizing.cost == 0
    for junction in sizing.junctions[1:4]:
        name = junction["id"]
        assert junction["fire_pressure"] == pytest.approx(worst_fire(text, name, 8, [name])[name], abs=0.01)


@pytest.mark.parametrize("controls", ["level", "timer"])
def test_the_search_finds_the_cheapest_sizes_that_pass_every_fire(size, on_the_hour, monkeypatch, controls):
    monkeypatch.setattr(Starts, "ENUMERATED", 0)
    prices = {80: 60, 100: 75, 150: 110}
    catalogue = "diameter,cost\n" + "".join(f"{diameter},{price}\n" for diameter, price in prices.items())
    asked = {"min_pressure": 10, "max_pressure": 200, "fire_flow": 8, "waive": "tanks,pumps,valves"}
    sizing = size(pumped_town(controls), catalogue, only=["riser", "ab", "ac"], starts=4, **asked)

    def cost(diameters):
        return np.dot([prices[diameter] for diameter in diameters], [600, 400, 500])

    def passes(diameters):
        text = pumped_town(controls, diameters)
        return all(min(worst_fire(text, hydrant, 8, "abc").values()) >= 14 for hydrant in "cba")

    assert sizing.cost == cost(next(filter(passes, sorted(itertools.product(prices, repeat=3), key=cost))))


def test_a_fire_at_night_counts_unless_only_the_peak_is_asked_for(size):
    sizing = size(case("night"), SIZES, **FIRE)
    assert (sizing.status, sizing.cost) == ("optimal", 88_000)
    assert worst_fire(sized_text(sizing), "town", 15, ["town"], last=24)["town"] >= 14
    at_peak = size(fire_at="peak", fire_duration=0, **FIRE)
    assert (at_peak.cost, at_peak.after["fire_pressure"]) == (0, pytest.approx(36.89, abs=0.005))


def test_a_tank_that_a_fire_empties_gives_no_more(size):
    assert size(case("puddle"), SIZES, **FIRE).cost == 220_000
    assert size(fire_duration="20s", **FIRE).cost == 0
    assert size(fire_duration="30s", only=["main"], **FIRE).cost == 220_000


def test_a_rule_that_a_fire_sets_off_acts_while_it_burns(size):
    more = "[PIPES]\nsecond lake town 800 100 130\n[RULES]\nRULE 1\nIF LINK second FLOW ABOVE 5\n"
    text = case("ridge").replace("[OPTIONS]", f"{more}THEN PIPE second STATUS IS CLOSED\n[OPTIONS]")
    assert size(text, SIZES, fire_duration=0, **FIRE).cost == 0
    assert size(**FIRE).cost > 0


def test_a_high_point_without_demand_stays_above_0_in_a_fire(size):
    sizing = size(case("ridge"), SIZES, **FIRE)
    assert (sizing.cost, sizing.after["fire_junction"]) == (66_000, "ridge")
    assert sizing.after["fire_pressure"] == pytest.approx(10.76, abs=0.005)
    with pytest.raises(
        supplynet.InputError, match=r"junction 'ridge' needs 0.00 m, and the most reached there is -15.55"
    ):
        size(only=["down"], **FIRE)


def test_a_junction_that_is_below_0_without_a_fire_is_exempt(size):
    sizing = size(case("ridge").replace("ridge 45 ", "ridge 65 "), SIZES, **FIRE)
    assert (sizing.cost, sizing.junctions[0]["least_pressure"] < 0) == (0, True)


def test_a_full_tank_takes_no_water_during_a_fire(size):
    asked = {"min_pressure": 10, "fire_flow": 15, "fire_pressure": 30, "only": ["main"]}
    sizing = size(case("full-tank"), SIZES, fire_at="peak", fire_duration=0, **asked)
    assert (sizing.cost, sizing.after["fire_pressure"]) == (110_000, pytest.approx(45.57, abs=0.005))
    while_it_fills = fire_in_epanet(case("full-tank"), "town", 15, 0, 2, ["town"])["town"]
    assert size(**asked).before["fire_pressure"] == pytest.approx(while_it_fills, abs=0.01)


@settings(max_examples=30)
@given(st.integers(50, 250), st.integers(31, 70), st.integers(40, 110), st.sampled_from(["LPS", "CMH"]))
def test_a_tank_of_any_shape_fills_as_in_the_other_epanet(size, elevation, most, diameter, units):
    shape = f"tank {elevation / 10} 3 0 {most / 10} {diameter / 10} 0"
    text = case("full-tank").replace("tank 10 3 0 5 10 0", shape).replace("LPS", units)
    sizing = size(text, SIZES, min_pressure=1, replace=True)
    greatest = run_in_epanet(text, ["town"]).pressure("town").max()
    assert sizing.after["greatest_pressure"] == pytest.approx(greatest, abs=0.01)


def test_a_run_in_which_a_full_tank_takes_water_does_not_pass(size, monkeypatch):
    sizing = size(case("full-tank"), SIZES, min_pressure=10, replace=True)
    monkeypatch.setattr(tanks._Tank, "set_level", lambda *_: None)
    assert "simulation" in {check["name"] for check in supplynet.check(sizing) if not check["passed"]}


def test_a_network_with_too_many_fires_says_how_many_were_run(size, monkeypatch):
    asked = {"min_pressure": 10, "fire_flow": 8, "only": ["riser"]}
    text = pumped_town("timer").replace(" gate 5 0", " gate 5 0.1").replace(" works 0 0", " works 0 0.1")
    whole = size(text, SIZES, **asked)
    monkeypatch.setattr(fire_trial, "_WORK", 1)
    monkeypatch.setattr(fire_trial, "_FEWEST_SCREENED", 1)
    screened = size(**asked)
    assert (screened.cost, screened.after["fire_pressure"]) == pytest.approx((whole.cost, whole.after["fire_pressure"]))
    assert ("fires were run" in whole.summary(), "fires were run" in screened.summary()) == (False, True)


def test_a_stored_sizing_is_checked_by_the_rules_that_it_holds(size):
    stored = size(case("night"), SIZES, fire_at="peak", fire_duration=0, **FIRE).to_dict()
    assert (stored["request"].pop("fire_at"), stored["request"].pop("fire_duration")) == ("peak", 0)
    for rules, fails in (({}, False), ({"fire_at": "any", "fire_duration": 2}, True)):
        Path("s.json").write_text(json.dumps(stored | {"request": stored["request"] | rules}))
        checks = supplynet.check(supplynet.load_sizing("s.json"))
        assert ("fire_flow" in {check["name"] for check in checks if not check["passed"]}) == fails


@pytest.mark.parametrize("flag", [{"fire_at": "peak"}, {"fire_duration": 1}])
def test_the_rules_of_a_fire_need_a_fire(size, flag):
    with pytest.raises(supplynet.InputError, match="Add --fire-flow"):
        size(**flag)
