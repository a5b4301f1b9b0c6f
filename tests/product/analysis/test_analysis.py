"""`analyse` as its user meets it, and its flows against dense linear algebra."""

import dataclasses
import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import supplynet
from truth import dense_dissipation, dense_inverse, incidence, moments, random_instance

DOCS = Path(__file__).parents[3] / "docs"
STORED = Path(__file__).parents[1] / "format-1"
VEINS = f"{DOCS}/examples/veins.csv --root 0 --uniform-demand 1"


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_flows_drops_and_losses_are_those_of_dense_linear_algebra(seed):
    plain = random_instance(seed, nodes=7, damage=0)
    capacity = np.random.default_rng(seed).lognormal(0, 1.5, len(plain.tail))
    instance = dataclasses.replace(plain, capacity=capacity)
    analysis = supplynet.analyse(instance)
    response = incidence(instance) @ dense_inverse(instance, capacity)
    drop = np.sqrt(np.maximum(np.diag(response @ moments(instance) @ response.T), 0))
    assert analysis.pressure_drop == pytest.approx(drop, rel=1e-6, abs=1e-7 * drop.max())
    assert analysis.rms_flow == pytest.approx(drop * capacity / instance.length, rel=1e-6, abs=1e-6)
    assert analysis.dissipation == pytest.approx(dense_dissipation(instance, capacity), rel=1e-9)
    for e, rise in enumerate(analysis.rise_without):
        without = capacity * (np.arange(len(capacity)) != e)
        if np.linalg.matrix_rank(incidence(instance)[without > 0]) == incidence(instance).shape[1]:
            assert analysis.dissipation + rise == pytest.approx(dense_dissipation(instance, without), rel=1e-7)
        else:
            assert rise == (np.inf if analysis.rms_flow[e] > 1e-9 else 0)
    assert analysis.passed


def test_resizing_a_tree_saves_what_the_closed_form_says():
    nodes = [{"id": i, "source": i == 0, "demand": 1} for i in range(4)]
    chain = supplynet.from_dict({"nodes": nodes, "edges": [{"from": i, "to": i + 1, "capacity": 1} for i in range(3)]})
    # At gamma = 1 the best capacities follow the flows 3, 2 and 1, and dissipate 6^2 / 3 in place of 14.
    assert supplynet.analyse(chain, gamma=1, sigma=0).resizing_saves == pytest.approx(1 - 12 / 14)


def test_the_file_stands_alone_and_is_checked_and_drawn_again(run):
    assert run(f"analyze {VEINS} --out a.json --out a.csv --out a.xlsx")[0] == 0
    stored = json.loads(Path("a.json").read_text())
    assert {"dissipation", "loops", "murray_exponent", "murray_interval", "resizing_saves"} <= stored.keys()
    assert {"gamma", "sigma", "gamma_interval", "sigma_interval", "r2"} <= stored["fit"].keys()
    assert {"capacity", "rms_flow", "pressure_drop", "rise_without"} <= stored["edges"][0].keys()
    assert supplynet.load_analysis("a.json").to_dict() == stored
    assert run("check a.json")[0] == 0
    assert run("plot a.json --out a.svg")[0] == 0
    assert "flow ∝ radius^" in Path("a.svg").read_text()
    stored["edges"][3]["rms_flow"] *= 1.01
    Path("a.json").write_text(json.dumps(stored))
    assert run("check a.json")[0] == 1


def test_a_root_that_lies_up_the_midrib_gets_a_warning(run):
    assert "warning" not in run(f"analyse {VEINS}")[1]
    assert "Is the root at their far end?" in run(f"analyse {VEINS}".replace("root 0", "root 106"))[1]


def test_a_stored_analysis_opens_whole():
    analysis = supplynet.load_analysis(STORED / "analysis.json")
    assert analysis.to_dict() == json.loads((STORED / "analysis.json").read_text())
    assert all(found["passed"] for found in supplynet.check(analysis))
    ax = Figure().add_subplot()
    analysis.plot(ax=ax)
    assert ax.has_data()


@pytest.mark.parametrize("name", ["village.inp", "grid.m"])
def test_water_and_power_files_need_no_gamma(run, name):
    status, said = run(f"analyse {DOCS}/examples/{name} --plot a.png")
    assert status == 0
    assert "linear model" in said


def test_a_result_is_analysed_as_if_its_design_were_measured(run):
    run("solve hexagon-37 --starts 2 --workers 1 --out r.json")
    assert re.search(r"gamma +0.8 \(95%", run("analyse r.json")[1])


@pytest.mark.parametrize(
    ("table", "flags", "cause"),
    [
        ("from,to,thickness\n1,2,3\n", "", "--column radius=NAME"),
        ("from,to,radius\n1,2,3\n2,3,0\n", "", "node '3' has an edge whose size is 0"),
        ("from,to,radius\n1,2,3\n", "--gamma 0", "gamma is 0"),
        ("from,to,radius\n1,2,3\n", "--sinks moving --sigma 1", "Keep one"),
        ("from,to,radius\n1,2,3\n", "--sinks correlated --correlation-length 1", "need coordinates"),
        ("from,to,radius\n1,2,3\n", "--out e.csv", "overwrite the input"),
    ],
)
def test_bad_input_is_refused(run, table, flags, cause):
    Path("e.csv").write_text(table)
    status, said = run(f"analyse e.csv --root 1 --uniform-demand 1 {flags}")
    assert status == 2
    assert cause in said


def test_a_single_edge_has_a_state_and_no_fit(run):
    Path("e.csv").write_text("from,to,radius\n1,2,2\n")
    status, said = run("analyse e.csv --root 1 --uniform-demand 4 --plot a.png --out a.json")
    assert status == 0
    assert re.search(r"dissipation +1\n", said)
    assert re.search("gamma +undetermined", said)


@pytest.mark.slow
@pytest.mark.parametrize("vary", ["gamma=0.7:0.9:3", ["gamma=0.7:0.9:2", "sigma=1:3:2"], "max_cost=50%:150%:2"])
def test_a_sweep_marks_the_measured_network(vary, tmp_path):
    instance = supplynet.load("hexagon-19", gamma=0.8, sigma=2)
    design = supplynet.solve(instance, starts=8, workers=1)
    supplynet.sweep(dataclasses.replace(instance, capacity=design.capacity), vary, starts=2, workers=1).save(
        tmp_path / "s.json"
    )
    sweep = supplynet.load_sweep(tmp_path / "s.json")
    sweep.plot(tmp_path / "s.svg")
    assert "measured network" in (tmp_path / "s.svg").read_text()
    assert f"measured network has {design.loops} loops" in sweep.summary()
    if "gamma" in sweep.parameter:
        assert sweep.measured["fit"]["gamma"] == pytest.approx(0.8, rel=1e-4)
    if sweep.parameter == "gamma":
        low, own, high = sweep.measured["excess"]
        assert min(low, high) > 1e-4 > abs(own)
