"""EPANET's three laws of head loss, in SI units. The constants are those of its manual, converted from feet."""

from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.epanet.units import CHEZY_MANNING, HAZEN_WILLIAMS
from supplynet.instances.sizing.problem import SizingProblem

_TWO_G = 2 * 32.2 * 0.3048
_LEAST_FLOW = 1e-12  # m³/s, which keeps the slope finite
_LAMINAR_REYNOLDS = 2000  # below which the formula for turbulent flow does not hold
_ROUGHEST = 0.5  # the argument of that formula's logarithm, which has a pole at 1


class HeadLoss(NamedTuple):
    loss: Floats  # signed as the flow
    slope: Floats  # in the flow


def area(diameter: Floats) -> Floats:
    return np.pi / 4 * diameter**2


def _darcy_factor(problem: SizingProblem, diameter: Floats, roughness: Floats, speed: Floats) -> tuple[Floats, Floats]:
    """Swamee and Jain's friction factor, or the laminar one where that is larger; and the loss's power of the flow."""
    reynolds = speed * diameter / problem.viscosity
    smooth = 5.74 / np.maximum(reynolds, _LAMINAR_REYNOLDS) ** 0.9
    rough = roughness * 1e-3 * problem.units.length / (3.7 * diameter)
    argument = np.minimum(rough + smooth, _ROUGHEST)
    turbulent = 0.25 / np.log10(argument) ** 2
    laminar = 64 / reynolds
    turbulent_power = 2 + 1.8 * smooth / (rough + smooth) / np.log(argument)
    return np.maximum(turbulent, laminar), np.where(laminar > turbulent, 1.0, turbulent_power)


def head_loss(problem: SizingProblem, links: Ints, diameter: Floats, roughness: Floats, flow: Floats) -> HeadLoss:
    """Along these links, with their minor losses. Roughness is in the file's units."""
    size = np.maximum(np.abs(flow), _LEAST_FLOW)
    length = problem.length[links]
    speed = size / area(diameter)
    power: float | Floats
    if problem.formula == HAZEN_WILLIAMS:
        power = 1.852
        friction = 10.6668 * length * (size / roughness) ** power / diameter**4.871
    elif problem.formula == CHEZY_MANNING:
        power = 2.0
        friction = 10.2365 * length * (roughness * size) ** 2 / diameter**5.333
    else:
        factor, power = _darcy_factor(problem, diameter, roughness, speed)
        friction = factor * length / diameter * speed**2 / _TWO_G
    minor = problem.minor_loss[links] * speed**2 / _TWO_G
    return HeadLoss(np.sign(flow) * (friction + minor), (power * friction + 2 * minor) / size)
