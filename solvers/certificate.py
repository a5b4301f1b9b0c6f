"""The lower bounds that a run has proved, and whether they show its design to be optimal."""

import math
from dataclasses import dataclass, field

from supplynet.formulations.network import Network
from supplynet.solvers.outcome import Outcome

_CONVEX_GAP = 1e-6  # under which a design is called optimal, from gamma = 1 on
_GLOBAL_GAP = 1e-4  # and below, where a solver's tolerances allow no less
ON_TREES = "Lagrangian relaxation of the trees"
_TOLERANCE = 1e-7  # of the score: to this a design's own is known, so a bound may lie above it by as much


def optimality_gap(network: Network) -> float:
    """The fraction of the objective by which a bound may fall short of a design that is called optimal."""
    return _CONVEX_GAP if network.gamma >= 1 else _GLOBAL_GAP


@dataclass
class Certificate:
    """The bounds on the score's value so far, and designs that turned up on the way."""

    bounds: dict[str, float] = field(default_factory=dict)  # by method
    notes: list[str] = field(default_factory=list)
    designs: list[Outcome] = field(default_factory=list)
    interrupted: bool = False
    on_trees: float | None = None  # a bound that holds for the designs without loops
    false_bounds: dict[str, float] = field(default_factory=dict)  # those that a design has disproved

    @property
    def bound(self) -> float | None:
        return max(self.bounds.values(), default=None)

    @property
    def method(self) -> str | None:
        return max(self.bounds, key=self.bounds.__getitem__, default=None)

    def offer(self, bound: float | None, method: str) -> None:
        """Keep a method's bound if it is its best so far. A bound of 0 says nothing, and is not kept."""
        if bound is not None and self.bounds.get(method, 0.0) < bound < math.inf:
            self.bounds[method] = bound

    def offer_for_trees(self, bound: float, known_tree: float) -> None:
        """Keep a bound on all trees, unless it lies above the score of this one by more than the tolerance."""
        if bound <= known_tree * (1 + _TOLERANCE):
            self.on_trees = max(self.on_trees or 0.0, min(bound, known_tree)) or None
        else:
            self._withdraw(ON_TREES, bound)

    def _withdraw(self, method: str, bound: float) -> None:
        self.false_bounds[method] = bound
        self.notes.append(
            f"Warning: the lower bound by {method} lay above a known design, and was withdrawn. That is a fault "
            "in supplynet, and not in the design. Please report it, with the instance."
        )

    def hold_against(self, score: float) -> None:
        """Compare each bound with a design in hand. One that lies above it by more than the tolerance is a fault."""
        for method, bound in list(self.bounds.items()):
            if bound <= score * (1 + _TOLERANCE):
                self.bounds[method] = min(bound, score)
            else:
                self._withdraw(method, self.bounds.pop(method))

    def proves(self, network: Network, score: float) -> bool:
        if self.bound is None or self.bound > score * (1 + _TOLERANCE):
            return False
        return network.gap(score, self.bound) < optimality_gap(network)

    def explain_if_empty(self, obstacle: str | None = None) -> None:
        if self.bound is None:
            self.notes.append(f"No lower bound: {obstacle or 'there was no time to find one'}.")
