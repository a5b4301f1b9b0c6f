"""Whatever an input holds is used, or is named."""

import shutil
from pathlib import Path

import networkx as nx
import openpyxl
import pytest

import supplynet
from supplynet import InputError
from truth import CASES

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
TABLES = "edges.csv --nodes nodes.csv"
STREETS = "places.csv --crs planar --streets"


@pytest.fixture
def case(run):
    def in_folder(folder, command):
        shutil.copytree(CASES / folder, ".", dirs_exist_ok=True)
        return run(command)

    return in_folder


def warnings_above(text):
    """The warnings that stand before a summary's first figure."""
    lines = text.splitlines()[1:]
    return " ".join(lines[: next(i for i, line in enumerate(lines) if not line.startswith("  warning:"))])


@pytest.mark.parametrize(
    ("folder", "files", "cost"),
    [
        ("crash-root", f"{STREETS} streets.csv --root plant", 65_200),
        ("fixed-cost-keur", TABLES, 50_000),
        ("street-per-km", f"{STREETS} streets.csv", 35_000),
        ("street-per-km", f"{STREETS} streets-price.csv", 35_000),
        ("source-mw", TABLES, 250_000),
        ("std-units", TABLES, 25_000),
        ("std-percent", TABLES, 25_000),
        ("demand-w", TABLES, 25_000),
        ("demand-w", "places.csv --demand-column heat_W --crs planar", 25_000),
        ("pv-island", TABLES, 42_800),
    ],
)
def test_routes_cost_what_arithmetic_gives(case, folder, files, cost):
    status, text = case(f"routes/{folder}", f"solve {files} --catalogue sizes.csv --certify --workers 1 --out r.json")
    assert status == 0, text
    result = supplynet.load_result("r.json")
    assert (result.status, result.cost) == ("optimal", pytest.approx(cost))


@pytest.mark.parametrize("sizes", ["sizes.csv", "sizes-kw.csv"])
def test_a_loss_of_heat_is_no_loss_cost(case, sizes):
    status, text = case("routes/loss-w-per-m", f"solve {TABLES} --catalogue {sizes}")
    assert status == 2
    assert "is no price for a length and a squared flow" in text


def test_a_later_catalogue_is_read_as_the_network_was():
    folder = CASES / "routes/decimal"
    instance = supplynet.load(folder / "edges.csv", nodes=folder / "nodes.csv", decimal=",", gamma=0.5)
    assert supplynet.solve(instance, catalogue=folder / "sizes.csv", workers=1).cost == 25_000


@pytest.mark.parametrize(
    ("folder", "files", "words"),
    [
        ("ridge", TABLES, "the heights (elevation and head) play no part"),
        ("site-cost", TABLES, "did not use 'cost (EUR)'"),
        ("thin-main", "places.csv --sources sources.csv --crs planar", "did not use 'capacity (kW)'"),
    ],
)
def test_what_would_limit_or_price_a_design_is_a_warning_above_it(case, folder, files, words):
    _, text = case(f"routes/{folder}", f"solve {files} --catalogue sizes.csv --workers 1 --out r.json")
    assert words in warnings_above(text)
    assert text.count(words) == 1
    assert words in warnings_above(supplynet.load_result("r.json").summary())


def test_a_limit_on_a_node_that_is_no_source_gets_a_warning():
    nodes = [{"id": "s", "source": True}, {"id": "a", "demand": 1, "max_supply": 3}]
    instance = supplynet.from_dict({"gamma": 1, "nodes": nodes, "edges": [{"from": "s", "to": "a"}]})
    assert "no source: a" in warnings_above(supplynet.solve(instance, workers=1).summary())


def test_closures_that_were_not_tried_are_not_counted_as_passed(case):
    _, text = case(
        "sizing", "size stub.inp --catalogue sizes.csv --min-pressure 25m --damage 1 --workers 1 --out s.json"
    )
    assert "no second route: a, b" in warnings_above(text)
    assert "(0 of 2 tried)" in text
    assert "1 skipped (closures)" in text
    closures = next(found for found in supplynet.load_sizing("s.json").checks if found["name"] == "closures")
    assert (closures["passed"], closures["skipped"]) == (True, True)


def test_a_tariff_that_is_not_used_gets_a_warning(case):
    _, text = case("sizing", "size tariff.inp --catalogue sizes.csv --min-pressure 25m --energy-price 0.4 --years 20")
    assert "price patterns in [ENERGY]" in warnings_above(text)


def test_a_crs_without_a_map_gets_a_warning(case):
    _, text = case("sizing", "size stub.inp --catalogue sizes.csv --min-pressure 25m --crs EPSG:25832 --workers 1")
    assert "--crs has no effect" in warnings_above(text)


def test_sheets_and_columns_that_no_reader_asked_for_are_named(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "edges": [["from", "to"], ["s", "a"]],
        "nodes": [["id", "source", "demand"], ["s", "yes", 0], ["a", "no", 1]],
        "demand": [["time", "id", "demand", "reactive"], [1, "a", 2, 0.5]],
        "prices": [["size", "cost"], ["DN50", 3]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "all.xlsx")
    notes = [note for note in supplynet.load(tmp_path / "all.xlsx", gamma=0.5).notes if "did not use" in note]
    assert [note.partition("did not use ")[2].partition(",")[0] for note in notes] == [
        "'reactive'.",
        "the sheet 'prices'",
    ]


def test_attributes_of_a_graph_that_are_not_used_are_named():
    graph = nx.Graph([("s", "a")], sigma=2)
    notes = supplynet.from_networkx(graph, gamma=0.5, root="s", uniform_demand=1).notes
    assert "graph: graph attributes: did not use 'sigma'." in notes


def test_a_file_that_is_named_and_not_read_is_not_replaced(run):
    shutil.copy(EXAMPLES / "day.csv", ".")
    run("solve five-node --starts 1 --workers 1 --out result.json")
    status, text = run("analyse result.json --scenarios day.csv --out day.csv")
    assert (status, "overwrite" in text) == (2, True)
    assert Path("day.csv").read_bytes() == (EXAMPLES / "day.csv").read_bytes()


@pytest.mark.parametrize(
    "call",
    [
        lambda: supplynet.solve(supplynet.load("five-node"), certify="no"),
        lambda: supplynet.load("five-node", drop_islands="false"),
        lambda: supplynet.reconfigure(EXAMPLES / "feeder.m", certify="no"),
        lambda: supplynet.size(EXAMPLES / "village.inp", catalogue=EXAMPLES / "sizes.csv", replace="no"),
    ],
)
def test_a_no_in_quotes_is_not_taken_for_yes(call):
    with pytest.raises(InputError, match="Give True or False"):
        call()


def test_a_result_of_the_wrong_kind_is_refused_by_name():
    path = Path(__file__).parents[1] / "format-1" / "sizing.json"
    with pytest.raises(InputError, match=r"Expected a result, found 'result\.json'"):
        supplynet.check("result.json")
    with pytest.raises(InputError, match="Expected a Result, found <Sizing"):
        supplynet.rank_loops(supplynet.load_sizing(path))
    with pytest.raises(InputError, match="this is a stored sizing"):
        supplynet.load_result(path)


@pytest.mark.parametrize("flags", ["places.csv", "edges.csv --nodes places.csv"])
def test_a_table_of_too_many_nodes_is_refused_before_its_cells_are_read(run, flags):
    Path("edges.csv").write_text("from,to\n0,1\n")
    Path("places.csv").write_text("id,x,y,demand\n" + "a,b,c,d\n" * 600_001)
    status, text = run(f"solve {flags} --gamma 0.5")
    assert status == 2
    assert "600,002 rows are past the limit of 500,000 nodes" in text
