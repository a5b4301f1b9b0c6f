"""The numbers behind each of the paper's figures, with fewer starts and points than `reproduce` makes."""

import json

import numpy as np
import pytest

import supplynet
from supplynet.studies import figures
from truth import dense_dissipation, dense_inverse, incidence, instance_of, moments, reference

pytestmark = pytest.mark.xdist_group("figures")

# Fold, crossing and the loop's capacity there, computed apart from this package.
FIVE_NODE = [
    (0.874515, 0.887959, 0.0242934),
    (0.547409, 0.613006, 0.0149665),
    (2.523167, 2.713977, 0.0216896),
    (0.862843, 0.889828, 0.0106446),
]


@pytest.fixture(scope="module")
def study():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(figures, "_TREE_STARTS", 24)
        patch.setattr(figures, "_BATCHES", 2)
        patch.setattr(figures, "_RANDOM_STARTS", 25)
        for name, points in {"FIVE_NODE": 4, "LATER_GAMMAS": 15, "LATER_SIGMAS": 8, "PHASE": 6}.items():
            patch.setattr(figures._Points, name, points)
        yield figures._Figures(0, {"workers": 1, "executor": None, "progress": False})


@pytest.fixture
def numbers(study, tmp_path):
    def of_figure(name):
        found = figures._FIGURES[name](study, tmp_path / "figure.png")
        assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
        return found

    return of_figure


def test_2c_the_midrib_tree_dissipates_an_eighth_more_than_ours(study, numbers):
    dissipation = numbers("2c")["dissipation"]
    for name, tree in study.trees.items():
        assert dissipation[name] == pytest.approx(dense_dissipation(study.hexagon, tree.capacity), rel=1e-9)
        assert (tree.loops, tree.cost) == (0, pytest.approx(1))
    assert dissipation["midrib tree"] > 1.125 * dissipation["our best tree"]


def test_3_the_loop_is_born_in_a_fold_and_pays_from_a_crossing(numbers):
    for panel, (fold, crossing, capacity) in zip(numbers("3")["panels"], FIVE_NODE, strict=True):
        assert (panel["fold"], panel["crossing"]) == pytest.approx((fold, crossing), abs=1e-6)
        assert panel["capacity_at_crossing"] == pytest.approx(capacity, rel=1e-4)


@pytest.mark.slow
def test_least_cost_has_the_same_crossings(numbers):
    crossings = [panel["crossing"] for panel in numbers("least-cost")["panels"]]
    assert crossings == pytest.approx([crossing for _, crossing, _ in FIVE_NODE], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "first_onset"), [("4", 0.727), ("sigma-loops", 0.555)])
def test_later_loops_appear_with_a_jump(numbers, name, first_onset):
    found = numbers(name)["midrib tree"]
    assert found["first_onset"] == pytest.approx(first_onset, abs=1e-3)
    assert 20 < found["loops_at_end"] <= len(found["onsets"])
    assert min(onset["capacity"] for onset in found["onsets"]) > 1e-7


@pytest.mark.slow
def test_5_on_the_midrib_tree_the_pressure_drop_predicts_the_onset(study, numbers):
    found = numbers("5")["midrib tree"]
    assert found["spearman"] < -0.95
    instance = study.hexagon.replace(gamma=0.4)
    tree = supplynet.relax(instance, figures.midrib(instance))
    response = incidence(instance) @ dense_inverse(instance, tree.capacity)
    drops = np.diag(response @ moments(instance) @ response.T)
    for drop, _ in found["drop_and_onset"]:
        assert np.isclose(drops, drop, rtol=1e-6).any()


@pytest.mark.slow
def test_6_random_starts_give_the_papers_loops_and_correlations(numbers):
    """The paper has 1.44 loops and r = 1.0, and then 36.66 loops and r = 0.82. These are means of 50 starts."""
    few, many = numbers("6")["cases"]
    assert np.mean(few["mean_loops"]) == pytest.approx(1.44, abs=0.5)
    assert np.mean(many["mean_loops"]) == pytest.approx(36.66, abs=1.5)
    assert np.mean(few["pearson"]) > 0.99
    assert np.mean(many["pearson"]) == pytest.approx(0.82, abs=0.12)


@pytest.mark.slow
def test_phase_the_loop_pays_beyond_each_crossing_and_not_before(numbers):
    found = numbers("phase")
    for name, gamma, crossing in (("sigma", 0.9, 2.713977), ("damage", 0.5, 0.889828)):
        points = np.array(found[name])
        more_concave = points[(points[:, 0] <= gamma) & (points[:, 1] < crossing)]
        less_concave = points[(points[:, 0] >= gamma) & (points[:, 1] > crossing)]
        assert (set(more_concave[:, 2]), set(less_concave[:, 2])) == ({0}, {1})


@pytest.mark.parametrize("entry", reference("best_known", lambda entry: "midrib" in entry))
def test_the_midrib_tree_is_the_references(entry):
    instance = instance_of(entry)
    assert supplynet.relax(instance, figures.midrib(instance)).dissipation == pytest.approx(entry["midrib"], rel=1e-7)


@pytest.mark.slow
def test_reproduce_writes_a_picture_and_its_numbers(run, tmp_path):
    assert run("reproduce non-planar --out figures")[0] == 0
    numbers = json.loads((tmp_path / "figures/figure-non-planar.json").read_text())
    assert any(t["kind"] == "crossing" and t["edges"][0]["capacity"] > 0.01 for t in numbers["transitions"])
    assert (tmp_path / "figures/figure-non-planar.png").read_bytes().startswith(b"\x89PNG")
    assert run("reproduce 9 --out figures")[0] == 2


@pytest.mark.slow
def test_best_tree_loops_are_proved_to_pay_on_the_papers_network(numbers, monkeypatch):
    monkeypatch.setattr(figures, "_GAMMAS_FOR_TREES", (0.8,))
    monkeypatch.setattr(figures, "_DESIGN_STARTS", 8)
    (point,) = numbers("best-tree")["points"]
    assert point["design"] < 0.985 * point["tree_bound"]
    assert 1 - 1e-4 < point["tree_bound"] / point["tree"] <= 1 + 1e-12
