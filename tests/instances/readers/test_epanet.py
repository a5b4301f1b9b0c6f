import ctypes
import importlib.util
from pathlib import Path

import numpy as np
import pytest

import supplynet
from supplynet.instances.epanet import engine as epanet_engine
from truth import CASES, SAVED, SHARED, load_bytes, load_case, needs_shared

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


@pytest.mark.parametrize("save", SAVED)
def test_epanet_demands_follow_patterns_multiplier_and_demands_section(tmp_path, save):
    instance = load_bytes(tmp_path / "a.inp", save(INP))
    day, default = np.tile([1, 3], 3), np.tile([1, 1, 4], 2)
    assert [name.upper() for name in (*instance.ids, *instance.edge_ids)] == ["A", "B", "C", "R", "P1", "P2", "P3", "U"]
    np.testing.assert_allclose(
        instance.scenarios.T, 2e-3 * np.array([10 * day, day + 2 * default, 5 * default, 0 * day])
    )
    np.testing.assert_allclose(instance.capacity, [0.2**4, 0.1**4, 0, 0.2**4])
    assert instance.length.tolist() == [100, 50, 70, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (INP[: INP.index(" 100 130\n")], "line 11: .* cut off"),
        (INP.replace("B C 50", "B Z 50"), "line 11: unknown node 'Z'"),
        (INP.replace("C 50", "C 5,0"), "line 11: '5,0' should be a number"),
        (INP.replace(" C 0 5", " B 0 5"), "line 6: the id 'B' is also on line 5"),
        (INP.replace("1 DAY", "1 NIGHT"), "line 16: unknown pattern"),
        (INP.replace("LPS", "PINTS"), "line 22: EPANET cannot read"),
        (INP.replace("CLOSED", "0 AJAR"), "line 12: EPANET cannot read"),
        (INP.replace("C 0 5", "C 0 nan"), "nan"),
    ],
    ids=lambda value: value[-30:].replace("\n", " "),
)
def test_a_wrong_or_cut_off_file_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(supplynet.InputError, match=message):
        load_bytes(tmp_path / "a.inp", text.encode())


def test_a_missing_engine_gives_the_pip_line(monkeypatch):
    monkeypatch.setenv("SUPPLYNET_EPANET", "no-such-library")
    with pytest.raises(supplynet.InputError, match=r'pip install "supplynet\[water\]"'):
        epanet_engine.library.__wrapped__()


@pytest.mark.parametrize(
    "name",
    ["unit_abbr", "default_pattern", "short_tank", "units_si", "nul_pad", "old_pump", "quoted", "units_cms", "pcv"],
)
def test_what_either_version_of_epanet_reads_is_read(name):
    instance = load_case(f"{name}.inp")
    assert instance.mean_demand.sum() == pytest.approx(0.005)
    assert instance.length[:3].sum() == (250 if name == "quoted" else 550)
    assert not any("No units" in note for note in instance.notes)


@pytest.mark.parametrize(
    "extra",
    [
        "[RULES]\nRULE 1\nIF nonsense\n",
        "[CONTROLS]\nLINK P9 OPEN AT TIME 2\n",
        "[OPTIONS]\nColour blue\n",
        "[CURVES]\nC1 a b\n",
        "[END]\n\0\0\x81[PIPES]\nP9 A Z",
    ],
)
def test_a_fault_in_what_is_not_used_does_not_matter(tmp_path, extra):
    clean = load_bytes(tmp_path / "a.inp", INP.encode())
    faulty = load_bytes(
        tmp_path / "a.inp", INP.replace("[END]", extra + "[END]").replace("POWER 5", "HEAD none").encode("latin-1")
    )
    np.testing.assert_equal((faulty.scenarios, faulty.capacity), (clean.scenarios, clean.capacity))


def simulated(path, version):
    """Each node's mean demand over six hours in l/s, and each link's length and first status, from EPANET itself."""
    carried = epanet_engine._CARRIED["linux"][version == "2.2"]
    place = Path(importlib.util.find_spec(carried.split("/")[0]).origin).parents[1] / carried
    engine, project, number = ctypes.CDLL(str(place)), ctypes.c_void_p(), ctypes.c_double()
    engine.EN_createproject(ctypes.byref(project))
    if engine.EN_open(project, bytes(path), bytes(path.with_suffix(".rpt")), b"") >= 100:
        return None

    def values(kind, what, count):
        getter = getattr(engine, f"EN_get{kind}value")
        return [getter(project, i + 1, what, ctypes.byref(number)) or number.value for i in range(count)]

    links, demands = (values("link", 1, 3), values("link", 4, 3)), []
    engine.EN_openH(project)
    for hour in range(6):
        engine.EN_settimeparam(project, 4, ctypes.c_long(3600 * hour))
        engine.EN_initH(project, 0)
        engine.EN_runH(project, ctypes.byref(ctypes.c_long()))
        demands.append(values("node", 9, 3))
    engine.EN_deleteproject(project)
    return np.mean(demands, axis=0), *links


@pytest.mark.skipif("linux" not in epanet_engine.sys.platform, reason="it names the libraries for Linux")
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("UNITS LPS", "Unit lps"),
        ("DEMAND MULTIPLIER 2", "Demand Mult 3\nPatt DAY"),
        ("DEMAND MULTIPLIER 2", "[DEMANDS]\nMULTIPLY 4"),
        (" B 2\n", " B 2 DAY homes and more\n"),
        ("C 0 5", "C 0"),
        ("130 0 OPEN", "130 0 OPEN spare words"),
        ("P2 B C 50 100 130", "P2 B C 50"),
        ("[PATTERNS]", "[STATUS]\nP2 P3 OPEN\n[PATTERNS]"),
        ("[PATTERNS]", "[COORDINATES]\nnowhere 1 2\n[PATTERNS]"),
        ("[TITLE]", "before any section\n[TITLE]"),
        ("[END]\n", ""),
        (" 1 1 1 4", " 1 1\n 1 1 4"),
    ],
)
def test_the_reader_agrees_with_a_simulation_by_epanet(tmp_path, old, new):
    path = tmp_path / "a.inp"
    instance = load_bytes(path, INP.replace(old, new).replace("130 CLOSED", "130 0 CLOSED").encode())
    demand, length, is_open = simulated(path, "2.3") or simulated(path, "2.2")
    np.testing.assert_allclose(1000 * instance.mean_demand[:3], demand, rtol=1e-6)
    np.testing.assert_allclose(instance.length[:3], length)
    assert (instance.capacity[:3] > 0).tolist() == is_open


def test_a_tank_stores_water_unless_it_is_told_to_supply_or_has_no_reservoir(tmp_path):
    stores, supplies = (supplynet.solve(load_case("tank.inp", tanks_supply=flag), workers=1) for flag in (False, True))
    assert ((stores.capacity > 0).tolist(), (supplies.capacity > 0).tolist()) == (
        [True, True, False],
        [False, False, True],
    )
    assert "unused       source R" in supplies.summary()
    alone = (CASES / "tank.inp").read_text().replace("p1 R A 3000 200 120", "")
    assert load_bytes(tmp_path / "a.inp", alone.encode()).source.tolist() == [False, False, True, True]


def test_placeholders_and_dummy_widths_are_no_sizes():
    assert (load_case("placeholder_loop.inp").capacity > 0).tolist() == [True, False, False, True]
    result = supplynet.solve(load_case("wide_valve.inp"), workers=1)
    assert "0.0% of the dissipation" in result.summary()
    assert abs(result.as_built["dissipation_saved"]) < 1e-9


@pytest.mark.parametrize(("name", "note"), [("emitter.inp", "emitters (B)"), ("check_valve.inp", "Check valves (p4)")])
def test_what_the_linear_model_leaves_out_gets_a_note(name, note):
    assert any(note in line for line in load_case(name).notes)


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
