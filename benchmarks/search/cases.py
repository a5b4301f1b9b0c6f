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

    def cells(self) -> list[str]:
        return [f"{self.nodes:,}", f"{self.gamma:g}", f"{self.sigma:g}", f"{self.damage:g}"]


SEARCH = [
    Case(2, 0.5, 0.5, 0, 5, 33954.383633),
    Case(2, 0.5, 0, 0.9, 5, 36807.824),
    Case(2, 0.5, 0, 1, 5, 50648.657),
    Case(3, 0.4, 0.5, 0, 5, 2586866.4),
    Case(3, 0.5, 0.5, 0, 5, 487866.128),
    Case(3, 0.8, 1, 0, 5, 50668.729),
    Case(3, 0.5, 0, 0.9, 5, 500337.21),
    Case(3, 0.5, 0, 1, 5, 661245.79),
    Case(7, 0.4, 0.5, 0, 10, 1569893300.0),
    Case(7, 0.5, 0.5, 0, 10, 157683193.0),
    Case(7, 0.5, 0, 0, 10, 148605860.0),
    Case(7, 0.7, 0.5, 0, 10, 12910909.0),
    Case(7, 0.8, 1, 0, 10, 6582536.6),
    Case(7, 0.9, 3, 0, 10, 4912398.7),
    Case(7, 0.5, 0, 0.9, 10, 196054380.0),
    Case(7, 0.5, 0, 1, 10, 225247900.0),
    Case(18, 0.5, 0.5, 0, 20, 121954220000.0),
    Case(18, 0.5, 0, 1, 15),
]
LARGE = [Case(57, 0.5, 0.5, 0, 60), Case(57, 0.8, 1, 0, 40), Case(182, 0.5, 0.5, 0, 300)]
AGAINST_BASELINE = [case for case in SEARCH if case.radius == 7 and not case.damage]
PAPER_SEEDS, PAPER_BEST = range(10), 157_641_726
SIZES = [3, 7, 18, 57, 182]  # radii
