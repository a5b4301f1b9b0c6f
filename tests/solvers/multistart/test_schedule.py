import time

import numpy as np
import pytest

import supplynet
from supplynet.design.checks.duration import check_seconds
from supplynet.solvers.design import driver
from supplynet.solvers.design.choice import problem_of
from supplynet.solvers.design.methods.auto import Search
from supplynet.solvers.multistart.loop import RunOptions
from supplynet.solvers.multistart.schedule import Schedule
from supplynet.solvers.trees.power_law import on_shortest_paths


@pytest.fixture(autouse=True)
def a_known_machine(monkeypatch):
    monkeypatch.setattr(driver, "slowness", lambda: 1.0)


def held_back(instance, seconds, loopy):
    """The share of the limit that a solve keeps from its starts, once it has such a design."""
    problem = problem_of(instance)
    network = problem.network
    checks = check_seconds(instance, 1)
    request = driver.SolveRequest("", False, None, lambda capacity: checks(network.spread(capacity)))
    schedule = Schedule(seconds, time.time() + seconds)
    run = driver.SolveRun(Search(problem, 0), request, RunOptions(0, None, schedule, None, None))
    run._reserve_for(np.ones(len(network.tail)) if loopy else on_shortest_paths(network))
    assert schedule.deadline + schedule.finish_seconds <= schedule.end or seconds < 1
    return (schedule.end - schedule.deadline) / seconds


def test_a_tree_leaves_the_search_nine_tenths_of_the_limit_and_loops_leave_it_less():
    instance = supplynet.generate("square", size=60, sigma=1)
    assert 0 < held_back(instance, 15, False) < 0.1 < held_back(instance, 15, True)


def test_the_finish_gets_its_time_even_after_the_limit_has_passed():
    schedule = Schedule(1e-6, time.time() - 100)
    schedule.reserve(finish=3.0)
    schedule.deadline -= 100
    assert time.time() + 3.0 <= schedule.deadline_of_finish()


def test_the_starts_keep_a_share_of_any_limit():
    assert held_back(supplynet.generate("square", size=60, sigma=1), 0.5, True) < 0.75
