"""The AC power flow of a plan for a MATPOWER case."""

import json
from pathlib import Path

import numpy as np
import pytest

import supplynet
from switching_truth import random_case

PRODUCT = Path(__file__).parents[1]
CASES = PRODUCT.parent / "cases" / "power"
PLAN = {"gamma": 0.5, "sigma": 0.3, "reinforce": True, "max_cost": "10%"}


def plan_for(path, **changed):
    return supplynet.solve(supplynet.load(path, **PLAN | changed), starts=4, workers=1)


def test_the_losses_are_those_of_lines_whose_admittances_have_grown(tmp_path):
    case = random_case(7, rich=True).replace(rating=np.full(11, 2.0))
    result = plan_for(case.write(tmp_path / "c.m"), gamma=1, max_cost="50%")
    grown = np.maximum(result.capacity * case.impedance.imag, 1e-30)
    planned = case.replace(impedance=case.impedance / grown, charging=case.charging * grown, rating=2 * grown)
    for figures, (loss, voltage, loading) in (
        (result.power_flows.before, case.flow(case.closed)),
        (result.power_flows.after, planned.flow(grown > 1e-5)),
    ):
        found = (figures["loss_kw"], figures["min_voltage"], figures["max_loading"], figures["overloads"] > 0)
        assert found == pytest.approx((loss, voltage.min(), loading.max(), loading.max() > 1), rel=1e-5)


def test_the_written_plan_keeps_the_files_own_units_and_text(tmp_path):
    text = (CASES / "tie.m").read_text().replace("0.05 0.1", "5 10")
    text += "mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / 100;\n"
    (tmp_path / "ohms.m").write_text(text)
    result = plan_for(tmp_path / "ohms.m")
    result.save(tmp_path / "plan.m")
    lines = (tmp_path / "plan.m").read_text().splitlines()
    added = lines.pop(13)
    assert (lines, added.split()[:4]) == (text.splitlines(), ["1", "3", "125", "250"])
    assert result.power_flows.after == pytest.approx(plan_for(CASES / "tie.m").power_flows.after)


def test_a_plan_for_a_transformer_is_shown_to_save_next_to_nothing():
    summary = plan_for(CASES / "transformer.m").summary()
    assert "saving       8.3%" in summary
    assert "2,220.13 kW (0.4% less)" in summary
    assert "130.6% in branch 2 (2-3)  130.6% in branch 2 (2-3)" in summary
    assert "The file has no lengths" in summary


def test_a_plan_that_closes_a_loop_points_to_reconfigure():
    assert "closes a loop in a feeder that is radial today" in plan_for(CASES / "tie.m").summary()
    assert "closes a loop" not in plan_for(CASES / "selfloop.m").summary()


def test_an_addition_of_many_times_its_line_is_named():
    assert "many times the line that it joins, at 1-2 (" in plan_for(CASES / "transformer.m", max_cost="300%").summary()


def test_a_case_whose_power_flow_does_not_converge_still_gets_its_plan(tmp_path):
    (tmp_path / "heavy.m").write_text((CASES / "tie.m").read_text().replace("3 1 50", "3 1 5000"))
    result = plan_for(tmp_path / "heavy.m")
    assert result.passed
    assert "the AC power flow of today's case does not converge" in result.summary()


def test_only_a_plan_can_be_written_as_a_case(run):
    status, text = run(f"solve {CASES / 'tie.m'} --gamma 0.5 --out plan.m")
    assert (status, "--reinforce" in text) == (2, True)


def test_a_stored_plan_opens_whole_and_its_losses_are_checked(tmp_path):
    stored = json.loads((PRODUCT / "format-1" / "power-plan.json").read_text())
    result = supplynet.load_result(PRODUCT / "format-1" / "power-plan.json")
    assert result.to_dict() == stored
    result.save(tmp_path / "plan.m")
    assert "% added" in (tmp_path / "plan.m").read_text()
    stored["power_flows"]["after"]["loss_kw"] /= 2
    (tmp_path / "altered.json").write_text(json.dumps(stored))
    checks = supplynet.check(supplynet.load_result(tmp_path / "altered.json"))
    assert [check["name"] for check in checks if not check["passed"]] == ["ac_loss"]
