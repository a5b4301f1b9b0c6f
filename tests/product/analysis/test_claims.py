"""`analyse` claims what the widths show, and no more."""

import dataclasses
import json
import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import supplynet
from traced_truth import graph_of, in_segments, random_lattice, tree, write

CASES = Path(__file__).parents[4] / "shared" / "cases" / "traced"
needs_cases = pytest.mark.skipif(not CASES.is_dir(), reason="the folder ../shared is not there")


def analysed(rows, demand_on="best", **options):
    return supplynet.analyse(supplynet.from_networkx(graph_of(rows), root=0, demand_on=demand_on), **options)


def in_one_line(text):
    return " ".join(text.split())


@pytest.fixture(scope="module")
def of_random_widths():
    return analysed(random_lattice(8, seed=1))


def test_random_widths_on_loops_explain_much_and_yet_have_no_quality(of_random_widths):
    fit = of_random_widths.fit
    assert 0.6 < fit["r2"] <= fit["r2_shuffled"]
    assert fit["quality"] == "none"


def test_without_a_law_no_parameter_is_claimed(of_random_widths):
    fit = of_random_widths.fit
    assert [fit[key] for key in ("gamma", "gamma_interval", "gamma_range", "sigma")] == [None] * 4
    assert fit["better"] == "undecided"
    assert of_random_widths.murray_exponent is None
    assert of_random_widths.resizing_saves is None
    assert of_random_widths.summary().split("\n")[1].startswith("  No law of width and flow is shown")


@pytest.mark.slow
def test_the_baseline_is_the_95th_percentile_of_whole_analyses_of_shuffled_widths():
    rows = random_lattice(5, seed=2)
    rng = np.random.default_rng(0)
    shuffles = (rng.permutation([row[3] for row in rows]) for _ in range(60))
    r2 = [analysed([(*row[:3], r) for row, r in zip(rows, radii, strict=True)]).fit["r2"] for radii in shuffles]
    assert np.quantile(r2, 0.9) < analysed(rows).fit["r2_shuffled"] < max(r2)


@pytest.mark.slow
@pytest.mark.parametrize("varies_in", ["branches", "segments"])
def test_random_widths_traced_in_segments_seldom_get_a_quality(varies_in):
    """The tips are the longest chains, whose random segments merge into the thinnest edges."""

    def at_random(rows, rng):
        return [(*row[:3], rng.lognormal(0, 0.3)) for row in rows]

    qualities = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        rows = at_random(tree(30, seed=seed), rng)
        rows = in_segments(rows, [6 if child <= 30 else 1 for _, child, *_ in rows])
        qualities.append(analysed(rows if varies_in == "branches" else at_random(rows, rng)).fit["quality"])
    assert qualities.count("none") >= 17


@pytest.mark.parametrize("counts", [(1,), (5,), (1, 4, 2)])
def test_an_exact_murray_tree_needs_only_its_root(run, counts):
    write("tree.csv", [(*row[:3], f"{row[3]:.5g}") for row in in_segments(tree(40), counts)])
    status, said = run("analyse tree.csv --root 0 --out a.json")
    stored = json.loads(Path("a.json").read_text())
    assert status == 0
    assert stored["murray_exponent"] == pytest.approx(3, abs=1e-3)
    assert stored["fork_exponent"] == pytest.approx(3, abs=1e-3)
    assert stored["fit"]["gamma_range"] == pytest.approx([0.5, 0.5], abs=1e-3)
    assert stored["fit"]["sigma_interval"][0] == 0
    assert stored["fit"]["better"] == "undecided"
    assert "No fluctuation is shown" in in_one_line(said)
    assert "at the tips, which fits best" in said


@settings(max_examples=4)
@given(st.integers(0, 1000), st.sampled_from(["tips", "length"]), st.lists(st.integers(1, 4), min_size=1, max_size=5))
def test_cutting_edges_changes_no_fitted_value(seed, demand_on, counts):
    rows = [*tree(20, seed=seed, error=0.05), (21, 25, 3, 0.8), (22, 30, 3, 0.7)]
    whole, cut = (supplynet.analyse(loaded(one, demand_on)) for one in (rows, in_segments(rows, counts)))
    for key in ("gamma", "gamma_interval", "gamma_range", "sigma", "r2", "r2_shuffled", "edges"):
        assert cut.fit[key] == pytest.approx(whole.fit[key], rel=1e-5, abs=1e-6), key
    assert cut.fork_exponent == pytest.approx(whole.fork_exponent)


def loaded(rows, demand_on):
    """In the order of the rows, which a graph would not keep."""
    ids = {end for row in rows for end in row[:2]}
    nodes = [{"id": name, "source": name == 0, "demand": 1} for name in sorted(ids, key=str)]
    edges = [{"from": u, "to": v, "length": length, "capacity": radius**4} for u, v, length, radius in rows]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "network.json")
        path.write_text(json.dumps({"nodes": nodes, "edges": edges}))
        return supplynet.load(path, demand_on=demand_on)


def test_a_chain_has_the_resistance_of_its_segments():
    rows = tree(12)
    parent, child, length, radius = rows[3]
    uneven = [(parent, "m", length / 2, radius * 2**0.25), ("m", child, length / 2, radius * (2 / 3) ** 0.25)]
    analysis = analysed([*rows[:3], *uneven, *rows[4:]], "tips")
    assert analysis.murray_exponent == pytest.approx(3)
    assert np.sort(analysis.width_over_law)[[0, -1]] == pytest.approx([(2 / 3) ** 0.25, 2**0.25])


def test_a_demand_along_the_edges_is_found_where_the_widths_follow_it():
    rows = tree(30)
    behind = dict.fromkeys([0, *(row[1] for row in rows)], 0.0)
    for parent, child, length, _ in reversed(rows):
        behind[parent] += behind[child] + length
    analysis = analysed([(u, v, length, (behind[v] + length / 2) ** (1 / 2.6)) for u, v, length, _ in rows])
    assert analysis.fit["demand_on"] == analysis.instance.demand_on == "length"
    assert analysis.murray_exponent == pytest.approx(2.6)
    assert analysis.rms_flow.max() == pytest.approx(behind[0] - rows[0][2] / 2)


def test_a_demand_on_the_nodes_that_misleads_is_kept_and_gets_a_warning():
    instance = supplynet.from_networkx(graph_of(in_segments(tree(40), (5,))), root=0, uniform_demand=1)
    analysis = supplynet.analyse(instance)
    assert analysis.fit["demand_on"] == "nodes"
    assert analysis.fit["gamma_range"][0] <= 0.5 + 1e-6
    assert analysis.fit["fluctuates"] is False
    assert "Try --demand-on tips" in analysis.summary()


def test_demands_that_a_program_has_changed_are_not_placed_anew():
    instance = supplynet.from_networkx(graph_of(tree(12)), root=0, demand_on="tips")
    uneven = dataclasses.replace(instance, demand=instance.demand * np.arange(len(instance.ids)))
    assert supplynet.analyse(uneven).fit["demand_on"] is None


def test_an_exponent_outside_the_model_is_a_limit_and_the_forks_give_it():
    analysis = analysed(tree(40, exponent=1.5))
    assert analysis.murray_exponent is None
    assert analysis.murray_interval == [None, 2]
    assert analysis.fork_exponent == pytest.approx(1.5)
    assert analysis.fit["quality"] != "good"
    assert "n is at most 2" in in_one_line(analysis.summary())


def test_no_interval_of_an_exact_tree_is_without_a_width():
    analysis = analysed(tree(40))
    for low, high in (analysis.fit["gamma_interval"], analysis.fit["sigma_interval"], analysis.fork_interval):
        assert high - low > 1e-5
    assert not re.search(r"\b([\d.]+) to \1\)", analysis.summary())


def test_a_gamma_that_depends_on_the_thin_edges_is_not_determined():
    """A blur keeps the thinnest edges from seeming as thin as they are."""
    blurred = [(*row[:3], max(row[3], 1.5) * (1 - row[1] / 1e6)) for row in tree(80)]
    analysis = analysed(blurred, "tips", sigma=0)
    low, high = analysis.fit["gamma_range"]
    assert high - low > 0.3
    assert "γ is not determined" in in_one_line(analysis.summary())


def test_a_tapering_path_is_a_law_though_it_is_one_chain():
    path = [(i, i + 1, 1, (20 - i) ** (1 / 3)) for i in range(20)]
    assert analysed(path).murray_exponent == pytest.approx(3)


def test_a_ring_on_a_stalk_and_a_lattice_without_tips_can_be_analysed():
    lollipop = [*tree(6), (1, "a", 1, 1), ("a", "b", 1, 1), ("b", 1, 1, 1)]
    assert analysed(lollipop, "length").passed
    with pytest.raises(supplynet.InputError, match="no tip"):
        analysed([(0, 1, 1, 1), (1, 2, 1, 1), (2, 0, 1, 1)], "tips")


def test_the_picture_shows_the_baseline(tmp_path, of_random_widths):
    of_random_widths.plot(tmp_path / "a.svg")
    picture = (tmp_path / "a.svg").read_text()
    assert "shuffles of the widths" in picture
    assert "radius^" not in picture


def test_a_sweep_marks_no_gamma_for_random_widths():
    instance = supplynet.from_networkx(graph_of(random_lattice(3, 1)), root=0, uniform_demand=1)
    sweep = supplynet.sweep(instance.replace(gamma=0.5), "gamma=0.5:0.6:2", starts=1, workers=1)
    assert sweep.measured["fit"]["gamma"] is None


@needs_cases
@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("rall_tree.csv --nodes rall_tree_nodes.csv", 0, "n is at most 2"),
        ("murray_tree.csv --nodes murray_tree_nodes.csv", 0, "sigma 0 (95%: at most"),
        ("murray_tree.csv --root 0 --uniform-demand 1", 0, "Try --demand-on tips"),
        ("murray_chain.csv --root 0", 0, "radius^n with n = 3 ("),
        ("murray_cut.csv --root 0 --uniform-demand 1 --sigma 0", 0, "parent's for n = 3 ("),
        ("random_widths.csv --root 0 --uniform-demand 1", 0, "fit none"),
        ("zero_tip.csv --root 0 --uniform-demand 1 --drop-islands", 0, "dissipation 125.463"),
        ("two_specimens.csv --root 0 --uniform-demand 1", 2, "--by specimen"),
        ("swc_like.csv --column from=parent --column to=id --root 1 --uniform-demand 1", 0, "32 nodes, 31 edges"),
        ("float_ids.csv --nodes float_ids_nodes.csv", 0, "radius^n with n = 3 ("),
        ("heads.csv --nodes heads_nodes.csv", 0, "warning: the sources stand at different heads"),
    ],
)
def test_each_shared_case_is_mended(run, monkeypatch, line, status, words):
    monkeypatch.chdir(CASES)
    found, said = run(f"analyse {line}")
    assert found == status
    assert words in in_one_line(said)
