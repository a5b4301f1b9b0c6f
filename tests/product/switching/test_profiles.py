"""`reconfigure` with a time series for each element. pandapower's own power flow of each step is the judge."""

import copy
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import supplynet
from supplynet.instances.power import case

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("pandapower")]  # which takes seconds to import
QUICK = {"starts": 4, "workers": 1}
FEEDER = Path(__file__).parents[3] / "docs" / "examples" / "feeder.m"
LOADS = pd.DataFrame({10: [0.3, 1.0, 1.5], 11: [0.2, 0.9, 2.0], 13: [0.25, 0.5, 3.0]})
SOLAR = pd.DataFrame({0: [0.0, 7.0, 0.0]})


@pytest.fixture(scope="module")
def pp():
    import pandapower

    return pandapower


@pytest.fixture
def net(pp):
    """A ring that is open beside the substation, with the loads 10 to 13 and a solar farm."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0)
    for start, km in enumerate([2, 3, 4, 3, 6]):
        pp.create_line_from_parameters(net, start, (start + 1) % 5, km, 0.25, 0.2, 0, 0.5, in_service=start != 4)
    pp.create_loads(net, [1, 2, 3, 4], 1.2, 0.3, index=[10, 11, 12, 13], name=["Mühle", "Dorf", "Hof", "Hof"])
    pp.create_sgen(net, 3, 1.0)
    return net


def flows_of(pp, net, profiles):
    """The loss in kW and the highest voltage, at each step."""
    net = copy.deepcopy(net)
    found = []
    for step in range(len(next(iter(profiles.values())))):
        for (table, column), frame in profiles.items():
            net[table].loc[frame.columns, column] = frame.iloc[step]
        pp.runpp(net, numba=False)
        found.append((1000 * net.res_line.pl_mw.sum(), net.res_bus.vm_pu.max()))
    return np.transpose(found)


def each_tree(pp, net, profiles):
    for opened in range(5):
        tree = copy.deepcopy(net)
        tree.line["in_service"] = tree.line.index != opened
        yield flows_of(pp, tree, profiles)


def read(path, key="load.p_mw", net=None):
    (profile,) = supplynet.reconfigure(net, profiles={key: path}, max_changes=0, **QUICK).request.profiles
    return pd.DataFrame(profile.values, columns=profile.elements)


def test_the_mean_loss_is_least_and_an_element_without_a_series_keeps_its_value(pp, net):
    net.load["scaling"] = 0.8
    profiles = {("load", "p_mw"): LOADS, ("load", "q_mvar"): LOADS[[13, 10]] / 2, ("sgen", "p_mw"): SOLAR}
    without_elements = {("gen", "p_mw"): pd.DataFrame(index=range(3)), ("storage", "p_mw"): pd.DataFrame()}
    found = supplynet.reconfigure(net, profiles=profiles | without_elements, certify=True, **QUICK)
    least = min(losses.mean() for losses, _ in each_tree(pp, net, profiles))
    assert (found.status, found.loss_kw) == ("optimal", pytest.approx(least))
    assert "no series for load 12. Each keeps its p_mw." in found.summary()
    assert found.switched().load.equals(net.load)


def test_one_sunny_step_in_a_year_rules_out_the_tree_of_least_loss(pp, net):
    net.ext_grid["vm_pu"] = 1.03
    net.line["in_service"] = net.line.index != 3
    day = {("load", "p_mw"): LOADS * [1, 3, 0.1], ("sgen", "p_mw"): SOLAR}
    rows = np.where(np.arange(2000) == 777, 1, 2 * (np.arange(2000) % 2))
    trees = [(losses[rows].mean(), voltages.max()) for losses, voltages in each_tree(pp, net, day)]
    net.bus["max_vm_pu"] = limit = min(trees)[1] - 1e-4
    assert trees[3][1] < limit
    found = supplynet.reconfigure(net, profiles={key: frame.iloc[rows] for key, frame in day.items()}, **QUICK)
    assert found.loss_kw == pytest.approx(min(loss for loss, voltage in trees if voltage <= limit))
    assert found.loss_kw_today == pytest.approx(trees[3][0])
    assert "by supplynet for every step, and by pandapower for" in found.summary()


def test_files_on_the_command_line_give_a_result_that_stands_alone(pp, net, run):
    pp.to_json(net, "net.json")
    LOADS.to_csv("loads.csv")
    SOLAR.to_csv("solar.csv", index=False)
    command = "reconfigure net.json --starts 2 --profile load.p_mw=loads.csv --profile sgen.p_mw=solar.csv"
    assert run(f"{command} --out switched.json --out result.json --plot p.svg")[0] == 0
    losses, _ = flows_of(pp, pp.from_json("switched.json"), {("load", "p_mw"): LOADS, ("sgen", "p_mw"): SOLAR})
    assert supplynet.load_reconfiguration("result.json").loss_kw == pytest.approx(losses.mean())
    status, text = run(f"{command} --out loads.csv")
    assert (status, "would overwrite the input" in text) == (2, True)
    status, text = run(f"{command} --profile LOAD.P_MW=solar.csv")
    assert (status, "load.p_mw has two profiles" in text) == (2, True)
    Path("loads.csv").unlink()
    assert run("check result.json")[0] == 0


@pytest.mark.parametrize(
    "text",
    [
        ",10,11\n0,0.5,1.25\n1,0,2\n",
        "10,11\n0.5,1.25\n0,2\n",
        "Loads in January\n\nTime;mühle;Dorf\n01.01. 00:00;0,5;1,25\n;;\n01.01. 00:15;0;2\n",
        "time\t10 (kW)\t11 [MW]\n1\t500\t1.25\n2\t0\t2\n",
        "time,10,11\n,kW,kW\n1,500,1250\n2,0,2000\n",
        "Unnamed: 0,10,11,remark\n0,5e-1,1.25,cold\n1,0,2,\n",
        "time,id,p_mw\n1,10,0.5\n1,11,1.25\n2,11,2\n2,10,0\n",
        "id,noon,night\n10,0.5,0\n11,1.25,2\n",
    ],
)
def test_a_table_as_people_save_it_gives_the_same_series(net, tmp_path, text):
    (tmp_path / "p.csv").write_text(text, "cp1252")
    assert read(tmp_path / "p.csv", net=net).equals(pd.DataFrame({10: [0.5, 0], 11: [1.25, 2]}))


def test_a_workbook_in_kvar_is_converted(net, tmp_path):
    pd.DataFrame({"10 (kvar)": [500, 250]}).to_excel(tmp_path / "q.xlsx")
    assert read(tmp_path / "q.xlsx", "load.q_mvar", net)[10].tolist() == [0.5, 0.25]


def test_a_value_that_equals_its_columns_heading_is_data(net, tmp_path):
    (tmp_path / "p.csv").write_text("0\n0\n2\n0\n")
    assert read(tmp_path / "p.csv", "sgen.p_mw", net)[0].tolist() == [0, 2, 0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,10,14\n1,1,1\n", "line 1: unknown load '14'"),
        (",a,b\n0,0.5,1.5\n", "line 1: unknown load 'a'"),
        ("time,Hof\n1,1\n", "unknown load 'Hof'"),
        ("time,11,Dorf\n1,1,1\n", "load 11 stands twice"),
        ("time,10,11\n1,1,\n", "line 2: 11 is ''"),
        ("time,10,11\n1,1,nan\n", "line 2: 11 is 'nan'"),
        ("time,10,11\n1,1,1e999\n", "line 2: 11 is '1e999'"),
        ("time,id,value\n1,10,1\n1,11,1\n2,10,1\n", "load '11' has no value at step 2"),
        ("time,10 (kvar)\n1,1\n", "cannot be converted"),
        ("time,weight,10\n1,2,1\n", "all count alike"),
        ("time,10\n1,1\n2,1500\n", "does not converge for step 2"),
        ("a,b\n10,11\n1,2\n", "may be the header or a row of data"),
        ("10,11\n1,2\n10,11\n", "may repeat the header"),
        ("time,10\n", "Give a header of load ids"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(net, tmp_path, text, words):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(supplynet.InputError) as raised:
        read(tmp_path / "p.csv", net=net)
    assert words in str(raised.value)


@pytest.mark.parametrize(
    ("profiles", "words"),
    [
        ({("load", "p_kw"): LOADS}, "'load.p_kw' cannot have a profile. Did you mean 'load.p_mw'?"),
        ({("trafo", "tap_pos"): LOADS}, "These can: load.p_mw"),
        ({("gen", "p_mw"): SOLAR}, "it has no gen"),
        ({("load", "p_mw"): SOLAR}, "unknown load '0'"),
        ({("load", "p_mw"): LOADS, ("sgen", "p_mw"): SOLAR[:2]}, "has 2 steps, and the profile load.p_mw has 3"),
        ({("load", "p_mw"): LOADS.mask(LOADS == 0.9)}, "load '11' has no value at step 2"),
        ({("load", "p_mw"): LOADS.astype(str)}, "Give real numbers"),
        ({("load", "p_mw"): LOADS[:0]}, "it has no rows"),
        ({("load", "p_mw"): LOADS.to_numpy()}, "Give a data frame"),
        (LOADS, "Give a dict"),
        ({}, "holds no series"),
    ],
)
def test_faulty_profiles_are_refused_with_their_cause(net, profiles, words):
    with pytest.raises(supplynet.InputError) as raised:
        supplynet.reconfigure(net, profiles=profiles, **QUICK)
    assert words in str(raised.value)


def test_profiles_go_with_neither_scenarios_nor_a_matpower_case(net):
    with pytest.raises(supplynet.InputError, match="Give one of them"):
        supplynet.reconfigure(net, profiles={"load.p_mw": LOADS}, scenarios="day.csv")
    with pytest.raises(supplynet.InputError, match="is for a pandapower network"):
        supplynet.reconfigure(FEEDER, profiles={"load.p_mw": LOADS})


def test_what_has_no_effect_or_may_not_match_is_named(net):
    net.load.loc[11, "in_service"] = False
    net["profiles"] = {"load": LOADS}
    profiles = {("load", "p_mw"): LOADS, ("load", "scaling"): LOADS[::-1]}
    summary = supplynet.reconfigure(net, profiles=profiles, **QUICK).summary()
    assert "warning: the profile load.p_mw: the series of load 11 change nothing" in summary
    assert "warning: step 1 is '2' in the profile load.scaling, and '0' in the profile load.p_mw" in summary
    assert "keep their powers at every step: sgen." in summary
    assert "did not use the entry 'profiles'" in summary


def test_pandapower_solves_each_step_where_our_own_power_flow_differs(pp, net, monkeypatch):
    pp.create_gen(net, 2, 1, slack_weight=1.0)
    pp.set_user_pf_options(net, distributed_slack=True)
    rows = np.arange(51) % 3
    profiles = {("load", "p_mw"): LOADS.iloc[rows]}
    found = supplynet.reconfigure(net, profiles=profiles, max_changes=0, **QUICK)
    assert found.loss_kw == pytest.approx(flows_of(pp, net, {("load", "p_mw"): LOADS})[0].mean())
    assert "by pandapower; mean powers" in found.summary()
    monkeypatch.setattr(case, "_MOST_STEPS_ONE_BY_ONE", 50)
    with pytest.raises(supplynet.InputError, match=r"distributed_slack.*at most 50 steps"):
        supplynet.reconfigure(net, profiles=profiles, **QUICK)


STORED = Path(__file__).parents[1] / "format-1" / "reconfiguration-with-profiles.json"


def test_a_stored_result_with_profiles_opens_whole(pp):
    stored = supplynet.load_reconfiguration(STORED)
    assert stored.to_dict() == json.loads(STORED.read_text())
    assert np.array_equal(stored.request.profiles[0].values, LOADS)
    assert all(check["passed"] for check in supplynet.check(stored))


@pytest.mark.parametrize(
    "damage", [{"values": "AAAA"}, {"values": 7}, {"table": "line"}, {"elements": []}, {"elements": [1, 2, 3]}]
)
def test_a_damaged_profile_in_a_stored_result_is_refused(pp, run, damage):
    stored = json.loads(STORED.read_text())
    stored["request"]["profiles"][0] |= damage
    Path("result.json").write_text(json.dumps(stored))
    status, text = run("check result.json")
    assert (status, "econfigure again" in text) == (2, True)
