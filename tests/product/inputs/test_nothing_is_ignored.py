"""Whatever an input holds is used, or is named."""

import shutil
from pathlib import Path

import networkx as nx
import openpyxl
import pytest
import scipy.io

import supplynet
from supplynet import InputError
from supplynet.instances.readers.tables.sheets import MOST_ROWS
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
        ("ridge", TABLES, 60_000),
        ("site-cost", TABLES, 85_000),
        ("thin-main", "places.csv --sources sources.csv --crs planar", 126_000),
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
        ("site-cost", TABLES, "the sources' site_cost is heeded only with --catalogue"),
        ("thin-main", "places.csv --sources sources.csv --crs planar", "the sources' max_supply is heeded only with"),
    ],
)
def test_what_would_limit_or_price_a_design_is_a_warning_above_it(case, folder, files, words):
    _, text = case(f"routes/{folder}", f"solve {files} --gamma 0.5 --workers 1 --out r.json")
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
    with pytest.raises(InputError, match="Expected a result, found 7"):
        supplynet.check(7)
    with pytest.raises(InputError, match="Expected a Result, found <Sizing"):
        supplynet.rank_loops(supplynet.load_sizing(path))
    with pytest.raises(InputError, match="this is not an analysis"):
        supplynet.load_analysis(path)


@pytest.mark.parametrize("flags", ["places.csv", "edges.csv --nodes places.csv"])
def test_a_table_of_too_many_nodes_is_refused_before_its_cells_are_read(run, flags):
    Path("edges.csv").write_text("from,to\n0,1\n")
    Path("places.csv").write_text("id,x,y,demand\n" + "a,b,c,d\n" * 600_001)
    status, text = run(f"solve {flags} --gamma 0.5")
    assert status == 2
    assert "600,002 rows are past the limit of 500,000 nodes" in text


def test_a_sheet_of_too_many_nodes_is_refused_before_its_cells_are_read(run, monkeypatch):
    monkeypatch.setitem(MOST_ROWS, "nodes", 10)
    book = openpyxl.Workbook()
    for row in [("id", "x", "y", "demand"), *[("a", "b", 1, 2)] * 70]:
        book.active.append(row)
    book.active.row_dimensions[200].height = 30  # an empty row that has a style does not count
    book.save("places.xlsx")
    status, text = run("solve places.xlsx --gamma 0.5")
    assert status == 2
    assert "sheet Sheet: 71 rows are past the limit of 10 nodes" in text


@pytest.mark.parametrize("suffix", [".m", ".mat"])
def test_the_columns_of_a_matpower_case_are_named_if_they_hold_something(tmp_path, suffix):
    path = tmp_path / f"case{suffix}"
    tables = {
        "bus": [[1, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0], [2, 1, 5, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0.9]],
        "gen": [[1, 0, 0, 0, 0, 0, 0, 1, 0, 0]],
        "branch": [[1, 2, 0, 0.1, 0, 0, 7, 0, 0, 0, 1, -360, 30]],
    }
    if suffix == ".mat":
        scipy.io.savemat(path, {"mpc": tables})
    else:
        rows = {name: "; ".join(" ".join(map(str, row)) for row in table) for name, table in tables.items()}
        path.write_text("".join(f"mpc.{name} = [{text}];\n" for name, text in rows.items()))
    notes = supplynet.load(path, gamma=0.5).notes
    limits = "'bus.VMIN', 'branch.RATE_B', 'branch.ANGMAX'"
    assert f"Warning: {path}: did not use {limits}, so no limit or price there is heeded." in notes
    assert f"{path}: did not use 'bus.QD'." in notes


def test_a_study_in_python_warns_as_the_command_does():
    instance = supplynet.load(CASES / "routes/ridge/edges.csv", nodes=CASES / "routes/ridge/nodes.csv", gamma=0.5)
    studies = [
        supplynet.compare(instance, formulations=["tree"], starts=1, workers=1),
        supplynet.sweep(instance, {"gamma": [0.5, 0.6]}, starts=1, workers=1),
        supplynet.rank_loops(supplynet.solve(instance, starts=1, workers=1), top=0),
    ]
    for study in studies:
        assert "the heights" in warnings_above(study.summary())
        assert study.summary().count("the heights") == 1


@pytest.mark.parametrize(
    ("vary", "values"), [("max_cost=1kEUR:3kEUR:3", [1000, 2000, 3000]), ("sigma=10%:30%:3", [0.1, 0.2, 0.3])]
)
def test_a_range_may_have_a_unit(vary, values):
    sweep = supplynet.sweep(supplynet.load("five-node"), vary, starts=1, workers=1)
    assert [point["value"] for point in sweep.points] == values


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("sweep five-node --vary max_cost=1kEUR:3MEUR:3", "both ends in one unit"),
        ("sweep five-node --vary gamma=10%:90%:3", "'%' is no unit for it"),
        ("sweep five-node --vary max_dissipation=1kW:2kW:3", "'kW' is no unit for it"),
        ("solve five-node --budget 5kEUR", "a sum of money as --max-cost"),
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused_by_name(run, command, cause):
    status, text = run(command)
    assert status == 2
    assert cause in text


def test_an_id_that_was_written_as_a_decimal_is_that_of_its_node(run):
    Path("edges.csv").write_text("from,to\n0.0,200\n")
    Path("nodes.csv").write_text("id,source,demand\n0,yes,\n200,no,1\n")
    assert "2 nodes, 1 candidate edge" in run(f"solve {TABLES} --gamma 0.5")[1]


def test_an_empty_length_beside_others_gets_a_warning(run):
    Path("edges.csv").write_text("from,to,length\na,b,120\nb,c,\n")
    Path("nodes.csv").write_text("id,source,demand\na,yes,\nb,no,1\nc,no,1\n")
    text = run(f"solve {TABLES} --gamma 0.5 --starts 1 --workers 1")[1]
    assert "line 3: length is empty, and taken as 1." in warnings_above(text)
