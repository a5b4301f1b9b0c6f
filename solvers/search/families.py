"""A search as an endless, repeatable sequence of starts that build on one another.

A fresh start founds a family. Other starts improve the best member of a family, and borrow from a second
design. Start i sees only the first `needs(i)` outcomes, so the sequence is the same on any number of
workers, and a longer run only adds to a shorter one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from supplynet.instances.model import Floats
from supplynet.solvers.outcome import Outcome, Task, level
from supplynet.solvers.search.tuning import GAIN, Starts

_ADOPTED = -1  # the founder of a family from outside, which ranks before every start


@dataclass
class _Family:
    best: Outcome
    runner_up: Outcome | None = None  # a sibling whose gains the best may lack
    age: int = 0
    stale: float = 0  # improvements in a row that gained nothing, over the patience that its design deserves


class Families:
    """Says what each start is to do, given the outcomes so far.

    `fresh` takes a start's number and its deadline; `improved` also a parent, and designs to borrow from.
    A family is stale after `patience(design)` improvements in a row without a gain, and makes way for fresh ones.
    """

    def __init__(
        self,
        seed: int,
        fresh: Callable[..., Outcome],
        improved: Callable[..., Outcome],
        patience: Callable[[Floats], float] = lambda _: math.inf,
    ) -> None:
        self.seed, self.fresh, self.improved, self.patience = seed, fresh, improved, patience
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
            family.best, family.runner_up, family.stale = outcome, family.best, 0
        elif outcome is not family.best:
            family.runner_up, family.stale = outcome, family.stale + 1 / self.patience(family.best.design)

    def _ranked(self) -> dict[int, list[int]]:
        """The best families in each class of age, so that young ones do not compete with polished ones.

        Stale families form a class of their own, and of two that have reached one design only the first stays.
        """
        classes: dict[int, list[int]] = {}
        seen = set()
        for founder in sorted(self.families, key=lambda f: (level(self.families[f].best.score), f)):
            family = self.families[founder]
            age = -1 if family.stale >= 1 else min(family.age.bit_length(), Starts.AGES)
            twin = level(family.best.score) in seen
            seen.add(level(family.best.score))
            if founder in self.founder.values() or not (twin or len(classes.get(age, ())) >= Starts.KEPT):
                classes.setdefault(age, []).append(founder)
            else:
                del self.families[founder]
        return classes

    def task(self, index: int, deadline: float) -> Task:
        while self.seen < self.needs(index):
            self._absorb(self.seen)
            self.seen += 1
        rng = np.random.default_rng([self.seed, index, 1])
        classes = list(self._ranked().values())  # the first holds the best family
        if not classes or rng.random() < (Starts.FRESH_EARLY if index < Starts.EARLY else Starts.FRESH_LATER):
            return self.fresh, (index, deadline)
        founder = classes[0 if rng.random() < Starts.BEST_FAMILY else rng.integers(len(classes))][0]
        if rng.random() * self.families[founder].stale > 1:
            return self.fresh, (index, deadline)
        family, other = self.families[founder], list(self.families.values())[rng.integers(len(self.families))]
        family.age += 1
        self.founder[index] = founder
        mates = [mate.design for mate in (family.runner_up, other.best) if mate and mate is not family.best]
        return self.improved, (index, deadline, family.best.design, mates)
