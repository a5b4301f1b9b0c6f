"""The loss with every node's current held fixed, which is the sum of r |I|^2: a cost that the tree search can take.

Limits enter it as in a Lagrangian. A further current at a node adds that node's drop of voltage to the sum, and a
further resistance in a link adds its squared current.
"""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from supplynet.formulations.network import Network
from supplynet.formulations.switching.feeder import Feeder
from supplynet.instances.arrays import Floats
from supplynet.solvers.kernels import kernel_inlined
from supplynet.solvers.switching.sweep import Flow
from supplynet.solvers.trees.costs import CostLaw, SeparableCosts

_MOST_PATTERNS = 6  # of current; the strongest few carry nearly all of the loss of many scenarios
_FAR_CUT_CHANCE = 0.3  # since the next switch may be many links away


class _Resistances(NamedTuple):
    weight: Floats
    opening: Floats  # the cost of opening each link: infinite if it is fixed, and else 0


class ResistanceCosts(_Resistances, SeparableCosts):
    """A link costs its resistance times its mean squared current."""

    __slots__ = ()

    def flow_term(self, mean_square: float) -> float:
        return mean_square

    def swap_change(self, new_edge: int, old_edge: int, term: float) -> float:
        return _swap_change(self, new_edge, old_edge, term)


@kernel_inlined
def _swap_change(costs: ResistanceCosts, new_edge: int, old_edge: int, term: float) -> float:
    return (costs.weight[new_edge] - costs.weight[old_edge]) * term + costs.opening[old_edge]


@dataclass(frozen=True, eq=False)
class ResistanceLaw(CostLaw):
    """Its temperatures are in units of `heat`, which is a loss."""

    feeder: Feeder
    heat: float
    far_cut_chance: float = _FAR_CUT_CHANCE

    def exponent(self, network: Network) -> float:
        return 2.0

    def leaf_cost(self, network: Network) -> float:
        return self.heat

    def leaf_term(self, network: Network) -> float:
        """The squared current that loses `heat` in a typical loop."""
        return self.heat * self.feeder.ties / (float(network.length.sum()) or 1.0)

    def costs(self, network: Network, unit: float) -> ResistanceCosts:
        return ResistanceCosts(network.length / unit, np.where(self.feeder.is_fixed, np.inf, 0.0))


def _patterns(feeder: Feeder, flow: Flow) -> Floats:
    """Columns of currents at the nodes, whose squared sums over any set add up to its mean squared current."""
    currents = flow.drawn[:, : feeder.size].T * np.sqrt(feeder.weights)
    patterns = np.column_stack([currents.real, currents.imag])
    if patterns.shape[1] > _MOST_PATTERNS:
        gram_is_small = patterns.shape[1] <= feeder.size
        squares, vectors = np.linalg.eigh(patterns.T @ patterns if gram_is_small else patterns @ patterns.T)
        strongest = vectors[:, -_MOST_PATTERNS:]
        patterns = patterns @ strongest if gram_is_small else strongest * np.sqrt(np.abs(squares[-_MOST_PATTERNS:]))
    return patterns * np.where(patterns.sum(axis=0) < 0, -1.0, 1.0)  # so that loads are positive


class Multipliers(NamedTuple):
    """What the limits add to the loss."""

    current: Floats  # at each node, as a multiple of the mean node's
    resistance: Floats  # in each link

    @classmethod
    def none(cls, feeder: Feeder) -> Self:
        return cls(np.zeros(feeder.size), np.zeros(len(feeder.switches)))

    def raised(self, feeder: Feeder, flow: Flow, step: float) -> "Multipliers":
        """By `step` times a typical current or resistance, where this flow breaks a limit."""
        shortfall = flow.shortfall[: feeder.size]
        current = self.current.copy()
        if broken := np.count_nonzero(shortfall):
            current += step * shortfall * max(broken, (feeder.size / feeder.ties) ** 0.5) / np.abs(shortfall).sum()
        overloaded = np.unique(feeder.ratings.link[flow.loading > feeder.ratings.allowed])
        overloaded = overloaded[overloaded >= 0]  # a mesh is no part of the tree
        resistance = self.resistance.copy()
        own = feeder.graph.length
        resistance[overloaded] += step * (own[overloaded] + own.sum() / feeder.ties / max(len(overloaded), 1))
        return Multipliers(current, resistance)

    def network(self, feeder: Feeder, flow: Flow) -> Network:
        """The feeder with the currents of this flow, as the tree search takes it."""
        patterns = _patterns(feeder, flow)
        patterns += np.outer(self.current, np.abs(patterns).mean(axis=0))
        return dataclasses.replace(feeder.graph, length=feeder.graph.length + self.resistance, factors=patterns)
