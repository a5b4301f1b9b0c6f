"""`reconfigure` on pandapower networks, against enumeration in pandapower itself."""

import itertools
import json
import re

import networkx as nx
import numpy as np
import pytest

import supplynet

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("pandapower")]  # which takes seconds to import
QUICK = {"starts": 4, "workers": 1}
CABLE = "NA2XS2Y 1x95 RM/25 12/20 kV"


@pytest.fixture(scope="module")
def pp():
    import pandapower

    return pandapower


def ring(pp, with_switches=True):
    """Two substations, one with parallel transformers and one with three windings, and a ring of cables between."""
    net = pp.create_empty_network()
    high = pp.create_buses(net, 2, 110, index=[100, 200])
    pp.create_buses(net, 7, 20, index=range(1, 8), min_vm_pu=0.9, max_vm_pu=1.1)
    tertiary = pp.create_bus(net, 10, index=50)
    for bus in high:
        pp.create_ext_grid(net, bus, vm_pu=1.02)
    for kind in ("25 MVA 110/20 kV", "40 MVA 110/20 kV"):
        pp.create_transformer(net, 100, 1, kind, tap_pos=-1)
    pp.create_transformer3w(net, 200, 7, tertiary, "63/25/38 MVA 110/20/10 kV")
    net.trafo3w["shift_mv_degree"] = net.trafo.shift_degree[0]  # or the ties would be short circuits
    pp.create_load(net, tertiary, 3, 1)
    for bus, power in zip(range(2, 7), (1.5, 0.4, 2.5, 1.0, 2.0), strict=True):
        pp.create_load(net, bus, power, power / 3, const_z_p_percent=30 * (bus == 4), const_z_q_percent=50 * (bus == 4))
    pp.create_sgen(net, 3, 1.2)
    pp.create_shunt(net, 5, -0.5)
    for index, (u, v) in enumerate([(1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 7), (2, 5)], 10):
        pp.create_line(net, u, v, 2 + index % 3, CABLE, index=index, in_service=with_switches or index < 15)
    if with_switches:
        for bus, line, closed in [(3, 12, True), (4, 12, True), (5, 13, True), (5, 14, True), (7, 15, False)]:
            pp.create_switch(net, bus, line, "l", closed, name="true or false")
        pp.create_switch(net, 2, 16, "l", closed=False)
        pp.create_switch(net, 200, 0, "t3")
    return net


def loss_of(pp, net):
    """Infinite unless every bus is supplied by a tree, every line is live, and the limits hold."""
    graph = nx.Graph(pp.topology.create_nxgraph(net, include_trafo3ws=False))
    graph.add_edges_from([(200, 7), (7, 50), (100, 200)])
    if not nx.is_tree(graph):
        return np.inf
    pp.runpp(net, numba=False)
    if net.res_line.loading_percent.max() > 100 or net.res_bus.vm_pu.isna().any():
        return np.inf
    return 1000 * sum(net[f"res_{name}"].pl_mw.sum() for name in ("line", "trafo", "trafo3w"))


def least_loss(pp, net, table, column):
    losses = []
    for opened in itertools.combinations(net[table].index, 2):
        net[table][column] = ~net[table].index.isin(opened)
        losses.append(loss_of(pp, net))
    return min(losses)


@pytest.mark.parametrize(("table", "column"), [("switch", "closed"), ("line", "in_service")])
def test_the_least_loss_is_found_and_only_states_change_in_the_file(pp, tmp_path, table, column):
    net = ring(pp, with_switches=table == "switch")
    pp.to_json(net, str(tmp_path / "net.json"))
    found = supplynet.reconfigure(tmp_path / "net.json", certify=True, **QUICK)
    found.save_case(tmp_path / "switched.json")
    assert (found.status, found.passed, bool(found.steps)) == ("optimal", True, True)
    assert found.loss_kw == pytest.approx(loss_of(pp, pp.from_json(str(tmp_path / "switched.json"))), rel=1e-7)
    net[table][column] = ~net[table].index.isin(found.open)
    assert (tmp_path / "switched.json").read_text() == pp.to_json(net)
    assert found.loss_kw == pytest.approx(least_loss(pp, net, table, column), rel=1e-7)


def test_a_line_that_is_open_at_both_ends_takes_two_changes_to_close(pp, tmp_path):
    net = ring(pp)
    second = pp.create_switch(net, 6, 15, "l", closed=False)
    pp.to_json(net, str(tmp_path / "net.json"))
    chosen = {"switchable": [2, 3, 4, second], **QUICK}
    assert supplynet.reconfigure(tmp_path / "net.json", max_changes=2, **chosen).steps == ()
    assert supplynet.reconfigure(tmp_path / "net.json", max_changes=3, **chosen).to_close == [4, second]


def test_couplers_generators_ratings_and_scenarios_are_modelled_as_pandapower_does(pp, tmp_path):
    net = ring(pp)
    for bus, ohms in ((8, 0.0), (9, 0.5)):
        pp.create_bus(net, 20, index=bus)
        pp.create_switch(net, 6, bus, "b", z_ohm=ohms)
        pp.create_load(net, bus, 0.2)
    pp.create_gen(net, 9, 0.5, vm_pu=1.01)
    net.load.loc[1, "const_i_p_percent"] = 40
    net.line["max_loading_percent"] = np.where(net.line.index == 15, 5.0, np.nan)
    pp.to_json(net, str(tmp_path / "net.json"))
    (tmp_path / "day.csv").write_text("time,2,3,4,5,6,8,9,50\n1,1,-1,2,1,2,0.1,0,3\n2,2,0.5,1,1,1,0.3,-0.4,1\n")
    found = supplynet.reconfigure(tmp_path / "net.json", scenarios=tmp_path / "day.csv", certify=True, **QUICK)
    assert (found.passed, 4 in found.open) == (True, True)
    assert not any("own power flow" in note for note in found.notes)
    assert "No lower bound: a load draws a constant current" in found.summary()


def test_the_first_json_is_the_network_unless_it_is_named_as_a_result(pp, run, tmp_path):
    pp.to_json(ring(pp), "net.json")
    status, text = run("reconfigure net.json --starts 1 --out a-result.json --out b.json --out c.json")
    kinds = [json.loads((tmp_path / name).read_text()).get("kind") for name in ("a-result.json", "b.json", "c.json")]
    assert (status, kinds) == (0, ["reconfiguration", None, "reconfiguration"])
    assert "b.json (the switched case)" in text
    assert run("check c.json")[0] == 0
    assert "this is a pandapower network" in run("check b.json")[1]
    assert "only reconfigure reads" in run("solve b.json --gamma 0.5")[1]


def test_no_class_that_a_file_names_is_imported(pp, tmp_path, monkeypatch):
    (tmp_path / "named_by_a_file.py").write_text("raise SystemExit('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    named = {"_module": "named_by_a_file", "_class": "Anything", "_object": "{}"}
    document = json.loads(pp.to_json(ring(pp)))
    buses = json.loads(document["_object"]["bus"]["_object"])
    buses["data"][0][0] = named
    document["_object"]["bus"]["_object"] = json.dumps(buses)
    document["_object"] |= {"extra": named, "user_pf_options": {"trafo_model": named}}
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert supplynet.reconfigure(tmp_path / "net.json", starts=1, workers=1).passed


def test_a_network_that_cannot_be_used_is_refused_with_its_cause(pp, tmp_path):
    def refusal(change):
        net = ring(pp)
        change(net)
        pp.to_json(net, str(tmp_path / "net.json"))
        with pytest.raises(supplynet.InputError) as error:
            supplynet.reconfigure(tmp_path / "net.json")
        return str(error.value)

    assert "no substation" in refusal(lambda net: net.ext_grid.drop(net.ext_grid.index, inplace=True))
    assert "does not converge" in refusal(lambda net: pp.create_load(net, 4, 900))
    assert "has a dcline in service" in refusal(lambda net: pp.create_dcline(net, 2, 6, 1, 0, 0, 1, 1))
    assert "Put a switch on each such loop" in refusal(lambda net: pp.create_line(net, 1, 3, 1, CABLE))


def test_a_column_is_named_as_unused_exactly_if_no_power_flow_reads_it(pp, tmp_path):
    net = ring(pp)
    net.switch["in_ka"] = 0.4
    net.load["tariff_zone"] = 3.0
    net.load["sn_mva"] = 5.0
    net.sgen["max_q_mvar"] = 0.1
    pp.create_poly_cost(net, 0, "sgen", 10)
    pp.to_json(net, tmp_path / "net.json")
    notes = supplynet.reconfigure(tmp_path / "net.json", **QUICK).notes
    warned = " ".join(note for note in notes if note.startswith("Warning"))
    named = set(re.findall(r"'(\w+)\.(\w+)'", " ".join(notes)))
    assert all(name in warned for name in ("switch.in_ka", "load.tariff_zone", "sgen.max_q_mvar", "poly_cost"))
    assert "tap_max" not in warned
    assert {("load", "sn_mva"), ("trafo", "tap_max")} <= named

    def flow(network):
        pp.runpp(network, numba=False)
        return [*network.res_bus.vm_pu, *network.res_line.loading_percent, *network.res_trafo.loading_percent]

    before = flow(net)
    for table, column in named:
        if net[table][column].dtype.kind in "if":
            net[table][column] *= 2
    assert flow(net) == pytest.approx(before)
