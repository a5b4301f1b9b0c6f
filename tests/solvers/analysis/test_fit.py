"""The fit, on designs whose parameters are known."""

import dataclasses
import functools

import numpy as np
import pytest

import supplynet
from traced_truth import graph_of, tree


@functools.cache
def design(radius=4, **parameters):
    """As if it were measured, with a gamma that misleads."""
    plain = supplynet.generate("hexagon", radius=radius)
    result = supplynet.solve(plain.replace(**parameters), starts=2, workers=1)
    return dataclasses.replace(plain, gamma=3.0, capacity=result.capacity)


def with_errors(instance, seed, size=0.05):
    radii = 1 + size * np.random.default_rng(seed).standard_normal(len(instance.tail))
    return dataclasses.replace(instance, capacity=instance.capacity * radii**4)


@pytest.mark.parametrize(
    ("gamma", "name", "value"),
    [(0.5, "sigma", 0.5), (0.85, "sigma", 3), (1.5, "sigma", 12), (0.8, "damage", 0.9), (0.5, "damage", 1)],
)
def test_an_exact_design_gives_its_parameters_back(gamma, name, value):
    analysis = supplynet.analyse(design(gamma=gamma, **{name: value}), fit=name)
    fit = analysis.fit
    assert (fit["gamma"], fit[name]) == pytest.approx((gamma, value), rel=1e-4)
    assert (fit["quality"], fit["better"]) == ("good", "damage" if name == "damage" else "fluctuation")
    assert analysis.murray_exponent == pytest.approx(2 * (1 + gamma), rel=1e-4)
    assert analysis.resizing_saves == pytest.approx(0, abs=1e-7)


def test_unit_costs_and_uneven_demands_are_heeded():
    plain = supplynet.generate("delaunay", nodes=40, gamma=0.7)
    rng = np.random.default_rng(0)
    uneven = dataclasses.replace(plain, unit_cost=rng.uniform(1, 5, len(plain.tail)), demand=rng.uniform(1, 9, 40))
    fit = supplynet.analyse(supplynet.solve(uneven.replace(sigma=2), starts=2, workers=1)).fit
    assert (fit["gamma"], fit["sigma"]) == pytest.approx((0.7, 2), rel=1e-4)


@pytest.mark.parametrize("sinks", [{"sinks": "moving"}, {"sinks": "correlated", "correlation_length": 1.5}])
def test_a_model_of_sinks_leaves_only_gamma_to_fit(sinks):
    fit = supplynet.analyse(design(gamma=0.6, **sinks).replace(**sinks)).fit
    assert fit["gamma"] == pytest.approx(0.6, rel=1e-4)
    assert (fit["sigma"], fit["held"]) == (None, ["sigma", "damage"])


def test_for_a_moving_sink_sigma_has_only_a_lower_limit():
    fit = supplynet.analyse(with_errors(design(gamma=0.6, sinks="moving"), 0, 0.02)).fit
    assert (fit["sigma"], fit["sigma_interval"][1]) == (None, None)
    assert fit["sigma_interval"][0] > 60**0.5


def test_a_tree_cannot_show_its_damage():
    fit = supplynet.analyse(design(gamma=0.3, damage=0.3), fit="damage").fit
    assert (fit["damage"], fit["damage_interval"], fit["better"]) == (None, None, "undecided")
    assert fit["gamma"] == pytest.approx(0.3, rel=1e-6)


def test_a_steady_tree_is_not_taken_for_a_fluctuating_one_with_a_negative_gamma():
    fits = [supplynet.analyse(with_errors(design(6, gamma=0.5), seed)).fit for seed in range(5)]
    assert [fit["gamma"] for fit in fits] == pytest.approx([0.5] * 5, abs=0.08)


def test_a_parameter_that_is_given_is_held():
    exact = design(gamma=0.85, sigma=3)
    assert supplynet.analyse(exact, gamma=0.85).fit["sigma"] == pytest.approx(3, rel=1e-4)
    fit = supplynet.analyse(exact, gamma=0.5, sigma=1).fit
    assert (fit["gamma"], fit["gamma_interval"], fit["sigma"], fit["sigma_interval"]) == (0.5, None, 1, None)
    assert fit["r2"] < 0.999


def test_widths_that_follow_the_law_loosely_are_a_poor_fit():
    analysis = supplynet.analyse(with_errors(design(6, gamma=0.5), 0, size=0.3))
    assert analysis.fit["quality"] == "poor"
    assert "warning: the fit is poor" in analysis.summary()


def test_edges_that_all_carry_the_same_cannot_show_gamma():
    nodes = [{"id": i, "source": i == 0, "demand": 1} for i in range(9)]
    star = supplynet.from_dict({"nodes": nodes, "edges": [{"from": 0, "to": i, "capacity": i} for i in range(1, 9)]})
    analysis = supplynet.analyse(star)
    assert (analysis.fit["gamma"], analysis.fit["sigma"], analysis.resizing_saves) == (None, None, None)


@pytest.mark.slow
def test_with_errors_in_the_radii_the_intervals_cover_the_truth():
    fits = [supplynet.analyse(with_errors(design(10, gamma=0.85, sigma=2), seed)).fit for seed in range(20)]
    assert np.mean([fit["gamma"] for fit in fits]) == pytest.approx(0.85, abs=0.015)
    assert np.mean([fit["radius_error"] for fit in fits]) == pytest.approx(0.05, rel=0.15)
    assert sum(low <= 0.85 <= high < low + 0.3 for low, high in (fit["gamma_interval"] for fit in fits)) >= 17
    assert sum(low <= 2 <= high for low, high in (fit["sigma_interval"] for fit in fits)) >= 17


def test_a_sigma_at_the_end_of_its_search_gets_a_limit_that_the_scatter_allows():
    """The tips are too thin for any fluctuation, but among errors of 20% a sigma of 0.1 could not be seen."""
    rows = [(u, v, length, radius * (0.7 if v <= 100 else 1)) for u, v, length, radius in tree(100, error=0.2)]
    fit = supplynet.analyse(supplynet.from_networkx(graph_of(rows), root=0, demand_on="tips")).fit
    assert fit["sigma"] == 0
    assert fit["sigma_interval"][1] > 0.1


def test_radii_that_were_rounded_do_not_make_damage_the_better_model_of_a_tree():
    rows = [(node // 2, node, 1, float(f"{10 / 2 ** ((node.bit_length() - 1) / 3):.3g}")) for node in range(1, 512)]
    fit = supplynet.analyse(supplynet.from_networkx(graph_of(rows), root=0, demand_on="tips")).fit
    assert fit["better"] == "undecided"
