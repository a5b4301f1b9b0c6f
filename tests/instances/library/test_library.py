"""Each of the library's values is that of its stored design, by dense algebra, and no solver can see one."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import supplynet
from supplynet.instances.generators import EXAMPLES
from supplynet.instances.library_files import FOLDER, library_files
from supplynet.instances.serialising import to_dict
from truth import dense_dissipation

LIBRARY = supplynet.library()
ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize("instance", LIBRARY, ids=lambda instance: instance.name)
def test_the_best_known_value_is_that_of_the_stored_design(instance):
    capacity = np.array(json.loads((FOLDER / "designs" / f"{instance.name}.json").read_text()))
    dissipation = dense_dissipation(instance, capacity)
    cost = np.sum(instance.unit_cost * instance.length * capacity**instance.gamma)
    if instance.max_dissipation is None:
        assert cost == pytest.approx(instance.cost_limit, rel=1e-9)
        assert dissipation == pytest.approx(instance.best_known, rel=1e-8)
    else:
        assert dissipation == pytest.approx(instance.max_dissipation, rel=1e-8)
        assert cost == pytest.approx(instance.best_known, rel=1e-9)
    assert 0 < instance.best_bound <= instance.best_known


def test_the_library_covers_what_it_promises():
    sizes = [len(instance.ids) for instance in LIBRARY]
    assert sorted(instance.name for instance in LIBRARY) == sorted(library_files())
    assert len(LIBRARY) >= 30
    assert sizes == sorted(sizes)
    assert (sizes[0], sizes[-1]) == (5, 1027)
    assert any(instance.max_dissipation for instance in LIBRARY)
    assert any(instance.damage for instance in LIBRARY)
    assert any(instance.covariance is not None for instance in LIBRARY)
    assert any(instance.source.sum() > 1 for instance in LIBRARY)


@pytest.mark.parametrize("instance", supplynet.library(max_nodes=200), ids=lambda instance: instance.name)
def test_a_name_loads_the_same_problem_without_its_values(instance):
    loaded = supplynet.load(instance.name)
    assert to_dict(loaded) == to_dict(instance)
    assert not hasattr(loaded, "best_known")


def test_the_examples_are_in_the_library():
    assert set(EXAMPLES) <= set(library_files())


def test_a_copy_with_other_parameters_has_no_best_value():
    assert not hasattr(LIBRARY[0].replace(gamma=0.5), "best_known")


def test_a_file_goes_before_a_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ring-12").write_text(json.dumps(to_dict(supplynet.load("five-node"))))
    assert len(supplynet.load("ring-12").ids) == 5


def test_only_compare_reads_the_best_values():
    sources = [
        path for layer in ("instances", "formulations", "solvers", "supplynet") for path in (ROOT / layer).rglob("*.py")
    ]
    readers = {path.parent.name for path in sources if re.search(r"\.best_(known|bound)\b|best\.csv", path.read_text())}
    assert readers == {"library", "comparison", "supplynet"}  # the last only names the function `library`
