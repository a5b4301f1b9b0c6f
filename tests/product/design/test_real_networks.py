import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings

import supplynet
from supplynet.design.checks import verdicts as checks
from supplynet.design.plots.picture import full_width
from truth import SHARED, dense_dissipation, exact_dissipation, load_case, needs_shared, seeds, wide_instance

PUBLIC = sorted([*SHARED.glob("networks/*/*.inp"), *SHARED.glob("networks/*/*.m"), *SHARED.glob("sizing/*.inp")])


@needs_shared
@pytest.mark.parametrize("path", PUBLIC, ids=lambda path: path.name)
def test_each_public_network_solves_and_beats_what_is_built(path):
    result = supplynet.solve(supplynet.load(path, gamma=0.5), starts=2, workers=1)
    assert (result.status, result.passed) == ("local", True)
    if result.as_built:
        assert result.cost == pytest.approx(result.as_built["cost"], rel=1e-9)
        assert result.dissipation < result.as_built["dissipation"]
        assert "in the linear model, for a network built from nothing" in result.summary()


@needs_shared
@pytest.mark.parametrize("name", ["epanet/Net3.inp", "matpower/pglib_opf_case118_ieee.m"])
def test_a_network_with_spurs_solves_under_damage_1(name):
    result = supplynet.solve(supplynet.load(SHARED / "networks" / name, gamma=0.5, damage=1), starts=2, workers=1)
    assert (result.status, result.passed, result.loops > 0) == ("local", True, True)


@needs_shared
def test_net3_is_fed_by_a_reservoir_and_its_dummy_pipes_do_not_set_the_widths():
    result = supplynet.solve(supplynet.load(SHARED / "networks/epanet/Net3.inp", gamma=0.5), starts=2, workers=1)
    assert [name for name, is_source in zip(result.instance.ids, result.instance.source, strict=True) if is_source] == [
        "River",
        "Lake",
    ]
    assert full_width(result) == result.capacity.max() < result.instance.built.max() / 10


@pytest.mark.parametrize("name", ["auto", "flow", "kron", "reduced", "conic"])
def test_damage_1_spares_an_only_route_and_says_so(name):
    result = supplynet.solve(
        supplynet.load("five-node", gamma=0.5, sigma=0, damage=1), formulation=name, starts=2, workers=1
    )
    assert result.dissipation == pytest.approx(303.630178) == dense_dissipation(result.instance, result.capacity)
    assert (result.passed, "only route (2)" in result.notes[0]) == (True, True)


@pytest.mark.parametrize("name", ["short_edge_assert.json", "short_edge_local.json"])
def test_a_very_short_edge_under_damage_1_is_solved(name):
    result = supplynet.solve(load_case(name), workers=1)
    assert (result.status, result.passed) == ("optimal", True)
    assert result.dissipation == pytest.approx(exact_dissipation(result.instance, result.capacity), rel=1e-9)


@pytest.mark.parametrize(
    ("name", "today", "edge"), [("wide_range.json", 1748.860244, "v1"), ("weak_links.json", 1e25, "p2")]
)
def test_todays_network_is_checked_whatever_its_range_and_its_giants_are_named(name, today, edge):
    result = supplynet.solve(load_case(name), workers=1)
    assert (result.status, result.passed, result.built_dissipation) == ("local", True, pytest.approx(today, rel=1e-9))
    assert any(note.startswith("Warning") and edge in note for note in result.notes)


@pytest.mark.slow
@settings(max_examples=60)
@given(seeds)
def test_solver_and_checks_both_meet_exact_arithmetic_over_15_orders_of_magnitude(seed):
    instance = wide_instance(seed)
    instance = dataclasses.replace(
        instance, capacity=10 ** np.random.default_rng(seed).uniform(-4, 0, len(instance.tail))
    )
    found = next(c for c in supplynet.solve(instance, starts=1, workers=1).checks if c["name"] == "as_built")
    assert [found["recomputed"], found["reported"]] == pytest.approx(
        [exact_dissipation(instance, instance.built)] * 2, rel=1e-7
    )


def test_a_failed_comparison_leaves_the_designs_status(monkeypatch):
    instance, real = load_case("wide_range.json"), checks.recompute
    monkeypatch.setattr(checks, "recompute", lambda i, k: real(i, 2 * k if np.array_equal(k, instance.built) else k))
    result = supplynet.solve(instance, workers=1)
    assert (result.status, [c["name"] for c in result.checks if not c["passed"]]) == ("local", ["as_built"])


def test_the_summary_names_a_pump_that_is_left_unused(tmp_path):
    supplynet.solve(load_case("old_pump.inp"), workers=1).save(tmp_path / "r.json")
    assert "unused       pump u1 (R-C)" in supplynet.load_result(tmp_path / "r.json").summary()
