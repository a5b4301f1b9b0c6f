"""Writing a column or a flag in another unit changes no answer. The factors here are the test's own."""

import json
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import supplynet
from supplynet import InputError
from truth import CASES

POWER = {"kW": 1, "W": 1e-3, "MW": 1e3, "Watt": 1e-3}
LENGTH = {"m": 1, "km": 1000, "ft": 0.3048, "mm": 1e-3}
PRICE = {"EUR/m": 1, "kEUR/m": 1000, "EUR/km": 1e-3, "EUR/ft": 1 / 0.3048}
LOSS = {"EUR/m/kW^2": 1, "EUR/(km MW²)": 1e-9, "kEUR/m/W2": 1e9}
FORMS = ("{} ({})", "{} [{}]", "{} （{}）", "{}_{}", "row")
NODES = {"id": ["s", "t", "a", "b", "c"], "source": ["yes", "yes", "no", "no", "no"]}
EDGES = {"from": ["s", "s", "t", "a", "b", "t"], "to": ["a", "b", "c", "b", "c", "b"]}
# Each table's columns, with their units and their values in kW, m and EUR.
TABLES = {
    "nodes": {
        "demand": (POWER, [0, 0, 20, 13, 31]),
        "std": (POWER, [0, 0, 4, 1.5, 9]),
        "max_supply": (POWER, [200, 33, "", "", ""]),
    },
    "edges": {
        "length": (LENGTH, [100, 240, 90, 70, 130, 60]),
        "fixed_cost": (PRICE, [10, 0, 300, 25, 0, 80]),
        "max_capacity": (POWER, [500, 500, 40, 500, 40, 500]),
    },
    "sizes": {
        "max_flow": (POWER, [22, 40, 120]),
        "cost": (PRICE, [250, 320, 420]),
        "loss_cost": (LOSS, [0.02, 0.01, 0.001]),
    },
}
LABELS = {"nodes": NODES, "edges": EDGES, "sizes": {"size": ["small", "middle", "large"]}}


def in_unit(values, size):
    return [value if value == "" else value / size for value in values]


def write_table(path, labels, columns, form):
    """`columns` has a unit and the values for each name. The unit of a loss is too long to end a name."""
    header = list(labels)
    for name, (unit, _) in columns.items():
        header.append(name if form == "row" else (FORMS[0] if name == "loss_cost" else form).format(name, unit))
    units = [[""] * len(labels) + [unit for unit, _ in columns.values()]] * (form == "row")
    rows = zip(*labels.values(), *(values for _, values in columns.values()), strict=True)
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in [header, *units, *rows]))
    return path


def written(folder, choose):
    paths = {}
    for table, columns in TABLES.items():
        units = {name: choose(list(sizes)) for name, (sizes, _) in columns.items()}
        given = {name: (units[name], in_unit(values, sizes[units[name]])) for name, (sizes, values) in columns.items()}
        paths[table] = write_table(Path(folder, f"{table}.csv"), LABELS[table], given, choose(FORMS))
    return paths


def solved(paths, is_late=False):
    catalogue = {"catalogue": paths["sizes"]}
    instance = supplynet.load(paths["edges"], nodes=paths["nodes"], **({"gamma": 0.5} if is_late else catalogue))
    return supplynet.solve(instance, starts=2, workers=1, **(catalogue if is_late else {}))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return solved(written(tmp_path_factory.mktemp("plain"), lambda choices: choices[0]))


@given(st.data(), st.booleans())
def test_routes_cost_the_same_in_any_units(plain, data, is_late):
    with tempfile.TemporaryDirectory() as folder:
        result = solved(written(folder, lambda choices: data.draw(st.sampled_from(choices))), is_late)
    assert result.size == plain.size
    assert result.cost == pytest.approx(plain.cost, rel=1e-10)


@given(st.data())
def test_a_graph_has_the_same_numbers_in_any_units(data):
    units = {name: data.draw(st.sampled_from(list(POWER))) for name in ("std", "max_supply")}
    price = data.draw(st.sampled_from(list(PRICE)))
    graph = nx.Graph()
    graph.add_node("s", source=True, **{f"max_supply ({units['max_supply']})": 50 / POWER[units["max_supply"]]})
    graph.add_node("a", demand_kW=20, **{f"std_{units['std']}": 3 / POWER[units["std"]]})
    graph.add_edge("s", "a", length_m=70, **{f"fixed_cost ({price})": 12 / PRICE[price]})
    instance = supplynet.from_networkx(graph, gamma=0.5)
    assert [instance.max_supply[0], instance.std[1], instance.fixed_cost[0]] == pytest.approx([50, 3, 12], rel=1e-12)


@given(st.data())
def test_a_map_has_the_same_numbers_in_any_units(data):
    supply, demand = (data.draw(st.sampled_from(list(POWER))) for _ in range(2))
    x, y = (data.draw(st.sampled_from(list(LENGTH))) for _ in range(2))
    price = data.draw(st.sampled_from(list(PRICE)))
    form = data.draw(st.sampled_from(FORMS))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        columns = {"x": (x, [1100 / LENGTH[x]]), "y": (y, [1010 / LENGTH[y]]), "heat": (demand, [20 / POWER[demand]])}
        places = write_table(folder / "places.csv", {"id": ["a"]}, columns, form)
        plant = {"id": ["plant"], "WKT": ["POINT (1000 1010)"]}
        sources = write_table(folder / "sources.csv", plant, {"max_supply": (supply, [50 / POWER[supply]])}, form)
        street = {"WKT": ['"LINESTRING (1000 1000, 1100 1000)"']}
        streets = write_table(folder / "streets.csv", street, {"fixed_cost": (price, [12 / PRICE[price]])}, form)
        files = {
            "sources": sources,
            "streets": streets,
            "demand_column": f"heat_{demand}" if form == "{}_{}" else "heat",
        }
        instance = supplynet.load(places, crs="planar", gamma=0.5, **files)
    assert instance.length.sum() == pytest.approx(120)
    assert instance.length @ instance.fixed_cost == pytest.approx(1200)
    assert instance.supply_limit.min() / instance.demand.max() == pytest.approx(2.5)


@pytest.fixture
def load(tmp_path):
    def with_tables(nodes="id,source,demand (kW)\ns,yes,\nheat_W,no,2\nb,no,1\n", edges="length (m)", **options):
        (tmp_path / "nodes.csv").write_text(nodes)
        (tmp_path / "edges.csv").write_text(f"from,to,{edges}\ns,heat_W,100\ns,b,50\n")
        for name in options.keys() & {"scenarios", "catalogue"}:
            (tmp_path / f"{name}.csv").write_text(options[name])
            options[name] = tmp_path / f"{name}.csv"
        return supplynet.load(tmp_path / "edges.csv", nodes=tmp_path / "nodes.csv", gamma=0.5, **options)

    return with_tables


@pytest.mark.parametrize(
    "scenarios",
    [
        "time,heat_W,b\n1,3,4\n",  # an id names no unit
        "time,heat_W (MW),b_W\n1,0.003,4000\n",
        "time,heat_W,b\nh,W,MW\n1,3000,0.004\n",
        "id,noon (W)\nheat_W,3000\nb,4000\n",
        "time,id,demand_MW\n1,heat_W,0.003\n1,b,0.004\n",
    ],
)
def test_scenarios_are_converted_to_the_unit_of_the_demands(load, scenarios):
    assert load(scenarios=scenarios).scenarios.tolist() == [[0, 3, 4]]


def test_flags_take_units(load):
    nodes = "id,source,demand (kW),x (km),y (m)\ns,yes,,0,0\nheat_W,no,2,0.1,0\nb,no,1,0,50\n"
    instance = load(nodes, fixed_cost="2 kEUR/km", max_cost="0.5 MEUR", uniform_demand="500W", sigma="30%")
    assert (instance.fixed_cost[0], instance.max_cost, instance.demand[1], instance.std[1]) == (2, 5e5, 0.5, 0.15)
    assert instance.position[2].tolist() == [0, 0.05]
    assert load(nodes, sinks="correlated", correlation_length="30 m").correlation_length == 0.03


def nodes_with(headings):
    return f"id,source,{headings}\ns,yes,,\nheat_W,no,2,1\nb,no,1,1\n"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"edges": "length (kW)"}, r"'length \(kW\)' is in kW, which is no unit of length"),
        ({"nodes": nodes_with("demand (kW),std (L/s)")}, "is in L/s, and the demands are in kW"),
        ({"nodes": nodes_with("demand (MWh/a),max_supply (kW)")}, "is in kW, and the demands are in MWh/a"),
        ({"nodes": nodes_with("demand,std (W)"), "catalogue": "max_flow (kW),cost\n9,1\n"}, "demands name no unit"),
        ({"edges": "fixed_cost (USD/m)", "catalogue": "max_flow,cost (€/m)\n9,1\n"}, "one currency"),
        ({"edges": "fixed_cost (W/m)"}, "not a price per length"),
        ({"edges": "length", "fixed_cost": "2 EUR/km"}, "lengths name no unit"),
        ({"max_cost": "5 kW"}, "'kW' is no unit for it"),
        ({"sigma": "3 m"}, "'m' is no unit for it"),
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused_by_name(load, options, words):
    with pytest.raises(InputError, match=words):
        load(**options)


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("demand (peak, MW)", "MW"),
        ("demand_MW (2030)", "MW"),
        ("demand (peak)", None),
        ("demand (pu)", None),
        ("demand (x1000 W)", None),
    ],
)
def test_a_remark_is_told_from_a_unit(load, heading, unit):
    instance = load(nodes_with(f'"{heading}",std'))
    assert instance.units.demand == unit
    assert any("not known as a unit" in note for note in instance.notes) == (unit is None)


def test_a_price_of_one_is_paid_too(load):
    instance = load(edges="unit_cost (EUR/100 m)", catalogue="max_flow,cost\n9,7\n")
    assert instance.fixed_cost == pytest.approx([1, 0.5])


def test_another_catalogue_may_be_in_another_currency(load, tmp_path):
    (tmp_path / "dollars.csv").write_text("max_flow,cost (USD/m)\n9,2\n")
    instance = load(catalogue="max_flow,cost (EUR/m)\n9,7\n")
    assert supplynet.solve(instance, catalogue=tmp_path / "dollars.csv", workers=1).instance.units.money == "USD"


def test_a_saved_instance_remembers_that_its_unit_cost_is_a_price(load, tmp_path):
    supplynet.save_instance(load(edges="unit_cost (EUR/m)"), tmp_path / "saved.json")
    (tmp_path / "sizes.csv").write_text("max_flow (W),cost (EUR/m)\n9000,7\n")
    assert json.loads((tmp_path / "saved.json").read_text())["units"]["unit_cost"] == "EUR per m"
    result = supplynet.solve(supplynet.load(tmp_path / "saved.json"), catalogue=tmp_path / "sizes.csv", workers=1)
    assert result.cost == (100 + 7) + (50 + 7)


@pytest.mark.parametrize("flow", ["54m3/hr", "15 l/sec", "1.3 ML/d"])
def test_a_fire_flow_may_be_spelt_in_any_way(flow):
    folder = CASES / "sizing"
    sizing = supplynet.size(
        folder / "ridge.inp", catalogue=folder / "sizes.csv", min_pressure="25m", fire_flow=flow, workers=1
    )
    assert sizing.cost == 78_000  # 150 mm up to the ridge, which must stay above 0, and 80 mm down


def test_a_sizing_asks_the_same_in_any_units(tmp_path):
    def request(limits, **options):
        (tmp_path / "limits.csv").write_text(limits)
        folder = CASES / "sizing"
        files = {"catalogue": folder / "sizes.csv", "limits": tmp_path / "limits.csv"}
        asked = supplynet.size(folder / "stub.inp", workers=1, **files, **options).works.request
        numbers = (asked.min_pressure, asked.max_velocity, asked.duration, asked.energy_price, asked.years)
        return np.array([*numbers, asked.demand_factor, *asked.limits["a"].values()])

    plain = {
        "min_pressure": 20,
        "max_velocity": 3,
        "duration": 2,
        "energy_price": 0.2,
        "years": 2,
        "demand_factor": 1.1,
    }
    named = ["2000 cm", "10.8 km/h", "120 min", "200 EUR/MWh", "730 days", "110%"]
    in_others = request("id,min_pressure_ft,fire_flow_m3_h\na,50,3.6\n", **dict(zip(plain, named, strict=True)))
    assert in_others == pytest.approx(request("id,min_pressure,fire_flow\na,15.24,1\n", **plain), rel=1e-12)
