import os
import shutil
import sqlite3
from pathlib import Path

import geopandas as gpd
import pyogrio
import pytest

import supplynet
from truth import CASES

QUICK = "--gamma 0.4 --starts 1 --workers 1"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in (
        "overwrite/project.gpkg",
        "base/places.geojson",
        "base/streets.geojson",
        "plant-limit/sources.geojson",
    ):
        shutil.copy(CASES / "maps" / name, ".")
    shutil.copy(CASES / "water/plain.inp", ".")
    shutil.copy(CASES / "water/si.csv", ".")
    Path("hours.csv").write_text("time,a,b\n1,2,3\n")
    Path("nodes.csv").write_text("id,demand\na,1\n")
    Path("limits.csv").write_text("id,min_pressure\nA,20\n")
    os.symlink("streets.geojson", "link.geojson")


def contents():
    return {file.name: file.read_bytes() for file in Path().iterdir()}


def routes():
    return supplynet.solve(supplynet.load("places.geojson", streets="streets.geojson", gamma=0.4), starts=1, workers=1)


@pytest.mark.parametrize(
    "line",
    [
        f"solve places.geojson --streets project.gpkg {QUICK} --out project.gpkg",
        f"solve places.geojson --streets streets.geojson {QUICK} --out r.json --out ./link.geojson",
        f"solve places.geojson --sources sources.geojson {QUICK} --out sources.geojson",
        f"compare places.geojson --scenarios hours.csv {QUICK} --out hours.csv",
        "sweep places.geojson --nodes nodes.csv --vary gamma=0.4:0.5:2 --out nodes.csv",
        "sweep five-node --vary gamma=0.4:0.5:2 --checkpoint s.json --out s.json",
        "size plain.inp --catalogue si.csv --limits limits.csv --out limits.csv",
    ],
)
def test_no_command_replaces_a_file_that_it_reads(run, line):
    before = contents()
    status, said = run(line)
    assert (status, "would overwrite the input" in said, contents()) == (2, True, before)


def test_no_save_replaces_a_file_that_was_read(monkeypatch, tmp_path):
    routes().save("result.json")
    supplynet.save_instance(supplynet.load("five-node"), "five.json")
    shutil.copy("five.json", "five.svg")
    instance = supplynet.load("places.geojson", streets="project.gpkg", scenarios="hours.csv", gamma=0.4)
    result, stored = (
        supplynet.solve(instance.replace(sigma=1), starts=1, workers=1),
        supplynet.load_result("result.json"),
    )
    five = supplynet.load("five.json")
    sizing = supplynet.size("plain.inp", catalogue="si.csv", min_pressure=30, starts=1, workers=1)
    attempts = [
        (result.save, "project.gpkg"),
        (result.save, "places.geojson"),
        (stored.save, "result.json"),
        (supplynet.rank_loops(result, top=0).save, "hours.csv"),
        (supplynet.compare(five, formulations=["relaxation"], starts=1, workers=1).save, "five.json"),
        (supplynet.sweep(five, {"gamma": [0.4, 0.5]}, starts=1, workers=1).save, "five.json"),
        (lambda path: supplynet.save_instance(five, path), "five.json"),
        (supplynet.solve(supplynet.load("five.svg"), starts=1, workers=1).plot, "five.svg"),
        (sizing.save, "plain.inp"),
        (sizing.save, "si.csv"),
    ]
    before = contents()
    monkeypatch.chdir(tmp_path.parent)
    for save, name in attempts:
        with pytest.raises(supplynet.InputError, match="would overwrite the input"):
            save(tmp_path / name)
    monkeypatch.chdir(tmp_path)
    assert contents() == before


def test_a_geopackage_keeps_its_other_layers_and_gets_one_layer_of_routes():
    os.chmod("project.gpkg", 0o640)
    before, names = (
        {name: gpd.read_file("project.gpkg", layer=name) for name in ("streets", "parcels")},
        set(contents()),
    )
    result = routes()
    for _ in range(2):
        result.save("project.gpkg")
    assert sorted(pyogrio.list_layers("project.gpkg")[:, 0]) == ["parcels", "routes", "streets"]
    assert all(gpd.read_file("project.gpkg", layer=name).equals(layer) for name, layer in before.items())
    assert len(gpd.read_file("project.gpkg", layer="routes")) == (result.capacity > 0).sum()
    assert (set(contents()), os.stat("project.gpkg").st_mode & 0o777) == (names, 0o640)


def test_a_failed_write_leaves_the_geopackage_as_it_was(monkeypatch):
    def fail(path, *_, **__):
        Path(path).write_bytes(b"half")
        raise RuntimeError("the disk is full")

    before = contents()
    monkeypatch.setattr(pyogrio.raw, "write", fail)
    with pytest.raises(supplynet.InputError, match="disk is full"):
        routes().save("project.gpkg")
    assert contents() == before


def test_a_geopackage_that_would_lose_something_is_refused():
    result = routes()
    gpd.read_file("streets.geojson").to_file("buses.gpkg", layer="Routes")
    Path("other.gpkg").write_text("not a database, but somebody's work")
    editor = sqlite3.connect("project.gpkg")
    editor.executescript("PRAGMA journal_mode=WAL; CREATE TABLE unsaved (x)")
    before = contents()
    for name, words in (("buses", "did not write"), ("other", "no readable GeoPackage"), ("project", "has it open")):
        with pytest.raises(supplynet.InputError, match=words):
            result.save(f"{name}.gpkg")
    assert contents() == before
    editor.close()
