import time

import numpy as np
import pytest

import supplynet
from supplynet.checks.duration import check_seconds
from supplynet.formulations.grounding import network_of
from supplynet.solvers import schedule
from supplynet.solvers.search.first_designs import best_on_tree, shortest_path_tree


@pytest.fixture(autouse=True)
def a_known_machine(monkeypatch):
    monkeypatch.setattr(schedule, "slowness", lambda: 1.0)


def held_back(instance, seconds, loopy):
    network, end = network_of(instance), time.time() + seconds
    checks = check_seconds(instance, 1)
    plan = schedule.Schedule(network, seconds, end, lambda capacity: checks(network.spread(capacity)))
    plan.expect(np.ones(len(network.tail)) if loopy else best_on_tree(network, shortest_path_tree(network)))
    assert plan.deadline + plan.finish <= end or seconds < 1
    return 1 - (plan.deadline - (end - seconds)) / seconds


def test_a_tree_leaves_the_search_nine_tenths_of_the_limit_and_loops_leave_it_less():
    instance = supplynet.generate("square", size=60, sigma=1)
    assert 0 < held_back(instance, 15, False) < 0.1 < held_back(instance, 15, True)


def test_the_finish_gets_its_time_even_after_the_limit_has_passed():
    network = network_of(supplynet.load("paper"))
    plan = schedule.Schedule(network, 1e-6, time.time() - 100, lambda _: 0.0)
    plan.expect(np.ones(len(network.tail)))
    plan.deadline -= 100
    assert time.time() + plan.finish <= plan.deadline_of_finish()


def test_the_starts_keep_a_share_of_any_limit():
    assert held_back(supplynet.generate("square", size=60, sigma=1), 0.5, True) < 0.75
