"""Drops, heights and simultaneity as a planner meets them, against pandapower, pandapipes and EPANET."""

import dataclasses
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

import supplynet
from service_truth import random_data
from truth import CASES

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
STORED = Path(__file__).parents[1] / "format-1"
IN_KW = "id,x,y,demand (kW),source\nplant,0,0,,yes\na,100,0,30,no\nb,100,30,40,no\n"
CABLES = "size,r_ohm_per_km,max_i_ka,cost\nsmall,0.6,0.1,10\nlarge,0.2,0.2,15\n"
QUICK = {"workers": 1, "starts": 4}


def cables(solve, flags="", **texts):
    return solve(f"--voltage 400V --out r.json {flags}", **({"nodes": IN_KW, "sizes": CABLES} | texts))


def failed(result):
    return [found["name"] for found in supplynet.check(result) if not found["passed"]]


def test_the_drop_is_reported_without_a_limit(solve):
    _, said = cables(solve)
    assert supplynet.load_result("r.json").max_drop == pytest.approx(100 * (70 * 100 * 0.2 + 40 * 30 * 0.6) / 400**2)
    assert "1.325% at the worst consumer, 'b'; there is no limit" in said
    assert "three balanced phases, at 400 V" in said


@pytest.mark.parametrize(
    ("limit", "sizes"),
    [
        ("1.325%", ("large", "small", None)),
        ("1.2%", ("large", "large", None)),
        ("4V", ("large", None, "large")),
    ],
)
def test_a_tighter_limit_changes_the_sizes_and_then_the_layout(solve, limit, sizes):
    assert cables(solve, f"--max-drop {limit} --certify")[0] == 0
    result = supplynet.load_result("r.json")
    assert (result.size, result.status) == (sizes, "optimal")


def test_with_generators_the_limit_holds_for_the_rise(solve):
    _, said = cables(solve, "--max-drop 1%", nodes=IN_KW.replace(",30,no", ",-30,no").replace(",40,", ",-40,"))
    assert supplynet.load_result("r.json").size == ("large", None, "large")
    assert re.search("rise +0.55% at the worst consumer, 'b'", said)


@pytest.mark.parametrize(
    ("edges", "least"),
    [
        ("from,to,length\na,plant,100\na,b,30\n", "1.025%"),
        ("from,to,length\na,plant,100\na,b,30\nplant,b,110\n", "0.55%"),
    ],
)
def test_a_limit_that_no_design_keeps_names_the_consumer_and_its_least_drop(solve, edges, least):
    status, said = cables(solve, "--max-drop 0.5%", edges=edges)
    assert status == 2
    assert f"the consumer 'b' has a drop of at least {least}, and the limit is 0.5%" in said


def test_the_check_of_the_drop_can_fail(solve):
    cables(solve, "--max-drop 1.2%")
    result = supplynet.load_result("r.json")
    tighter = dataclasses.replace(result.instance, service=result.instance.service._replace(max_drop=1.0))
    assert failed(dataclasses.replace(result, instance=tighter)) == ["drop"]
    assert failed(dataclasses.replace(result, max_drop=1.0)) == ["drop"]
    assert failed(dataclasses.replace(result, max_drop=None)) == ["drop"]


def test_a_thicker_size_than_any_limit_needs_fails_the_check(solve):
    cables(solve, "--max-drop 1.2%")
    result = supplynet.load_result("r.json")
    looser = dataclasses.replace(result.instance, service=result.instance.service._replace(max_drop=2.0))
    assert failed(dataclasses.replace(result, instance=looser)) == ["sizes"]


def test_the_picture_marks_the_worst_route(solve):
    assert cables(solve, "--plot p.svg --plot p.html")[0] == 0
    assert "drop 1.325%" in Path("p.svg").read_text()
    assert "worst route: drop 1.325% at b" in Path("p.html").read_text()


@pytest.mark.parametrize(
    ("demands", "flags", "flows"),
    [
        ((30, 40), "0.2", [70 * (0.2 + 0.8 / math.sqrt(2)), 40]),
        ((30, 40), "0.2,0.75", [70 * (0.2 + 0.8 / 2**0.75), 40]),
        ((1, 60), "0.2", [60, 60]),
    ],
)
def test_simultaneity_lowers_a_sum_but_never_below_an_edge_behind(solve, demands, flags, flows):
    nodes = "id,demand (kW),source\nplant,,yes\na,{},no\nb,{},no\n".format(*demands)
    cables(solve, f"--simultaneity {flags}", nodes=nodes, edges="from,to,length\na,plant,100\na,b,30\n")
    result = supplynet.load_result("r.json")
    assert result.design_flow == pytest.approx(flows)
    assert result.passed


def test_a_power_flow_gives_the_drop_that_the_linear_formula_leads_one_to_expect():
    pandapower = pytest.importorskip("pandapower")
    result = supplynet.solve(supplynet.from_dict(random_data(0, "power", nodes=14)), max_drop=3, **QUICK)
    instance = result.instance
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, len(instance.ids), vn_kv=0.4)
    pandapower.create_ext_grid(net, 0)
    power = instance.demand / 1000
    pandapower.create_loads(net, net.bus.index, p_mw=power, q_mvar=power * math.tan(math.acos(0.9)))
    for e in np.flatnonzero(result.capacity):
        size = next(size for size in instance.catalogue if size.name == result.size[e])
        ends = (instance.tail[e], instance.head[e])
        impedance = (size.r_ohm_per_km, size.x_ohm_per_km)
        pandapower.create_line_from_parameters(net, *ends, instance.length[e] / 1000, *impedance, 0, 1)
    pandapower.runpp(net, numba=False)
    linear = result.max_drop / 100
    assert linear < 1 - net.res_bus.vm_pu.min() < linear / (1 - 1.5 * linear)


# The drops are twice those of pandapipes 0.18 for the supply pipe, with Colebrook's friction and water at 60 °C.
@pytest.mark.parametrize(
    ("bore", "roughness", "demand", "bar"),
    [
        (21.7, 0.05, 8, 0.049791),
        (43.1, 0.01, 100, 0.15232),
        (107.1, 0.2, 900, 0.144288),
        (312.7, 0.05, 18000, 0.159003),
    ],
)
def test_the_drop_of_heat_agrees_with_pandapipes(bore, roughness, demand, bar):
    data = {
        "nodes": [{"id": "plant", "source": True}, {"id": "house", "demand": demand}],
        "edges": [{"from": "plant", "to": "house", "length": 100}],
        "catalogue": [{"size": "pipe", "max_flow": 1e5, "cost": 1, "diameter": bore, "roughness": roughness}],
    }
    result = supplynet.solve(supplynet.from_dict(data), temperature_spread=30, workers=1)
    assert result.max_drop == pytest.approx(bar, rel=0.005)


def pressures_in_epanet(path):
    wntr = pytest.importorskip("wntr")
    network = wntr.network.WaterNetworkModel(str(path))
    pressure = wntr.sim.EpanetSimulator(network).run_sim(str(path.with_name("run"))).node["pressure"]
    return pressure[network.junction_name_list].min()


@pytest.mark.parametrize("features", [["heights"], ["heights", "scenarios"], ["heights", "existing"]])
def test_a_water_design_has_its_pressures_in_epanet(tmp_path, features):
    result = supplynet.solve(supplynet.from_dict(random_data(0, "water", features)), **QUICK)
    result.save(tmp_path / "design.inp")
    pressure = pressures_in_epanet(tmp_path / "design.inp")
    consumers = [name for name, has in zip(result.instance.ids, result.instance.has_demand, strict=True) if has]
    stated = next(found for found in result.checks if found["name"] == "drop")["least_pressure"]
    assert pressure[consumers].min() == pytest.approx(stated, abs=2e-3)
    assert pressure[consumers].min() >= result.instance.service.min_pressure
    assert pressure.min() >= 0


def test_on_a_map_the_file_for_epanet_has_the_elevations_that_were_heeded(tmp_path):
    files = {"streets": EXAMPLES / "streets.geojson", "catalogue": EXAMPLES / "sizes.csv"}
    result = supplynet.solve(supplynet.load(EXAMPLES / "taps.csv", min_pressure="35m", **files), **QUICK)
    result.save(tmp_path / "design.inp")
    houses = pressures_in_epanet(tmp_path / "design.inp").filter(regex="^(?!street_)")
    assert 35 <= houses.min() < 35.5


def ridge(**changes):
    folder = CASES / "routes/ridge"
    instance = supplynet.load(folder / "edges.csv", nodes=folder / "nodes.csv", catalogue=folder / "sizes.csv")
    return dataclasses.replace(instance, **changes)


@pytest.mark.parametrize(
    ("elevation", "cause"),
    [
        ([100, 140, 105, 60], "every route to the consumer 'village' climbs .* The lowest passes 'valley', at 105 m"),
        ([100, 140, 70, 101], "the consumer 'village' stands at 101 m, .* its pressure is at most -1 m"),
    ],
)
def test_water_that_cannot_get_there_is_refused(elevation, cause):
    with pytest.raises(supplynet.InputError, match=cause):
        supplynet.solve(ridge(elevation=np.array(elevation, dtype=float)), **QUICK)


def test_routes_from_before_heights_counted_still_pass_their_checks():
    stored = json.loads((STORED / "priced-over-a-ridge.json").read_text())
    result = supplynet.load_result(STORED / "priced-over-a-ridge.json")
    assert result.to_dict() == stored
    assert failed(result) == []
    assert supplynet.solve(result.instance, **QUICK).cost == 60_000


def test_stored_routes_with_every_key_of_a_service_open_whole_and_pass():
    result = supplynet.load_result(STORED / "priced-with-limits.json")
    assert result.to_dict() == json.loads((STORED / "priced-with-limits.json").read_text())
    assert failed(result) == []
