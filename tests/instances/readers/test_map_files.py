"""Maps as GIS programs save them. The cases lie along one street, on which the design is 237 m long."""

import json
import shutil
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
from hypothesis import given, settings
from shapely import LineString, Point, Polygon, box, get_parts, union_all

import supplynet
from supplynet import InputError
from truth import CASES, seeds

MAPS = CASES / "maps"
PLACES, STREETS = MAPS / "base/places.geojson", MAPS / "base/streets.geojson"
UTM, ORIGIN = "EPSG:25832", (500_000, 5_600_000)
SCALE = 0.9996  # of UTM on its central meridian


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(places=PLACES, streets=STREETS, **options):
    return supplynet.load(places, streets=streets, gamma=0.4, **options)


def case(name, **options):
    own = {role: file for role in ("places", "streets") if (file := MAPS / name / f"{role}.geojson").exists()}
    return load(**own | options)


def built_length(instance):
    result = supplynet.solve(instance, starts=2, workers=1)
    assert result.passed
    return float(instance.length @ (result.capacity > 0)) * SCALE


def said(instance, *words):
    return any(all(word in note for word in words) for note in instance.notes)


def demands(instance):
    return {name: demand for name, demand in zip(instance.ids, instance.mean_demand, strict=True) if demand}


def write(name, shapes, layer=None, /, **columns):
    frame = gpd.GeoDataFrame(columns, geometry=list(shapes), crs=UTM)
    frame.set_geometry(frame.translate(*ORIGIN)).to_file(name, layer=layer)
    return name


def text(name, content):
    Path(name).write_text(content)
    return name


def test_features_keep_the_ids_of_their_file():
    folder = MAPS / "feature-id"
    assert demands(load(folder / "places.gpkg", scenarios=folder / "hours.csv")) == {"3": 22.5, "4": 325}
    assert demands(load(folder / "places.geojson")) == {"way/2": 20, "way/1": 30}
    with pytest.raises(InputError, match="unknown node '3'"):
        load(folder / "places.geojson", scenarios=folder / "hours.csv")


def test_features_without_ids_get_a_warning_when_a_table_refers_to_them():
    write("p.geojson", [Point(0, 9), Point(50, 9)], source=["yes", "no"])
    assert said(load("p.geojson", scenarios=text("h.csv", "time,2\n1,5\n")), "Warning", "numbered from 1")


@pytest.mark.parametrize(
    ("header", "row", "crs", "length"),
    [
        ("x (ft),y (ft)", (985_000, 200_000, 986_000), "EPSG:2263", 304.8),
        ("x,y", (985_000, 200_000, 986_000), "EPSG:2263", 304.8),
        ("x [m],y [m]", (300_228, 60_960, 300_328), "EPSG:2263", 100),
        ("x_km,y_km", (500, 5600, 500.1), UTM, 100 / SCALE),
        ("x (feet),y (feet)", (0, 0, 1000), None, 304.8),
        ("UTM_X,UTM_Y", (500_000, 5_600_000, 500_100), UTM, 100 / SCALE),
    ],
)
def test_coordinates_are_converted_once(header, row, crs, length):
    x, y, other = row
    text("p.csv", f"id,{header},demand,source\nplant,{x},{y},0,yes\na,{other},{y},1,\n")
    assert load("p.csv", None, crs=crs).length == pytest.approx([length], rel=1e-4)


def test_the_small_tables_of_places():
    assert load(MAPS / "feet/places.csv", None, crs="EPSG:2263").length == pytest.approx([304.8], rel=1e-4)
    assert built_length(load(MAPS / "utm-heading/places.csv", crs=UTM)) == pytest.approx(125, abs=0.01)
    villages = load(MAPS / "same-name/villages.csv", None)
    assert demands(villages) == {"Newtown (1)": 30, "Riverside": 20, "Newtown (2)": 10}
    units = text("p.csv", "id,x,y,demand,source\n,km,km,kW,\ns,0,0,0,yes\na,0.3,0.4,1,\n")
    assert list(load(units, None).length) == [500]
    with pytest.raises(InputError, match="line 2: x is '-'"):  # a place without coordinates is no row of units
        load(text("p.csv", "id,x,y,demand,source\nb,-,-,5,\ns,0,0,0,yes\na,30,40,1,\n"), None)
    with pytest.raises(InputError, match="'a' is repeated"):
        load(text("p.csv", "id,x,y,demand,source\ns,0,0,0,yes\na,30,40,1,\na,30,40,1,\n"), None)


@pytest.mark.parametrize(
    ("places", "streets", "layer"),
    [
        (PLACES, "generic/map.gpkg", "streets"),
        ("osmnx/map.gpkg", "osmnx/map.gpkg", "buildings"),
        ("zip/places.zip", "zip/streets.zip", "places"),
        (PLACES, "z/xyzm.geojson", None),
        ("wall/bowtie.geojson", STREETS, None),
    ],
)
def test_the_right_layer_is_read_and_named(places, streets, layer):
    instance = load(MAPS / places, MAPS / streets)
    assert built_length(instance) == pytest.approx(110 if "bowtie" in str(places) else 237, abs=0.01)
    assert layer is None or said(instance, "layer", repr(layer))


def test_an_ambiguous_file_lists_its_layers_and_the_user_chooses(run):
    for name, y in (("north", 40), ("south", 0)):
        write("map.gpkg", [LineString([(0, y), (200, y)])], name)
    status, message = run(f"convert {PLACES} --streets map.gpkg --gamma 0.4 --out m.json")
    assert status == 2 and "'north' (lines), 'south' (lines)" in message and "--layer streets=NAME" in message
    assert (
        "the layer 'south'"
        in run(f"convert {PLACES} --streets map.gpkg --layer streets=south --gamma 1 --out m.json")[1]
    )
    assert built_length(load(streets="map.gpkg", layers={"streets": "north"})) == pytest.approx(307, abs=0.01)
    for layers, words in (({"streets": "nort"}, "Did you mean 'north'"), ({"street": "north"}, "unknown role")):
        with pytest.raises(InputError, match=words):
            load(streets="map.gpkg", layers=layers)


def test_one_archive_may_hold_both_layers_in_a_folder():
    with zipfile.ZipFile("both.zip", "w") as archive:
        for name in ("places", "streets"):
            source = zipfile.ZipFile(MAPS / f"zip/{name}.zip")
            for member in source.namelist():
                archive.writestr(f"../export/{member.upper()}", source.read(member))
                archive.writestr(f"__MACOSX/._{member}", b"junk")
    assert built_length(load("both.zip", "both.zip")) == pytest.approx(237, abs=0.01)
    assert [file.name for file in Path().iterdir()] == ["both.zip"] and not Path("../export").exists()
    with pytest.raises(InputError, match="not a readable zip"):
        load(text("cut.zip", "PK"))


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize("quotes", [True, False])
def test_a_wkt_column_serves_for_places_and_streets(separator, quotes):
    for name, layer in (("p.csv", PLACES), ("s.csv", STREETS)):
        table = gpd.read_file(layer).to_wkt().to_csv(sep=separator, index=False)
        text(name, table if quotes else table.replace('"', ""))
    assert built_length(load("p.csv", "s.csv", crs=UTM)) == pytest.approx(237, abs=0.01)
    extended = text("e.csv", Path("p.csv").read_text().replace("POINT", "SRID=25832;POINT"))
    assert list(load(extended, "s.csv").length) == list(load().length)


@pytest.mark.parametrize("name", ["map.kml", "map.kmz"])
def test_kml_with_places_and_streets_in_one_folder(name):
    marks = [
        f'<Placemark><name>{row["name"]}</name><ExtendedData><Data name="demand"><value>{row["demand"]}</value></Data>'
        f'<SchemaData><SimpleData name="source">{row["source"]}</SimpleData></SchemaData></ExtendedData>'
        f"<Point><coordinates>{row.geometry.x},{row.geometry.y},0</coordinates></Point></Placemark>"
        for _, row in gpd.read_file(PLACES).to_crs(4326).iterrows()
    ] + [
        f"<Placemark><LineString><coordinates>{' '.join(f'{x}, {y}' for x, y in line.coords)}</coordinates>"
        "</LineString></Placemark>"
        for line in gpd.read_file(STREETS).to_crs(4326).geometry
    ]
    text("map.kml", f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(marks)}</Document></kml>')
    with zipfile.ZipFile("map.kmz", "w") as archive:
        archive.write("map.kml", "doc.kml")
    instance = load(name, name)
    assert (demands(instance), built_length(instance)) == ({"a": 20, "b": 30}, pytest.approx(237, abs=0.01))


def test_demands_come_from_a_table_that_is_joined_by_id():
    write("p.gpkg", [Point(0, 10), Point(100, 15), Point(200, -12)], "p", ref=["K1", "K7", "K9"], name=list("xyz"))
    table = text("d.csv", "Heat demand of 2026\nref;peak;source\nK9;30,5;\nK7;20;\nK1;;yes\n")
    assert demands(load("p.gpkg", nodes=table, demand_column="peak")) == {"K7": 20, "K9": 30.5}
    assert demands(load(MAPS / "feature-id/places.gpkg", nodes=text("d.csv", "id,demand\n7,1\n"))) == {
        "3": 20,
        "4": 30,
        "7": 1,
    }
    points = text("p.csv", "id,x,y\ns,0,0\na,30,40\n")
    assert demands(load(points, None, nodes=text("d.csv", "node,load,source\na,4,\ns,,x\n"))) == {"a": 4}
    for rows, words in (
        ("c,1\n", "line 2: there is no place 'c'"),
        ("a,1\na,2\n", "line 3: the place 'a' stands twice"),
    ):
        with pytest.raises(InputError, match=words):
            load(nodes=text("d.csv", "id,demand\n" + rows))


@pytest.mark.parametrize(
    ("name", "length", "words", "flag", "joined"),
    [
        (
            "crossing",
            410,
            ["cross", "1 place", "500000.0, 5600000.0", "features 1 and 2"],
            {"join_crossings": True},
            190,
        ),
        ("gap", 910, ["nearly meet", "1 place", "0.8 m", "500100.", "--snap 1 "], {"snap": 1}, 130),
    ],
)
def test_streets_that_cross_or_nearly_meet_get_a_warning_and_can_be_joined(name, length, words, flag, joined):
    apart, together = case(name), case(name, **flag)
    assert (built_length(apart), built_length(together)) == pytest.approx((length, joined), abs=0.01)
    assert said(apart, "Warning", *words)
    assert not said(together, "Warning") and not said(load(), "Warning")


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds)
def test_joining_crossings_gives_the_pieces_that_geos_finds(seed):
    rng = np.random.default_rng(seed)
    lines = [LineString([(x, 0), (x + rng.uniform(-30, 30), 300)]) for x in (0, 100, 200)]
    lines += [LineString([(-50, y), (250, y + rng.uniform(-30, 30))]) for y in (50, 150, 250)]
    write("s.geojson", lines)
    write("p.geojson", [Point(0, 0), Point(200, 0)], demand=[0, 1], source=[1, 0])
    assert said(load("p.geojson", "s.geojson"), "in 9 places")
    joined = load("p.geojson", "s.geojson", join_crossings=True)
    assert np.sort(joined.length) * SCALE == pytest.approx(
        sorted(p.length for p in get_parts(union_all(lines))), abs=1e-3
    )


def test_a_bridge_is_not_joined_and_a_short_dead_end_is_no_gap():
    lines = [[(0, 0), (200, 0)], [(50, -20), (50, 9)], [(150, 0), (150, -3)]]
    write("s.geojson", map(LineString, lines), bridge=[None, "yes", "no"])
    instance = load(streets="s.geojson", join_crossings=True, snap=4)
    assert instance.length.sum() * SCALE == pytest.approx(237 + 29 + 3, abs=0.01)
    warnings = [note.split()[1:4] for note in instance.notes if note.startswith("Warning")]
    assert warnings == [["--join-crossings", "has", "no"], ["--snap", "has", "no"]]


@pytest.mark.parametrize("kind", ["geojson", "shp"])
@pytest.mark.filterwarnings("ignore:.*(truncated|laundered)")
def test_a_streets_attributes_are_those_of_an_edge_table(kind):
    gpd.read_file(MAPS / "street-columns/streets.geojson").assign(name=["short", "long"], lanes=2).to_file(f"s.{kind}")
    instance = case("street-columns", streets=f"s.{kind}", max_cost=30_000)
    columns = zip(instance.unit_cost, instance.fixed_cost, instance.max_capacity, instance.kept + 0, strict=True)
    values = dict(zip(instance.edge_ids, columns, strict=True))
    assert values == {"short": (10, 900, 0, 0), "long": (1, 100, np.inf, 0), "": (1, 0, np.inf, 0)}
    assert instance.capacity[instance.edge_ids.index("long")] == 5
    assert built_length(instance) == pytest.approx(280, abs=0.01) and said(instance, "did not use 'lanes'")


def test_an_edge_ends_where_the_costs_change_and_a_bad_value_names_its_feature():
    lines = [LineString([(0, 0), (50, 0)]), LineString([(50, 0), (200, 0)])]
    instance = load(streets=write("s.geojson", lines, unit_cost=[3, None]))
    assert instance.length @ instance.unit_cost * SCALE == pytest.approx(237 + 2 * 50, abs=0.01)
    with pytest.raises(InputError, match=r"s\.geojson, feature 2: unit_cost is -1"):
        load(streets=write("s.geojson", lines, unit_cost=[3, -1]))


def test_every_attribute_that_is_not_used_gets_a_note():
    instance = case("plant-limit", sources=MAPS / "plant-limit/sources.geojson")
    assert said(instance, "read 'capacity' as the sources' max_supply")
    write("p.geojson", [Point(0, 9), Point(50, 9)], source=[1, 0], demand=[0, 1], demand_2030=[0, 2], floors=[1, 2])
    assert said(load("p.geojson"), "did not use 'demand_2030', 'floors'")


def test_a_place_or_a_source_beside_an_isolated_path_is_linked_to_the_connected_street():
    assert built_length(case("stub")) == pytest.approx(237, abs=0.01) and said(case("stub"), "connected", "'a' (15 m)")
    instance = load(streets=write("s.geojson", map(LineString, [[(0, 0), (200, 0)], [(-5, 17), (5, 17)]])))
    assert built_length(instance) == pytest.approx(237, abs=0.01) and said(instance, "connected", "'plant' (10 m)")


def test_a_link_ends_at_the_outline():
    instance = case("hall")
    hall = instance.ids.index("hall")
    assert instance.length[(instance.tail == hall) | (instance.head == hall)] * SCALE == pytest.approx([5], abs=1e-3)
    assert instance.position[hall] == pytest.approx((500_150, 5_600_005), abs=0.01)


def test_without_streets_an_outline_stands_for_a_point_within_it():
    x, y = load(MAPS / "wall/bowtie.geojson", None).position[1] - ORIGIN
    assert 90 < x < 110 and abs(y - 15) <= abs(x - 100) / 2 + 0.02
    yard = Polygon(box(0, 0, 50, 50).exterior, [box(10, 10, 40, 40).exterior])
    write("p.geojson", [Point(90, 9), yard], source=[1, 0], demand=[0, 1])
    assert yard.contains(Point(load("p.geojson", None).position[1] - ORIGIN))


def test_a_code_for_no_data_is_never_generation_in_silence():
    with pytest.raises(InputError, match="feature 3: the demand is -9999"):
        case("nodata")
    assert said(load(text("p.geojson", PLACES.read_text().replace(": 30", ": -1"))), "Warning", "b (-1)")
    assert said(load(scenarios=text("h.csv", "time,a,b\n1,2,-9999\n")), "Warning", "node 'b'", "-9999")
    nodes = text("n.csv", "id,source,demand\ns,yes,\na,no,-32768\n")
    assert said(load(text("e.csv", "from,to\ns,a\n"), None, nodes=nodes), "Warning", "line 3", "-32768")


def test_an_existing_grid_supplies_all_along_its_lines():
    write("p.geojson", [Point(100, 30), Point(900, -40), Point(900, -90)], demand=[1, 1, 1])
    write("grid.geojson", [LineString([(0, 0), (1000, 0)])], voltage=[20])
    instance = load("p.geojson", None, sources="grid.geojson")
    assert built_length(instance) == pytest.approx(30 + 90, abs=0.01) and said(instance, "did not use 'voltage'")


@pytest.mark.parametrize(
    ("grid", "length"),
    [
        ([(150, -300), (150, 300)], 100 + 15 + 12),
        ([(0, -2), (200, -2)], 17 + 10),
        ([(0, 0), (100, 0)], 15 + 100 + 12),
        ([(300, -300), (300, 300)], 100 + 100 + 15 + 12),
    ],
    ids=["across", "beside", "in the street", "beyond its end"],
)
def test_a_grid_is_tapped_from_the_streets(grid, length):
    write("p.geojson", [Point(100, 15), Point(200, -12)], demand=[1, 1])
    instance = load("p.geojson", sources=write("grid.geojson", [LineString(grid)]))
    assert built_length(instance) == pytest.approx(length, abs=0.02)


def test_routes_are_cut_at_the_antimeridian_and_drawn_in_one_piece():
    from matplotlib.figure import Figure

    shutil.copy(MAPS / "antimeridian/places.csv", ".")
    result = supplynet.solve(load("places.csv", None), starts=2, workers=1)
    for name in ("r.geojson", "r.gpkg"):
        result.save(name)
        parts = gpd.read_file(name).explode().bounds
        assert len(parts) == 3 and (parts.maxx - parts.minx).max() < 0.01
    cut = json.loads(Path("r.geojson").read_text())["features"][0]["geometry"]["coordinates"]
    assert (cut[0][-1], cut[1][0]) == ([180, -16.8], [-180, -16.8])
    ax = Figure().add_subplot()
    result.plot(ax=ax)
    assert np.ptp(ax.get_xlim()) < 1000
