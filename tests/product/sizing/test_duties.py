"""With no flag, a sized network still does all that today's does. The truth is another binding of another EPANET."""

import json
from pathlib import Path

import pytest

import supplynet
from sizing_truth import run_in_epanet, sized_text
from truth import CASES

WATER = CASES / "water"
SIZES = (WATER / "si.csv").read_text()


def case(name):
    return (WATER / f"{name}.inp").read_text()


def failing_after(sizing, pipe, diameter):
    """The checks that fail once a stored sizing has another diameter for one pipe."""
    data = sizing.to_dict()
    data["pipes"] = [row | {"diameter": diameter} if row["id"] == pipe else row for row in data["pipes"]]
    Path("changed.json").write_text(json.dumps(data))
    return {check["name"] for check in supplynet.check(supplynet.load_sizing("changed.json")) if not check["passed"]}


def test_a_suction_that_no_sizing_lifts_does_not_decide_the_cost_and_is_warned_of(size):
    sizing = size(case("suction"), SIZES, keep=["suction"])
    assert (sizing.status, sizing.cost) == ("optimal", pytest.approx(230_000))
    assert "warning: the pressure falls below 0 at s (-2.02 m)" in sizing.summary()


def test_a_suction_that_is_sized_stays_within_a_tenth_of_a_metre_of_todays(size):
    today = run_in_epanet(case("suction"), ["s"]).pressure("s")
    assert today - 0.1 <= run_in_epanet(sized_text(size(case("suction"), SIZES)), ["s"]).pressure("s") < today


def test_an_emitter_is_a_consumer(size):
    run = run_in_epanet(sized_text(size(case("sprinklers"), SIZES)), "AB")
    assert 30 <= run.pressure("B") < run.pressure("A")


def test_a_least_pressure_that_covers_no_junction_is_refused(size):
    with pytest.raises(supplynet.InputError, match="covers no junction"):
        size(case("sprinklers").replace("A 1\nB 1\n", ""), SIZES)


def test_a_wells_main_stays_under_the_default_greatest_pressure_or_the_users(size):
    today = run_in_epanet(case("well"), ["well"]).pressure("well")
    sizing = size(case("well"), SIZES)
    assert today < run_in_epanet(sized_text(sizing), ["well"]).pressure("well") <= 1.25 * today
    assert "max_pressure" in failing_after(sizing, "1", 50)
    assert size(max_pressure="65m").after["greatest_pressure"] <= 65 < sizing.after["greatest_pressure"]
    assert size(max_pressure=200).cost < sizing.cost


def test_a_ridge_is_lifted_above_0(size):
    assert run_in_epanet(sized_text(size(case("summit"), SIZES, min_pressure=20)), ["ridge"]).pressure("ridge") >= 0


def test_a_siphon_is_lifted_by_narrowing_its_falling_leg_though_the_largest_sizes_leave_it_below_0(size):
    siphon = case("summit").replace("R 100\n", "R 100\nlow 40\n").replace("[OPT", "3 town low 100 300 130\n[OPT")
    sizing = size(siphon, SIZES, min_pressure=20)
    assert run_in_epanet(sized_text(sizing), ["ridge"]).pressure("ridge") >= 0
    assert "below 0" not in sizing.summary()


def test_a_ridge_stays_near_todays_pressure_if_no_sizing_lifts_it(size):
    siphon = case("summit").replace("R 100\n", "R 100\nlow 40\n").replace("[OPT", "3 town low 100 300 130\n[OPT")
    siphon = siphon.replace("2500 100", "2500 150").replace("1000 100", "1000 150")
    sizing = size(siphon, "diameter,cost\n50,1\n150,2\n", min_pressure=20, keep="1,2")
    assert "the pressure falls below 0 at ridge" in sizing.summary()
    assert (
        run_in_epanet(sized_text(sizing), ["ridge"]).pressure("ridge")
        >= run_in_epanet(siphon, ["ridge"]).pressure("ridge") - 0.1
    )


def test_a_flow_control_valve_delivers_its_setting(size):
    sizing = size(case("export"), SIZES)
    run = run_in_epanet(sized_text(sizing), [], ["V"])
    assert (run.flow("V"), run.warnings) == (pytest.approx(40, rel=1e-5), [0])
    assert "valve_settings" in failing_after(sizing, "2", 50)


def test_a_pressure_reducing_valve_gets_its_pressure(size):
    network = (
        case("export").replace("FCV 40", "PRV 45").replace("next 50\n", "").replace("out 40 0", "out 40 0\nnext 0 20")
    )
    run = run_in_epanet(sized_text(size(network, SIZES)), ["out"])
    assert run.pressure("out") == pytest.approx(45, abs=1e-3)


def test_a_pump_stays_on_its_curve(size):
    sizing = size(case("runout"), SIZES, min_pressure=25)
    run = run_in_epanet(sized_text(sizing), [], ["P"])
    assert (run.flow("P") <= 30, run.warnings) == (True, [0])
    assert "pump_curves" in failing_after(sizing, "1", 400)


def test_pressure_driven_demand_is_delivered_as_today(size):
    run = run_in_epanet(sized_text(size(case("pda"), SIZES, min_pressure=15)), "AB")
    assert min(run.demand("A"), run.demand("B")) >= 0.999 * 12


def test_a_demand_that_falls_short_today_falls_no_shorter(size):
    network = case("pda").replace("Required Pressure 40", "Required Pressure 58")
    today = run_in_epanet(network, "B").demand("B")
    assert 0.999 * today <= run_in_epanet(sized_text(size(network, SIZES, min_pressure=15)), "B").demand("B")
    assert today < 11.9


def test_standby_routes_keep_their_sizes_and_are_listed(size):
    sizing = size(case("standby"), SIZES, min_pressure=25)
    assert sizing.idle == ("spare", "emergency")
    assert "2 kept, since no water flows in: spare, emergency" in sizing.summary()
    idle_rows = [row for row in case("standby").splitlines() if row.startswith(sizing.idle)]
    assert len(idle_rows) == 2 and set(idle_rows) <= set(sized_text(sizing).splitlines())


def test_a_route_that_the_sizing_puts_on_standby_goes_back_to_todays_size(size):
    """Today the tower fills through a check valve. A narrower main leaves too little head to open that."""
    network = case("pda").replace("R 60", "R 60\ntower 52").replace("[OPT", "3 B tower 10 200 130 0 CV\n[OPT")
    sizing = size(network.replace("Demand Model PDA", ""), SIZES)
    assert run_in_epanet(sized_text(sizing), [], ["3"]).flow("3") == 0 < run_in_epanet(network, [], ["3"]).flow("3")
    assert [pipe["diameter"] for pipe in sizing.pipes] == [150, 150, 200]


def test_a_pipe_that_symmetry_leaves_without_flow_is_sized_and_a_dead_end_is_not(size):
    network = (
        case("pda").replace("2 A B", "3 R B 1000 200 130\n4 B end 50 200 130\n2 A B").replace("B 0 12", "B 0 12\nend 0")
    )
    assert size(network, SIZES, min_pressure=15).idle == ("4",)


def test_a_check_valve_that_opens_only_for_a_fire_is_sized_only_with_fires(size):
    network = case("standby").replace("other 70", "other 40").replace("0 Closed", "0 CV")
    assert "emergency" in size(network, SIZES, min_pressure=25).idle
    assert "emergency" not in size(min_pressure=25, fire_flow=40).idle


@pytest.mark.parametrize("pattern", ["0.5 1.5 1.2 0.8", "0.5 0.8 1.2 1.5", "1.5 1.2 0.8 0.5"])
@pytest.mark.parametrize("level", [2, 3])
def test_a_tank_that_is_refilled_today_still_gives_the_pressure_after_100_days(size, pattern, level):
    network = case("slow-drain").replace("0.5 1.5 1.2 0.8", pattern).replace("T 50 3", f"T 50 {level}")
    run = run_in_epanet(sized_text(size(network, SIZES)).replace("Duration 24", "Duration 2400"), ["town", "T"])
    assert run.pressure("town").min() >= 30
    assert run.pressure("T")[-1] > 2.8


def test_a_tank_that_a_control_fills_is_still_filled_after_30_days(size):
    controls = "[PUMPS]\nP R R2 HEAD c\n[CURVES]\nc 14 30\n[CONTROLS]\nLINK P OPEN IF NODE T BELOW 1.5\n"
    network = (
        case("slow-drain")
        .replace("R 70", "R 30")
        .replace("feed R T", "feed R2 T")
        .replace("[RES", "R2 20 0\n[RES")
        .replace("T 50 3 0 3 45", "T 50 2.4 0 3 14")
        .replace("[PAT", f"{controls}LINK P CLOSED IF NODE T ABOVE 2.5\n[PAT")
    )
    sizing = size(network, SIZES)
    assert "The day is run twice" in sizing.summary()
    run = run_in_epanet(sized_text(sizing).replace("Duration 24", "Duration 720"), ["T"])
    assert run.pressure("T")[-100:].max() == pytest.approx(2.5, abs=1e-3)
    assert "tank_levels" in failing_after(sizing, "feed", 80)


def test_a_tank_that_is_the_only_source_may_fall(size):
    assert size(case("tower-source"), SIZES, min_pressure=20).cost == pytest.approx(76_000)


def test_a_source_that_takes_over_from_another_is_warned_of(size):
    network = case("pda").replace("R 60", "R 60\nfar 60").replace("[OPT", "3 far B 3000 300 130\n[OPT")
    sizing = size(network, SIZES)
    before, after = (run_in_epanet(text, ["far"]).demand("far") for text in (network, sized_text(sizing)))
    assert sizing.sources[1] == {
        "id": "far",
        "flow": pytest.approx(-after, 1e-4),
        "today": pytest.approx(-before, 1e-4),
    }
    assert "warning: the supply from R, far changes by more than a fifth" in sizing.summary()


def test_a_tank_that_runs_dry_is_named_with_the_length_of_the_run_and_no_pressure(size):
    with pytest.raises(supplynet.InputError) as refusal:
        size(case("snapshot"), SIZES, time_limit=30)
    said = str(refusal.value)
    assert all(words in said for words in ("tank 'T' runs empty", "gets no supply", "24 hours", "--duration 0"))
    assert "reached" not in said and "more time" not in said
    assert size(duration=0).cost == pytest.approx(92_000)


def test_a_refusal_lists_every_junction_that_is_too_high_with_what_gravity_allows(size):
    with pytest.raises(supplynet.InputError) as refusal:
        size(case("several-low"), SIZES, time_limit=1e-3)
    _, *lines, advice = str(refusal.value).splitlines()
    assert [(line.split("'")[1], line.split()[-2]) for line in lines] == [
        ("h1", "25.00"),
        ("h2", "24.00"),
        ("h3", "22.00"),
    ]
    assert "more time" not in advice


def test_a_refusal_tells_junctions_that_wider_pipes_could_help_from_those_that_they_could_not(size):
    with pytest.raises(supplynet.InputError) as refusal:
        size(case("several-low").replace("h1 35", "h1 25"), "diameter,cost\n50,1\n125,2\n")
    helped = {line.split("'")[1]: "no sizing can help" not in line for line in str(refusal.value).splitlines()[1:-1]}
    assert helped == {"h1": True, "town": True, "h2": False, "h3": False}


def test_the_static_head_counts_a_pump_at_its_shutoff(size):
    with pytest.raises(supplynet.InputError, match=r"with the pumps at their shutoff heads is at most 70\.00 m"):
        size(case("suction"), SIZES, min_pressure=71)


def test_a_sizing_of_the_last_release_is_checked_against_the_limits_that_it_was_made_for():
    path = Path(__file__).parents[1] / "format-1" / "sizing-without-duties.json"
    sizing = supplynet.load_sizing(path)
    assert sizing.to_dict() == json.loads(path.read_text())
    assert all(check["passed"] for check in supplynet.check(sizing))
    assert "fire flow" in sizing.summary()
