"""`compare` over several instances: its tables, its failures and its checkpoint."""

import csv
import dataclasses
import json
import math
import shutil
from pathlib import Path

import pytest

import supplynet
from supplynet import Formulation, InputError
from supplynet.studies.comparison import entrants
from supplynet.studies.comparison.tables import figures_of_formulations, seconds_to_best
from supplynet.studies.plots.profile import performance_ratios
from truth import dense_dissipation
from users import potentials

STORED = Path(__file__).parents[1] / "format-1"
NAMES = ["five-node", "five-node-least-cost"]
QUICK = {"formulations": ["flow", "relaxation"], "starts": 2, "workers": 1}


def untimed(comparison):
    return [start | {"seconds": None} for start in comparison.starts]


def test_each_start_is_a_row_and_is_that_of_solve():
    comparison = supplynet.compare(NAMES, **QUICK)
    frame = comparison.to_frame()
    columns = "instance formulation start objective gap_to_best seconds iterations loops ended"
    assert list(frame.columns) == columns.split()
    assert len(frame) == 2 * 2 * 2
    alone = supplynet.solve(supplynet.load(NAMES[1]), formulation="flow", starts=2, workers=1)
    own = frame[(frame.instance == NAMES[1]) & (frame.formulation == "flow")]
    assert own.objective.tolist() == [start["value"] for start in alone.starts]
    result = comparison.results["five-node", "flow"]
    assert result.dissipation == pytest.approx(dense_dissipation(result.instance, result.capacity))
    assert all(check["passed"] for check in supplynet.check(result))


def test_the_figures_and_the_profile_are_those_of_a_table_worked_by_hand():
    def start(formulation, instance, gap, seconds):
        objective = None if gap is None else 1 + gap
        names = {"formulation": formulation, "instance": instance}
        return names | {"objective": objective, "gap_to_best": gap, "seconds": seconds}

    starts = [
        *(start("a", "x", gap, 1.0) for gap in (0.0, 0.0009, 0.0011, None)),
        start("a", "y", 0.5, 1.0),
        start("b", "x", 0.0, 6.0),
        start("b", "y", 0.0, 5.0),
    ]
    times = seconds_to_best(starts)
    assert times == {"a": {"x": 2.0, "y": math.inf}, "b": {"x": 6.0, "y": 5.0}}
    assert {name: ratios.tolist() for name, ratios in performance_ratios(times).items()} == {"a": [1], "b": [1, 3]}
    first = figures_of_formulations(starts)[0]
    assert (first["reached"], first["instances"], first["failures"]) == (1, 2, 1)
    assert first["success_rate"] == 2 / 5
    assert first["median_gap"] == 0.0011


def choosy(instance, start):
    if instance.max_dissipation:
        raise InputError("no least cost")
    return potentials(instance, start)


def broken(instance, start):
    return 1 / 0


def without_variance(instance, start):
    return potentials(dataclasses.replace(instance, std=0 * instance.std), start)


@pytest.mark.parametrize("instances", [NAMES, NAMES[1]])
def test_a_users_formulation_is_skipped_or_fails_without_ending_the_run(instances):
    mine = [Formulation(build.__name__, build) for build in (choosy, broken, without_variance)]
    comparison = supplynet.compare(instances, formulations=[*mine, "flow"], starts=2, workers=2)
    rows = {row["formulation"]: row for row in comparison.rows if row["instance"] == NAMES[1]}
    assert (rows["choosy"]["status"], rows["choosy"]["note"]) == ("skipped", "no least cost")
    assert rows["broken"]["note"] == "ZeroDivisionError: division by zero"
    assert rows["flow"]["gap"] == 0  # though the wrong model claims a far lower cost
    figures = {figures["formulation"]: figures for figures in comparison.figures}
    for name in ("broken", "without_variance"):
        assert figures[name]["failures"] == figures[name]["starts"] > 0
    assert not comparison.passed
    assert "ZeroDivisionError" in comparison.summary()


def test_the_best_known_value_sets_the_gap_and_a_better_one_is_announced():
    known = supplynet.library(max_nodes=5)[0]
    too_high = dataclasses.replace(known, name="stale", best_known=300.0)
    comparison = supplynet.compare([known, too_high], formulations=["tree"], workers=1)
    assert [row["gap"] for row in comparison.rows] == pytest.approx([287.157932 / 286.649201 - 1, 0], abs=1e-8)
    assert len(comparison.notes) == 1
    assert "tree beats the best known value of stale" in comparison.summary()


def test_with_several_kinds_of_start_each_formulation_enters_with_those_that_it_has():
    kinds = ["annealed", "random"]
    comparison = supplynet.compare("five-node", formulations=["auto", "kron", "relaxation"], start_from=kinds, starts=1)
    assert list(comparison.results) == ["auto (annealed)", "kron (annealed)", "kron (random)", "relaxation (random)"]


def test_a_comparison_resumes_from_its_checkpoint(tmp_path):
    path = tmp_path / "kept.checkpoint"
    whole = supplynet.compare(NAMES, checkpoint=path, **QUICK)
    header, first, second, *_ = path.read_text().splitlines(keepends=True)
    path.write_text(header + first + second[:50])
    resumed = supplynet.compare(NAMES, checkpoint=path, **QUICK | {"workers": 2})
    assert untimed(resumed) == untimed(whole)
    assert resumed.rows[0]["seconds"] == whole.rows[0]["seconds"]
    assert resumed.rows[1]["seconds"] != whole.rows[1]["seconds"]
    with pytest.raises(InputError, match=r"other settings \(seed\)"):
        supplynet.compare(NAMES, checkpoint=path, seed=1, **QUICK)


def test_a_stored_checkpoint_still_resumes(tmp_path):
    path = shutil.copy(STORED / "comparison.checkpoint", tmp_path)
    stored = json.loads(Path(path).read_text().splitlines()[1])["result"]["result"]
    assert supplynet.compare(NAMES, checkpoint=path, **QUICK).rows[0]["seconds"] == stored["seconds"]


def test_an_interrupt_keeps_what_has_ended_and_stores_no_unfinished_solve(tmp_path, monkeypatch):
    def interrupted_in_the_second(instance, formulation, **options):
        result = supplynet.solve(instance, formulation=formulation, **options)
        return dataclasses.replace(result, interrupted=formulation == "kron")

    monkeypatch.setattr(entrants, "solve", interrupted_in_the_second)
    path = tmp_path / "kept.checkpoint"
    comparison = supplynet.compare("five-node", formulations=["flow", "kron", "tree"], starts=1, checkpoint=path)
    assert comparison.interrupted
    assert list(comparison.results) == ["flow", "kron"]
    assert comparison.rows[2]["note"] == "interrupted"
    assert len(path.read_text().splitlines()) == 2


@pytest.mark.slow
def test_a_cluster_gives_the_same_starts():
    distributed = pytest.importorskip("distributed")
    options = {"formulations": ["flow", Formulation("mine", lambda *given: potentials(*given))], "starts": 2}
    with distributed.Client(processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        on_cluster = supplynet.compare(NAMES, executor=client.get_executor(), **options)
    assert on_cluster.passed
    assert untimed(on_cluster) == untimed(supplynet.compare(NAMES, **options))


@pytest.fixture
def folder(run):
    Path("cases").mkdir()
    for name in ("a", "b"):
        supplynet.save_instance(supplynet.load("five-node"), f"cases/{name}.json")
    Path("cases/README.md").write_text("Two instances of one name.")


def test_the_command_compares_a_folder(run, folder):
    status, text = run("compare cases --formulation flow --starts 2 --out t.csv --starts-out s.csv --plot p.svg")
    assert status == 0
    assert "did not use 'README.md'" in text
    assert [row["instance"] for row in csv.DictReader(Path("t.csv").read_text().splitlines())] == [
        "five-node",
        "five-node (2)",
    ]
    assert len(Path("s.csv").read_text().splitlines()) == 1 + 2 * 2
    assert "Performance profile" in Path("p.svg").read_text()
    assert not list(Path().glob("*.checkpoint"))


def test_every_file_that_cannot_be_read_is_named_before_any_work(run, folder, monkeypatch):
    Path("cases/cut.json").write_text("{")
    Path("cases/empty.csv").write_text("")
    monkeypatch.setattr(supplynet, "compare", None, raising=False)
    status, text = run("compare cases")
    assert status == 2
    assert "cut.json" in text
    assert "empty.csv" in text


def test_no_file_of_the_folder_is_written_over(run, folder):
    assert run("compare cases --starts-out cases/b.json")[0] == 2
    assert supplynet.load("cases/b.json").name == "five-node"


def test_flags_that_change_the_library_drop_its_best_values(run):
    status, text = run("compare library --max-nodes 5 --gamma 0.95 --formulation reduced --starts 1")
    assert status == 0
    assert "best values are left out" in text
    assert "beats" not in text
