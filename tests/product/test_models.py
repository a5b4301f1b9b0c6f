import re
from pathlib import Path

import pyomo.environ as pyo
import pytest

import supplynet
from truth import dense_dissipation

ROOT = Path(__file__).parents[2]


def capped(instance, library, cap):
    if library == "pyomo":
        model = supplynet.pyomo_model(instance)
        model.cap = pyo.Constraint(expr=model.capacity[0] <= cap)
    else:
        model = supplynet.cvxpy_model(instance)
        model.constraints["cap"] = model.capacity[0] <= cap
    return supplynet.solve_model(model)


@pytest.mark.parametrize("gamma", [0.9, 1.5])
def test_a_cap_on_one_edge_binds_and_both_libraries_agree(gamma):
    instance = supplynet.load("five-node", gamma=gamma, budget=5)
    free = supplynet.solve(instance)
    results = [capped(instance, library, 0.9 * free.capacity[0]) for library in ("pyomo", "cvxpy")]
    for result in results:
        assert result.capacity[0] == pytest.approx(0.9 * free.capacity[0], rel=1e-6)
        assert free.dissipation < result.dissipation == pytest.approx(dense_dissipation(instance, result.capacity))
        assert (result.passed, result.custom_model) == (True, True)
    assert results[0].dissipation == pytest.approx(results[1].dissipation, rel=1e-7)


@pytest.mark.parametrize("library", ["pyomo", "cvxpy"])
def test_an_impossible_constraint_is_reported(library):
    with pytest.raises(supplynet.SolverError, match="constraints"):
        capped(supplynet.load("five-node", gamma=1.5), library, -1.0)


def test_a_model_is_written_to_nl_with_all_its_variables(tmp_path):
    model = supplynet.pyomo_model(supplynet.load("five-node", gamma=1))
    supplynet.write_nl(model, tmp_path / "model.nl")
    assert (tmp_path / "model.nl").read_text().splitlines()[1].split()[:3] == ["25", "17", "1"]


@pytest.mark.parametrize("page", ["README.md", "docs/formulations.md", "docs/python.md"])
def test_the_python_in_the_docs_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    blocks, names = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL), {}
    for block in blocks:
        exec(block, names)
    assert capsys.readouterr().out
