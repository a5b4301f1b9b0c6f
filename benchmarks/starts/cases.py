"""The networks, each with the least dissipation that is known for a budget of 1."""

from typing import NamedTuple

import supplynet
from search.cases import SEARCH


class Network(NamedTuple):
    radius: int  # of a hexagon; 0 stands for the paper's five nodes
    gamma: float
    sigma: float
    damage: float
    best: float

    def instance(self, least_cost: bool = False) -> supplynet.Instance:
        """With `least_cost`, the dissipation may be the best known, so that the best known cost is 1."""
        options = {"gamma": self.gamma, "sigma": self.sigma, "damage": self.damage}
        if least_cost:
            options["max_dissipation"] = self.best
        if self.radius == 0:
            return supplynet.load("five-node", **options)
        return supplynet.generate("hexagon", radius=self.radius, **options)

    @property
    def nodes(self) -> int:
        return 3 * self.radius * (self.radius + 1) + 1 if self.radius else 5

    def cells(self) -> list[str]:
        return [str(self.nodes), f"{self.gamma:g}", f"{self.sigma:g}", f"{self.damage:g}"]


# Computed independently of the package.
_SMALL = [
    Network(0, 0.9, 3, 0, 286.64920149),
    Network(0, 0.8, 3, 0, 347.35167966),
    Network(0, 1, 3, 0, 242.41099054),
    Network(0, 1.5, 3, 0, 145.40793973),
    Network(0, 0.5, 0, 0.85, 295.6241827),
    Network(0, 0.5, 0, 0.95, 500.42852836),
    Network(0, 0.7, 0, 0.85, 131.37394738),
    Network(0, 0.7, 1, 0.85, 212.29603346),
    Network(1, 0.8, 1, 0, 202.3276963),
]
# Where the search's own benchmark has beaten the independent value. The keys are the radius, gamma, sigma and damage.
_BETTER = {
    (2, 0.5, 0, 1): 50305.7679,
    (3, 0.5, 0, 0.9): 491566.45,
    (3, 0.5, 0, 1): 652877.455,
    (7, 0.5, 0.5, 0): 157641726.0,
    (7, 0.9, 3, 0): 4912313.72,
    (7, 0.5, 0, 0.9): 151500780.0,
    (7, 0.5, 0, 1): 187175313.0,
}
_HEXAGONS = {case[:4]: Network(*case[:4], _BETTER.get(case[:4], case.known)) for case in SEARCH if case.radius <= 7}

EVERY_NETWORK = [*_SMALL, *_HEXAGONS.values()]
PAPER = [_HEXAGONS[7, 0.5, 0.5, 0], _HEXAGONS[7, 0.8, 1, 0]]
HEXAGON_37 = _HEXAGONS[3, 0.5, 0.5, 0]
