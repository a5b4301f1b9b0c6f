"""The benchmark's instances: hexagons with a source at one corner, and identical sinks of mean demand 1."""

from typing import NamedTuple

import supplynet


class Case(NamedTuple):
    radius: int
    gamma: float
    sigma: float
    damage: float
    seconds: float  # the time limit
    known: float | None = None  # the best dissipation from a separate, simpler search, made before this one

    def instance(self) -> supplynet.Instance:
        return supplynet.generate("hexagon", radius=self.radius, gamma=self.gamma, sigma=self.sigma, damage=self.damage)

    @property
    def nodes(self) -> int:
        return 3 * self.radius * (self.radius + 1) + 1


SEARCH = [
    Case(2, 0.5, 0.5, 0, 3, 33954.383633),
    Case(2, 0.5, 0, 0.9, 3, 36807.824),
    Case(2, 0.5, 0, 1, 3, 50648.657),
    Case(3, 0.4, 0.5, 0, 3, 2586866.4),
    Case(3, 0.5, 0.5, 0, 3, 487866.128),
    Case(3, 0.8, 1, 0, 3, 50668.729),
    Case(3, 0.5, 0, 0.9, 3, 500337.21),
    Case(3, 0.5, 0, 1, 3, 661245.79),
    Case(7, 0.4, 0.5, 0, 12, 1569893300.0),
    Case(7, 0.5, 0.5, 0, 12, 157683193.0),
    Case(7, 0.5, 0, 0, 30, 148605860.0),
    Case(7, 0.7, 0.5, 0, 12, 12910909.0),
    Case(7, 0.8, 1, 0, 12, 6582536.6),
    Case(7, 0.9, 3, 0, 12, 4912398.7),
    Case(7, 0.5, 0, 0.9, 12, 196054380.0),
    Case(7, 0.5, 0, 1, 12, 225247900.0),
    Case(18, 0.5, 0.5, 0, 40, 121954220000.0),
    Case(18, 0.5, 0, 1, 15),
    Case(57, 0.5, 0.5, 0, 30),
    Case(57, 0.8, 1, 0, 40),
    Case(182, 0.5, 0.5, 0, 100),
]
AGAINST_BASELINE = [case for case in SEARCH if case.radius == 7 and not case.damage]
BOUNDS = [
    Case(1, 0.8, 1, 0, 60),
    Case(2, 0.5, 0, 0, 30),
    Case(3, 0.5, 0, 0, 30),
    Case(7, 0.5, 0, 0, 30),
    Case(7, 0.5, 0.5, 0, 30),
    Case(7, 0.8, 1, 0, 30),
    Case(18, 0.5, 0, 0, 150),
]
FIVE_NODE = [
    (0.9, 3, 0),
    (0.8, 3, 0),
    (1, 3, 0),
    (1.5, 3, 0),
    (0.5, 0, 0.85),
    (0.5, 0, 0.95),
    (0.7, 0, 0.85),
    (0.7, 1, 0.85),
]
SIZES = [3, 7, 18, 57, 182]  # radii
