"""Maps in degrees that reach across the antimeridian, where the longitude jumps by 360."""

import itertools

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.model import Instance

_DEGREE_OF_LATITUDE = (110e3, 112e3)  # m; no other unit of a map comes near


def is_in_degrees(instance: Instance) -> bool:
    return instance.map_scale is not None and _DEGREE_OF_LATITUDE[0] < instance.map_scale[1] < _DEGREE_OF_LATITUDE[1]


def unwrapped(points: Floats, near: float) -> Floats:
    """The same places, each with the longitude that lies within 180 degrees of `near`."""
    turns = np.round((points[:, 0] - near) / 360)
    return np.column_stack([points[:, 0] - 360 * turns, points[:, 1]])


def cut_at_antimeridian(line: Floats) -> list[Floats]:
    """The parts of a line, none of which crosses 180 degrees, as RFC 7946 asks."""
    line = unwrapped(line, 0.0)
    if np.ptp(line[:, 0]) <= 180:
        return [line]
    parts = [[line[0]]]
    for start, end in itertools.pairwise(line):
        if abs(end[0] - start[0]) > 180:
            side = np.copysign(180.0, start[0])
            across = end[0] + 2 * side - start[0]
            share = (side - start[0]) / across if across else 0.0
            latitude = start[1] + share * (end[1] - start[1])
            parts[-1].append(np.array([side, latitude]))
            parts.append([np.array([-side, latitude])])
        parts[-1].append(end)
    return [np.array(part) for part in parts if np.ptp(part, axis=0).any()] or [np.array(parts[0])]
