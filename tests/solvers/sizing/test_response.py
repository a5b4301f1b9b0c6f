"""The predicted effect of changing one pipe, against the difference between two runs of EPANET."""

import numpy as np
import pytest

from sizing_truth import ROUGHNESS, sizing_problem_of, town
from supplynet.formulations.sizing.whole_sizes import Changes
from supplynet.solvers.sizing.response import Response
from supplynet.solvers.sizing.simulator import Simulator

CLOSE_SIZES = "diameter,cost\n147,1\n150,2\n153,3\n"
FAR_SIZES = "diameter,cost\n100,1\n150,2\n200,3\n"
TANK = "[TANKS]\n tank 46 3 0 8 6 0\n[PIPES]\n riser d tank 150 150 120 0 Open\n"


def predicted_and_simulated(problem):
    """For each limit and each change of one pipe from the middle size, the effect on the limit's margin."""
    count = len(problem.design_pipes)
    design = np.full(count, 2)
    changes = Changes(np.repeat(np.arange(count), 2), np.tile([1, 3], count), np.zeros(2 * count))
    with Simulator(problem) as simulator:
        response = Response(simulator)
        limits = response.predict(simulator.simulate(design), changes).limits
        margins = [
            response.predict(simulator.simulate(changes.only([c]).applied_to(design)), changes).limits.margin
            for c in range(2 * count)
        ]
    return limits.effect, np.transpose(margins) - limits.margin[:, None]


def error(problem):
    """The largest error of a prediction, over the largest effect of its change."""
    predicted, simulated = predicted_and_simulated(problem)
    assert np.abs(simulated).max(axis=0).min() > 0
    return np.max(np.abs(predicted - simulated).max(axis=0) / np.abs(simulated).max(axis=0))


@pytest.mark.parametrize("formula", ROUGHNESS)
def test_a_small_change_moves_pressures_and_velocities_as_in_epanet(tmp_path, formula):
    assert error(sizing_problem_of(tmp_path, town(1, formula), CLOSE_SIZES, max_velocity=2)) < 0.05


def test_a_whole_size_is_predicted_within_a_third(tmp_path):
    assert error(sizing_problem_of(tmp_path, town(2), FAR_SIZES)) < 1 / 3


def test_a_tank_carries_the_effect_on_to_later_hours_and_to_its_final_level(tmp_path):
    network = town(3, extra=TANK).replace("Duration 2", "Duration 0:45\n Hydraulic Timestep 0:15")
    predicted, simulated = predicted_and_simulated(sizing_problem_of(tmp_path, network, CLOSE_SIZES))
    np.testing.assert_allclose(predicted, simulated, atol=0.05 * np.abs(simulated).max())
    np.testing.assert_allclose(predicted[-1], simulated[-1], atol=0.1 * np.abs(simulated[-1]).max())
