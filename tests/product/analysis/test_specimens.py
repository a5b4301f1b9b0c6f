"""Several specimens, each analysed by itself, in one table."""

import json
from pathlib import Path

import pandas as pd
import pytest

import supplynet
from traced_truth import swc_text, tree, write

STORED = Path(__file__).parents[1] / "format-1"
HEADER = "group,specimen,from,to,length,radius"
EXPONENTS = {("sun", 1): 3, ("sun", 2): 2.5, ("shade", 1): 3.5}


def study():
    return [(*labels, *row) for labels, exponent in EXPONENTS.items() for row in tree(10, exponent)]


def test_each_specimen_has_a_row_with_its_labels(run):
    write("study.csv", study(), HEADER)
    status, _ = run("analyse study.csv --root 0 --by group --by specimen --workers 1 --out t.csv --out t.xlsx")
    table = pd.read_csv("t.csv")
    assert status == 0
    assert list(zip(table["group"], table["specimen"], strict=True)) == list(EXPONENTS)
    assert table["murray_exponent"].tolist() == pytest.approx(list(EXPONENTS.values()))
    assert pd.read_excel("t.xlsx", "specimens").shape == table.shape


def test_a_specimen_that_fails_is_a_row_with_its_reason_and_the_others_go_on(run):
    write("study.csv", [("sun", 9, 5, 6, 1, "thick"), *study(), ("sun", 8, 5, 6, 1, 1)], HEADER)
    status, said = run("analyse study.csv --root 0 --by group --by specimen --workers 1 --out t.json --plot t.svg")
    stored = json.loads(Path("t.json").read_text())["specimens"]
    assert status == 0
    assert "5 specimens, of which 2 could not be analysed" in said
    assert "line 2: radius is 'thick'" in stored[0]["error"]
    assert "unknown node '0'" in stored[4]["error"]
    assert stored[1]["murray_exponent"] == pytest.approx(3)
    assert supplynet.load_analysis("t.json").to_dict() == json.loads(Path("t.json").read_text())
    assert run("check t.json")[0] == 0
    assert run("plot t.json --out again.png")[0] == 0


def test_if_every_specimen_fails_the_input_is_bad(run):
    write("study.csv", study(), HEADER)
    status, said = run("analyse study.csv --root 99 --by group --by specimen")
    assert status == 2
    assert "unknown node '99'" in said


def test_several_files_are_several_specimens(run):
    for folder, exponent in (("a", 1.5), ("b", 3)):
        Path(folder).mkdir()
        Path(folder, "cell.swc").write_text(swc_text(tree(10, exponent)))
    Path("torn.swc").write_text("1 1 0\n")
    assert run("analyse a/cell.swc b/cell.swc torn.swc --workers 1 --out t.csv")[0] == 0
    table = pd.read_csv("t.csv")
    assert table["specimen"].tolist() == ["a/cell.swc", "b/cell.swc", "torn.swc"]
    assert table["fork_exponent"][:2].tolist() == pytest.approx([1.5, 3])
    assert "seven values" in table["error"][2]


def test_no_file_among_several_is_overwritten(run):
    for name in ("a.csv", "b.csv"):
        write(name, tree(5))
    status, said = run("analyse a.csv b.csv --root 0 --out b.csv")
    assert status == 2
    assert "overwrite the input" in said


@pytest.mark.portable
def test_a_list_gives_a_list_of_what_each_would_give_alone_on_any_number_of_workers(tmp_path):
    rows = [(seed, *row) for seed in range(3) for row in tree(10, seed=seed, error=0.05)]
    specimens = supplynet.load(
        write(tmp_path / "a.csv", rows, "leaf,from,to,length,radius"), by="leaf", root=0, demand_on="best"
    )
    found = supplynet.analyse(specimens, workers=2)
    assert isinstance(found, list)
    assert [analysis.fit for analysis in found] == [supplynet.analyse(specimen).fit for specimen in specimens]


def test_a_table_of_nodes_is_parted_by_the_same_column(tmp_path):
    edges = write(tmp_path / "e.csv", [("A", 0, 1, 1, 2), ("B", 0, 1, 1, 2)], "leaf,from,to,length,radius")
    rows = [("A", 0, "yes", ""), ("A", 1, "no", 5), ("B", 0, "no", 7), ("B", 1, "yes", "")]
    nodes = write(tmp_path / "n.csv", rows, "Leaf,id,source,demand")
    assert [leaf.demand.tolist() for leaf in supplynet.load(edges, nodes=nodes, by="leaf")] == [[0, 5], [7, 0]]


def test_specimens_with_ids_of_their_own_each_take_their_root(tmp_path):
    edges = write(tmp_path / "e.csv", [("A", "a", "b", 1, 2), ("B", "c", "d", 1, 2)], "leaf,from,to,length,radius")
    specimens = supplynet.load(edges, by="leaf", root=["a", "d"], uniform_demand=1)
    assert [leaf.source.tolist() for leaf in specimens] == [[True, False], [False, True]]


def test_labels_that_differ_only_in_case_get_a_warning(tmp_path):
    edges = write(tmp_path / "e.csv", [("oak", 0, 1, 1, 2), ("Oak", 0, 2, 1, 2)], "leaf,from,to,length,radius")
    specimens = supplynet.load(edges, by="leaf", root=0, uniform_demand=1)
    assert "'oak' and 'Oak' are taken as two" in specimens[0].notes[0]


def test_an_interrupt_keeps_the_specimens_that_are_done(run, monkeypatch):
    from supplynet.analysis.specimens import solving

    def until_the_shade(specimen, options, analyse=solving.analysis_of):
        if specimen.labels["group"] == "shade":
            raise KeyboardInterrupt
        return analyse(specimen, options)

    monkeypatch.setattr(solving, "analysis_of", until_the_shade)
    write("study.csv", study(), HEADER)
    run("analyse study.csv --root 0 --by group --by specimen --workers 1 --out t.json")
    stored = json.loads(Path("t.json").read_text())
    assert stored["interrupted"]
    assert [bool(specimen["error"]) for specimen in stored["specimens"]] == [False, False, True]


@pytest.mark.parametrize(
    ("rows", "flags", "cause"),
    [
        (study(), "--by speciman", "Did you mean 'specimen'"),
        ([*study(), ("", 1, 0, 1, 1, 1)], "--by group", "is empty"),
    ],
)
def test_a_wrong_column_of_specimens_is_refused(run, rows, flags, cause):
    write("study.csv", rows, HEADER)
    status, said = run(f"analyse study.csv --root 0 {flags}")
    assert status == 2
    assert cause in said


def test_stored_specimens_open_whole():
    specimens = supplynet.load_result(STORED / "specimens.json")
    assert specimens.to_dict() == json.loads((STORED / "specimens.json").read_text())
    assert all(found["passed"] for found in supplynet.check(specimens))
    assert specimens.to_frame()["error"].notna().tolist() == [False, True]
