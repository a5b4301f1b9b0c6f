import sys

import numpy as np
import pytest

import supplynet
from supplynet.instances.serialising import to_dict
from truth import CASES, SAVED, load_bytes, load_case

CASE = """function mpc = feeder
% it's 100% made up: mpc.bus = [ 9 9 9 ];
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [ % kW
 1 3 0 0 0 0 1 1 0 20 1 1 1;
 5 1 3000 0 0 0 1 1 0 20 1 1 1; 7, 2, 1000, 0, 0, 0, 1, 1, 0, 20, 1, 1, 1
];
mpc.gen = [
 1 50 0 0 0 1 100 1 10 0;
 7 4 0 0 0 1 100 1 10 0;
 5 9 0 0 0 1 100 0 10 0;
];
mpc.branch = [
 1 5 0 4 0 0 0 0 0 0 1;
 5 7 0 -8 0 0 0 0 0 0 1;
 1 7 0 2 0 0 0 0 0 0 0;
];
mpc.bus_name = { 'a;%'; 'b]'; 'c' };
[F_BUS, T_BUS, BR_R, ...
   BR_X] = idx_brch;
Vbase = mpc.bus(1, BASE_KV) * 1e3;
Sbase = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""


@pytest.mark.parametrize("save", SAVED)
def test_matpower_units_are_converted_and_generation_is_subtracted(tmp_path, save):
    instance = load_bytes(tmp_path / "a.m", save(CASE))
    assert instance.ids == ("1", "5", "7")
    np.testing.assert_allclose(instance.demand, [0, 3, -3])
    np.testing.assert_allclose(instance.capacity, [10, 5, 0])
    assert any("negative reactance" in note and "line 16" in note for note in instance.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CASE[: CASE.index(" 5 7 0")], "line 15: .* cut off"),
        (CASE.replace("5 7 0 -8", "5 7 -8"), "line 16: this row of mpc.branch has 10 values"),
        (CASE.replace("5 7 0 -8", "5 6 0 -8"), "line 16: to names the unknown node '6'"),
        (CASE + "mpc.bus(2, PD) = 0;", "line 26: .* does not run MATLAB"),
        (CASE + "mpc.bus(:, PD) = mpc.bus(:, PD) * 2 + 3;", "line 26: .* does not run MATLAB"),
        (CASE + "mpc.bus(:, PD) = 2 / mpc.bus(:, PD);", "line 26: .* does not run MATLAB"),
        (CASE + "f = rand; mpc.bus(:, PD) = mpc.bus(:, PD) * f;", "line 26: .* does not run MATLAB"),
        (CASE + "if x, mpc.bus(:, PD) = mpc.bus(:, PD) * 2; end", "line 26: .* does not run MATLAB"),
        (CASE + "if x, return; end", "line 26: .* does not run MATLAB"),
        (CASE + "x = evalc('mpc.bus = 1');", "line 26: .* does not run MATLAB"),
        (CASE + "mpc = scale_load(2, mpc);", "line 26: .* does not run MATLAB"),
    ],
    ids=lambda value: value[-30:].replace("\n", " "),
)
def test_a_wrong_or_cut_off_file_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(supplynet.InputError, match=message):
        load_bytes(tmp_path / "a.m", text.encode())


@pytest.mark.parametrize(
    ("more", "demand"),
    [
        ("mpc.bus(:, PD) = mpc.bus(:, PD) / 2 * 3;", 4.5),
        ("pf = 0.8; mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf)); mpc.bus(:, PD) = pf * mpc.bus(:, PD);", 2.4),
        ("k = 2; K = 5; mpc.bus(:, PD) = mpc.bus(:, PD) .* k;", 6),
        ("return\nmpc.bus(:, PD) = mpc.bus(:, PD) * 2;", 3),
        ("function helper\nmpc.bus = [];", 3),
        ("mpc.Bus = [1 2 3]; MPC.bus = [1]; other.gen = 4;", 3),
        ("n = size(mpc.bus, 1); disp('it''s done'); mpc.bus(2, VMAX) = 1.1; mpc.gencost(:, 5) = 0;", 3),
        ("for i = 1:3\n mpc.gen(i, PMAX) = 5;\nend", 3),
    ],
)
def test_statements_mean_what_they_do_in_matlab(tmp_path, more, demand):
    assert load_bytes(tmp_path / "a.m", (CASE + more).encode()).demand[1] == pytest.approx(demand)


@pytest.mark.parametrize(
    ("name", "demand"), [("gs.m", [0, -20, 90]), ("power_factor.m", [0, 9, 18]), ("scalar_field.m", [0, 10, 20])]
)
def test_loads_are_those_of_the_dc_power_flow(name, demand):
    np.testing.assert_allclose(load_case(name).demand, demand)


def test_a_reference_bus_whose_generator_is_off_hands_over_to_the_first_pv_bus(tmp_path):
    text = (
        (CASES / "gs.m").read_text().replace("1 30 0 9 -9 1 100 1", "1 30 0 9 -9 1 100 0").replace("[1 3 0", "[1 3 7")
    )
    instance = load_bytes(tmp_path / "a.m", text.encode())
    assert (instance.source.tolist(), instance.demand.tolist()) == ([False, True, False], [7, 0, 90])


def test_next_to_no_reactance_counts_as_none():
    instance = load_case("tiny_reactance.m")
    assert "5.1% of the dissipation" in supplynet.solve(instance, workers=1).summary()
    assert any(note.startswith("Warning") and "line 13" in note for note in instance.notes)


def test_a_missing_extra_gives_the_pip_line(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matpowercaseframes.constants", None)
    with pytest.raises(supplynet.InputError, match=r'pip install "supplynet\[power\]"'):
        load_bytes(tmp_path / "a.m", CASE.encode())


def said(instance, words):
    return any(words in note for note in instance.notes)


def with_lines(tmp_path, name, old, new):
    return load_bytes(tmp_path / "case.m", (CASES / "power" / name).read_text().replace(old, new).encode())


def test_powermodels_switches_are_edges(tmp_path):
    closed, opened = load_case("power/switch.m"), with_lines(tmp_path, "switch.m", "0 0 1 1000 1", "0 0 0 1000 1")
    assert (closed.ends(2), list(closed.capacity), list(opened.capacity)) == (("1", "3"), [10, 10, 10], [10, 10, 0])


def test_powermodels_candidate_lines_are_edges_that_are_not_built(tmp_path):
    instance = load_case("power/ne_branch.m")
    assert (instance.ends(2), list(instance.capacity), said(instance, "construction_cost")) == (
        ("1", "3"),
        [10, 10, 0],
        True,
    )
    reordered = "%column_names% br_status t_bus f_bus\nmpc.ne_branch = [1 3 1; 0 2 1];\nreturn\n%"
    instance = with_lines(tmp_path, "ne_branch.m", "%column_names%", reordered)
    assert [instance.ends(e) for e in range(2, len(instance.tail))] == [("1", "3")]


def test_any_other_table_gets_a_note(tmp_path):
    more = "mpc.storage = [2 1 1];\nmpc.gencost = [2 0 0 1 1];\nmpc.bus_name = {'a';'b'};\nmpc.convdc = [];\nmpc.gen ="
    notes = [note for note in with_lines(tmp_path, "tie.m", "mpc.gen =", more).notes if "not used" in note]
    assert notes == [
        "Line 9: mpc.storage is not used, though it may change the network.",
        "Line 10: mpc.gencost is not used.",
    ]


def test_a_self_loop_is_dropped_with_a_note():
    instance = load_case("power/selfloop.m")
    assert (len(instance.tail), said(instance, "dropped (at bus 2; the first on line 12)")) == (2, True)


def test_a_mat_file_is_read_like_its_text(tmp_path):
    from scipy.io import loadmat, savemat

    expected = to_dict(load_case("power/tie.m"))
    assert to_dict(load_case("power/tie.mat")) == expected
    case = loadmat(CASES / "power/tie.mat", simplify_cells=True)["mpc"]
    for variables in (case, {"grid": case | {"storage": np.ones((2, 3))}}):
        savemat(tmp_path / "tie.mat", variables, do_compression=True)
        assert to_dict(instance := supplynet.load(tmp_path / "tie.mat", gamma=0.5)) == expected
    assert said(instance, "mpc.storage is not used")
    with pytest.raises(supplynet.InputError, match="not a readable MAT-file"):
        load_bytes(tmp_path / "cut.mat", (CASES / "power/tie.mat").read_bytes()[:500])
