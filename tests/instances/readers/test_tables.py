import numpy as np
import openpyxl
import pytest

import supplynet
from truth import load_case

EDGES = "from,to,length\nwell,007,1.5\n007,7,2000\nwell,7,0.25\n"
NODES = "id,source,demand,std\nwell,yes,,\n007,no,1.25,0.5\n7,,2,\n"


def load(folder, edges=EDGES, nodes=NODES, series=None, encoding="utf-8", **options):
    for name, text in (("edges.csv", edges), ("nodes.csv", nodes), ("series.csv", series or "")):
        (folder / name).write_bytes(text.encode(encoding))
    scenarios = folder / "series.csv" if series else None
    return supplynet.load(folder / "edges.csv", nodes=folder / "nodes.csv", scenarios=scenarios, gamma=0.5, **options)


def assert_is_the_town(instance):
    assert instance.ids == ("well", "007", "7")
    assert instance.length.tolist() == [1.5, 2000, 0.25]
    assert (instance.demand.tolist(), instance.source.tolist()) == ([0, 1.25, 2], [True, False, False])


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text,
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", ";").replace(".", ",").replace("2000", "2.000"),
        lambda text: text.replace("2000", '"2,000"'),
        lambda text: "sep=;\n" + text.replace(",", ";"),
        lambda text: "Our town, in 2026\n\n" + text.replace("\n", "\r\n,,\r\n") + "# checked\n",
        lambda text: text.replace("from,to,length", "Source, Target ,Length (m)").replace(
            "id,source,demand", "NAME,Is Source,Load"
        ),
        lambda text: text.replace("\n", ",\n").rstrip(),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_tables_as_people_save_them_read_alike(tmp_path, save, encoding):
    assert_is_the_town(load(tmp_path, save(EDGES), save(NODES), encoding=encoding))


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (EDGES.replace("1.5", "1,5"), "line 2: there are more values"),
        (EDGES.replace("2000", "2 km"), "line 3: length is '2 km'"),
        (EDGES.replace("length", "lenght"), "line 1: 'lenght' is unknown. Did you mean length"),
        (EDGES.replace("007,7", "07,7"), "line 3: from names the unknown node '07'"),
        (EDGES.replace("007,7", "007,"), "line 3: 'to' is empty"),
        (EDGES.replace("2000", '"2000'), "line 3"),
        (EDGES[:-6], "line 4: .* cut off"),
        (EDGES.replace("from,to,length\n", ""), "line 1: no header"),
        ("from;to;length\nwell;007;1,250\n007;7;3\n", "line 2: length '1,250' is ambiguous"),
        ("from,to,length,Length\nwell,007,1,2\n", "line 1: .* all mean length"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_line(tmp_path, edges, message):
    with pytest.raises(supplynet.InputError, match=f"edges.csv, {message}"):
        load(tmp_path, edges)


def test_decimal_settles_an_ambiguous_number(tmp_path):
    edges = "from;to;length\nwell;007;1,250\n007;7;3\n"
    assert load(tmp_path, edges, NODES.replace("1.25,0.5", "1,1"), decimal=",").length.tolist() == [1.25, 3]


@pytest.mark.parametrize(
    "series",
    [
        "time,007,7\n0:00,1,2\n1:00,3,4\n",
        "7,007,WELL,Remarks\n2,1,0,dry\n4,3,0,\n",
        "id,night,day\n007,1,3\n7,2,4\n",
        "hour,node,demand\n0,007,1\n0,7,2\n1,7,4\n1,007,3\n",
    ],
)
def test_demand_over_time_becomes_scenarios_in_any_layout(tmp_path, series):
    assert load(tmp_path, series=series).scenarios.tolist() == [[0, 1, 2], [0, 3, 4]]


def test_a_row_of_totals_is_not_taken_for_a_scenario(tmp_path):
    with pytest.raises(supplynet.InputError, match="line 3: this row sums up"):
        load(tmp_path, series="time,007,7\n0,1,2\nTotal,1,2\n")


def test_accents_match_however_they_are_composed_and_a_fence_is_no_node(tmp_path):
    nodes = "```csv\n" + NODES.replace("well", "K\u00f6ln") + "```\n"
    assert load(tmp_path, EDGES.replace("well", "Ko\u0308ln"), nodes).ids == ("K\u00f6ln", "007", "7")


def test_a_misspelt_node_in_the_series_is_not_taken_for_a_time_column(tmp_path):
    with pytest.raises(supplynet.InputError, match="unknown node '07'"):
        load(tmp_path, series="07,7,well\n1,2,0\n")


def test_one_workbook_holds_all_tables_and_its_ids_stay_text(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "Edges": [["Pipes"], [], ["from", "to", "length"], ["=SUM(A1)", 7, 1.5], ["007", "7", 2]],
        "Nodes": [["id", "source"], ["=SUM(A1)", True], [7, False], [7, None]],
        "Demand": [["time", "weight", "007"], [0, 3, 1.0], [1, 1, 5.0]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book["Nodes"]["A3"].number_format = "000"
    book.save(tmp_path / "town.xlsx")
    instance = supplynet.load(tmp_path / "town.xlsx", gamma=0.5)
    assert instance.ids == ("=SUM(A1)", "007", "7")
    np.testing.assert_allclose(instance.mean_demand, [0, 2, 0])


def test_a_file_without_gamma_explains_the_usual_values(tmp_path):
    load(tmp_path)
    with pytest.raises(supplynet.InputError, match=r"--gamma.*0\.5 when pipes"):
        supplynet.load(tmp_path / "edges.csv", nodes=tmp_path / "nodes.csv")


@pytest.mark.parametrize(
    ("name", "lengths"),
    [("single_quote.csv", [5, 6]), ("shape_len.csv", [1200.5, 30]), ("units_row.csv", [1200.5, 30])],
)
def test_tables_from_other_programs_keep_their_lengths(name, lengths):
    assert load_case(name).length.tolist() == lengths


@pytest.mark.parametrize(
    "cell",
    [
        '"LINESTRING (' + "500000.1 5400000.1," * 10_000 + '1 2)"',
        "MULTILINESTRING((0 0,1 1),(2 2,3 3))",
        '"' + "[0,1]," * 30_000 + '"',
        "'mill, lane'",
    ],
    ids=lambda cell: cell[:12],
)
def test_a_geometry_or_quoted_column_is_passed_over(tmp_path, cell):
    header, *rows = EDGES.splitlines()
    assert_is_the_town(load(tmp_path, "\n".join([f"shape,{header}", *(f"{cell},{row}" for row in rows)])))


def test_a_table_of_streets_lists_each_way_and_may_hold_self_loops_and_nan(tmp_path):
    edges = "u,v,oneway,length,Shape_Leng\n" + EDGES.split("\n", 1)[1].replace(",1.5", ",False,1.5").replace(
        ",2", ",False,2"
    ).replace(",0.2", ",True,0.2")
    assert_is_the_town(
        load(tmp_path, edges + "007,well,False,1.5\n7,7,False,3\n", NODES.replace("yes,,", "yes,NaN,NA"))
    )
    assert len(load(tmp_path, EDGES + "007,well,1.5\n").tail) == 4  # without that column they are parallel pipes


def test_a_formula_counts_only_if_it_was_calculated():
    with pytest.raises(supplynet.InputError, match=r"row 4: demand is '=C3\*5', a formula that was never calculated"):
        load_case("placeholder_zero.xlsx")
    instance = load_case("empty_text.xlsx")
    assert (instance.demand.tolist(), instance.std.tolist()) == ([0, 1, 5], [0, 0, 0])
