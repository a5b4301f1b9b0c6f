from pathlib import Path

import numpy as np
import pytest

import supplynet
from sizing_truth import CATALOGUE, ROUGHNESS, Epanet, town
from supplynet.formulations.sizing.head_loss import head_loss
from supplynet.solvers.multistart.population import Population
from supplynet.solvers.sizing.simulator import Simulator
from supplynet.solvers.sizing.tuning import Starts
from truth import SHARED, needs_shared, untimed

PUMPED = """[JUNCTIONS]
 low 0 0
 behind 0 0
[TANKS]
 tank 42 3 0 8 12 0
[PIPES]
 suction r low 20 300 120 0 Open
 riser d tank 150 200 120 0 Open
 spur behind c 300 125 120 0 CV
[PUMPS]
 pump low b HEAD curve
[VALVES]
 valve a behind 150 PRV 45 0
[CURVES]
 curve 8 10
[CONTROLS]
 LINK pump CLOSED IF NODE tank ABOVE 3.2
"""


@pytest.mark.parametrize("formula", ROUGHNESS)
@pytest.mark.parametrize(("seed", "limits"), [(1, {}), (2, {"max_velocity": 1.2}), (3, {"damage": 1})])
def test_the_search_finds_the_cheapest_of_all_sizings(size, monkeypatch, formula, seed, limits):
    monkeypatch.setattr(Starts, "ENUMERATED", 0)
    sizing = size(town(seed, formula), starts=8, **limits)
    with Epanet("town.inp") as truth:
        assert sizing.cost == pytest.approx(truth.least_cost(30, **limits), rel=1e-6)
    assert (sizing.status, sizing.passed) == ("local", True)
    sizing.save("sized.inp")
    with Epanet("sized.inp") as truth:
        assert truth.extremes() == pytest.approx(
            (sizing.after["least_pressure"], sizing.after["top_velocity"]), abs=0.005
        )


def test_only_trying_every_cheaper_sizing_is_called_optimal(size):
    sizing = size()
    with Epanet("town.inp") as truth:
        assert (sizing.status, sizing.cost) == ("optimal", pytest.approx(truth.least_cost(30), rel=1e-6))


@pytest.mark.parametrize("formula", ROUGHNESS)
def test_the_head_loss_is_epanets(size, formula):
    sizing = size(town(4, formula))
    problem, pipes = sizing.works, np.arange(6)
    with Simulator(problem) as simulator:
        condition = simulator.simulate(sizing.design).conditions[1]
    loss, slope = head_loss(problem, pipes, problem.sizes[sizing.design], problem.roughness, condition.flow)
    assert loss == pytest.approx(condition.head[problem.tail] - condition.head[problem.head], rel=0.01, abs=1e-3)
    nearby = head_loss(problem, pipes, problem.sizes[sizing.design], problem.roughness, condition.flow * (1 + 1e-6))[0]
    assert slope == pytest.approx((nearby - loss) / (1e-6 * condition.flow), rel=1e-3)


def test_with_pumps_valves_and_controls_the_search_meets_enumeration_and_drains_no_tank(size, monkeypatch):
    sizing = size(town(5, extra=PUMPED), keep=["suction"], starts=4)
    assert sizing.passed and "tank_levels" in {check["name"] for check in sizing.checks}
    monkeypatch.setattr(Starts, "ENUMERATED", np.inf)
    assert sizing.cost == size(keep=["suction"]).cost < sizing.before["cost"]
    assert {pipe["id"] for pipe in sizing.pipes} == {"riser", *(f"p{i}" for i in range(6))}
    assert sizing.idle == ("spur",)  # behind a valve that never opens
    assert "kWh in 2 hours; today" in sizing.summary()


def test_the_same_network_in_us_units_gets_the_same_pipes(size):
    metric, rows = size(), []
    for line in town(0).splitlines():
        cells = line.split()
        scales = {1: 0.3048, 2: 0.0630902} if cells[0] in "abcdr" else {3: 0.3048, 4: 25.4} if "pipe" in cells else {}
        rows.append(" ".join(str(float(c) / scales[i]) if i in scales else c for i, c in enumerate(cells)))
    catalogue = CATALOGUE.replace("diameter,cost", "diameter (mm),cost (per m)")
    other = size("\n".join(rows).replace("LPS", "GPM"), catalogue, min_pressure="30m")
    assert (other.cost, other.units["pressure"]) == (pytest.approx(metric.cost, rel=1e-6), "psi")
    assert [25.4 * p["diameter"] for p in other.pipes] == pytest.approx([p["diameter"] for p in metric.pipes])


def test_a_row_of_diameter_0_leaves_out_the_pipes_that_only_close_loops(size):
    sizing = size(catalogue=CATALOGUE + "0,0\n", starts=8)
    assert sum(pipe["diameter"] == 0 for pipe in sizing.pipes) == 2 and sizing.passed


def test_reinforcing_adds_twins_and_changes_nothing(size):
    network = town(0).replace(" 200 120", " 100 120")
    sizing = size(network, reinforce=True, starts=6)
    sizing.save("sized.inp")
    lines, new = Path("sized.inp").read_text().splitlines(), [pipe for pipe in sizing.pipes if pipe["diameter"]]
    assert [line for line in lines if line.split()[0] not in {pipe["id"] for pipe in new}] == network.splitlines()
    with Epanet("town.inp") as before, Epanet("sized.inp") as after:
        assert before.extremes()[0] < 30 <= after.extremes()[0]
    assert new[0]["beside"] == "p0"


@pytest.mark.slow
def test_workers_and_dask_do_not_change_the_answer(size):
    distributed = pytest.importorskip("distributed")
    options = {"catalogue": CATALOGUE + "100,26\n160,47\n", "starts": 8, "seed": 3}
    alone = size(**options)
    with distributed.Client(processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        others = [size(**options, workers=2), size(**options, executor=client.get_executor())]
    for other in others:
        assert other.pipes == alone.pipes
        assert untimed(other) == untimed(alone)


def test_an_interrupt_keeps_the_best_sizing_so_far(size, monkeypatch):
    def interrupt(self, index, outcome):
        raise KeyboardInterrupt

    monkeypatch.setattr(Starts, "ENUMERATED", 0)
    monkeypatch.setattr(Population, "report", interrupt)
    sizing = size()
    assert (sizing.status, sizing.interrupted, sizing.passed) == ("stopped", True, True)
    assert sizing.cost < sizing.before["cost"]


def test_with_no_time_todays_sizes_are_the_answer(size):
    sizing = size(time_limit=1e-6)
    assert (sizing.status, sizing.cost) == ("stopped", sizing.before["cost"]) and "failed" not in sizing.summary()


@pytest.mark.slow
@needs_shared
def test_two_loop_reaches_the_literatures_cost():
    folder = SHARED / "sizing"
    sizing = supplynet.size(
        folder / "two-loop.inp", catalogue=folder / "two-loop-sizes.csv", min_pressure=30, starts=30, workers=1
    )
    assert sizing.cost == pytest.approx(419_000)
