"""Fires, replacements, growth and pumping, against enumeration in another binding of another EPANET."""

import itertools
import json
import math
from pathlib import Path

import pytest

import supplynet
from sizing_truth import run_in_epanet, sized_text
from supplynet.solvers.sizing.tuning import Starts

CATALOGUE = {80: 20, 125: 34, 200: 61}
SIZES = "diameter,cost,roughness\n" + "".join(f"{size},{price},140\n" for size, price in CATALOGUE.items())
PIPES = {"p0": ("r", "a", 500), "p1": ("a", "b", 400), "p2": ("a", "c", 600), "p3": ("b", "c", 300)}
DEMANDS = {"a": 3, "b": 4, "c": 2}
TODAY = [(150, 90), (100, 70), (100, 90), (100, 100)]
SIZE = "size town.inp --catalogue sizes.csv --min-pressure 30 --workers 1"
PLACES = "[COORDINATES]\n r 0 0\n a 5 0\n b 9 2\n c 9 -2\n[VERTICES]\n p2 7 -3\n"


def network(pipes=TODAY, demands=DEMANDS, more="", source=" r 55"):
    junctions = "".join(f" {name} {2 * i} {demand}\n" for i, (name, demand) in enumerate(demands.items()))
    rows = "".join(
        f" {name} {u} {v} {length} {diameter} {roughness}\n"
        for (name, (u, v, length)), (diameter, roughness) in zip(PIPES.items(), pipes, strict=True)
    )
    return f"[JUNCTIONS]\n{junctions}[RESERVOIRS]\n{source}\n[PIPES]\n{rows}{more}[OPTIONS]\n Units LPS\n[END]\n"


def least_pressure(text):
    run = run_in_epanet(text, "abc")
    return min(run.pressure(node).min() for node in "abc")


def by_cost(may_stay=(), may_change=PIPES):
    """Every sizing, as a cost and a diameter and roughness for each pipe."""
    choices = [
        [(0, old)] * (name in may_stay)
        + [(length * price, (size, 140)) for size, price in CATALOGUE.items()] * (name in may_change)
        for (name, (_, _, length)), old in zip(PIPES.items(), TODAY, strict=True)
    ]
    return sorted((sum(c for c, _ in chosen), [pipe for _, pipe in chosen]) for chosen in itertools.product(*choices))


def least_cost(sizings, fires=None, factor=1, fire_pressure=14):
    demands = {name: factor * demand for name, demand in DEMANDS.items()}
    for cost, pipes in sizings:
        burning = (network(pipes, demands | {name: demands[name] + flow}) for name, flow in (fires or {}).items())
        if least_pressure(network(pipes, demands)) >= 30 and all(least_pressure(b) >= fire_pressure for b in burning):
            return cost
    return None


@pytest.fixture(params=["enumerated", "searched"])
def status(request, monkeypatch):
    if request.param == "searched":
        monkeypatch.setattr(Starts, "ENUMERATED", 0)
    return "optimal" if request.param == "enumerated" else "local"


@pytest.mark.parametrize(("flow", "fire_pressure"), [(12, 14), (30, 25)])
def test_fires_are_met_at_the_least_cost(size, status, flow, fire_pressure):
    sizing = size(network(), SIZES, fire_flow=flow, fire_pressure=fire_pressure, starts=3)
    truth = least_cost(by_cost(), dict.fromkeys("abc", flow), fire_pressure=fire_pressure)
    assert (sizing.status, sizing.cost) == (status, pytest.approx(truth))
    assert truth > least_cost(by_cost())


@pytest.mark.parametrize(("flow", "factor"), [(18, 1), (25, 1.5), (None, 2.5)])
def test_the_cheapest_replacements_are_found(size, status, flow, factor):
    sizing = size(network(), SIZES, replace=True, fire_flow=flow, demand_factor=factor, starts=3)
    truth = least_cost(by_cost(may_stay=PIPES), flow and dict.fromkeys("abc", flow), factor)
    assert (sizing.status, sizing.cost) == (status, pytest.approx(truth))
    assert 0 < sum(pipe["replaced"] for pipe in sizing.pipes) < 4


def test_only_the_replaced_pipes_change_in_the_file_and_they_are_listed(size):
    sizing = size(network(), SIZES, replace=True, fire_flow=18)
    new = [(pipe["diameter"], 140) if pipe["replaced"] else old for pipe, old in zip(sizing.pipes, TODAY, strict=True)]
    assert sized_text(sizing).split() == network([(round(diameter), c) for diameter, c in new]).split()
    listed = [line.split()[0] for line in sizing.summary().split("Pipes to replace:\n")[1].splitlines()[1:]]
    assert sorted(listed) == [pipe["id"] for pipe in sizing.pipes if pipe["replaced"]]


def test_a_network_that_passes_needs_no_replacement(size):
    sizing = size(network(), SIZES, replace=True)
    assert (sizing.status, sizing.cost, sized_text(sizing)) == ("optimal", 0, network())


@pytest.mark.parametrize("only", [["p0", "p2"], "p0, p2", "only.csv", Path("only.csv"), ["register.csv"]])
def test_only_takes_ids_or_a_table(size, only):
    Path("only.csv").write_text("Pipes in the high street\n\nID\np0\np2\n")
    Path("register.csv").write_text("laid;Pipe ID;material\n1952;p0;iron\n1961;p2;iron\n")
    sizing = size(network(), SIZES, replace=True, fire_flow=18, only=only)
    assert [pipe["id"] for pipe in sizing.pipes] == ["p0", "p2"]
    assert sizing.cost == pytest.approx(least_cost(by_cost(PIPES, ("p0", "p2")), dict.fromkeys("abc", 18)))
    assert [pipe["id"] for pipe in size(keep=only).pipes] == ["p1", "p3"]


def test_the_table_of_limits_sets_and_exempts_single_fires(size):
    Path("limits.csv").write_text("id,fire_flow (m³/h)\na,180\nc,0\n")
    sizing = size(network(), SIZES, fire_flow="158.5gpm", limits="limits.csv")
    assert sizing.cost == pytest.approx(least_cost(by_cost(), {"a": 50, "b": 10}))
    assert [junction["fire_pressure"] is None for junction in sizing.junctions] == [False, False, True]


def test_a_fire_burns_at_the_peak_with_the_tank_as_it_then_is_and_in_full(size):
    more = (
        "[TANKS]\n t 40 6 0 8 4 0\n[PIPES]\n riser t c 200 100 120\n[PATTERNS]\n 1 1 2 3 1\n[TIMES]\n Duration 4\n"
        "[OPTIONS]\n Demand Multiplier 0.8\n Demand Model PDA\n Required Pressure 30\n"
    )
    sizing = size(
        network(more=more, source=" r 47"),
        SIZES,
        fire_flow=30,
        fire_at="peak",
        fire_duration=0,
        keep=["riser"],
        starts=1,
    )
    text = sized_text(sizing).replace("Model PDA", "Model DDA")
    for junction in sizing.junctions:
        name = junction["id"]
        fire = f"[PATTERNS]\n fire 0 0 1 0\n[DEMANDS]\n {name} {DEMANDS[name]}\n {name} {30 / 0.8} fire\n[END]"
        run = run_in_epanet(text.replace("[END]", fire), [name])
        assert junction["fire_pressure"] == pytest.approx(run.pressure(name)[run.seconds.index(7200)], abs=0.01)
    assert min(junction["fire_pressure"] for junction in sizing.junctions) < 30
    assert f"at junction {sizing.after['worst_fire']}, leaving" in sizing.summary()


def test_a_pump_that_one_fire_starts_is_off_again_for_the_next(size):
    more = (
        "[PUMPS]\n booster spare a HEAD curve\n[CURVES]\n curve 30 50\n[STATUS]\n booster Closed\n"
        "[CONTROLS]\n LINK booster OPEN IF NODE b BELOW 25\n[PATTERNS]\n 1 0.5 1\n[TIMES]\n Duration 1\n"
    )
    Path("limits.csv").write_text("id,fire_flow\nb,25\nc,1\n")
    sizing = size(network(more=more, source=" r 55\n spare 0"), SIZES, limits="limits.csv", replace=True)
    burning = sized_text(sizing).replace(" c 4 2\n", " c 4 3\n")
    assert sizing.junctions[2]["fire_pressure"] == pytest.approx(
        run_in_epanet(burning, "c").pressure("c")[-1], abs=0.01
    )


@pytest.mark.parametrize("options", ["", " Demand Multiplier 2 ; peak\n"])
def test_the_written_file_carries_the_growth(size, options):
    text = network([(200, 140)] * 4).replace("[END]", f"{options}[END]")
    today = run_in_epanet(text, "b").demand("b")
    assert run_in_epanet(sized_text(size(text, SIZES, demand_factor=1.3)), "b").demand("b") == pytest.approx(
        1.3 * today
    )


PUMPED = """[JUNCTIONS]
 out 0 0
 a 10 12 day
[RESERVOIRS]
 well 0
[TANKS]
 tank 45 2 0 4 12 0
[PIPES]
 main out a 1500 {} 130
 riser a tank 400 {} 130
[PUMPS]
 pump well out HEAD curve
[CURVES]
 curve 25 55
[CONTROLS]
 LINK pump OPEN IF NODE tank BELOW 2.2
 LINK pump CLOSED IF NODE tank ABOVE 2.6
[PATTERNS]
 day 0.7 1.3
[TIMES]
 Duration 12
 Pattern Timestep 6
[OPTIONS]
 Units LPS
[END]
"""


@pytest.mark.parametrize(("price", "interest"), [(0.01, None), (0.4, "4%")])
def test_pipes_and_pumping_together_cost_the_least(size, status, price, interest):
    prices = {100: 26, 125: 34, 150: 42, 200: 61, 250: 85}
    catalogue = "diameter,cost\n" + "".join(f"{size},{cost}\n" for size, cost in prices.items())
    worth = price * 8760 * (sum(1.04**-year for year in range(1, 31)) if interest else 30)
    totals = {}
    for main, riser in itertools.product(prices, repeat=2):
        run = run_in_epanet(PUMPED.format(main, riser), ["a", "out", "tank"], ["pump"])
        passes = run.pressure("a").min() >= 30 and run.pressure("tank")[-1] >= 2 and not any(run.warnings)
        pipes = 1500 * prices[main] + 400 * prices[riser]
        totals[pipes] = pipes + worth * run.mean_power("pump") if passes else math.inf
    sizing = size(
        PUMPED.format(200, 200), catalogue, energy_price=price, years=30, interest=interest, max_pressure=100, starts=3
    )
    assert (sizing.status, sizing.cost) == (status, pytest.approx(min(totals, key=totals.get)))
    assert sizing.total_cost == pytest.approx(min(totals.values()), rel=1e-4) == sizing.cost + sizing.energy_cost
    assert (sizing.cost > min(pipes for pipes, total in totals.items() if total < math.inf)) == bool(interest)


def test_energy_is_not_saved_by_throttling_the_pump_and_drawing_on_another_source(size):
    more = " feed hill c 100 200 130\n[PUMPS]\n pump well r HEAD curve\n[CURVES]\n curve 12 50\n"
    text = network([(200, 140)] * 4, more=more, source=" well 0\n hill 55")
    text = text.replace("[RESERVOIRS]", " r 0 0\n[RESERVOIRS]")
    sizing = size(text, SIZES + "25,19,140\n", energy_price=1, years=30, keep="feed")
    well = sizing.sources[0]
    assert well["flow"] >= well["today"] - 0.2 * sum(max(source["today"], 0) for source in sizing.sources)
    assert "pumped_volume" in {check["name"] for check in sizing.checks}


def test_the_pipes_are_written_as_a_map_along_their_vertices(size, run):
    pyogrio = pytest.importorskip("pyogrio")
    size(network(more=PLACES), SIZES)
    flags = "--replace --fire-flow 18L/s --crs EPSG:25832 --out pipes.gpkg --out s.json --plot s.svg"
    assert run(f"{SIZE} {flags}")[0] == run(f"{SIZE} --out pipes.geojson")[0] == run("check s.json")[0] == 0
    features = json.loads(Path("pipes.geojson").read_text())["features"]
    assert features[2]["geometry"]["coordinates"] == [[5, 0], [7, -3], [9, -2]]
    layer = pyogrio.read_info("pipes.gpkg", layer="pipes")
    assert (layer["crs"], layer["features"], "replaced" in layer["fields"]) == ("EPSG:25832", 4, True)
    assert "during its own fire" in Path("s.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--out pipes.geojson", "node 'a' has none"),
        ("--fire-flow 0", "Give a positive number"),
        ("--fire-flow 3buckets", "unknown unit"),
        ("--fire-pressure 10", "Add --fire-flow"),
        ("--fire-flow 900", "during a fire at 'c', junction"),
        ("--max-pressure 20", "above --max-pressure"),
        ("--replace --reinforce", "two ways"),
        ("--only p1 --keep p1", "both --only and --keep"),
        ("--only p7", "unknown pipe 'p7'"),
        ("--only sizes.csv", "no column id"),
        ("--demand-factor 0", "demand_factor is 0"),
        ("--duration -1", "duration is -1"),
        ("--energy-price 0.2", "Give both"),
        ("--interest 4%", "Add --energy-price"),
        ("--energy-price 0.2 --years 20 --interest 4", "as 4% or 0.04"),
    ],
)
def test_a_wrong_request_names_its_cause(size, run, flags, words):
    Path("town.inp").write_text(network())
    status, said = run(f"{SIZE} {flags}")
    assert (status, words in said) == (2, True), said


def test_a_stored_sizing_with_every_new_key_opens_whole_and_passes():
    path = Path(__file__).parents[1] / "format-1" / "sizing-with-fires.json"
    sizing = supplynet.load_sizing(path)
    assert json.loads(json.dumps(sizing.to_dict())) == json.loads(path.read_text())
    assert all(check["passed"] for check in supplynet.check(sizing))
    assert "Pipes to replace" in sizing.summary()
