import sys

import numpy as np
import pytest

import supplynet
from truth import SHARED, needs_shared

INP = """[TITLE]
Dörfchen
[JUNCTIONS]
 A 0 10 DAY ; the school
 B 0 99
 C 0 5
[RESERVOIRS]
 R 50
[PIPES]
 P1 A B 100 200 130 0 OPEN
 P2 B C 50 100 130
 P3 A C 70 100 130 CLOSED
[PUMPS]
 U R A POWER 5
[DEMANDS]
 B 1 DAY
 B 2
[PATTERNS]
 DAY 1 3
 1 1 1 4
[OPTIONS]
 UNITS LPS
 DEMAND MULTIPLIER 2
[END]
"""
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
SAVED = [
    lambda text: text.encode(),
    lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    lambda text: text.replace("\n", "\r").encode("cp1252"),
    lambda text: text.lower().replace(" ", "\t").encode("utf-8-sig"),
    lambda text: text.upper().encode(),
]


def load(path, data):
    path.write_bytes(data)
    return supplynet.load(path, gamma=0.5)


@pytest.mark.parametrize("save", SAVED)
def test_epanet_demands_follow_patterns_multiplier_and_demands_section(tmp_path, save):
    instance = load(tmp_path / "a.inp", save(INP))
    day, default = np.tile([1, 3], 3), np.tile([1, 1, 4], 2)
    assert [name.upper() for name in (*instance.ids, *instance.edge_ids)] == ["A", "B", "C", "R", "P1", "P2", "P3", "U"]
    np.testing.assert_allclose(
        instance.scenarios.T, 2e-3 * np.array([10 * day, day + 2 * default, 5 * default, 0 * day])
    )
    np.testing.assert_allclose(instance.capacity, [0.2**4, 0.1**4, 0, 0.2**4])
    assert instance.length.tolist() == [100, 50, 70, 1]


@pytest.mark.parametrize("save", SAVED)
def test_matpower_units_are_converted_and_generation_is_subtracted(tmp_path, save):
    instance = load(tmp_path / "a.m", save(CASE))
    assert instance.ids == ("1", "5", "7")
    np.testing.assert_allclose(instance.demand, [0, 3, -3])
    np.testing.assert_allclose(instance.capacity, [10, 5, 0])
    assert any("negative reactance" in note and "line 16" in note for note in instance.notes)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.inp", INP[: INP.index(" 100 130\n")], "line 11: .* cut off"),
        ("a.inp", INP.replace("B C 50", "B Z 50"), "line 11: unknown node 'Z'"),
        ("a.inp", INP.replace("C 50", "C 5,0"), "line 11: '5,0' should be a number"),
        ("a.inp", INP.replace(" C 0 5", " B 0 5"), "line 6: the id 'B' is also on line 5"),
        ("a.inp", INP.replace("1 DAY", "1 NIGHT"), "line 16: unknown pattern"),
        ("a.inp", INP.replace("LPS", "PINTS"), "line 22: WNTR cannot read"),
        ("a.inp", INP.replace("CLOSED", "0 AJAR"), "line 12: WNTR cannot read"),
        ("a.m", CASE[: CASE.index(" 5 7 0")], "line 15: .* cut off"),
        ("a.m", CASE.replace("5 7 0 -8", "5 7 -8"), "line 16: this row of mpc.branch has 10 values"),
        ("a.m", CASE.replace("5 7 0 -8", "5 6 0 -8"), "line 16: to names the unknown node '6'"),
        ("a.m", CASE + "mpc.bus(2, PD) = 0;", "line 26: .* does not run MATLAB"),
        ("a.m", CASE + "mpc.bus(:, PD) = mpc.bus(:, PD) / 2 * 3;", "line 26: .* does not run MATLAB"),
        ("a.m", CASE + "mpc = scale_load(2, mpc);", "line 26: .* does not run MATLAB"),
    ],
    ids=lambda value: value[:30].replace("\n", " "),
)
def test_a_wrong_or_cut_off_file_is_refused_with_its_line(tmp_path, name, text, message):
    with pytest.raises(supplynet.InputError, match=message):
        load(tmp_path / name, text.encode())


@pytest.mark.parametrize(
    ("name", "text", "module", "extra"),
    [("a.inp", INP, "wntr", "water"), ("a.m", CASE, "matpowercaseframes.constants", "power")],
    ids=["inp", "m"],
)
def test_a_missing_extra_gives_the_pip_line(tmp_path, monkeypatch, name, text, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(supplynet.InputError, match=rf'pip install "supplynet\[{extra}\]"'):
        load(tmp_path / name, text.encode())


@needs_shared
@pytest.mark.parametrize(
    "path", sorted([*SHARED.glob("networks/*/*.inp"), *SHARED.glob("networks/*/*.m")]), ids=lambda path: path.name
)
def test_each_public_network_solves_and_beats_what_is_built(path):
    result = supplynet.solve(supplynet.load(path, gamma=0.5), starts=2, workers=1)
    assert (result.status, result.passed) == ("local", True)
    assert result.cost == pytest.approx(result.as_built["cost"], rel=1e-9)
    assert result.dissipation < result.as_built["dissipation"]


@needs_shared
def test_the_todini_files_agree_but_for_the_one_pipe_in_which_they_differ():
    metric, us = (
        supplynet.load(SHARED / f"networks/epanet/Todini_Fig2_solA_{unit}.inp", gamma=0.5) for unit in ("CMH", "GPM")
    )
    assert (metric.ids, metric.edge_ids) == (us.ids, us.edge_ids)
    np.testing.assert_allclose(metric.demand, us.demand, rtol=1e-3)
    np.testing.assert_allclose(metric.length, us.length, rtol=1e-6)
    # Pipe 4 is 152.4 mm, which is 6 inches, in one file, and 2 inches in the other.
    np.testing.assert_allclose(metric.capacity / us.capacity, [1, 1, 1, 3**4, 1, 1, 1, 1], rtol=1e-9)
