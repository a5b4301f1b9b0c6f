"""EPANET's three laws of head loss, in SI units."""

import numpy as np

from supplynet.instances.model import Floats, Ints
from supplynet.instances.water.problem import Waterworks

HAZEN_WILLIAMS, DARCY_WEISBACH, CHEZY_MANNING = range(3)
_TWO_G = 2 * 32.2 * 0.3048


def area(diameter: Floats) -> Floats:
    return np.pi / 4 * diameter**2


def head_loss(
    works: Waterworks, links: Ints, diameter: Floats, roughness: Floats, flow: Floats
) -> tuple[Floats, Floats]:
    """The loss along these links, signed as the flow, and its slope in the flow. Roughness is in the file's units."""
    size = np.maximum(np.abs(flow), 1e-12)
    length, speed = works.length[links], size / area(diameter)
    power: float | Floats = 2.0
    if works.formula == HAZEN_WILLIAMS:
        friction, power = 10.6668 * length * (size / roughness) ** 1.852 / diameter**4.871, 1.852
    elif works.formula == CHEZY_MANNING:
        friction = 10.2365 * length * (roughness * size) ** 2 / diameter**5.333
    else:  # Swamee and Jain's factor, or the laminar one where that is larger
        reynolds = speed * diameter / works.viscosity
        smooth, rough = (
            5.74 / np.maximum(reynolds, 2000) ** 0.9,
            roughness * 1e-3 * works.units.length / (3.7 * diameter),
        )
        turbulent = 0.25 / np.log10(np.minimum(rough + smooth, 0.5)) ** 2
        friction = np.maximum(turbulent, 64 / reynolds) * length / diameter * speed**2 / _TWO_G
        bend = 1.8 * smooth / (rough + smooth) / np.log(np.minimum(rough + smooth, 0.5))
        power = np.where(64 / reynolds > turbulent, 1.0, 2 + bend)
    minor = works.minor_loss[links] * speed**2 / _TWO_G
    return np.sign(flow) * (friction + minor), (power * friction + 2 * minor) / size
