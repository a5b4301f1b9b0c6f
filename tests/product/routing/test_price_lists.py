"""Lists of cables and pipes as their suppliers write them, and the flags that say what flows."""

import math
import re

import pytest

import supplynet
from truth import CASES

LISTS = CASES / "routes/price-lists"
IN_KW = "id,demand (kW),source\nplant,,yes\na,30,no\nb,40,no\n"
IN_LITRES = "id,demand (L/s),source\nplant,,yes\na,3,no\nb,4,no\n"
CABLES = "size,r_ohm_per_km,max_i_ka,cost\nsmall,0.6,0.1,10\nlarge,0.2,0.2,15\n"
PIPES = "size,diameter (mm),cost\nsmall,72,10\nlarge,101,15\n"


def listed(name, **flags):
    return supplynet.load(LISTS / "edges.csv", nodes=LISTS / "heat-nodes.csv", catalogue=name, **flags)


@pytest.mark.parametrize(
    ("name", "flags", "flows", "cost"),
    [
        ("heat-dn.csv", {"max_velocity": 1, "temperature_spread": "30K"}, [78.7, 180.1, 288.0], 29_000),
        ("cables.csv", {"voltage": "400V"}, [98.4, 167.7, 187.1], 5_200),
        ("cables.csv", {"voltage": "0.4 kV", "power_factor": "90%"}, [88.5, 150.9, 168.4], 5_200),
        ("heat-mass-flow.csv", {"temperature_spread": 30}, [33.9, 115.5, 200.9], 29_000),
        ("heat-mass-flow.csv", {"temperature_spread": "54°F"}, [33.9, 115.5, 200.9], 29_000),
    ],
)
def test_each_size_carries_what_arithmetic_gives(name, flags, flows, cost):
    instance = listed(LISTS / name, **flags)
    assert [size.max_flow for size in instance.catalogue] == pytest.approx(flows, abs=0.06)
    assert supplynet.solve(instance, workers=1).cost == cost


@pytest.mark.parametrize(
    ("name", "flags", "lacking"),
    [
        ("heat-dn.csv", {}, "--temperature-spread .* --max-velocity"),
        ("heat-dn.csv", {"max_velocity": 1}, "--temperature-spread"),
        ("heat-dn.csv", {"temperature_spread": 30}, "--max-velocity .* --max-gradient"),
        ("cables.csv", {}, "--voltage"),
        ("heat-mass-flow.csv", {}, "--temperature-spread"),
    ],
)
def test_a_list_that_lacks_a_flag_names_it(name, flags, lacking):
    with pytest.raises(supplynet.InputError, match=lacking):
        listed(LISTS / name, **flags)


@pytest.mark.parametrize(
    "text",
    [
        "name,r_ohm_per_km,x_ohm_per_km,max_i_ka,cost\nNAYY,0.2,0.08,0.27,60\n",
        "Cable;R (Ω/km);X (Ω/km);Rated current (A);Price\nNAYY;0,2;0,08;270;60\n",
        "type,resistance (mOhm/m),reactance (mOhm/m),ampacity,cost\nNAYY,0.2,0.08,270,60\n",
        "size,resistance (ohm/kft),reactance [ohms per 1000 ft],Imax [kA],cost\nNAYY,0.06096,0.024384,0.27,60\n",
        "size,resistance,reactance,current,cost\n,ohm/km,ohm/km,A,\nNAYY,0.2,0.08,270,60\n",
        "size,r,x,rating (A),cost\nNAYY,0.2,0.08,270,60\n",
        ",c_nf_per_km,r_ohm_per_km,x_ohm_per_km,max_i_ka,type,q_mm2,cost\nNAYY,261,0.2,0.08,0.27,cs,150,60\n",
    ],
)
def test_a_cable_is_read_in_pandapowers_or_plain_words(tmp_path, text):
    (tmp_path / "cables.csv").write_text(text, encoding="utf-8")
    (size,) = listed(tmp_path / "cables.csv", voltage=400).catalogue
    assert size.name == "NAYY"
    assert (size.r_ohm_per_km, size.x_ohm_per_km) == pytest.approx((0.2, 0.08))
    assert size.max_flow == pytest.approx(math.sqrt(3) * 400 * 0.27)


def test_pandapowers_own_list_of_types_loads_once_it_has_prices(tmp_path):
    pandapower = pytest.importorskip("pandapower")
    types = pandapower.available_std_types(pandapower.create_empty_network())
    types.assign(cost=types["q_mm2"]).to_csv(tmp_path / "types.csv")
    sizes = listed(tmp_path / "types.csv", voltage="20kV").catalogue
    assert {size.name: size.r_ohm_per_km for size in sizes} == types["r_ohm_per_km"].to_dict()


def test_a_gradient_rates_a_pipe_by_what_one_of_the_pair_loses():
    instance = listed(LISTS / "heat-dn.csv", temperature_spread=30, max_gradient="150Pa/m")
    full = instance.catalogue[1].max_flow
    data = supplynet.solve(instance, workers=1).to_dict()["instance"]
    data["nodes"][1]["demand"] = full
    assert supplynet.solve(supplynet.from_dict(data), workers=1).max_drop == pytest.approx(2 * 150 * 100 / 1e5)


@pytest.mark.parametrize(
    ("nodes", "sizes", "flags", "cause"),
    [
        (IN_KW, CABLES, "--voltage 20", "may be in V or kV"),
        (IN_KW, CABLES, "--voltage 400W", "no unit for it"),
        (IN_KW, CABLES, "--voltage 400V --power-factor 1.2", "power_factor is 1.2"),
        (IN_KW, CABLES, "--voltage 400V --temperature-spread 30K", "Keep one"),
        (IN_KW, CABLES, "--voltage 400V --max-drop 2bar", "as in 5%"),
        (IN_KW, CABLES, "--voltage 400V --max-drop 0", "max_drop is 0"),
        (IN_KW, CABLES, "--voltage 400V --min-pressure 20", "is for water"),
        (IN_KW, CABLES, "--voltage 400V --max-velocity 1", "is for pipes"),
        (IN_KW, CABLES.replace("0.6", ""), "--voltage 400V", "line 2: the resistance is empty"),
        (IN_KW, CABLES.replace("max_i_ka", "current"), "--voltage 400V", "not clear in what 'current' is"),
        (IN_KW, CABLES.replace("r_ohm_per_km", "r (ohm)"), "--voltage 400V", "not in ohms for a length"),
        (IN_KW, "size,max_i_ka,cost\nx,0.2,9\n", "--voltage 400V --max-drop 5%", "a column r_ohm_per_km"),
        (IN_KW, "size,max_flow,cost\nx,90,9\n", "--max-drop 5%", "needs to know what flows. Add --voltage"),
        (IN_KW, "size,max_flow,cost\nx,90,9\n", "--power-factor 0.9", "goes with --voltage"),
        (IN_KW, "size,max_flow,cost\nx,90,9\n", "--temperature-spread 30K --max-drop 1bar", "a column diameter"),
        (IN_KW, PIPES, "--temperature-spread 30K --max-velocity 1 --max-drop 5%", "such as 6bar"),
        (IN_LITRES, CABLES, "--voltage 400V", "in L/s, which is no flow of power"),
        (IN_LITRES, PIPES, "--min-pressure 20", "there is none for 'plant'"),
        (IN_LITRES, PIPES, "--max-velocity 1 --simultaneity 0,2", "with decimal points"),
        (IN_LITRES, PIPES, "--max-velocity 1 --simultaneity 0.2,1.5", "the P of simultaneity is 1.5"),
        (IN_LITRES, PIPES, "--max-velocity 1 --simultaneity 0.2 --sigma 1", "fluctuations raise"),
        (IN_LITRES.replace("a,3", "a,-3"), PIPES, "--max-velocity 1 --simultaneity 0.2", "node 'a' generates"),
        (IN_LITRES, PIPES, "--gamma 0.5 --max-drop 1bar", "Add --catalogue"),
    ],
)
def test_flags_and_lists_that_do_not_agree_are_refused(solve, nodes, sizes, flags, cause):
    status, said = solve(flags, nodes=nodes, sizes=sizes)
    assert status == 2
    assert re.search(cause, said)


def test_resistances_without_a_voltage_get_a_warning(solve):
    _, said = solve(nodes=IN_KW, sizes="size,max_flow,r_ohm_per_km,cost\nx,90,0.3,9\n")
    assert "count only with --voltage" in said


def test_a_stored_instance_takes_another_limit_but_no_other_voltage(solve, run):
    solve(nodes=IN_KW, sizes=CABLES)
    assert run("convert edges.csv --nodes nodes.csv --catalogue sizes.csv --voltage 400V --out i.json")[0] == 0
    assert "the limit is 1%" in run("solve i.json --max-drop 1% --workers 1")[1]
    assert "Give the --catalogue again" in run("solve i.json --voltage 690V")[1]
