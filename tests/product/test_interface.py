"""What a user in a notebook meets: the docstrings, percentages, and plots on the user's own axes."""

import dataclasses
import doctest
import inspect
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import supplynet
from supplynet.cli.parser import make_parser
from truth import dense_dissipation

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
PUBLIC = [name for name in supplynet.__all__ if callable(getattr(supplynet, name))]


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(getattr(supplynet, name), name, globs={"supplynet": supplynet}):
        runner.run(test)
    assert runner.failures == 0
    assert runner.tries > 0


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(getattr(supplynet, name))])
def test_each_public_function_describes_all_its_parameters(name):
    function = getattr(supplynet, name)
    headings = [line.split(" : ")[0] for line in inspect.getdoc(function).splitlines() if not line.startswith(" ")]
    described = set(re.findall(r"\w+", " ".join(headings)))
    assert set(inspect.signature(function).parameters) <= described


@pytest.mark.parametrize("name", [name for name in PUBLIC if dataclasses.is_dataclass(getattr(supplynet, name))])
def test_each_public_class_describes_all_its_fields(name):
    kind = getattr(supplynet, name)
    docs = " ".join(inspect.getdoc(base) for base in kind.__mro__ if base.__name__ in PUBLIC)
    assert {field.name for field in dataclasses.fields(kind)} <= set(re.findall(r"\w+", docs))


@pytest.fixture
def todays(tmp_path):
    """The five nodes with capacities of 2 everywhere, as a file."""
    five = supplynet.load("five-node")
    supplynet.save_instance(dataclasses.replace(five, capacity=np.full(5, 2.0)), tmp_path / "today.json")
    return tmp_path / "today.json"


def test_a_budget_may_be_a_percentage_of_todays_network(todays):
    today = supplynet.load(todays)
    for plan in (supplynet.load(todays, reinforce=True, max_cost="10%"), today.replace(max_cost=" 10 %")):
        assert plan.max_cost == pytest.approx(0.1 * 5 * 2**today.gamma)
    halved = supplynet.load(todays, reinforce=True, max_dissipation="50%")
    assert halved.max_dissipation == pytest.approx(0.5 * dense_dissipation(today, today.capacity))


@pytest.mark.parametrize(
    ("given", "cause"),
    [({"max_cost": "ten%"}, "such as 10%"), ({"budget": "10%"}, "budget"), ({"max_cost": "-5%"}, "max_cost")],
)
def test_a_wrong_percentage_is_refused(todays, given, cause):
    with pytest.raises(supplynet.InputError, match=cause):
        supplynet.load(todays, **given)


def test_a_percentage_needs_a_network_of_today():
    with pytest.raises(supplynet.InputError, match="no edge has a capacity"):
        supplynet.load("five-node", max_cost="10%")


def test_a_sweep_takes_its_range_as_on_the_command_line():
    study = supplynet.sweep(supplynet.load("five-node"), "gamma=0.6:0.7:2", starts=2, workers=1)
    assert [point["value"] for point in study.points] == [0.6, 0.7]


def test_each_plot_of_one_panel_draws_on_the_users_axes():
    instance = supplynet.load("five-node", gamma=0.8)
    result = supplynet.solve(instance, starts=2, workers=1)
    sweep = supplynet.sweep(instance, {"gamma": [0.8, 0.9]}, starts=2, workers=1)
    figure = Figure()
    for ax, found in zip(figure.subplots(1, 3), (result, sweep, supplynet.rank_loops(result)), strict=True):
        found.plot(ax=ax)
        assert ax.has_data()


@pytest.mark.parametrize(
    ("command", "functions", "only_in_python"),
    [
        ("solve", ("load", "solve"), {"extend", "progress", "by"}),
        ("size", ("size",), {"progress"}),
        ("reconfigure", ("reconfigure",), {"progress"}),
    ],
)
def test_a_command_and_its_functions_have_the_same_options(command, functions, only_in_python):
    parser = next(action.choices for action in make_parser()._actions if action.dest == "command")[command]
    flags = {action.dest for action in parser._actions if action.option_strings} - {"help", "out", "plot"}
    parameters = [inspect.signature(getattr(supplynet, name)).parameters.values() for name in functions]
    keywords = {parameter.name for each in parameters for parameter in each if parameter.kind.name == "KEYWORD_ONLY"}
    assert keywords == flags | only_in_python
