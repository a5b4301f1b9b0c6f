"""The search for gamma < 1: an endless, repeatable sequence of starts that build on one another.

A fresh start founds a family. Other starts improve the best member of a family, and borrow from a second
design. Start i sees only the first `needs(i)` outcomes, so the sequence is the same on any number of
workers, and a longer run only adds to a shorter one.
"""

import time
from dataclasses import dataclass

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.model import Floats
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, Task, failure
from supplynet.solvers.physics.budgeted import relaxer_for
from supplynet.solvers.physics.relaxation import Relaxed
from supplynet.solvers.randomness import generator, log_uniform
from supplynet.solvers.search.choice import fresh_for, improver_for
from supplynet.solvers.search.first_designs import descend_from, lean
from supplynet.solvers.search.tuning import GAIN, HUGE, ROUGH, Improve, Starts

_ADOPTED = -1  # the founder of a family from outside, which ranks before every start


def default_starts(network: Network) -> int:
    edges = len(network.tail)
    return int(max(Starts.FEWEST, min(Starts.PER_EDGE * edges, Starts.MOST, Starts.EFFORT / edges**0.5)))


def outcome_of(kind: str, design: Relaxed, steps: int, deadline: float) -> Outcome:
    if not np.isfinite(design.score):
        return failure(kind, "the design cuts a demand off")
    ended = CUT_SHORT if time.time() > deadline else CONVERGED
    return Outcome(kind, design.capacity, design.score, ended, steps, int(np.count_nonzero(design.capacity)))


def fresh_start(network: Network, cheap: Network, seed: int, index: int, deadline: float) -> Outcome:
    """The first starts are short, for a good answer at once; later ones anneal for longer."""
    rng = generator(seed, index)
    edges, growth = len(network.tail), 2 ** min(index, 4)
    sweeps: float = min(Starts.FIRST_SWEEPS * growth, Starts.EARLY_SWEEPS)
    if index >= Starts.EARLY:
        sweeps = Starts.LATER_SWEEPS * log_uniform(rng, *Starts.LATER_SPREAD)
    # On a huge network even opening every candidate takes long, so the very first start only plants a tree.
    loops = index > 0 or edges <= HUGE or network.damage == 1
    design = fresh_for(cheap, rng, min(sweeps, Starts.FIRST_MOVES * growth / edges), deadline, loops)
    exact = relaxer_for(network, deadline)(design.capacity, ROUGH)
    return outcome_of("annealed", exact, design.steps + exact.steps, deadline)


def improved_start(
    network: Network, cheap: Network, seed: int, index: int, deadline: float, parent: Floats, mates: list[Floats]
) -> Outcome:
    improver = improver_for(cheap, parent, generator(seed, index), deadline)
    for mate in mates:
        improver.borrow(mate, int(min(Improve.BORROWS, Improve.BORROW_WORK / len(parent))))
    improver.improve(1.0)
    exact = relaxer_for(network, deadline)(improver.best.capacity, ROUGH)
    return outcome_of("improved", exact, improver.steps + exact.steps, deadline)


def built_start(network: Network, built: Floats, deadline: float) -> Outcome:
    """Relaxation only descends, so this start is never worse than the network as built."""
    design = descend_from(network, built, ROUGH, deadline)
    return outcome_of("as built", design, design.steps, deadline)


@dataclass
class _Family:
    best: Outcome
    runner_up: Outcome | None = None  # a sibling whose gains the best may lack
    age: int = 0


class Families:
    """Says what each start is to do, given the outcomes so far."""

    def __init__(self, network: Network, seed: int) -> None:
        self.network, self.cheap, self.seed = network, lean(network), seed
        self.families: dict[int, _Family] = {}
        self.founder: dict[int, int] = {}
        self.waiting: dict[int, Outcome] = {}
        self.seen = 0

    @staticmethod
    def needs(index: int) -> int:
        """How many outcomes a start waits for. The rest may be running beside it."""
        return max(0, index - max(Starts.LAG[0], min(index // 8, Starts.LAG[1])))

    def adopt(self, outcome: Outcome) -> None:
        """Let a design from outside found a family, before any start is made."""
        if outcome.capacity is not None:
            self.families[_ADOPTED] = _Family(outcome)

    def report(self, index: int, outcome: Outcome) -> None:
        self.waiting[index] = outcome

    def _absorb(self, index: int) -> None:
        outcome, founder = self.waiting.pop(index), self.founder.pop(index, index)
        if outcome.capacity is None:
            return
        family = self.families.setdefault(founder, _Family(outcome))
        if outcome.score < family.best.score * GAIN:
            family.best, family.runner_up = outcome, family.best
        elif outcome is not family.best:
            family.runner_up = outcome

    def _ranked(self) -> dict[int, list[int]]:
        """The best families in each class of age, so that young ones do not compete with polished ones."""
        classes: dict[int, list[int]] = {}
        for founder in sorted(self.families, key=lambda f: (round(np.log(self.families[f].best.score), 9), f)):
            rivals = classes.setdefault(min(self.families[founder].age.bit_length(), Starts.AGES), [])
            if len(rivals) < Starts.KEPT or founder in self.founder.values():
                rivals.append(founder)
            else:
                del self.families[founder]
        return classes

    def task(self, index: int, deadline: float) -> Task:
        while self.seen < self.needs(index):
            self._absorb(self.seen)
            self.seen += 1
        common = (self.network, self.cheap, self.seed, index, deadline)
        rng = np.random.default_rng([self.seed, index, 1])
        classes = list(self._ranked().values())  # the first holds the best family
        if not classes or rng.random() < (Starts.FRESH_EARLY if index < Starts.EARLY else Starts.FRESH_LATER):
            return fresh_start, common
        founder = classes[0 if rng.random() < Starts.BEST_FAMILY else rng.integers(len(classes))][0]
        family, other = self.families[founder], list(self.families.values())[rng.integers(len(self.families))]
        family.age += 1
        self.founder[index] = founder
        mates = [mate.design for mate in (family.runner_up, other.best) if mate and mate is not family.best]
        return improved_start, (*common, family.best.design, mates)
