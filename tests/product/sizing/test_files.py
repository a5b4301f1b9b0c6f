import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

import supplynet
from sizing_truth import CATALOGUE, town

SIZE = "size town.inp --catalogue sizes.csv --min-pressure 30 --workers 1"


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("cp1252", "\r\n"), ("utf-16", "\r\n")]
)
def test_the_written_file_differs_only_in_the_sized_pipes(size, encoding, ending):
    text = ("[TITLE]\nMühle, 200 €\n" + town(0)).replace("\n", ending)
    sizing = size(text.encode(encoding), keep=["p1"])
    sizing.save("sized.inp")
    expected = text.split(ending)
    for pipe in sizing.pipes:
        row = next(i for i, line in enumerate(expected) if line.startswith(f" {pipe['id']} "))
        expected[row] = expected[row].replace(" 200 120", f" {pipe['diameter']:g} 120")
    readable = "utf-8" if encoding.startswith("utf") else encoding  # EPANET takes no byte-order mark, and no UTF-16
    assert Path("sized.inp").read_bytes() == ending.join(expected).encode(readable) != text.encode(readable)
    sizing.save("sizing.json")
    supplynet.load_sizing("sizing.json").save("again.inp")
    assert Path("again.inp").read_bytes() == Path("sized.inp").read_bytes()


def test_a_catalogue_as_a_spreadsheet_saves_it_gives_the_same_sizing(size):
    saved = "Prices of 2026\r\n\r\nDiameter (mm);Price\r\n200;61,0\r\n\r\n80;20,0\r\n125;34,0\r\n".encode("utf-16")
    assert size().pipes == size(catalogue=saved).pipes


def test_a_catalogues_roughness_goes_into_the_file(size):
    size(catalogue="diameter,cost,roughness\n80,20,145\n200,61,145\n").save("sized.inp")
    assert {line.split()[5] for line in Path("sized.inp").read_text().splitlines() if "; pipe" in line} == {"145"}


def test_the_json_stands_alone_and_a_changed_diameter_fails_its_check(size, run):
    assert run(f"{SIZE} --out s.json --out pipes.csv")[0] == 0
    for name in ("town.inp", "sizes.csv"):
        Path(name).unlink()
    assert run("check s.json")[0] == run("plot s.json --out s.svg")[0] == 0
    assert "diameter, mm" in {element.text for element in ElementTree.parse("s.svg").iter()}
    data = json.loads(Path("s.json").read_text())
    data["pipes"][0]["diameter"] = 80
    Path("s.json").write_text(json.dumps(data))
    status, said = run("check s.json")
    assert status == 1 and "FAILED   min_pressure" in said


def test_a_stored_sizing_of_format_1_opens_whole():
    path = Path(__file__).parents[1] / "format-1" / "sizing.json"
    sizing = supplynet.load_sizing(path)
    assert json.loads(json.dumps(sizing.to_dict())) == json.loads(path.read_text())
    assert all(check["passed"] for check in supplynet.check(sizing))


@pytest.mark.parametrize(
    ("flags", "catalogue", "words"),
    [
        ("--min-pressure 60", CATALOGUE, ["needs 60.00 m", "the most reached there is"]),
        ("--max-velocity 0.1", CATALOGUE, ["velocity in pipe 'p0'"]),
        ("--keep p9", CATALOGUE, ["'p9'"]),
        ("--limits limits.csv", CATALOGUE, ["limits.csv, line 3", "unknown junction 'z'"]),
        ("--min-pressure 3buckets", CATALOGUE, ["unknown unit"]),
        ("--damage 0.5", CATALOGUE, ["0 or 1"]),
        ("", "diameter,cost\n3,20\n6,34\n8,61\n", ["look like inches", "diameter (in)"]),
        ("", "diameter,cost\n80,20\n125,cheap\n", ["sizes.csv, line 3"]),
        ("", "diameter,cost\n80,20\n80,21\n", ["sizes.csv, line 3", "also in line 2"]),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(size, run, flags, catalogue, words):
    Path("sizes.csv").write_text(catalogue)
    Path("limits.csv").write_text("id,min_pressure\na,20\nz,20\n")
    status, said = run(f"{SIZE} {flags} --out sized.inp")
    assert status == 2 and all(word in said for word in words), said
    assert not Path("sized.inp").exists()


def test_a_junctions_own_limit_overrides_the_flag(size):
    Path("limits.csv").write_text("id,min_pressure (ft)\nd,140\n")
    pressure = {j["id"]: j["least_pressure"] for j in size(limits="limits.csv").junctions}
    assert size().junctions[3]["least_pressure"] < 140 * 0.3048 <= pressure["d"]


def test_solve_points_to_size(size, run):
    assert "supplynet size" in run("solve town.inp --gamma 0.5 --starts 1 --workers 1")[1]
