"""A search as an endless, repeatable sequence of starts that build on one another.

A fresh start founds a lineage. The other starts improve the best member of a lineage, and may cross it with other
designs. Start i sees only the first `needs(i)` outcomes, so the sequence is the same on any number of workers, and a
longer run only adds to a shorter one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from supplynet.solvers.outcome import LEAST_GAIN, Outcome, Task

EARLY_STARTS = 16  # are mostly fresh, for a good answer at once
_EARLY_FRESH_CHANCE = 0.6  # of founding a lineage in one of those
_LATER_FRESH_CHANCE = 0.3  # later, improving gains more
_BEST_LINEAGE_CHANCE = 0.3  # of improving the best lineage, on top of its even chance
_AGE_CLASSES = 6  # each is twice as old as the last
_LINEAGES_PER_CLASS = 3  # more would get too few improvements each
_LEAST_LAG = 5  # starts that may run at once from the beginning
_MOST_LAG = 32  # and in a long run, whose best designs seldom change
_STARTS_PER_LAG = 8  # in between, one more may run at once after so many starts

_ADOPTED = -1  # the founder of a lineage from outside, which ranks before every start
_STALE_CLASS = -1  # stands in for the class of age of a lineage that has stopped gaining


@dataclass
class _Lineage:
    best: Outcome
    runner_up: Outcome | None = None  # a sibling whose gains the best may lack
    age: int = 0  # the number of improvements that were begun
    staleness: float = 0  # improvements in a row that gained nothing, over the patience that its design deserves

    @property
    def age_class(self) -> int:
        return _STALE_CLASS if self.staleness >= 1 else min(self.age.bit_length(), _AGE_CLASSES)


class Population:
    """Says what each start is to do, given the outcomes so far.

    `fresh` takes a start's number and its deadline. `improved` also takes a parent and a list of crossover partners.
    A lineage is stale after `patience(design)` improvements in a row without a gain, and makes way for fresh ones.
    """

    def __init__(
        self,
        seed: int,
        fresh: Callable[..., Outcome],
        improved: Callable[..., Outcome],
        patience: Callable[[np.ndarray], float] = lambda _: math.inf,
    ) -> None:
        self._seed = seed
        self._fresh = fresh
        self._improved = improved
        self._patience = patience
        self._lineages: dict[int, _Lineage] = {}  # by the number of the start that founded each
        self._founder_of: dict[int, int] = {}  # for each improvement that has not yet been absorbed
        self._reported: dict[int, Outcome] = {}
        self._absorbed = 0

    @staticmethod
    def needs(index: int) -> int:
        """How many outcomes a start waits for. The rest may be running beside it."""
        lag = max(_LEAST_LAG, min(index // _STARTS_PER_LAG, _MOST_LAG))
        return max(0, index - lag)

    def adopt(self, outcome: Outcome) -> None:
        """Let a design from outside found a lineage, before any start is made."""
        if outcome.has_design:
            self._lineages[_ADOPTED] = _Lineage(outcome)

    def report(self, index: int, outcome: Outcome) -> None:
        self._reported[index] = outcome

    def task(self, index: int, deadline: float) -> Task:
        while self._absorbed < self.needs(index):
            self._absorb(self._absorbed)
            self._absorbed += 1
        rng = np.random.default_rng([self._seed, index, 1])  # a stream apart from the start's own
        founder = self._choose_lineage(index, rng)
        if founder is None:
            return self._fresh, (index, deadline)
        lineage = self._lineages[founder]
        lineage.age += 1
        self._founder_of[index] = founder
        return self._improved, (index, deadline, lineage.best.design, self._crossover_partners(lineage, rng))

    def _absorb(self, index: int) -> None:
        """Let the outcome of a start found its lineage, lead it, or make it staler."""
        outcome = self._reported.pop(index)
        founder = self._founder_of.pop(index, index)
        if not outcome.has_design:
            return
        lineage = self._lineages.setdefault(founder, _Lineage(outcome))
        if outcome.score.beats(lineage.best.score, by=LEAST_GAIN):
            lineage.runner_up = lineage.best
            lineage.best = outcome
            lineage.staleness = 0
        elif outcome is not lineage.best:
            lineage.runner_up = outcome
            lineage.staleness += 1 / self._patience(lineage.best.design)

    def _select_survivors(self) -> list[list[int]]:
        """Keep the best lineages in each class of age, so that young ones do not compete with polished ones.

        Of two lineages that have reached one design, only the first stays. Returns the founders in each class, best
        first. The first class holds the best lineage of all.
        """
        classes: dict[int, list[int]] = {}
        scores_seen = set()
        for founder in sorted(
            self._lineages, key=lambda founder: (self._lineages[founder].best.score.rounded(), founder)
        ):
            lineage = self._lineages[founder]
            is_duplicate = lineage.best.score.rounded() in scores_seen
            scores_seen.add(lineage.best.score.rounded())
            has_room = len(classes.get(lineage.age_class, ())) < _LINEAGES_PER_CLASS
            is_being_improved = founder in self._founder_of.values()
            if is_being_improved or (has_room and not is_duplicate):
                classes.setdefault(lineage.age_class, []).append(founder)
            else:
                del self._lineages[founder]
        return list(classes.values())

    def _choose_lineage(self, index: int, rng: np.random.Generator) -> int | None:
        """The founder of the lineage that this start is to improve, or None for a fresh start."""
        classes = self._select_survivors()
        fresh_chance = _EARLY_FRESH_CHANCE if index < EARLY_STARTS else _LATER_FRESH_CHANCE
        if not classes or rng.random() < fresh_chance:
            return None
        chosen_class = 0 if rng.random() < _BEST_LINEAGE_CHANCE else rng.integers(len(classes))
        founder = classes[chosen_class][0]
        gives_way = rng.random() * self._lineages[founder].staleness > 1
        return None if gives_way else founder

    def _crossover_partners(self, lineage: _Lineage, rng: np.random.Generator) -> list[np.ndarray]:
        """The lineage's own runner-up, and the best design of a random lineage."""
        other = list(self._lineages.values())[rng.integers(len(self._lineages))]
        partners = (lineage.runner_up, other.best)
        return [partner.design for partner in partners if partner and partner is not lineage.best]
