"""`reconfigure` where its search sees only a selection of the scenarios. A dense power flow of each is the judge."""

import numpy as np
import pytest

import supplynet
from supplynet.formulations.switching import selection
from supplynet.switching import all_scenarios, search
from switching_truth import random_case
from truth import untimed

QUICK = {"starts": 4, "workers": 1}
COUNT = 50


class Year:
    """A case with its scenarios, and each tree's mean loss and least voltage."""

    def __init__(self, seed, folder, buses=7):
        self.case = random_case(seed, buses, 2)
        rng = np.random.default_rng(seed)
        self.loads = rng.lognormal(0, 0.5, (COUNT, buses)) * self.case.load
        self.weights = rng.integers(1, 4, COUNT)
        self.path = self.case.write(folder / "case.m")
        self.table = folder / "year.csv"
        header = ",".join(["weight", *map(str, range(1, buses + 1))])
        rows = np.column_stack([self.weights, self.loads.real])
        np.savetxt(self.table, rows, "%.17g", ",", header=header, comments="")
        self.trees = [self.figures(closed) for closed in self.case.trees()]

    def figures(self, closed):
        losses, voltages, _ = zip(*(self.case.flow(closed, load) for load in self.loads), strict=True)
        return np.average(losses, weights=self.weights), np.min(voltages)

    def figures_with_open(self, rows):
        return self.figures(~np.isin(np.arange(len(self.case.closed)) + 1, rows))

    def solved(self, **request):
        return supplynet.reconfigure(self.path, scenarios=self.table, **QUICK | request)


@pytest.fixture(autouse=True)
def selecting_always(monkeypatch):
    monkeypatch.setattr(selection, "_SMALL_WORK", 0)


@pytest.fixture
def blind_to_limits(monkeypatch):
    """The first selection then misses the worst scenarios."""
    monkeypatch.setattr(selection, "_FOR_THE_LOSS", 2)
    monkeypatch.setattr(selection, "_FOR_EACH_LIMIT", 0)


@pytest.mark.parametrize("seed", range(3))
def test_the_mean_loss_over_all_scenarios_is_least_and_nothing_is_proved(tmp_path, seed):
    year = Year(seed, tmp_path)
    found = year.solved(certify=True)
    assert (found.loss_kw, found.min_voltage) == pytest.approx(min(year.trees))
    assert (found.status, found.lower_bound) == ("local", None)
    assert "that stand for all 50" in found.summary()
    found.save(tmp_path / "r.json")
    checks = supplynet.check(supplynet.load_reconfiguration(tmp_path / "r.json"))
    assert [check["name"] for check in checks if not check["passed"]] == []


@pytest.mark.parametrize("seed", [0, 5, 17])
def test_a_scenario_in_which_the_best_tree_fails_joins_the_search(tmp_path, blind_to_limits, seed):
    year = Year(seed, tmp_path)
    loss, voltage = max(year.trees, key=lambda tree: tree[1])
    assert loss > min(year.trees)[0]
    found = year.solved(min_voltage=voltage - 1e-6)
    assert (found.status, found.loss_kw) == ("local", pytest.approx(loss))
    with pytest.raises(supplynet.InputError, match="no radial configuration was found that meets the limits"):
        year.solved(min_voltage=voltage + 1e-6)


def test_a_search_that_may_not_learn_its_failures_says_so(tmp_path, blind_to_limits, monkeypatch):
    year = Year(5, tmp_path)
    today = year.figures(year.case.closed)
    monkeypatch.setattr(search, "_MOST_REPEATS", 0)
    found = year.solved(min_voltage=today[1] - 1e-6)
    assert (found.status, found.passed) == ("stopped", True)
    assert "each broke a limit" in found.summary()


def test_each_step_has_its_figures_over_all_scenarios_or_is_marked(tmp_path, blind_to_limits, monkeypatch):
    year = Year(0, tmp_path)
    first, _ = year.solved().steps
    opened = {*np.flatnonzero(~year.case.closed) + 1, *first["open"]} - {*first["close"]}
    assert (first["loss_kw"], first["min_voltage"]) == pytest.approx(year.figures_with_open(list(opened)))
    monkeypatch.setattr(all_scenarios, "_WORK_FOR_STEPS", 0)
    hurried = year.solved()
    assert [step.get("is_estimate") for step in hurried.steps] == [True, None]
    assert "about " in hurried.summary()
    assert all(check["passed"] for check in supplynet.check(hurried))


def test_the_least_saving_is_held_against_the_mean_over_all_scenarios(tmp_path):
    year = Year(0, tmp_path)
    first, second = year.solved().steps
    saving = first["loss_kw"] - second["loss_kw"]
    assert year.solved(min_saving=(1 + 1e-7) * saving).loss_kw > second["loss_kw"] * (1 + 1e-6)
    assert year.solved(min_saving=0.99 * saving).steps == (first, second)


def test_the_answer_does_not_depend_on_the_workers(tmp_path, blind_to_limits):
    year = Year(5, tmp_path)
    least = max(voltage for _, voltage in year.trees) - 1e-6
    one, two = (untimed(year.solved(min_voltage=least, workers=workers)) for workers in (1, 2))
    assert one == two
