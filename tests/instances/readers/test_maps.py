import json
import sys

import geopandas as gpd
import numpy as np
import pytest
from hypothesis import given
from pyproj import Geod, Transformer
from scipy.spatial import Delaunay
from shapely import LineString, MultiLineString, Point, box

import supplynet
from supplynet import InputError
from truth import SHARED, needs_shared, seeds

UTM, ORIGIN = "EPSG:25832", np.array([560_000.0, 5_570_000.0])
RING = [[(0, 0), (150, 10), (300, 0)], [(300, 0), (300, 200)], [(300, 200), (0, 200)], [(0, 200), (0, 0)]]
HOUSES = [(-20, -10), (100, 30), (320, 100), (150, 180), (40, 230)]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, shapes, crs=UTM, /, **columns):
    layer = gpd.GeoDataFrame(columns, geometry=list(shapes), crs=UTM)
    layer.set_geometry(layer.translate(*ORIGIN)).to_crs(crs).to_file(name)
    return name


def town(streets=RING, houses=HOUSES, kinds=("gpkg", "gpkg"), systems=(UTM, UTM), **options):
    """The first house is the plant."""
    rows = {"demand": np.arange(len(houses)) * 1.0, "source": ["yes"] + ["no"] * (len(houses) - 1)}
    places = write(f"places.{kinds[0]}", (Point(h) if isinstance(h, tuple) else h for h in houses), systems[0], **rows)
    lines = (LineString(street) if isinstance(street, list) else street for street in streets)
    return supplynet.load(places, streets=write(f"streets.{kinds[1]}", lines, systems[1]), gamma=0.5, **options)


def table(points, header="id,x,y,demand,source", **options):
    rows = [f"p{i},{x},{y},{i},{int(i == 0)}" for i, (x, y) in enumerate(points)]
    with open("places.csv", "w") as stream:
        stream.write("\n".join([header, *rows, ""]))
    return supplynet.load("places.csv", gamma=0.5, **options)


def loops(instance):
    return len(instance.tail) - len(instance.ids) + 1


def solve(instance):
    return supplynet.solve(instance, starts=2, workers=1)


@pytest.mark.parametrize("kind", ["geojson", "gpkg"])
@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3857", "+proj=utm +zone=32 +datum=WGS84 +units=us-ft"])
def test_the_routes_lie_on_the_input_and_have_geodesic_lengths(crs, kind):
    result = solve(town(systems=(crs, UTM)))
    result.save("result.json")
    supplynet.load_result("result.json").save(f"routes.{kind}")
    routes, streets = gpd.read_file(f"routes.{kind}"), gpd.read_file("streets.gpkg").union_all()
    assert list(routes.columns) == ["from", "to", "capacity", "rms_flow", "length", "geometry"]
    assert list(routes["capacity"]) == list(result.capacity[result.capacity > 0])
    geodesic = [Geod(ellps="WGS84").geometry_length(line) for line in routes.to_crs(4326).geometry]
    assert list(routes["length"]) == pytest.approx(geodesic, rel=1e-4)
    along = routes["from"].str.startswith("street") & routes["to"].str.startswith("street")
    assert along.any() and routes[along].to_crs(UTM).within(streets.buffer(0.01)).all()


@pytest.mark.parametrize(
    ("kinds", "systems"), [(("geojson", "shp"), (4326, 3857)), (("shp", "geojson"), (3035, UTM))], ids=str
)
def test_the_same_map_in_other_crss_and_formats_gives_the_same_design(kinds, systems):
    one, other = solve(town(sigma=1)), solve(town(kinds=kinds, systems=systems, sigma=1))
    assert one.instance.ids == other.instance.ids
    assert other.capacity == pytest.approx(one.capacity, rel=1e-4)


@pytest.mark.parametrize(
    "streets",
    [
        [MultiLineString(RING[:2]), MultiLineString(RING[2:])],
        [[(x, y, 7 + x) for x, y in street] for street in RING],
        [*RING, RING[1][::-1], [(300, 50), (300, 120)], [(0, 0), (0, 0)], [(0, 0), (0, 0), (150, 10)]],
        [RING[0], [(300.03, 0.04), (300, 199.95)], *RING[2:]],
        [[*RING[0], (300, 200), (0, 200), (0, 0.05)]],
    ],
    ids=["multi-lines", "heights", "repeats", "near misses", "one line that nearly closes"],
)
def test_untidy_streets_are_the_same_ring(streets):
    clean, untidy = town(), town(streets)
    assert loops(untidy) == 1
    assert untidy.length.sum() == pytest.approx(clean.length.sum(), abs=0.2)


def test_a_street_that_ends_on_another_joins_it_and_one_that_crosses_is_a_bridge():
    assert loops(town([*RING, [(0.04, 100), (299.97, 90)]])) == 2
    notes = town([*RING, [(-50, 60), (400, 50)]], [*HOUSES, (410, 50)]).notes
    assert any("cross without joining in 2 places" in note for note in notes)
    assert any("nearest connected street" in note and "'6' (110 m)" in note for note in notes)


def test_an_outline_is_its_nearest_point_and_places_may_share_a_spot_or_lie_on_the_street():
    assert town(houses=[*HOUSES[:-1], box(35, 230, 45, 240)]).length == pytest.approx(town().length, abs=1e-3)
    result = solve(town(houses=[(0, 0), (300, 50), (300, 50), (100, 30), (100, 30), (0, 0)]))
    assert result.passed and result.instance.length.min() == 0.01


def test_a_far_place_gets_a_warning_with_its_distance(run):
    town(houses=[*HOUSES, (300, 650)])
    status, said = run("convert places.gpkg --streets streets.gpkg --gamma 0.5 --out map.json")
    assert status == 0 and "warning: far from any street" in said and "'6' (450 m)" in said
    assert any("line 7 lies 90.0 km from the others" in note for note in table([*HOUSES, (90_100, 30)]).notes)


@given(seeds)
def test_without_streets_the_candidates_hold_the_delaunay_triangulation(seed):
    points = np.random.default_rng(seed).uniform(0, 500, (12, 2)).round(2)
    instance = table(points)
    pairs = set(map(frozenset, zip(instance.tail, instance.head, strict=True)))
    assert {frozenset(t[[i, i - 1]]) for t in Delaunay(points).simplices for i in range(3)} <= pairs
    assert instance.length == pytest.approx(np.hypot(*(points[instance.tail] - points[instance.head]).T), abs=1e-5)


def test_places_on_one_line_or_at_one_spot_form_a_chain():
    assert sorted(table([(0, 0), (300, 400), (30, 40), (30, 40)]).length) == [0.01, 50, 450]
    assert list(table([(5, 5), (5, 5)]).length) == [0.01]
    assert list(table([(0, 0), (0.3, 0.4)], "id,x (km),y (km),demand,source").length) == [500]


def test_degrees_are_never_measured_as_metres():
    points = [(9.87, 50.27), (13.4, 52.52), (2.35, 48.86)]
    for instance in (table(points, "id,Lon,Lat,demand,source"), table(points, crs="EPSG:4326")):
        ends = np.hstack([instance.position[instance.tail], instance.position[instance.head]])
        assert instance.length == pytest.approx(Geod(ellps="WGS84").inv(*ends.T)[2], rel=1e-8)
    with pytest.raises(InputError, match=r"look like degrees\. Give --crs EPSG:4326"):
        table(points)
    with pytest.raises(InputError, match="look like degrees, not ETRS89"):
        table(points, crs=UTM)
    assert table(points, crs="planar").length.max() < 12


def test_swapped_axes_are_refused():
    streets, metres = write("streets.gpkg", map(LineString, RING)), ORIGIN + HOUSES
    degrees = np.column_stack(Transformer.from_crs(UTM, 4326, always_xy=True).transform(*metres.T))
    for points, options in [
        (degrees[:, ::-1], {"header": "id,lon,lat,demand,source", "streets": streets}),
        (metres[:, ::-1], {"crs": UTM}),
        ([(35.6, 139.7), (35.7, 139.8)], {"header": "id,lon,lat,demand,source"}),
    ]:
        with pytest.raises(InputError, match="swapped"):
            table(points, **options)


def test_a_missing_crs_is_taken_from_the_streets_or_the_flag_or_else_refused(tmp_path):
    whole = town(kinds=("shp", "shp"))
    (tmp_path / "places.prj").unlink()
    adopted = supplynet.load("places.shp", streets="streets.shp", gamma=0.5)
    (tmp_path / "streets.prj").unlink()
    with pytest.raises(InputError, match=r"places\.shp: the coordinates have no CRS\. Give --crs"):
        supplynet.load("places.shp", streets="streets.shp", gamma=0.5)
    flagged = supplynet.load("places.shp", streets="streets.shp", gamma=0.5, crs=UTM)
    assert list(adopted.length) == list(flagged.length) == list(whole.length)


def test_sources_and_the_demand_column_may_be_named():
    write("houses.geojson", map(Point, HOUSES[1:]), 4326, peak=[4, 3, 2, 1], name=list("aabb"), source=["survey"] * 4)
    options = {"sources": write("plant.shp", [Point(HOUSES[0])]), "gamma": 0.5}
    instance = supplynet.load("houses.geojson", demand_column="Peak", **options)
    assert (instance.ids, list(instance.demand)) == (("1", "2", "3", "4", "source 0"), [4, 3, 2, 1, 0])
    with pytest.raises(InputError, match="--demand-column; there are: peak"):
        supplynet.load("houses.geojson", **options)


def test_an_edge_tables_own_lengths_stay(tmp_path):
    (tmp_path / "edges.csv").write_text("from,to,length\na,b,7\n")
    (tmp_path / "nodes.csv").write_text("id,lon,lat,source,demand\na,9.1,50,yes,\nb,9.2,50,no,1\n")
    for crs in (None, "EPSG:4258"):
        instance = supplynet.load("edges.csv", nodes="nodes.csv", gamma=0.5, crs=crs)
        assert (list(instance.length), instance.crs) == ([7], crs or "EPSG:4326")
        assert instance.map_scale == pytest.approx((71_696, 111_229), rel=0.005)


def test_only_local_files_of_the_named_kind_are_read(tmp_path):
    town()
    (tmp_path / "other.gpkg").write_text(
        "<OGRVRTDataSource><OGRVRTLayer name='streets'><SrcDataSource>streets.gpkg</SrcDataSource></OGRVRTLayer>"
        "</OGRVRTDataSource>"
    )
    for streets, words in (("other.gpkg", "not a .gpkg file"), ("/vsimem/streets.gpkg", "no such file")):
        with pytest.raises(InputError, match=words):
            supplynet.load("places.gpkg", streets=streets, gamma=0.5)


def test_a_plain_table_needs_no_extra_and_a_layer_says_how_to_get_it(monkeypatch, run, tmp_path):
    town()
    table(HOUSES)
    for module in ("shapely", "pyproj", "pyogrio"):
        monkeypatch.setitem(sys.modules, module, None)
    assert run("solve places.csv --gamma 0.5 --starts 1 --workers 1 --out routes.geojson")[0] == 0
    assert json.loads((tmp_path / "routes.geojson").read_text())["features"][0]["geometry"]["coordinates"][0] == [
        -20,
        -10,
    ]
    for line in ("solve places.gpkg --gamma 0.5", "solve places.csv --gamma 0.5 --out routes.gpkg"):
        status, said = run(line)
        assert status == 2 and 'pip install "supplynet[maps]"' in said


def test_the_picture_and_the_page_are_in_true_proportion_with_a_scale_bar(tmp_path):
    from matplotlib.figure import Figure

    result, ax = solve(town(systems=(4326, UTM))), Figure().add_subplot()
    result.plot(ax=ax)
    drawn = sum(LineString(line).length for lines in ax.collections[:3] for line in lines.get_segments())
    assert drawn == pytest.approx(result.instance.length.sum(), rel=1e-3)
    assert np.ptp(ax.lines[0].get_xdata()) == pytest.approx(50) and "50 m" in [text.get_text() for text in ax.texts]
    result.plot("page.html")
    assert '" 50 m"' in (tmp_path / "page.html").read_text()


@needs_shared
def test_the_district_keeps_all_its_roads():
    folder = SHARED / "maps" / "district"
    options = {"sources": folder / "source.gpkg", "streets": folder / "roads.gpkg", "demand_column": "ts_0"}
    instance = supplynet.load(folder / "sinks.gpkg", gamma=0.4, **options)
    places = gpd.pd.concat([gpd.read_file(folder / name).geometry for name in ("sinks.gpkg", "source.gpkg")])
    links = places.distance(gpd.read_file(folder / "roads.gpkg").union_all()).sum()
    assert instance.length.sum() == pytest.approx(11_211 + links, rel=1e-3)
