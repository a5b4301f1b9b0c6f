"""Moves for a `LimitedNetwork`.

Some budgets belong to no price of money, so edges are also added, dropped and swapped.
"""

import time

import numpy as np

from supplynet.formulations.limits import UNMET, LimitedNetwork
from supplynet.instances.model import Flags, Floats, Ints
from supplynet.solvers.physics.evaluator import Evaluator
from supplynet.solvers.physics.relaxation import Relaxed
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.search.annealing import Annealer
from supplynet.solvers.search.first_plans import (
    eased,
    layout_matters,
    opened,
    plan_on_tree,
    price_of_money,
)
from supplynet.solvers.search.improvement import Improver
from supplynet.solvers.search.tuning import Improve, Plans


class PlanImprover(Improver):
    network: LimitedNetwork

    def __init__(self, network: LimitedNetwork, capacity: Floats, rng: np.random.Generator, deadline: float) -> None:
        super().__init__(network, capacity, rng, deadline)
        self._evaluator: Evaluator | None = None
        self._ranked: tuple[Relaxed, Ints, Floats, Ints] | None = None

    def _annealer(self) -> Annealer:
        price = price_of_money(self.network, self.best) * np.exp(Plans.PRICE_SPREAD * self.rng.standard_normal() / 3)
        return Annealer(self.network, self.rng, self.deadline, price)

    def _on_tree(self, annealer: Annealer, edges: Flags) -> Floats:
        return plan_on_tree(self.network, edges, annealer.price)

    def _grown(self, capacity: Floats) -> Relaxed:
        return eased(self.network, opened(self.network, capacity, self.rng), self.rng, self.deadline)

    def _ranking(self) -> tuple[Ints, Floats, Ints]:
        """The edges to add to, best first, and how much; and the additions, least useful first.

        Changing one conductance by x changes D by -x V / (1 + x R). Under damage that is only an estimate.
        """
        if self._ranked is None or self._ranked[0] is not self.best:
            network, added = self.network, self.best.capacity
            total, self._evaluator = network.total(added), self._evaluator or Evaluator(network)
            faint = Plans.FAINT * (total[total > 0].min() if total.any() else network.typical())
            _, pull, _, resistance = self._evaluator(np.where(total > 0, added, faint))
            with np.errstate(all="ignore"):
                affordable = (
                    np.inf
                    if network.max_dissipation
                    else (np.maximum(network.allowed - network.fixed, 0) / network.price) ** (1 / network.gamma)
                )
                sizes = np.minimum(
                    np.geomspace(0.03, 300, Plans.SIZES)[:, None] * network.length / resistance,
                    np.minimum(network.most, affordable),
                )
                worth = np.nan_to_num(pull / (network.length / sizes + resistance) / network.spending(sizes))
                use = (
                    pull / np.maximum(network.length / added - resistance, 1e-12 * resistance) / network.spending(added)
                )
            best = worth.argmax(axis=0), np.arange(len(added))
            closed, open_ = (
                np.flatnonzero((added == 0) & (sizes[best] > 0)),
                np.flatnonzero((added > 0) & (network.least == 0)),
            )
            self._ranked = (
                self.best,
                closed[np.argsort(-worth[best][closed], kind="stable")],
                sizes[best],
                open_[np.argsort(use[open_], kind="stable")],
            )
        return self._ranked[1:]

    def _draw(self, ranked: Ints, count: int) -> Ints:
        """Mostly from the top: each doubling of the rank is as likely as the last."""
        return ranked[((len(ranked) + 1) ** self.rng.random(count if len(ranked) else 0)).astype(int) - 1]

    def exchange(self) -> None:
        """Add to a few edges, give up a few additions, or both; or swap an addition for one beside it."""
        network, rng, design = self.network, self.rng, self.best.capacity.copy()
        closed, sizes, open_ = self._ranking()
        count, kind = int(log_uniform(rng, 1, 2.5 + Plans.BATCH * len(open_))), rng.random()
        new, gone = (
            self._draw(closed, count * (kind < 0.7)),
            self._draw(open_, int(rng.integers(1, count + 2)) * (kind > 0.35)),
        )
        if self.best.score >= UNMET and network.max_dissipation is None:
            gone = np.append(gone, self._draw(open_, count))
        if len(gone) and rng.random() < 0.3:
            nearby = self.near.around(
                int(min(network.tail[gone[0]], network.head[gone[0]])), int(log_uniform(rng, 3, 20))
            )
            new, gone = self._draw(closed[np.isin(closed, nearby)], count), gone[:1]
        design[new] = sizes[new] * np.exp(rng.uniform(-0.3, 1.5))
        if len(gone) and rng.random() < 0.5:
            design[new] = np.maximum(design[new], design[gone].mean())
        design[gone] = 0.0
        if len(new) or len(gone):
            self._try(design)

    def shake(self, trials: int) -> None:
        """Add to some of a neighbourhood's edges, and not to the others; or exchange."""
        network, rng = self.network, self.rng
        for _ in range(trials):
            if time.time() > self.deadline:
                return
            if rng.random() < 0.7:
                self.exchange()
                continue
            edges, design = self._region(2, Improve.SHAKEN_NODES[1]), self.best.capacity.copy()
            total = network.total(design)[edges]
            level = np.exp(np.log(total[total > 0]).mean()) if total.any() else network.typical()
            sizes = np.where(total > 0, total, level) * np.exp(
                rng.uniform(0.3, 1.5) * (0.5 + rng.standard_normal(len(edges)))
            )
            chosen = rng.random(len(edges)) < (1.0 if rng.random() < 0.4 else rng.random())
            design[edges] = np.where(chosen, sizes, design[edges] * (rng.random() < 0.5))
            self._try(design)

    def improve(self, effort: float) -> None:
        network, edges = self.network, len(self.network.tail)
        trials = int(effort * np.clip(min(Plans.TRIALS_PER_EDGE * edges, Plans.TRIAL_WORK / edges), 8, Plans.TRIALS))
        treelike = network.loops(self.best.capacity) <= Improve.TREELIKE * network.size
        if treelike or self.rng.random() < Improve.ANNEAL_CHANCE * (not network.base.all()):
            self.reanneal(effort * min(Improve.MOVES_PER_EDGE * edges, Improve.MOST_MOVES) / (1 if treelike else 3))
        if layout_matters(network):
            if self.rng.random() < Improve.REGROW_CHANCE:
                self.regrow()
            self.shake(trials)
        self._swap_if_damaged(effort)
