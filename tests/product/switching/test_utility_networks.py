"""`reconfigure` on networks as utilities model them. pandapower's own power flow is the judge."""

import copy
import json
from pathlib import Path

import numpy as np
import pytest

import supplynet

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("pandapower")]  # which takes seconds to import
QUICK = {"starts": 4, "workers": 1}


@pytest.fixture(scope="module")
def pp():
    import pandapower

    return pandapower


def loss_of(pp, net):
    pp.runpp(net, numba=False)
    return 1000 * sum(net[f"res_{name}"].pl_mw.sum() for name in ("line", "trafo", "trafo3w"))


def add_line(pp, net, start, end, km, closed=None, nf_per_km=0, **more):
    line = pp.create_line_from_parameters(net, start, end, km, 0.25, 0.2, nf_per_km, 0.5, **more)
    if closed is not None:
        pp.create_switch(net, start, line, "l", closed=closed)


def two_busbars(pp, kv=20, shift=0, iron_kw=0):
    """Bus 3 hangs far from the busbar 1, and has an open tie to the busbar 2 close by."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [110, 20, kv, 20])
    pp.create_ext_grid(net, 0)
    for busbar, degrees in ((1, 0), (2, shift)):
        data = (16, 110, net.bus.vn_kv[busbar], 0.4, 11, iron_kw, iron_kw / 100)
        pp.create_transformer_from_parameters(net, 0, busbar, *data, shift_degree=degrees)
    add_line(pp, net, 1, 3, 9, closed=True)
    add_line(pp, net, 2, 3, 1, closed=False)
    pp.create_load(net, 3, 3, 1)
    return net


def ring(pp, switched=()):
    """It is open beside the substation. The lines in `switched` have a switch."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 20)
    pp.create_ext_grid(net, 0)
    for start in range(5):
        state = {"closed" if start in switched else "in_service": start != 4}
        add_line(pp, net, start, (start + 1) % 5, 3, **state)
    pp.create_loads(net, [1, 2, 3, 4], 1.2, 0.3)
    return net


def best_of_ring(pp):
    net = ring(pp)
    net.line["in_service"] = net.line.index != 2
    return loss_of(pp, net)


@pytest.mark.parametrize("seed", [0, 1, 3, 7, 9, 11, 13, 117, 284])
def test_a_random_network_gets_the_least_loss_of_all_its_states(pp, seed):
    from pandapower_truth import figures, least_loss, random_network

    net = random_network(seed)
    found = supplynet.reconfigure(net, certify=True, **QUICK)
    least = least_loss(net)
    assert (found.passed, found.loss_kw) == (True, pytest.approx(least, rel=1e-4))
    assert (found.lower_bound or 0) <= least * (1 + 1e-6)
    assert figures(found.switched())[0] == pytest.approx(found.loss_kw, rel=1e-4)
    assert not any("own power flow" in note for note in found.notes)


def test_parallel_transformers_keep_their_coupler_closed(pp):
    net = two_busbars(pp)
    net.switch["closed"] = [False, True]
    coupler = pp.create_switch(net, 1, 2, "b")
    found = supplynet.reconfigure(net, certify=True, **QUICK)
    assert (found.status, found.steps, found.loss_kw) == ("optimal", (), pytest.approx(loss_of(pp, net)))
    net.switch.loc[coupler, "closed"] = False
    assert loss_of(pp, net) > 1.05 * found.loss_kw


def test_an_idle_transformer_is_opened_at_both_sides_if_so_many_changes_are_allowed(pp):
    net = two_busbars(pp, iron_kw=20)
    sides = [pp.create_switch(net, bus, 0, "t") for bus in (0, 1)]
    pp.create_switch(net, 1, 2, "b", closed=False)
    found = supplynet.reconfigure(net, certify=True, **QUICK)
    assert (found.status, set(sides) <= set(found.to_open)) == ("optimal", True)
    assert found.loss_kw == pytest.approx(loss_of(pp, found.switched()))
    assert "no longer in reserve" in found.summary()
    assert all(check["passed"] for check in supplynet.check(found))
    few = supplynet.reconfigure(net, max_changes=2, certify=True, **QUICK)
    assert (few.status, few.to_close, len(few.to_open)) == ("optimal", [1], 1)
    assert few.loss_kw - found.loss_kw == pytest.approx(20, rel=0.1)


@pytest.mark.parametrize(("fault", "words"), [({"kv": 10}, "join 10 kV to 20 kV"), ({"shift": 150}, "150 degrees")])
@pytest.mark.parametrize("with_angles", [True, False])
def test_no_short_circuit_is_closed_and_check_refuses_one(pp, tmp_path, fault, words, with_angles):
    faulty = two_busbars(pp, **fault)
    pp.set_user_pf_options(faulty, calculate_voltage_angles=with_angles)
    found = supplynet.reconfigure(faulty, **QUICK)
    assert (found.steps, words in found.summary()) == ((), True)
    found.save(tmp_path / "faulty.json")
    sound = supplynet.reconfigure(two_busbars(pp), **QUICK)
    assert sound.to_close == [1]
    stored = sound.to_dict() | {"case": json.loads((tmp_path / "faulty.json").read_text())["case"]}
    (tmp_path / "r.json").write_text(json.dumps(stored))
    checks = supplynet.check(supplynet.load_reconfiguration(tmp_path / "r.json"))
    assert "switches" in {check["name"] for check in checks if not check["passed"]}


def test_a_transformer_is_rated_by_power_if_the_network_says_so(pp):
    net = two_busbars(pp)
    net.ext_grid["vm_pu"] = 0.93
    net.trafo["max_loading_percent"] = [100, 20.5]
    assert supplynet.reconfigure(net, certify=True, **QUICK).steps == ()
    pp.set_user_pf_options(net, trafo_loading="power")
    found = supplynet.reconfigure(net, certify=True, **QUICK)
    switched = found.switched()
    assert (found.status, found.to_close, found.loss_kw) == ("optimal", [1], pytest.approx(loss_of(pp, switched)))
    assert found.after["max_loading"] == pytest.approx(switched.res_trafo.loading_percent[1] / 20.5)


def test_a_branch_with_an_open_switch_is_dropped_if_the_network_says_so(pp):
    net = two_busbars(pp)
    net.line["c_nf_per_km"] = 900.0
    pp.set_user_pf_options(net, neglect_open_switch_branches=np.True_, made_up=1)
    found = supplynet.reconfigure(net, certify=True, **QUICK)
    assert (found.status, found.loss_kw_today) == ("optimal", pytest.approx(loss_of(pp, net)))
    assert "did not use the power flow's option 'made_up'" in found.summary()


@pytest.mark.parametrize("left_out", ["distributed_slack", "imbalance"])
def test_nothing_is_proved_of_what_the_search_leaves_out(pp, left_out):
    net = two_busbars(pp)
    if left_out == "imbalance":
        pp.create_asymmetric_load(net, 3, p_a_mw=0.5)
    else:
        pp.create_gen(net, 3, 1, vm_pu=0.99, min_q_mvar=-9, max_q_mvar=9, slack_weight=0.5)
        pp.set_user_pf_options(net, **{left_out: True})
    found = supplynet.reconfigure(net, certify=True, **QUICK)
    assert (found.status, found.lower_bound, found.loss_kw_today) == ("local", None, pytest.approx(loss_of(pp, net)))
    assert any(note.startswith("Warning") and left_out in note for note in found.notes)


@pytest.mark.parametrize("set_point", [0.9, 0.99, 1.05])
def test_a_generator_at_its_limit_of_reactive_power_lets_its_voltage_go(pp, set_point):
    net = two_busbars(pp)
    pp.create_gen(net, 3, 1, vm_pu=set_point, min_q_mvar=-0.5, max_q_mvar=0.5)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    found = supplynet.reconfigure(net, certify=True, min_voltage=0.95, **QUICK)
    assert (found.status, found.lower_bound) == ("local", None)
    assert found.steps[0]["loss_kw"] == pytest.approx(loss_of(pp, found.switched()))


def test_states_that_are_stored_as_numbers_change_and_stay_numbers(pp, tmp_path):
    net = ring(pp)
    net.line["name"] = ['true, "0" ]', "S\u00fcd \\ 1", None, "\U0001f50c", "[1,0]"]
    net.line["in_service"] = net.line.in_service.astype(int)
    pp.to_json(net, str(tmp_path / "net.json"))
    found = supplynet.reconfigure(tmp_path / "net.json", **QUICK)
    found.save_case(tmp_path / "switched.json")
    net.line["in_service"] = (net.line.index != 2).astype(int)
    assert found.loss_kw == pytest.approx(best_of_ring(pp))
    assert (tmp_path / "switched.json").read_text() == pp.to_json(net)
    assert found.switched().line.in_service.equals(net.line.in_service)


def test_the_types_of_a_table_cannot_name_a_module(pp, tmp_path):
    document = json.loads(pp.to_json(ring(pp)))
    document["_object"]["load"]["dtype"] |= {"_module": "string", "_class": "object"}
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert supplynet.reconfigure(tmp_path / "net.json", **QUICK).loss_kw == pytest.approx(best_of_ring(pp))


def test_a_slack_generator_supplies_the_loads_and_losses_whatever_its_set_point(pp, tmp_path):
    net = ring(pp)
    net.ext_grid.drop(0, inplace=True)
    pp.create_gen(net, 0, 7, slack=True)
    (tmp_path / "day.csv").write_text("time,0,1,2,3,4\nnoon,0,1,1,1,1\n")
    found = supplynet.reconfigure(net, scenarios=tmp_path / "day.csv", **QUICK)
    assert found.substations[0]["supply_kw"] == pytest.approx(4000 + found.loss_kw)


def test_scenarios_that_hide_a_generator_get_a_warning(pp, tmp_path):
    net = ring(pp)
    pp.create_sgen(net, 2, 4)
    for at_noon, is_warned in ((1, True), (-3, False)):
        (tmp_path / "day.csv").write_text(f"time,1,2,3,4\nnight,1,1,1,1\nnoon,1,{at_noon},1,1\n")
        found = supplynet.reconfigure(net, scenarios=tmp_path / "day.csv", **QUICK)
        assert ("replace the generation at bus 2" in found.summary()) == is_warned


def test_lines_without_a_switch_are_counted_and_may_be_switched(pp, run, tmp_path):
    net = ring(pp, switched=[0, 2])
    assert "3 of 5, with 1 out of service. With --switch-lines" in supplynet.reconfigure(net, **QUICK).summary()
    pp.to_json(net, "net.json")
    outputs = "--out switched.json --out result.json --out steps.csv --plot p.svg"
    assert run(f"reconfigure net.json --starts 2 --switch-lines --switchable 1,line:4,line:3 {outputs}")[0] == 0
    found = supplynet.load_reconfiguration("result.json")
    assert (found.to_open, found.to_close, found.lines_to_open, found.lines_to_close) == ([1], [], [], [4])
    assert found.steps[0]["close"] == ["line:4"]
    for switched in (pp.from_json("switched.json"), found.switched()):
        assert loss_of(pp, switched) == pytest.approx(best_of_ring(pp)) == found.loss_kw
    assert run("check result.json")[0] == 0


def test_a_network_is_left_unchanged_and_its_switched_copy_keeps_all_else(pp):
    from pandapower.control import ConstControl

    net = two_busbars(pp)
    ConstControl(net, "load", "p_mw", 0)
    before = pp.to_json(copy.deepcopy(net))
    found = supplynet.reconfigure(net, **QUICK)
    assert pp.to_json(net) == before
    net.load["p_mw"] = 99.0
    switched = found.switched()
    assert switched.switch.closed.tolist() == [False, True]
    switched.switch["closed"] = [True, False]
    assert pp.to_json(switched) == before


def test_a_stored_result_with_lines_and_a_least_saving_opens_whole(pp):
    path = Path(__file__).parents[1] / "format-1" / "reconfiguration-with-lines.json"
    stored = supplynet.load_reconfiguration(path)
    assert stored.to_dict() == json.loads(path.read_text())
    assert (stored.lines_to_open, stored.lines_to_close) == ([2], [4])
    assert all(check["passed"] for check in supplynet.check(stored))


@pytest.mark.parametrize("side", ["hv", "lv", "star"])
def test_a_spare_transformer_of_three_windings_is_switched_off_wherever_its_iron_loss_is(pp, side):
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 3, [110, 20, 10])
    pp.create_ext_grid(net, 0)
    for _ in range(2):
        index = pp.create_transformer3w(net, *buses, "63/25/38 MVA 110/20/10 kV")
        for bus in buses:
            pp.create_switch(net, bus, index, "t3")
    pp.create_loads(net, [1, 2], [3, 2])
    pp.set_user_pf_options(net, trafo3w_losses=side)
    found = supplynet.reconfigure(net, **QUICK)
    net.trafo3w.drop(1, inplace=True)
    net.switch.drop(net.switch.index, inplace=True)
    assert (len(found.to_open), found.loss_kw) == (3, pytest.approx(loss_of(pp, net)))
    assert not any("own power flow" in note for note in found.notes)
