"""One whole sizing, as a list of steps."""

import functools
import math
import time
from collections.abc import Callable

import numpy as np

from supplynet.formulations.limits import UNMET
from supplynet.instances.water.problem import Waterworks
from supplynet.solvers.ledger import Entry, Ledger, Stage
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome
from supplynet.solvers.search.families import Families
from supplynet.solvers.sizing.starts import enumeration, fresh_start, given_start, improved_start, largest
from supplynet.solvers.sizing.tuning import Starts
from supplynet.solvers.workers.pool import Workers

_GRACE, _TRIALS_AFTER = 0.3, 3  # seconds for a start to stop, and runs of every case for its verdict and for the checks


class SizingRun:
    """The state of one sizing, which is worth keeping however it ends."""

    def __init__(
        self,
        works: Waterworks,
        seed: int,
        starts: int | None,
        deadline: float,
        workers: Workers,
        progress: Callable[[float, float], None],
    ) -> None:
        self.works, self.seed, self.starts, self.deadline, self.workers, self.progress = (
            works,
            seed,
            starts,
            deadline,
            workers,
            progress,
        )
        self.ledger, self.grace = Ledger(), _GRACE
        self.best: Outcome | None = None
        self._from = Entry(Stage.BUILT)
        self.proved = self.interrupted = False

    def run(self) -> "SizingRun":
        try:
            self._try_known_sizings()
            self._enumerate()
            if not self.proved:
                self._search()
        except KeyboardInterrupt:
            self.interrupted = True
        return self

    def _record(self, entry: Entry, result: Outcome | BaseException) -> Outcome:
        """Unlike a local minimum, a sizing that was cut short is as good as its cost."""
        outcome = self.ledger.record(entry, result)
        if outcome.capacity is not None and (
            self.best is None or (outcome.score, entry) < (self.best.score, self._from)
        ):
            self.best, self._from = outcome, entry
        return outcome

    def _try_known_sizings(self) -> None:
        """Today's sizes and the largest, whatever the time limit.

        How long they take sets the time to keep for the checks.
        """
        works, begun = self.works, time.time()
        known = ({"today's sizes": works.today} if works.works_today else {}) | {"the largest sizes": largest(works)}
        for number, (kind, design) in enumerate(known.items()):
            if self._record(Entry(Stage.BUILT, number), given_start(works, kind, design, math.inf)).score < UNMET:
                break
        self.grace += time.time() - begun
        self.deadline -= _TRIALS_AFTER * self.grace

    def _enumerate(self) -> None:
        works = self.works
        runs = math.prod(works.allowed.sum(axis=1).tolist()) * (1 + len(works.closures)) * (1 + works.duration // 3600)
        if runs <= Starts.ENUMERATED:
            outcome = self._record(Entry(Stage.BOUND), enumeration(works, self.deadline))
            self.proved = outcome.ended == CONVERGED

    def _search(self) -> None:
        works = self.works
        reference = largest(works) if self.best is None else self.best.design.astype(np.int64)
        families = Families(
            self.seed,
            functools.partial(fresh_start, works, self.seed, reference=reference),
            functools.partial(improved_start, works, self.seed),
        )
        if self.best is not None and self.best.kind == "today's sizes":
            families.adopt(self.best)
        default = int(np.clip(Starts.WORK // len(works.slots), Starts.FEWEST, Starts.MOST))
        total = self.starts or (math.inf if self.deadline < math.inf else default)
        for index, result in self.workers.run(
            lambda index: families.task(index, self.deadline),
            total,
            needs=families.needs,
            deadline=lambda: self.deadline,
            grace=lambda: self.grace,
        ):
            families.report(index, self._record(Entry(Stage.START, index), result))
            self.progress(total, self.best.score if self.passes and self.best else math.inf)
            if not self.passes and len(self.ledger) > Starts.HOPELESS:
                break

    @property
    def passes(self) -> bool:
        return self.best is not None and self.best.score < UNMET

    @property
    def status(self) -> str:
        searched = any(
            record.ended != CUT_SHORT and record.kind in ("fresh", "improved") for record in self.ledger.records
        )
        return "optimal" if self.proved else "local" if searched and not self.interrupted else "stopped"
