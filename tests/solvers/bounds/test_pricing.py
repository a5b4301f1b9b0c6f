"""The Lagrangian bound with generators, and with its edges' sizes split."""

import dataclasses
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import supplynet
from supplynet.formulations.grounding import network_of
from supplynet.solvers.bounds import lagrangian
from supplynet.solvers.bounds.edge_pricing import Subproblem, steady_dual
from supplynet.solvers.bounds.noisy_pricing import capacity_grid, noisy_dual
from supplynet.solvers.bounds.offers import Parties, room_for_offers
from supplynet.solvers.bounds.prices import Multipliers
from supplynet.solvers.trees.power_law import power_tables
from truth import SHARED, best_score, best_tree, needs_shared, random_instance, seeds, wide_instance

GAMMAS = st.sampled_from([0.1, 0.3, 0.5, 0.95])
RANGES = st.sampled_from([(0, np.inf), (0, 0.5), (0.5, np.inf), (0.25, 1)])  # their ends lie on the grid


def one_edge(gamma, mean, consumers, variance, sizes):
    """The subproblem of one edge of weight 1, and room for its offers."""
    tail, head = np.array([[0], [1]])
    powers = power_tables(gamma / (1 + gamma))
    parties = Parties(mean, consumers)
    problem = Subproblem(tail, head, np.ones(1), gamma, parties, variance, powers, np.array([sizes], dtype=float))
    return problem, (room_for_offers(len(mean)), room_for_offers(len(mean)))


def multipliers(prices):
    return Multipliers.zeros(*prices.shape)._replace(value=prices)


@settings(max_examples=60)
@given(seeds, GAMMAS, RANGES)
def test_one_edges_subproblem_with_noise_is_just_below_its_minimum_by_enumeration(seed, gamma, sizes):
    rng, beta = np.random.default_rng(seed), gamma / (1 + gamma)
    mean, variance = rng.uniform(0.2, 1, (2, 2))
    prices, noise_prices = np.zeros((2, 3, 2))
    prices[1], noise_prices[1] = rng.normal(size=(2, 2))
    problem, room = one_edge(gamma, mean, 2, variance, sizes)
    shares = np.array(list(itertools.product(np.linspace(0, 1, 21), repeat=2)))
    y, x = np.vstack([shares, -shares]), shares * np.sign(noise_prices[1])
    paid = (y @ (mean * prices[1]))[:, None] + x @ (variance * noise_prices[1])
    square = (y @ mean)[:, None] ** 2 + x**2 @ variance
    capacity = np.clip(square ** (1 / (1 + gamma)), max(sizes[0], 1e-300), sizes[1])
    least = np.min(beta * square / capacity + (1 - beta) * capacity**gamma - paid)
    grid = capacity_grid(1e-4, 10.0, gamma)
    found = noisy_dual(problem, grid, multipliers(prices), multipliers(noise_prices), np.zeros(1), room)
    assert least - 0.01 <= found <= least + 1e-12


@settings(max_examples=60)
@given(seeds, GAMMAS, RANGES, st.sampled_from([0, 2]))
def test_one_edges_subproblem_is_its_minimum_by_linear_programs(seed, gamma, sizes, generators):
    rng, (low, high) = np.random.default_rng(seed), sizes
    demand = rng.uniform(0.2, 1, 3)
    output = rng.dirichlet(np.ones(2))[:generators] * demand.sum()
    mean, prices = np.concatenate([demand, output]), np.zeros((3, 3 + generators))
    prices[1] = 0.3 + rng.normal(size=len(mean))
    problem, room = one_edge(gamma, mean, 3, np.zeros(0), sizes)
    sides = np.array([np.arange(len(mean)) < 3, np.arange(len(mean)) >= 3])[: 1 + bool(generators)]
    least = low ** (2 * gamma / (1 + gamma))
    for rise in (prices[1], -prices[1]):
        sums = [np.cumsum(mean[side][np.argsort(-rise[side])]) for side in sides]
        for flow in np.minimum([low, *np.concatenate(sums)], min(high, demand.sum() * (1 - 1e-12))):
            paid = -linprog(-rise * mean, A_eq=sides * mean, b_eq=np.full(len(sides), flow), bounds=(0, 1)).fun
            least = min(least, max(flow, low) ** (2 * gamma / (1 + gamma)) - paid)
    assert steady_dual(problem, multipliers(prices), np.zeros(1), room) == pytest.approx(least, abs=1e-9)


@pytest.mark.slow
@settings(max_examples=40)
@given(seeds, st.sampled_from([random_instance, wide_instance]), st.sampled_from([(30, 0), (1500, 0), (300, 2)]))
def test_the_bound_holds_with_generators_and_after_splits(seed, make, effort):
    network = network_of(make(seed, 5))
    assert lagrangian.ascend(network, math.inf, effort[0], splits=effort[1]).bound <= best_score(network)


@pytest.mark.slow
@settings(max_examples=8)
@given(seeds)
def test_with_generators_splits_bring_the_bound_to_the_best_tree_and_never_above(seed):
    instance = random_instance(seed, 7, gamma=0.5, damage=0, noise=False)
    instance = dataclasses.replace(instance, demand=np.random.default_rng(seed).normal(size=7) * ~instance.source)
    network, best = network_of(instance), best_tree(instance)
    bound = lagrangian.ascend(network, best_score(network) * 0.999, 1500, splits=60).bound
    assert 0.99 < network.objective(bound) / best <= 1


def test_a_generator_that_cancels_its_loads_up_to_rounding_costs_its_feeder_nothing():
    demands = {"a": 0, "b": 0.1, "c": 0.2, "d": -0.3}
    nodes = [{"id": "s", "source": True}, *({"id": name, "demand": value} for name, value in demands.items())]
    edges = [{"from": u, "to": v} for u, v in ("sa", "ab", "bc", "cd", "db")]
    network = network_of(supplynet.from_dict({"gamma": 0.05, "nodes": nodes, "edges": edges}))
    assert 0.9 < lagrangian.ascend(network, math.inf, 2000).bound / best_score(network) <= 1


def test_opposed_fluctuations_without_a_mean_have_a_bound():
    ring = supplynet.generate("ring", nodes=12)
    swing = np.cos(np.arange(12) * np.pi / 2).round() * ~ring.source
    instance = dataclasses.replace(ring, demand=0 * swing, scenarios=np.array([swing, -swing]), weights=np.ones(2))
    assert 0 <= supplynet.solve(instance, certify=True, starts=4, workers=1).gap < 0.05


def test_past_the_limit_on_prices_the_summary_says_why_there_is_no_bound(monkeypatch):
    monkeypatch.setattr(lagrangian, "MAX_PRICES", 100)
    result = supplynet.solve(supplynet.load("hexagon-19"), certify=True, starts=2, workers=1)
    assert (result.lower_bound, "prices, and the limit is 100" in result.summary()) == (None, True)


@needs_shared
def test_a_real_grid_with_generators_has_a_close_bound():
    grid = supplynet.load(SHARED / "networks" / "matpower" / "pglib_opf_case14_ieee.m", gamma=0.5)
    assert 0 <= supplynet.solve(grid, certify=True, starts=8, workers=1).gap < 0.02
