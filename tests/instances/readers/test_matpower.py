import sys

import numpy as np
import pytest

import supplynet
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
