"""Units in a catalogue, and what EPANET makes of the written file."""

import json
from pathlib import Path

import pytest
from wntr.epanet.toolkit import ENepanet

import supplynet
from truth import CASES

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
_ROUGHNESS, _STARTS_OPEN = 2, 4


def case(name):
    """One of the small files, or else the content that is given."""
    return (CASES / "water" / name).read_bytes() if str(name).endswith((".inp", ".csv")) else name


@pytest.fixture
def sized(size):
    return lambda network, catalogue, **options: size(case(network), case(catalogue), min_pressure="30m", **options)


def link_value(sizing, pipe, what):
    """As another build of EPANET reads it from the written file."""
    sizing.save("sized.inp")
    engine = ENepanet()
    engine.ENopen("sized.inp", "sized.rpt", "")
    value = engine.ENgetlinkvalue(engine.ENgetlinkindex(pipe), what)
    engine.ENclose()
    return value


def test_the_inner_diameter_is_the_bore(sized):
    sizing = sized("plain.inp", "pe.csv")
    assert (sizing.cost, [pipe["diameter"] for pipe in sizing.pipes]) == (132_000, [163.6, 114.6])


@pytest.mark.parametrize(
    ("catalogue", "row"),
    [
        ("per-lf.csv", {"diameter": 203.2, "cost": 47 / 0.3048}),
        ("diameter (mm),cost per ft\n200,10\n", {"cost": 10 / 0.3048}),
        ("diameter_mm,price_usd_per_lf\n200,10\n", {"cost": 10 / 0.3048}),
        ("Diameter/mm,Cost $/yd\n200,10\n", {"cost": 10 / 0.9144}),
        ("diameter,cost/100 ft\n200,1000\n", {"cost": 10 / 0.3048}),
        ("diameter,cost per ft ($)\n200,10\n", {"cost": 10 / 0.3048}),
        ("diameter,cost_ft (USD)\n200,10\n", {"cost": 10 / 0.3048}),
        ("diameter,cost (per ft) [USD]\n200,10\n", {"cost": 10 / 0.3048}),
        ("diameter,cost [EUR/100 m]\n200,1000\n", {}),
        ("diameter,cost (k€/km)\n200,10\n", {}),
        ("diameter,cost (M$/mile)\n200,0.01609344\n", {}),
        ("diameter,cost (2020 EUR)\n200,10\n", {}),
        ("diameter,cost\nin,$/ft\n8,10\n", {"diameter": 203.2, "cost": 10 / 0.3048}),
        ("diameter,cost,C\n[cm],[EUR/m],[-]\n20,10,140\n", {"roughness": 140}),
        ("diameter（mm）,cost (EUR/ft)\nmm,€\n200,10\n", {"cost": 10 / 0.3048}),
        ("diameter,cost,roughness (dimensionless)\n200,10,140\n", {"roughness": 140}),
        ("OD (mm),wall thickness,cost\n225,12.5,10\n", {}),
        ("DN,SDR,cost\n250,SDR 10,10\n", {}),
        ("size,outer diameter,inner diameter (m),cost\nd250,250,0.2,10\n", {}),
        ("DN,ID,cost\n250,200,10\n", {}),
        ("ID,diameter,cost\n1,100,5\n2,200,10\n", {}),
        ("ID,diameter,cost\nPE-7,200,10\n", {}),
        ("diameter,cost,C,k (mm)\n200,10,140,0.1\n", {"roughness": 140}),
    ],
)
def test_units_are_converted(sized, catalogue, row):
    assert sized("plain.inp", catalogue).to_dict()["request"]["catalogue"][-1] == pytest.approx(
        {"diameter": 200, "cost": 10} | row
    )


@pytest.mark.parametrize(
    ("network", "catalogue", "roughness"),
    [
        ("plain-dw-us.inp", "rough-mm.csv", 1 / 0.3048),
        ("plain-dw.inp", "rough-mm.csv", 1),
        ("plain-dw.inp", "diameter,cost,k (ft)\n200,10,0.001\n", 0.3048),
        ("plain-dw.inp", "diameter,cost,roughness\nmm,EUR/m,µm\n200,10,50\n", 0.05),
        ("plain-dw-us.inp", "diameter,cost,roughness\n8,10,0.5\n", 0.5),
    ],
)
def test_roughness_is_written_in_the_networks_unit(sized, network, catalogue, roughness):
    assert link_value(sized(network, catalogue), "1", _ROUGHNESS) == pytest.approx(roughness, rel=1e-6)


@pytest.mark.parametrize(
    ("network", "catalogue", "words"),
    [
        ("plain-dw.inp", "c-factor.csv", "for Hazen-Williams, and the network's head loss is by Darcy-Weisbach"),
        ("plain-dw.inp", "diameter,cost,roughness\n200,10,140\n", "line 2: .* does not suit Darcy-Weisbach"),
        ("plain.inp", "rough-mm.csv", "for Darcy-Weisbach"),
        ("plain.inp", "diameter,cost,roughness\n200,10,0.011\n", "does not suit Hazen-Williams"),
        ("plain-dw-us.inp", "diameter (mm),cost,roughness\n200,10,1\n", "names no unit"),
        ("plain.inp", "diameter,cost ($/kg)\n200,10\n", "not a price per length"),
        ("plain.inp", "diameter,cost/joint\n200,10\n", "not a price per length"),
        ("plain.inp", "diameter,cost (each)\n200,10\n", "not a price per length"),
        ("plain.inp", "diameter,cost ($/in-ft)\n200,10\n", "not a price per length"),
        ("plain.inp", "diameter,unit,cost\n200,LF,10\n", "not read from a column"),
        ("plain.inp", "diameter (mm),cost\nin,EUR\n8,10\n", "Keep one unit"),
        ("plain.inp", "outer diameter,cost\n200,10\n", "is the outer diameter"),
        ("plain.inp", "diameter,wall,cost\n200,10,10\n", "may be the outer diameter"),
    ],
)
def test_units_that_cannot_be_converted_are_refused(sized, network, catalogue, words):
    with pytest.raises(supplynet.InputError, match=words):
        sized(network, catalogue)


def test_a_row_of_units_holds_in_a_table_of_limits(sized):
    Path("limits.csv").write_text("id,min_pressure\n,ft\nB,100\n")
    assert sized("plain.inp", "si.csv", limits="limits.csv").junctions[1]["min_pressure"] == pytest.approx(30.48)


def test_a_pipe_that_is_left_out_stays_closed_under_a_range_of_statuses(sized):
    sizing = sized("status-range.inp", "with-zero.csv")
    assert sizing.pipes[2]["diameter"] == 0
    assert [link_value(sizing, pipe, _STARTS_OPEN) for pipe in "123"] == [1, 1, 0]


@pytest.mark.parametrize("closed_by", ["its row", "its status"])
def test_a_closed_placeholder_may_be_opened(sized, closed_by):
    network = case("closed-candidate.inp").decode()
    if closed_by == "its status":
        network = network.replace("0 Closed\n", "0\n[STATUS]\ndup Closed\n")
    sizing = sized(network, "si.csv", reinforce=True)
    assert (sizing.cost, link_value(sizing, "dup", _STARTS_OPEN)) == (115_000, 1)
    sizing.save("sizing.json")
    assert all(check["passed"] for check in supplynet.check(supplynet.load_sizing("sizing.json")))


def test_a_closed_placeholder_that_is_not_needed_costs_nothing(sized):
    sizing = sized("closed-candidate.inp", "si.csv")
    assert (sizing.pipes[1]["diameter"], link_value(sizing, "dup", _STARTS_OPEN)) == (0, 0)


@pytest.mark.parametrize(("name", "is_open"), [("sizing-closed-placeholder", 0), ("sizing-opened-placeholder", 1)])
def test_a_stored_sizing_keeps_the_rule_that_it_was_made_under(size, name, is_open):
    path = Path(__file__).parents[1] / "format-1" / f"{name}.json"
    sizing = supplynet.load_sizing(path)
    assert json.loads(json.dumps(sizing.to_dict())) == json.loads(path.read_text())
    assert all(check["passed"] for check in supplynet.check(sizing))
    assert link_value(sizing, "dup", _STARTS_OPEN) == is_open


def test_a_twin_follows_its_pipe_and_says_whose_roughness_it_has(sized):
    network = case("twin.inp").replace(b"[LEAKAGE]\nold 1 0\n", b"")  # which EPANET 2.2 does not know
    sizing = sized(network, "si.csv", reinforce=True)
    assert link_value(sizing, "old_2", _ROUGHNESS) == 60
    assert "old 600 200\n old_2 0 200\n old_2 600 200\n[OPTIONS]" in Path("sized.inp").read_text()
    assert any("roughness of the old pipe beside them: old_2 (60)" in note for note in sizing.notes)
    assert not any("roughness" in note for note in sized("twin.inp", "c-factor.csv", reinforce=True).notes)


def test_epanet_opens_the_file_that_is_written_for_one_with_a_byte_order_mark(sized):
    assert link_value(sized("bom.inp", "si.csv"), "2", _STARTS_OPEN) == 1


def test_a_valve_raises_no_warning(sized):
    assert not any(start["ended"].startswith("failed") for start in sized("valve.inp", "si.csv", starts=8).starts)
