"""One whole solve of a network: the starts, the finish by IPOPT, and the bound."""

import dataclasses
import functools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from supplynet.formulations.cases import flow_variables
from supplynet.formulations.network import Network, network_of
from supplynet.instances.errors import InputError, SolverError
from supplynet.instances.generators import generate
from supplynet.instances.model import Floats
from supplynet.solvers.backends.built_edges import solve_on_support
from supplynet.solvers.backends.ipopt import route
from supplynet.solvers.bounds.certificate import Certificate, can_certify, certify, free_bound
from supplynet.solvers.bounds.convex import descend
from supplynet.solvers.bounds.lagrangian import ascend
from supplynet.solvers.methods.named import METHODS, named_start
from supplynet.solvers.outcome import CUT_SHORT, Outcome, failure
from supplynet.solvers.physics.evaluator import score_of
from supplynet.solvers.physics.relaxation import Relaxer
from supplynet.solvers.search.families import Search, built_start, default_starts, fresh_start, improved_start
from supplynet.solvers.search.first_designs import generator, loops_can_pay, plain_design, random_capacities
from supplynet.solvers.workers.pool import Task, Workers

_FINALISTS = 3
_FLOW_FINISH = 150  # flow variables, up to which building the Pyomo model takes no time worth saving
_CERTIFY_SEARCH = 0.25  # of a time limit goes to the search, when a bound is wanted too


@functools.cache
def load_kernels() -> None:
    """Compile or load the kernels here, once, so that workers inherit them and no time limit pays for them."""
    route()
    network = network_of(generate("ring", nodes=4, sigma=1))
    design = fresh_start(network, network, 0, 0, math.inf).design
    improved_start(network, network, 0, 0, math.inf, design, [])


@functools.cache
def load_bound_kernels() -> None:
    """The same for the Lagrangian bound, with and without noise."""
    for sigma in (0, 1):
        ascend(network_of(generate("ring", nodes=4, sigma=sigma)), math.inf, 2)


def convex_start(network: Network, seed: int, index: int, deadline: float) -> Outcome:
    start = 0.5 + random_capacities(network, generator(seed, index)) if index else np.ones(len(network.tail))
    return descend(network, start, deadline)


@dataclass(frozen=True)
class Plan:
    formulation: str = "auto"
    starts: int | None = None
    seed: int = 0
    deadline: float = math.inf  # for the starts and the bound
    finish_seconds: float = 0.0  # how far the finish may run past it
    loop_seconds: float = 0.0  # how much sooner to end if the best design has loops, which are slow to check
    certify: bool = False
    built: Floats | None = None  # the network as built, if it meets the demand


@dataclass
class Solve:
    """The state of one solve, which is worth keeping however the solve ends."""

    network: Network
    plan: Plan
    workers: Workers
    progress: Callable[[float, float], None] = lambda total, score: None
    records: dict[int, Outcome] = field(default_factory=dict)  # without their capacities
    finalists: list[tuple[int, Outcome]] = field(default_factory=list)
    formulation: str = "relaxation"
    certificate: Certificate = field(default_factory=Certificate)
    notes: list[str] = field(default_factory=list)
    interrupted: bool = False

    @property
    def best(self) -> Outcome:
        return self.finalists[0][1]

    def run(self) -> "Solve":
        network, plan = self.network, self.plan
        wants_bound = plan.certify and network.gamma < 1
        share = 1.0 if plan.formulation == "auto" or network.gamma < 1 else 0.9
        if wants_bound and can_certify(network):
            share = _CERTIFY_SEARCH
        try:
            self._run_starts(time.time() + share * (self._deadline() - time.time()), wants_bound)
            self._ensure_design()
            if plan.formulation == "auto":
                self._finish()
            known = [r.bound for r in self.records.values() if r.bound is not None and plan.formulation == "auto"]
            self.certificate = free_bound(network, self.best, max(known, default=None), self._deadline())
            if plan.formulation == self.formulation == "tree" and network.gamma <= 1 and not loops_can_pay(network):
                self.certificate.offer(self.best.bound, "the best tree (HiGHS), where no loop can pay")
            if wants_bound and not self.certificate.proves(network, self.best.score):
                self._certify()
        except KeyboardInterrupt:
            self.interrupted = True
            self._ensure_design()
        self.certificate.hold_against(self.best.score)
        return self

    def _deadline(self) -> float:
        plan = self.plan
        loopy = plan.loop_seconds > 0.1 and (
            self.network.gamma >= 1 or (self.finalists and self.network.loops(self.best.design))
        )
        return plan.deadline - plan.loop_seconds if loopy else plan.deadline

    def _keep(self, index: int, outcome: Outcome) -> None:
        """Record a start. The finalists do not depend on the order in which starts end."""
        self.records[index] = dataclasses.replace(outcome, capacity=None)
        if outcome.capacity is not None:
            # A start that was cut short counts only if none ended, so that more time is never worse.
            ranked = sorted(
                [*self.finalists, (index, outcome)],
                key=lambda item: (
                    item[1].ended == CUT_SHORT and item[0] >= 0,
                    round(math.log(item[1].score), 9),
                    item[0],
                ),
            )
            self.finalists = ranked[:_FINALISTS]

    def _run_starts(self, deadline: float, finite: bool) -> None:
        network, plan, name = self.network, self.plan, self.plan.formulation
        one_will_do = network.gamma >= 1 or network.is_tree
        search = Search(network, plan.seed, deadline) if name == "auto" and network.gamma < 1 else None
        if name == "auto":
            default = 1 if one_will_do else default_starts(network)
        else:
            METHODS[name].load()
            self.formulation, default = (name, 1 if one_will_do and name != "near-tree" else METHODS[name].starts)
        endless = deadline < math.inf and default > 1 and not (finite and network.size < 100)
        total = plan.starts or (math.inf if endless else default)

        def task(index: int) -> Task:
            if search is not None:
                return search.task(index)
            if name == "auto":
                return convex_start, (network, plan.seed, index, deadline)
            return named_start, (name, network, plan.seed, index, deadline, None)

        def record(index: int, outcome: Outcome | BaseException) -> Outcome:
            if isinstance(outcome, InputError):
                raise outcome
            if isinstance(outcome, BaseException):
                outcome = failure("start", f"{type(outcome).__name__}: {outcome}")
            self._keep(index, outcome)
            return outcome

        if plan.built is not None and network.gamma < 1 and (name == "auto" or METHODS[name].is_backend):
            first: Task = (named_start, (name, network, 0, 0, deadline, plan.built))
            if name == "auto":
                first = (built_start, (network, plan.built, deadline))
            for _, outcome in self.workers.run(lambda _: first, 1, deadline=lambda: deadline):
                outcome = record(-1, outcome)
                if search is not None:
                    search.adopt(outcome)
        needs = search.needs if search else lambda index: 0
        # The one start of a convex problem is worth the time that was kept for its finish.
        grace = plan.finish_seconds if network.gamma >= 1 else 0.2 + 2e-5 * len(network.tail)
        for index, outcome in self.workers.run(
            task, total, needs=needs, deadline=lambda: min(deadline, self._deadline()), grace=grace
        ):
            outcome = record(index, outcome)
            if search is not None:
                search.report(index, outcome)
            self.progress(total, self.best.score if self.finalists else math.inf)
            if len(self.records) >= 50 and not self.finalists:
                break

    def _ensure_design(self) -> None:
        """With no time for any start there is still a design, and never one worse than that built."""
        network, built = self.network, self.plan.built
        if not self.finalists:
            if self.records and not self.interrupted and time.time() < self._deadline():
                reason = next(iter(self.records.values())).ended
                raise SolverError(
                    f"Every start of {self.plan.formulation} {reason.rstrip('.')}. Try another formulation or seed."
                )
            self._fall_back("plain design", plain_design(network))
        confined = self.plan.formulation != "auto" and not METHODS[self.plan.formulation].is_backend
        if built is not None and score_of(network, built) < self.best.score * (1 - 1e-9):
            if confined and self.formulation != "none":
                self.notes.append(f"The network as built is better than what {self.formulation} found. Use auto.")
            else:
                self._fall_back("as built", built)

    def _fall_back(self, kind: str, capacity: Floats) -> None:
        self.finalists = [(-2, Outcome(kind, capacity, score_of(self.network, capacity), CUT_SHORT))]
        self.records[-2], self.formulation = dataclasses.replace(self.best, capacity=None), "none"
        self.notes.append(
            f"No start ended in time with anything better, so this is the {kind.replace('as', 'network as')}."
        )

    def _finish(self) -> None:
        """IPOPT, on the support of the best design and of any other that is within rounding of it."""
        if self.formulation == "none":
            return
        network, deadline = self.network, self._deadline() + self.plan.finish_seconds
        finished, seen = [], set()
        for index, start in self.finalists:
            if start.score > self.best.score * (1 + 1e-7) or round(math.log(start.score), 9) in seen:
                continue
            seen.add(round(math.log(start.score), 9))
            capacity = start.design
            edges = int(np.count_nonzero(capacity))
            name = "flow" if flow_variables(network, edges) <= _FLOW_FINISH else "reduced"
            if edges > 500 and network.gamma < 1:  # IPOPT may get only a diagonal Hessian
                capacity = Relaxer(network, deadline)(capacity, 1e-9, 5000).capacity
            outcome = solve_on_support(METHODS[name].load(), network, capacity, True, deadline)
            if outcome.score <= start.score * (1 + 1e-8) and outcome.ended != CUT_SHORT:
                finished.append((name, index, outcome))
            else:
                reason = (
                    outcome.ended if outcome.capacity is None or outcome.ended == CUT_SHORT else "ended above its start"
                )
                self.notes.append(f"The finish by IPOPT of start {index} {reason}. Its relaxed design stands.")
                kept = dataclasses.replace(start, capacity=capacity, solver_status=outcome.solver_status)
                finished.append(("relaxation", index, kept))
        self.formulation, index, outcome = min(finished, key=lambda item: round(math.log(item[2].score), 9))
        self.finalists = [(index, outcome)]

    def _certify(self) -> None:
        certify(self.network, self.best.score, self.certificate, self.plan.seed, self.workers, self._deadline())
        self.interrupted = self.certificate.interrupted
        for design in self.certificate.designs:
            index = max(self.records) + 1
            self.records[index] = dataclasses.replace(design, capacity=None)
            if design.score < self.best.score * (1 - 1e-8):
                self.finalists, self.formulation = [(index, design)], "relaxation"
                self.notes.append("The search for a bound found a better design, and this is it.")
                self._finish()
