"""The exponent at the forks, on trees for which it is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import supplynet
from supplynet.analysis.measured import measured_of
from supplynet.solvers.analysis.forks import fork_fit
from traced_truth import graph_of, tree


def fit_of(rows):
    measured = measured_of(supplynet.from_networkx(graph_of(rows), root=0, demand_on="tips"))
    return fork_fit(measured.network, measured.capacity)


@settings(max_examples=15)
@given(st.floats(0.8, 6), st.integers(4, 40), st.integers(0, 100))
def test_an_exact_tree_gives_its_exponent_from_all_its_forks(exponent, tips, seed):
    fit = fit_of(tree(tips, exponent, seed))
    assert fit.exponent.value == pytest.approx(exponent, rel=1e-6)
    assert fit.forks == tips - 1


def test_a_fork_may_have_three_daughters():
    rows = [(0, 1, 1, 9 ** (1 / 2.2))]
    for fork in (2, 3, 4):
        rows += [(1, fork, 1, 3 ** (1 / 2.2)), *((fork, 10 * fork + tip, 1, 1) for tip in range(3))]
    assert fit_of(rows).exponent.value == pytest.approx(2.2)


def test_forks_on_a_loop_do_not_count():
    rows = tree(30)
    fit = fit_of([*rows, (1, 2, 1, 5)])
    assert fit.forks < 29
    assert fit.exponent.value == pytest.approx(3)


@pytest.mark.parametrize("spread", [0.0, 0.3])
def test_widths_that_do_not_narrow_give_no_exponent(spread):
    rng = np.random.default_rng(0)
    fit = fit_of([(*row[:3], rng.lognormal(0, spread)) for row in tree(100)])
    assert fit.exponent.value is None
    assert fit.exponent.high is None


def test_a_tree_without_its_thinnest_third_gives_no_higher_exponent():
    """The plain root of the mean excess is about 0.13 too high there."""
    estimates = []
    for seed in range(25):
        rows = tree(256, seed=seed, error=0.05)
        least = np.quantile([row[3] for row in rows], 1 / 3)
        estimates.append(fit_of([row for row in rows if row[3] >= least]).exponent)
    assert np.mean([estimate.value for estimate in estimates]) == pytest.approx(3, abs=0.05)
    assert sum(estimate.low < 3 < estimate.high for estimate in estimates) >= 23
