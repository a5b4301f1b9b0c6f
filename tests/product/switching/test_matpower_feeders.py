"""`reconfigure` on MATPOWER cases: the files, the messages, and the standard feeders."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import supplynet
from supplynet.solvers.switching import starts
from switching_truth import random_case
from truth import SHARED, needs_shared, untimed

ROOT = Path(__file__).parents[3]
FEEDER = ROOT / "docs" / "examples" / "feeder.m"
CASES = ROOT / "tests" / "cases" / "power"
QUICK = {"starts": 4, "workers": 1}


@needs_shared
@pytest.mark.parametrize(
    ("name", "today", "least"), [("33bw", 202.68, 139.55), ("118zh", 1298.09, 869.73), ("136ma", 320.36, 280.19)]
)
def test_the_standard_feeders_reach_their_least_known_losses(name, today, least):
    found = supplynet.reconfigure(SHARED / "feeders" / f"case{name}.m", starts=16, workers=1)
    assert (round(found.loss_kw_today, 2), round(found.loss_kw, 2), found.passed) == (today, least, True)


def test_the_command_writes_the_case_the_result_the_steps_and_a_picture(run, tmp_path):
    shutil.copy(FEEDER, "feeder.m")
    status, text = run("reconfigure feeder.m --starts 2 --out s.m --out r.json --out steps.csv --plot p.svg")
    stored = json.loads((tmp_path / "r.json").read_text())
    assert (status, stored["open"], stored["to_open"], stored["to_close"]) == (0, [6, 8, 17], [6, 8], [15, 16])
    assert {"status", "loss_kw", "loss_kw_today", "min_voltage", "lower_bound", "checks"} <= stored.keys()
    assert "1  branch 15 (8-14)   branch 6 (7-8)" in text
    assert (tmp_path / "steps.csv").read_text().splitlines()[1].startswith("1,branch 15 (8-14),branch 6 (7-8),147.9")
    again = supplynet.reconfigure("s.m", **QUICK)
    assert (again.to_open, again.loss_kw_today) == ([], stored["loss_kw"])
    (tmp_path / "feeder.m").unlink()
    assert run("check r.json")[0] == run("plot r.json --out again.png")[0] == 0
    assert supplynet.load_reconfiguration("r.json").summary() in text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_the_written_case_differs_only_in_the_states_of_switches(tmp_path, encoding, line_end):
    def with_states(a, b):
        rows = (
            f"1,2, 0.05 0.1 0 0 0 0 0 0 1; 2 3 0.05 ... 1 ]\n0.1 0 0 0 0 0 0 {a} % Süd; 1\n1 3 .05 .1 0 0 0 0 0 0 {b}"
        )
        head = (CASES / "tie.m").read_text().split("mpc.branch")[0]
        text = f"{head}% mpc.branch = [1 1];\nmpc.branch = [{rows}];\nfunction other\nmpc.branch = [];\n"
        return text.replace("\n", line_end).encode(encoding)

    (tmp_path / "tie.m").write_bytes(with_states(1, 0))
    supplynet.reconfigure(tmp_path / "tie.m", **QUICK).save(tmp_path / "switched.m")
    assert (tmp_path / "switched.m").read_bytes() == with_states(0, 1)


def test_a_mat_file_is_written_with_only_its_states_changed_or_as_text(tmp_path):
    found = supplynet.reconfigure(CASES / "tie.mat", **QUICK)
    found.save(tmp_path / "s.mat")
    found.save(tmp_path / "s.m")
    before, after = (loadmat(path, simplify_cells=True)["mpc"] for path in (CASES / "tie.mat", tmp_path / "s.mat"))
    before["branch"][1:, 10] = (0, 1)
    assert before.keys() == after.keys()
    assert all(np.array_equal(before[name], after[name]) for name in before)
    assert supplynet.reconfigure(tmp_path / "s.m", **QUICK).loss_kw_today == pytest.approx(found.loss_kw)
    found.save(tmp_path / "r.json")
    assert all(check["passed"] for check in supplynet.check(supplynet.load_reconfiguration(tmp_path / "r.json")))


def test_a_mat_file_keeps_its_other_variables_and_their_imaginary_parts(tmp_path):
    case = loadmat(CASES / "tie.mat", simplify_cells=True)["mpc"]
    savemat(tmp_path / "c.mat", {"mpc": case | {"internal": {"V": [1 + 2j, 3j]}}, "remark": "mine"})
    supplynet.reconfigure(tmp_path / "c.mat", **QUICK).save(tmp_path / "s.mat")
    written = loadmat(tmp_path / "s.mat", simplify_cells=True)
    assert (written["mpc"]["internal"]["V"].tolist(), written["remark"]) == ([1 + 2j, 3j], "mine")


def test_a_meshed_case_is_made_radial_with_a_note(tmp_path):
    case = random_case(1, substations=2)
    case.closed[:] = True
    found = supplynet.reconfigure(case.write(tmp_path / "mesh.m"), **QUICK)
    assert (len(found.to_open), found.to_close, len(found.steps)) == (3, [], 1)
    assert found.loss_kw == pytest.approx(case.least_loss())
    assert "meshed today, with 3 loops" in found.summary()


def test_a_switch_of_powermodels_counts_on_from_the_last_branch(tmp_path):
    found = supplynet.reconfigure(CASES / "switch.m", switchable=[3], **QUICK)
    found.save(tmp_path / "s.m")
    assert (found.status, found.to_open) == ("optimal", [3])
    assert "mpc.switch = [1 3 0 0 0 1000 1];" in (tmp_path / "s.m").read_text()


@pytest.mark.slow
def test_parallel_lines_stay_together_and_each_keeps_its_rating(tmp_path):
    case = random_case(3, rich=True)
    twinned = {
        name: np.concatenate([getattr(case, name), getattr(case, name)[:1]])
        for name in ("ends", "impedance", "charging", "tap", "rating", "closed")
    }
    case = case.replace(**twinned)
    case.ends[-1] = case.ends[0, ::-1]
    case.impedance[-1] *= 2 + 1j
    case.tap[-1] = 1.001
    case.rating[[0, -1]] = (20, 5)
    found = supplynet.reconfigure(case.write(tmp_path / "twin.m"), certify=True, **QUICK)
    loss, _, loading = case.flow(~np.isin(np.arange(1, 13), found.open))
    assert (found.status, found.passed, {1, 12} & set(found.open)) == ("optimal", True, set())
    assert (found.loss_kw, found.after["max_loading"]) == pytest.approx((loss, loading.max()))


def test_a_bus_without_supply_today_stays_so(tmp_path):
    case = random_case(2)
    case.closed[7] = False  # the only closed branch to the last bus
    found = supplynet.reconfigure(case.write(tmp_path / "dead.m"), **QUICK)
    assert (found.passed, found.buses[-1]["voltage"]) == (True, None)
    assert "Buses without supply today stay so: 9." in found.notes


def test_the_mean_loss_over_the_scenarios_is_least(tmp_path):
    case = random_case(4)
    factors = np.random.default_rng(0).uniform(0, 2, (5, 9))
    weights = np.arange(1, 6)
    rows = [",".join(map(str, [weight, *row])) for weight, row in zip(weights, factors * case.load.real, strict=True)]
    (tmp_path / "day.csv").write_text("\n".join(["weight,1,2,3,4,5,6,7,8,9", *rows]))
    found = supplynet.reconfigure(case.write(tmp_path / "c.m"), scenarios=tmp_path / "day.csv", certify=True, **QUICK)
    means = [weights @ [case.flow(closed, row * case.load)[0] for row in factors] / 15 for closed in case.trees()]
    assert (found.status, found.loss_kw) == ("optimal", pytest.approx(min(means)))
    found.save(tmp_path / "r.json")
    assert all(check["passed"] for check in supplynet.check(supplynet.load_reconfiguration(tmp_path / "r.json")))


def test_scenarios_in_kilowatts_are_converted_and_missing_buses_are_named(tmp_path):
    (tmp_path / "kw.csv").write_text("time,id,demand (kW)\n1,3,50000\n")
    (tmp_path / "mw.csv").write_text("time,3\n1,50\n")
    kw, mw = (supplynet.reconfigure(CASES / "tie.m", scenarios=tmp_path / f"{u}.csv", **QUICK) for u in ("kw", "mw"))
    assert kw.loss_kw == mw.loss_kw
    assert "warning: the scenarios leave out bus 2. The 10 MW" in mw.summary()


def test_reactive_loads_that_a_statement_sets_are_read(tmp_path):
    text = (CASES / "tie.m").read_text()
    (tmp_path / "set.m").write_text(text + "mpc.bus(:, QD) = mpc.bus(:, PD) * 0.5;\n")
    (tmp_path / "plain.m").write_text(text.replace("1 10 0", "1 10 5").replace("1 50 0", "1 50 25"))
    by_statement, plain = (supplynet.reconfigure(tmp_path / name, **QUICK) for name in ("set.m", "plain.m"))
    assert by_statement.loss_kw == plain.loss_kw


def test_a_limit_that_stays_broken_is_said_to_get_no_worse():
    found = supplynet.reconfigure(CASES / "transformer.m")
    assert (found.status, found.steps) == ("optimal", ())
    assert "1 branch is overloaded (branch 2 (2-3) carries 130.6% of its rating). That is so today" in found.summary()


@pytest.mark.parametrize(
    ("change", "flags", "cause"),
    [
        (("0 0 0 -360", "0 0 1 -360"), "--switchable 4", "unknown switch '4'. A branch is named by its row"),
        (("0 0 0 -360", "0 0 1 -360"), "--max-changes 0", "making it radial takes 1 change"),
        (("3 1 50", "3 1 5000"), "", "power flow does not converge for the file as it is"),
        (("mpc.baseMVA = 100;", ""), "", "baseMVA is missing"),
        (("2 3 0.05", "2 7 0.05"), "", "line 12: there is no bus 7"),
        (("", ""), "--min-voltage 0.99", "the voltage is too low at 1 bus (bus 3 has 0.97"),
        (("", ""), "--min-voltage 1.01", "bus 1 is held at 1 pu"),
        (("", ""), "--min-voltage 95", "Give a number from 0.1 to 1.5"),
        (("", ""), "--max-changes -1", "at least 0"),
        (("", ""), "--out case.m", "overwrite the input"),
        (("", ""), "--out other.mat", "End the name in .m"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_cause(run, tmp_path, change, flags, cause):
    (tmp_path / "case.m").write_text((CASES / "tie.m").read_text().replace(*change))
    status, text = run(f"reconfigure case.m --starts 2 --workers 1 {flags}")
    assert (status, cause in text) == (2, True), text


def test_a_loop_without_a_switch_cannot_be_made_radial(tmp_path):
    case = random_case(1)
    case.closed[:] = True
    with pytest.raises(supplynet.InputError, match=r"cannot be made radial.*Name more in --switchable"):
        supplynet.reconfigure(case.write(tmp_path / "mesh.m"), switchable=[11])


@pytest.mark.parametrize(
    ("changed", "failed"),
    [
        ({"loss_kw": 100.0}, "loss"),
        ({"to_open": [6]}, "radial"),
        ({"to_close": [15]}, "supply"),
        ({"to_open": [5, 8], "open": [5, 8, 17]}, "voltage"),
        ({"open": [6, 8]}, "switches"),
        ({"status": "optimal"}, "bound"),
    ],
)
def test_an_altered_result_fails_its_check(tmp_path, changed, failed):
    stored = json.loads((ROOT / "tests" / "product" / "format-1" / "reconfiguration.json").read_text())
    (tmp_path / "r.json").write_text(json.dumps(stored | changed))
    checks = supplynet.check(supplynet.load_reconfiguration(tmp_path / "r.json"))
    assert failed in [check["name"] for check in checks if not check["passed"]]


def test_a_stored_reconfiguration_opens_whole():
    path = ROOT / "tests" / "product" / "format-1" / "reconfiguration.json"
    stored = supplynet.load_reconfiguration(path)
    assert stored.to_dict() == json.loads(path.read_text())
    assert all(check["passed"] for check in supplynet.check(stored))


def test_any_number_of_workers_gives_the_same_starts(tmp_path):
    path = random_case(5, buses=40, ties=10).replace(min_voltage=0.0)
    path = path.replace(load=path.load / 20).write(tmp_path / "c.m")
    one, two = (supplynet.reconfigure(path, starts=10, seed=3, workers=workers) for workers in (1, 2))
    assert one.open == two.open
    assert untimed(one) == untimed(two)


def test_an_interrupt_keeps_the_best_configuration_so_far(monkeypatch):
    fresh = starts._Search.start_afresh

    def interrupted(search, sweeps):
        if sweeps > starts.Anneal.FIRST_SWEEPS:
            raise KeyboardInterrupt
        fresh(search, sweeps)

    monkeypatch.setattr(starts._Search, "start_afresh", interrupted)
    found = supplynet.reconfigure(FEEDER, **QUICK)
    assert (found.status, found.interrupted, found.passed, found.to_open) == ("stopped", True, True, [6, 8])


def test_a_case_with_thousands_of_lines_of_comments_is_rewritten(tmp_path):
    comments = ("%" + "x" * 100 + "\n") * 20_000
    (tmp_path / "c.m").write_text((CASES / "tie.m").read_text() + comments)
    supplynet.reconfigure(tmp_path / "c.m", **QUICK).save(tmp_path / "s.m")
    assert (tmp_path / "s.m").read_text().endswith(f"0 0 1 -360 360;\n];\n{comments}")


def test_a_feeder_without_ties_is_refused_if_it_breaks_the_least_voltage():
    with pytest.raises(supplynet.InputError, match="the voltage is too low at 1 bus"):
        supplynet.reconfigure(CASES / "transformer.m", min_voltage=0.96)


def test_a_line_to_an_isolated_bus_draws_no_charging_current(tmp_path):
    text = (CASES / "tie.m").read_text().replace("mpc.bus = [", "mpc.bus = [9 4 0 0 0 0 1 1 0 110 1 1.1 0.9;")
    (tmp_path / "c.m").write_text(text.replace("0 0 0 -360 360;", "0 0 0 -360 360; 2 9 1 1 0.5 0 0 0 0 0 1 0 0;"))
    found = supplynet.reconfigure(tmp_path / "c.m", switchable=[2, 3], **QUICK)
    assert not any("own power flow" in note for note in found.notes)
    assert found.loss_kw == pytest.approx(supplynet.reconfigure(CASES / "tie.m", **QUICK).loss_kw)


def test_a_line_between_two_substations_is_opened_though_there_is_no_other_bus(tmp_path):
    case = random_case(0, buses=3, ties=0, substations=2)
    case = case.replace(load=case.load[:2], capacitor=np.zeros(2), ends=np.array([[0, 1]]))
    found = supplynet.reconfigure(case.write(tmp_path / "c.m"), **QUICK)
    assert (found.status, found.to_open, found.loss_kw) == ("optimal", [1], 0)


def test_the_slack_generators_set_point_is_no_part_of_the_supply(tmp_path):
    case = random_case(4)
    text = case.write(tmp_path / "c.m").read_text()
    head, rows = text.split("mpc.gen = [")
    bus, _, rest = rows.split(maxsplit=2)
    (tmp_path / "c.m").write_text(f"{head}mpc.gen = [{bus} 4 {rest}")
    (tmp_path / "day.csv").write_text("time,1,2,3,4,5,6,7,8,9\nnoon,0" + ",0.25" * 8)
    found = supplynet.reconfigure(tmp_path / "c.m", scenarios=tmp_path / "day.csv", **QUICK)
    assert found.substations[0]["supply_kw"] == pytest.approx(2000 + found.loss_kw)


@pytest.mark.parametrize("tiny", [1e-300, 1e-12, 6e-10, 9e-8, 1.1e-7, 4e-7])
def test_a_tiny_impedance_does_not_stop_the_power_flow(tmp_path, tiny):
    case = random_case(4)
    case.impedance[0] = 1e-5j
    least = case.least_loss()
    case.impedance[0] = 1j * tiny
    assert supplynet.reconfigure(case.write(tmp_path / "c.m"), **QUICK).loss_kw == pytest.approx(least, rel=1e-4)


def test_steps_that_save_too_little_are_left_out(tmp_path):
    whole = supplynet.reconfigure(FEEDER, **QUICK)
    first, second = -np.diff([whole.loss_kw_today, *(step["loss_kw"] for step in whole.steps)])
    assert first > second
    for least, count in ((0.99 * second, 2), (f"{1010 * second} W", 1), (1.01 * first, 0)):
        found = supplynet.reconfigure(FEEDER, min_saving=least, **QUICK)
        found.save(tmp_path / "r.json")
        assert found.steps == whole.steps[:count]
        assert ("--min-saving leaves out" in found.summary()) == (count < 2)
        assert all(check["passed"] for check in supplynet.check(supplynet.load_reconfiguration(tmp_path / "r.json")))


def test_a_step_that_a_limit_needs_is_taken_whatever_it_saves():
    whole = supplynet.reconfigure(FEEDER, **QUICK)
    needed = whole.steps[0]["min_voltage"] - 1e-6
    assert needed > whole.before["min_voltage"]
    found = supplynet.reconfigure(FEEDER, min_saving=1e6, min_voltage=needed, **QUICK)
    assert (len(found.steps), found.passed) == (1, True)


def test_only_a_pandapower_network_can_be_returned_or_given():
    with pytest.raises(supplynet.InputError, match="save_case"):
        supplynet.reconfigure(FEEDER, **QUICK).switched()
    with pytest.raises(supplynet.InputError, match="got a dict"):
        supplynet.reconfigure({"bus": []})
