"""What lets an engineer defend a sizing: reasons, waived rules, pipes that never get narrower, groups, and wells."""

import itertools
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import supplynet
from sizing_truth import PIPES, PRICES, Epanet, run_in_epanet, sized_text, town
from supplynet.solvers.sizing import driver
from supplynet.solvers.sizing.tuning import Reasons, Starts

CASES = Path(__file__).parents[2] / "cases" / "sizing"
SIZES = (CASES / "sizes.csv").read_text()
DIAMETERS = list(PRICES)


def case(name):
    return (CASES / f"{name}.inp").read_text()


@pytest.fixture(params=["enumerated", "searched"])
def either_way(request, monkeypatch):
    if request.param == "searched":
        monkeypatch.setattr(Starts, "ENUMERATED", 0)


def least_cost_among(sizings, lengths):
    """Pipes beyond the lengths cost nothing."""

    def cost(diameters):
        return sum(PRICES[diameter] * length for diameter, length in zip(diameters, lengths, strict=False))

    with Epanet("town.inp") as epanet:
        for diameters in sorted(sizings, key=cost):
            epanet.resize(diameters)
            if epanet.extremes()[0] >= 30:
                return cost(diameters)
    return None


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from([None, 1.6]), st.sampled_from([0, 1]))
def test_each_reason_is_what_epanet_finds_with_that_pipe_one_size_smaller(size, seed, max_velocity, damage):
    sizing = size(town(seed), max_velocity=max_velocity, damage=damage, starts=1)
    diameters = [pipe["diameter"] for pipe in sizing.pipes]
    with Epanet("town.inp") as epanet:
        for number, pipe in enumerate(sizing.pipes):
            if pipe["diameter"] == DIAMETERS[0]:
                assert pipe["reason"] == "smallest size"
                continue
            smaller = DIAMETERS[DIAMETERS.index(pipe["diameter"]) - 1]
            epanet.resize([*diameters[:number], smaller, *diameters[number + 1 :]])
            closed = pipe["reason"].partition("with pipe p")[2][:1]
            pressure, velocity = epanet.extremes(epanet.pipes[int(closed)] if closed else None)
            is_true = {"pressure too low": pressure < 30, "velocity too high": velocity > (max_velocity or 99)}
            assert is_true[" ".join(pipe["reason"].split()[:3])]
            assert "hour 1:00" in pipe["reason"] or closed


def test_a_reason_names_the_junction_that_is_lowest(size):
    sizing = size(town(0))
    pipe = next(pipe for pipe in sizing.pipes if pipe["diameter"] == 200)
    narrowed = sized_text(sizing).replace(f"{pipe['length']:.0f} 200 ", f"{pipe['length']:.0f} 125 ")
    run = run_in_epanet(narrowed, "abcd")
    assert f"at junction {min('abcd', key=lambda node: run.pressure(node).min())}, hour 1:00" in pipe["reason"]
    assert pipe["reason"] in sizing.summary()
    sizing.save("pipes.csv")
    assert pipe["reason"] in Path("pipes.csv").read_text()


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "geojson", "gpkg"])
def test_a_table_or_a_map_holds_pipes_with_a_reason_and_without(size, suffix):
    text = case("ridge").replace("[OPTIONS]", "[COORDINATES]\nlake 0 0\nridge 600 0\ntown 800 0\n[OPTIONS]")
    sizing = size(text, SIZES, min_pressure=25, fire_flow=15, replace=True, crs="EPSG:25832")
    sizing.save(f"pipes.{suffix}")
    if suffix == "xlsx":
        reasons = [row[-1] for row in openpyxl.load_workbook("pipes.xlsx").active.values]
        assert reasons == ["reason", sizing.pipes[0]["reason"], None]
    else:
        assert Path(f"pipes.{suffix}").read_bytes().count(sizing.pipes[0]["reason"].encode()) == 1


def test_a_pipe_that_could_be_smaller_is_made_so(size, monkeypatch):
    monkeypatch.setattr(Starts, "ENUMERATED", 0)
    monkeypatch.setattr(driver.SizingRun, "_search", lambda _: None)
    sizing = size(town(0))
    assert sizing.cost < 0.6 * sizing.before["cost"]
    assert all(pipe["reason"].startswith(("pressure", "smallest")) for pipe in sizing.pipes)


def test_a_pipe_that_there_was_no_time_for_says_so(size, monkeypatch):
    monkeypatch.setattr(Reasons, "WORK", 0)
    assert {pipe["reason"] for pipe in size(town(0)).pipes} == {"not tested in time", "smallest size"}


def test_a_pipe_that_saves_more_in_pumping_than_it_costs_says_so(size):
    text = (
        "[JUNCTIONS]\n works 0 0\n town 0 20\n[RESERVOIRS]\n r 0\n top 39\n[PUMPS]\n it r works HEAD c\n"
        "[CURVES]\n c 40 30\n[PIPES]\n main works town 50 300 130\n down top town 900 300 130\n[OPTIONS]\n Units LPS\n"
    )
    asked = {"min_pressure": 5, "max_pressure": 300, "only": ["down"], "years": 40, "waive": "pumps"}
    free, dear = (size(text, SIZES, energy_price=price, **asked) for price in (0, 50))
    assert (dear.cost > free.cost, dear.pipes[0]["reason"]) == (True, "energy")


def test_the_rule_that_costs_money_is_named_and_can_be_waived(size):
    asked = {"min_pressure": 25, "replace": True, "demand_factor": 1.5}
    sizing = size(case("settle"), SIZES, **asked)
    assert [pipe["reason"] for pipe in sizing.pipes] == ["tank tank is not refilled, hour 24:00", None]
    with pytest.raises(supplynet.InputError, match="--waive tanks"):
        size(only=["riser"], **asked)
    waived = size(waive="Tanks, pumps", **asked)
    assert (sizing.cost, waived.cost) == (600_000, 0)
    assert "--waive pumps has no effect" in waived.summary()
    waived.save("s.json")
    assert all(check["passed"] for check in supplynet.check(supplynet.load_sizing("s.json")))


def test_a_pump_may_leave_its_curve_if_that_rule_is_waived(size):
    text = (CASES.parent / "water" / "runout.inp").read_text()
    held = size(text, SIZES, min_pressure=25)
    assert "pump_curves" in {check["name"] for check in held.checks}
    waived = size(min_pressure=25, waive=["pumps"])
    assert "pump_curves" not in {check["name"] for check in waived.checks}
    assert waived.cost <= held.cost


def test_a_valve_may_lose_its_setting_if_that_rule_is_waived(size):
    text = (
        "[JUNCTIONS]\n a 0 0\n b 0 9\n[RESERVOIRS]\n r 90\n[VALVES]\n it a b 150 PRV 80\n"
        "[PIPES]\n main r a 900 200 130\n[OPTIONS]\n Units LPS\n"
    )
    held = size(text, SIZES)
    assert held.pipes[0]["reason"] == "valve it loses its setting"
    assert size(waive=["valves"]).cost < held.cost


def test_a_standby_route_is_sized_if_that_rule_is_waived(size):
    text = town(0, extra=" spare r d 300 200 120 0 Closed\n")
    assert size(text).idle == ("spare",)
    waived = size(waive="standby")
    assert (waived.idle, waived.pipes[-1]["diameter"]) == ((), 80)


def test_an_unknown_rule_is_refused(size):
    with pytest.raises(supplynet.InputError, match="'tank', which is no rule"):
        size(waive="tank")


@pytest.mark.parametrize("seed", [1, 2])
def test_no_pipe_gets_narrower_and_the_cost_is_then_least(size, either_way, seed):
    today = [125, 80, 100, 125, 80, 250]
    text = town(seed)
    for diameter in today:
        text = text.replace(" 200 120 ", f" {diameter} 120 ", 1)
    sizing = size(text, never_narrower=True, starts=3)
    assert "wider than every size stay as they are, at no cost: p5" in sizing.summary()
    choices = [[new for new in PRICES if new >= old] for old in today[:5]]
    lengths = [pipe["length"] for pipe in sizing.pipes]
    assert sizing.cost == least_cost_among(itertools.product(*choices, [250]), lengths)


def test_a_rough_pipe_is_not_replaced_by_a_narrower_smooth_one_if_none_may_be(size, either_way):
    text = case("ridge").replace("600 100 130", "600 160 30")
    asked = {"min_pressure": 25, "fire_flow": 15, "replace": True, "only": ["up"], "starts": 2}
    assert size(text, SIZES, **asked).pipes[0]["diameter"] == 150
    assert size(never_narrower=True, **asked).pipes[0]["diameter"] == 200


@pytest.mark.parametrize("seed", [0, 3])
def test_the_pipes_of_a_group_get_one_size_at_the_least_cost(size, either_way, seed):
    Path("groups.csv").write_text("Streets\n\nPipe;Group\np1;High St\np4;High St\np0;Mill Lane\np3;Mill Lane\np2;\n")
    sizing = size(town(seed), groups="groups.csv", starts=4)
    every = itertools.product(PRICES, repeat=len(PIPES))
    tied = [sizes for sizes in every if (sizes[1], sizes[0]) == (sizes[4], sizes[3])]
    assert sizing.cost == least_cost_among(tied, [pipe["length"] for pipe in sizing.pipes]) > size().cost
    assert sizing.pipes[3]["reason"] == "group"
    sizing.save("s.json")
    assert all(check["passed"] for check in supplynet.check(supplynet.load_sizing("s.json")))


@pytest.mark.parametrize("way", ["replace", "reinforce"])
def test_a_street_is_mended_whole_or_not_at_all(size, either_way, way):
    Path("groups.csv").write_text("id,group\nup,road\ndown,road\n")
    text = case("ridge").replace("200 100 130", "200 200 130")
    sizing = size(text, SIZES, min_pressure=25, fire_flow=15, groups="groups.csv", starts=2, **{way: True})
    up, down = sizing.pipes
    assert (up["diameter"], up["cost"] / 600) == (down["diameter"], down["cost"] / 200)
    assert (up["cost"] > 0, down["reason"]) == (True, "group")


@pytest.mark.parametrize(
    ("rows", "words"), [("p9,a\n", "line 2: unknown pipe 'p9'"), ("p1,a\np1,b\n", "line 3: pipe 'p1' is in two groups")]
)
def test_a_faulty_table_of_groups_is_refused(size, rows, words):
    Path("groups.csv").write_text(f"id,group\n{rows}")
    with pytest.raises(supplynet.InputError, match=words):
        size(groups="groups.csv")


def test_a_pipe_of_a_group_that_is_not_sized_is_named(size):
    Path("groups.csv").write_text("id,group\np0,a\np1,a\n")
    assert "are not sized, and stay as they are: p0." in size(groups="groups.csv", keep="p0").summary()


@pytest.mark.parametrize("more", ["", "[DEMANDS]\nwell -12 ;bore\nwell 1\n"])
def test_growth_does_not_enlarge_a_well(size, more):
    sizing = size(case("well").replace("[OPTIONS]", f"{more}[OPTIONS]"), SIZES, min_pressure=25, demand_factor=2)
    run = run_in_epanet(sized_text(sizing), ["town", "well"])
    assert (run.demand("town")[0], run.demand("well")[0]) == pytest.approx((24, -10))
    assert (sizing.cost, run.pressure("town")[0]) == (226_000, pytest.approx(30.14, abs=0.005))


def test_a_new_pipe_that_is_left_out_is_named_with_the_junction_that_it_would_reach(size):
    summary = size(case("dead-end"), SIZES, min_pressure=25, replace=True).summary()
    assert "warning: pipe new is left out, and so junction plot stays unconnected" in summary


def test_the_first_answer_for_a_grid_that_fails_a_few_fires_is_a_small_repair(size, monkeypatch):
    monkeypatch.setattr(driver.SizingRun, "_search", lambda _: None)
    monkeypatch.setattr(driver.SizingRun, "_explain", lambda _: None)
    cells = list(itertools.product(range(12), repeat=2))
    pipes = [f"v{i}_{j} n{i}_{j} n{i + 1}_{j} 100 100 130" for i, j in cells if i < 11]
    pipes += [f"h{i}_{j} n{i}_{j} n{i}_{j + 1} 100 100 130" for i, j in cells if j < 11]
    rows = ["[JUNCTIONS]", *(f"n{i}_{j} 0 0.15" for i, j in cells), "[RESERVOIRS]", "lake 50", "[PIPES]", *pipes]
    text = "\n".join([*rows, "feed lake n0_0 100 300 130", "[OPTIONS]", "Units LPS", ""])
    sizing = size(text, SIZES, min_pressure=25, fire_flow=40, replace=True)
    assert sizing.before["fires_failed"] > 0
    assert 0 < sizing.cost <= 2 * 11_000
