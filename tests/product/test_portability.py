"""What must also hold with the oldest libraries that are allowed, and with workers that are spawned."""

import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest

import supplynet
from supplynet.solvers.multistart.process import start_method
from truth import dense_dissipation

pytestmark = pytest.mark.portable
ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "docs" / "examples"
SEARCHES = {
    "design": lambda **work: supplynet.solve(supplynet.load("hexagon-19", gamma=0.7, sigma=1), **work),
    "plan": lambda **work: supplynet.solve(
        supplynet.load(EXAMPLES / "grid.m", gamma=0.5, reinforce=True, max_dissipation="60%"), **work
    ),
    "routing": lambda **work: supplynet.solve(
        supplynet.load(
            EXAMPLES / "houses.csv", streets=EXAMPLES / "streets.geojson", catalogue=EXAMPLES / "heat-pipes.csv"
        ),
        **work,
    ),
    "sizing": lambda **work: supplynet.size(
        EXAMPLES / "village.inp", catalogue=EXAMPLES / "sizes.csv", min_pressure="3bar", **work
    ),
    "switching": lambda **work: supplynet.reconfigure(EXAMPLES / "feeder.m", **work),
}


@pytest.mark.parametrize("name", SEARCHES)
def test_each_search_gives_the_same_on_one_worker_and_on_two(name):
    alone, shared = (SEARCHES[name](starts=3, workers=workers) for workers in (1, 2))
    assert shared.passed
    assert shared.objective == alone.objective
    assert [start["ended"] for start in shared.starts] == [start["ended"] for start in alone.starts]


def test_a_closure_reaches_the_workers():
    most = 0.2

    def limit(model):
        model.trunk = pyo.Constraint(expr=model.capacity[0] <= most)

    result = supplynet.solve(supplynet.load("five-node"), extend=limit, starts=2, workers=2)
    assert result.passed
    assert result.capacity[0] <= most * (1 + 1e-6)


@pytest.mark.parametrize("formulation", ["flow", "kron", "reduced", "conic"])
def test_each_formulation_proves_the_convex_optimum(formulation):
    instance = supplynet.load("five-node", gamma=1)
    result = supplynet.solve(instance, formulation=formulation, workers=1)
    assert result.status == "optimal"
    assert result.dissipation == pytest.approx(dense_dissipation(instance, result.capacity))


def test_both_solvers_of_integer_models_prove_the_same_tree():
    instance = supplynet.load("five-node", gamma=0.5, sigma=0.5)
    by_highs = supplynet.solve(instance, formulation="tree", workers=1)
    by_scip = supplynet.solve(instance, certify=True, starts=2, workers=1)
    assert by_scip.status == "optimal"
    assert by_highs.dissipation == pytest.approx(by_scip.dissipation)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".graphml", ".geojson", ".gpkg", ".html"])
def test_routes_can_be_written_in_each_form(suffix, tmp_path):
    routes = SEARCHES["routing"](starts=1, workers=1)
    path = tmp_path / f"routes{suffix}"
    (routes.plot if suffix == ".html" else routes.save)(path)
    assert path.stat().st_size > 1000


def test_workers_can_be_spawned_on_any_platform(monkeypatch):
    monkeypatch.setenv("SUPPLYNET_WORKERS", "spawn")
    assert start_method() == "spawn"
    monkeypatch.setenv("SUPPLYNET_WORKERS", "threads")
    with pytest.raises(supplynet.InputError, match="Set it to spawn"):
        start_method()


def test_the_folder_in_a_clone_is_the_whole_package():
    """Without the site's packages, no install can lend it the lower layers."""
    printed = subprocess.run([sys.executable, "-S", "-m", "supplynet", "--version"], cwd=ROOT, capture_output=True)
    assert printed.stdout.decode().strip() == f"supplynet {supplynet.__version__}"
