"""What the methods, the driver and the studies ask of a design problem: relax, start, improve, prune and certify.

`design` answers for the paper's problem, and `plans` for one with limits. `choice` picks between them, once.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from supplynet.formulations.design.scaling import Scaling
from supplynet.formulations.network import Network
from supplynet.formulations.score import Score
from supplynet.instances.arrays import Floats
from supplynet.instances.model import Instance
from supplynet.solvers.certificate import Certificate
from supplynet.solvers.multistart.loop import RunOptions
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.physics.descent import MOST_STEPS, ROUGH, TIGHT, Relaxed
from supplynet.solvers.physics.evaluator import Evaluator, score_of
from supplynet.solvers.randomness import generator
from supplynet.solvers.trees.costs import CostLaw

NEGLIGIBLE = 1e-7  # of the largest capacity: what a relaxation leaves where it means 0
NEGLIGIBLE_IN_A_MODEL = 1e-5  # and what an interior-point solver leaves
_LEAN_PATTERNS = 8  # demand patterns that a search keeps apart; each costs a solve in every step
_LEAN_FROM = 1000  # nodes times patterns, below which those solves take no time
_NUDGE = (0.999, 1.001)  # factors that break a design's symmetry without taking it out of its basin


class Relaxer(Protocol):
    """Descends from many designs on one network."""

    floor: float  # the capacity that `Relaxer` needs an edge to have, to be able to let it grow

    def __call__(
        self, design: Floats, tolerance: float = TIGHT, steps: int = MOST_STEPS, *, rival: float = math.inf
    ) -> Relaxed:
        """Descend to this residual, or until it is plain that the score's value will not get below `rival`."""


class LocalSearch(Protocol):
    """Holds one design, tries changes to it, and keeps those that pay."""

    best: Relaxed
    steps: int  # of relaxation, so far

    def improve(self, effort: float) -> None:
        """A round of the moves that suit the design. An effort of 1 takes about as long as a fresh start."""

    def cross_with(self, other: Floats, trials: int) -> None:
        """Try another design's layout in each separate place where the two differ."""

    def regrow(self) -> None:
        """Let loops form afresh on the whole design."""

    def shake(self, trials: int) -> None:
        """Try random changes to small neighbourhoods."""


class Pruned(NamedTuple):
    capacity: Floats
    score: Score


class Problem(ABC):
    """One network, and the ways to design it. A design is an array over the network's edges."""

    scaling_type: ClassVar[type[Scaling]]
    example_law: ClassVar[CostLaw]  # of the kind that its tree search uses, with which to compile that
    extras: ClassVar[str | None] = None  # what it has beyond the paper's problem, in words for the user
    relax_before_ipopt_from: ClassVar[int] = 0  # built edges, above which a design is at rest before IPOPT gets it

    def __init__(self, network: Network) -> None:
        self.network = network

    @classmethod
    @abstractmethod
    def example(cls, instance: Instance) -> Self:
        """A problem of this kind on a plain instance, with which to compile the kernels that the kind needs."""

    def on(self, network: Network) -> Self:
        """The same kind of problem on a network that was derived from this one's."""
        return type(self)(network)

    def lean(self) -> Self:
        """A cheaper problem to search on: the leading demand patterns, and the others as independent noise."""
        network = self.network
        factors = network.factors
        if factors.shape[1] <= _LEAN_PATTERNS or factors.size <= _LEAN_FROM:
            return self
        by_size = factors @ np.linalg.eigh(factors.T @ factors)[1][:, ::-1]
        leading = np.ascontiguousarray(by_size[:, :_LEAN_PATTERNS])
        rest = np.sum(by_size[:, _LEAN_PATTERNS:] ** 2, axis=1)
        return self.on(dataclasses.replace(network, factors=leading, variance=network.variance + rest))

    # Relax

    @abstractmethod
    def relaxer(self, deadline: float = math.inf) -> Relaxer: ...

    def relax_given(self, design: Floats, tolerance: float, deadline: float) -> Relaxed:
        """Relax a design from outside. It is nudged, since a symmetric one, such as twin pipes, leads to a saddle."""
        relax = self.relaxer(deadline)
        nudge = np.random.default_rng(0).uniform(*_NUDGE, len(design))
        return relax(relax(design, ROUGH).capacity * nudge, tolerance)

    def second_order_steps(self, evaluator: Evaluator, design: Floats, deadline: float) -> Iterator[Relaxed]:
        """For a convex problem on which the relaxation crawls: ever better designs, if there is a quicker way."""
        return iter(())

    def rests_slowly(self, design: Floats) -> bool:
        """Whether the way from a rough to a tight residual takes a time that the schedule must allow for."""
        return False

    # Start

    @abstractmethod
    def fresh_design(self, rng: np.random.Generator, sweeps: float, deadline: float, loops: bool = True) -> Relaxed:
        """For a problem that is not convex: a local minimum, from an anneal of so many sweeps."""

    @abstractmethod
    def design_without_search(self) -> Floats:
        """A design for when there is no time for a start."""

    @abstractmethod
    def model_start(self, rng: np.random.Generator, deadline: float) -> tuple[str, Floats]:
        """The kind of start and the design by which a model is scaled. Unless convex, it decides what is built."""

    def default_model_start(self) -> Floats:
        """For a convex problem: the design by which a model that is handed to the user is scaled."""
        return self.model_start(generator(0, 0), math.inf)[1]

    @property
    def has_fixed_costs(self) -> bool:
        return False

    def can_afford_all_candidates(self) -> bool:
        """Whether some design within the budget builds every edge."""
        return True

    def nearest_miss(self, design: Floats, deadline: float) -> Relaxed | None:
        """If no sizes on this design's edges meet the budget, so that no model on them has a solution, the best."""
        return None

    # Improve

    @abstractmethod
    def local_search(self, design: Floats, rng: np.random.Generator, deadline: float) -> LocalSearch: ...

    @property
    def has_quick_moves(self) -> bool:
        """Whether the tree search makes only exchanges on a mesh, priced by the closed form."""
        return False

    def improved(self, kind: str, design: Floats, seed: int, deadline: float) -> Outcome:
        """A design from outside the search, after one round of its moves."""
        search = self.lean().local_search(design, generator(seed, 0), deadline)
        if search.best.score.supplies_demand:
            search.improve(1.0)
        return Outcome(kind, search.best.capacity, score_of(self.network, search.best.capacity))

    # Prune

    @abstractmethod
    def prune(self, design: Floats, negligible: float = NEGLIGIBLE) -> Pruned:
        """The design without those negligible capacities that it does not need. The others may change a little."""

    def without_negligible(self, design: Floats, negligible: float = NEGLIGIBLE) -> Floats:
        """As `prune`, but no other edge changes, so constraints that we do not know of still hold."""
        is_small = design < negligible * self.network.total(design).max()
        goes = is_small & (self.prune(design, negligible).capacity == 0)
        return self.network.clip(np.where(goes, 0.0, design))

    # Certify

    @abstractmethod
    def evident_bound(self, best: Outcome) -> tuple[str, float] | None:
        """The method and the bound, where the best design is optimal for a reason that takes no work to see."""

    @abstractmethod
    def tangent_bound(self, evaluator: Evaluator, design: Floats) -> float:
        """For a convex problem: a bound on every design's score, from the gradient at this one."""

    @abstractmethod
    def can_certify(self) -> bool:
        """For a problem that is not convex: whether `certify` has a method that is worth keeping time for."""

    @abstractmethod
    def certify(self, best: Outcome, certificate: Certificate, options: RunOptions) -> None:
        """For a problem that is not convex: raise the certificate's bound, and add any designs that turn up."""

    def tree_bound_obstacle(self) -> str | None:
        """Why there is no bound on its trees, or None."""
        return f"it cannot express {self.extras}"

    def require_reachable(self, name: str) -> None:  # noqa: B027
        """Refuse a budget that no design can meet, where that can be seen at once."""

    def require_met(self, score: Score, name: str) -> None:  # noqa: B027
        """Refuse the best design found, if even that misses the budget. A design without a scale never does."""
