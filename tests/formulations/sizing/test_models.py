"""The two declarative models of a sizing, against a closed form, EPANET and enumeration."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sizing_truth import ROUGHNESS, Epanet, sizing_problem_of, town
from supplynet.formulations.sizing.whole_sizes import Changes, LinearLimits, whole_size_model
from supplynet.solvers.bridges.highs import run_highs
from supplynet.solvers.sizing.continuous import ContinuousSizer
from supplynet.solvers.sizing.simulator import Simulator
from truth import seeds

POWER_LAW_PRICES = "diameter,cost\n" + "".join(f"{size},{size**1.5}\n" for size in (50, 80, 125, 200, 300, 400))
MAIN = """[JUNCTIONS]
 a 0 30
 b 0 20
 c 0 10
[RESERVOIRS]
 r 50
[PIPES]
 p0 r a 900 300 120 0 Open
 p1 a b 500 300 120 0 Open
 p2 b c 700 300 120 0 Open
[OPTIONS]
 Units LPS
[END]
"""


def continuous_diameters(problem):
    """In mm."""
    with Simulator(problem) as simulator:
        sizer = ContinuousSizer(simulator, simulator.simulate(problem.largest).conditions)
        optimum = sizer.solve(problem.largest, 0.1)
    assert optimum.cost < np.inf
    return 1000 * np.exp(optimum.log_diameters)


def test_on_one_main_the_continuous_optimum_is_that_of_lagranges_condition(tmp_path):
    """With a price of d^1.5 and a loss of 10.667 L (Q / C)^1.852 / d^4.871, d goes like Q^(1.852 / 6.371)."""
    length = np.array([900, 500, 700])
    flow = np.array([0.06, 0.03, 0.01])
    shape = flow ** (1.852 / (1.5 + 4.871))
    loss = np.sum(10.667 * length * (flow / 120) ** 1.852 / shape**4.871)
    expected = 1000 * shape * (loss / (50 - 30)) ** (1 / 4.871)
    assert continuous_diameters(sizing_problem_of(tmp_path, MAIN, POWER_LAW_PRICES)) == pytest.approx(
        expected, rel=2e-3
    )


@pytest.mark.parametrize("formula", ROUGHNESS)
@pytest.mark.parametrize("max_velocity", [None, 1.0])
def test_with_loops_epanet_finds_the_continuous_optimum_at_its_limit(tmp_path, formula, max_velocity):
    diameters = continuous_diameters(
        sizing_problem_of(tmp_path, town(1, formula), POWER_LAW_PRICES, max_velocity=max_velocity)
    )
    with Epanet(tmp_path / "town.inp") as truth:
        truth.resize(diameters)
        pressure, velocity = truth.extremes()
    if max_velocity:
        assert pressure > 29.5
        assert velocity == pytest.approx(max_velocity, rel=0.02)
    else:
        assert pressure == pytest.approx(30, abs=0.5)


@given(seeds, st.integers(1, 4))
def test_the_whole_size_model_picks_the_changes_that_enumeration_picks(seed, reach):
    rng = np.random.default_rng(seed)
    changes = Changes(np.repeat(np.arange(4), 2), np.tile([1, 3], 4), rng.normal(size=8))
    limits = LinearLimits(rng.normal(0.5, 1, 3), rng.normal(size=(3, 8)))
    penalty = 5.0

    def value(chosen):
        shortfall = np.maximum(-limits.margin - limits.effect @ chosen, 0)
        return changes.cost @ chosen + penalty * shortfall.sum()

    steps = [np.concatenate(step) for step in itertools.product([(0, 0), (1, 0), (0, 1)], repeat=4)]
    steps = [step for step in steps if step.sum() <= reach]
    model = whole_size_model(changes, limits, reach, penalty)
    assert run_highs(model, scale=1.0, deadline=np.inf).has_point
    chosen = np.array([round(variable.value) for variable in model.change.values()])
    assert any(np.array_equal(chosen, step) for step in steps)
    assert value(chosen) == pytest.approx(min(map(value, steps)), abs=1e-6)
