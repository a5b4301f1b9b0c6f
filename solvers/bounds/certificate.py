"""Choosing and running the methods that bound the score from below."""

import importlib.util
import math
import time
from dataclasses import dataclass, field

import numpy as np

from supplynet.formulations.cases import flow_variables
from supplynet.formulations.closed_forms import least_score_of_tree
from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.model import Floats
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.bounds import lagrangian
from supplynet.solvers.bounds.boxes import branch_on_boxes
from supplynet.solvers.bounds.convex import CONVEXITY, ROUNDING, descend
from supplynet.solvers.outcome import CUT_SHORT, Outcome
from supplynet.solvers.physics.evaluator import score_of
from supplynet.solvers.randomness import generator
from supplynet.solvers.search.choice import improver_for
from supplynet.solvers.search.first_designs import best_on_tree, fresh_design, lean
from supplynet.solvers.workers.pool import Workers

CONVEX_GAP = 1e-6  # the gaps under which a design is called optimal
GLOBAL_GAP = 1e-4
_TOLERANCE = 1e-7  # of the score: to this a design's own is known, so a bound may lie above it by as much
_SCIP_SECONDS = 60.0
_BOX_WORK = 5e5  # over a power of the edges: the boxes of about half a minute
_FEW_EDGES = 12  # which the boxes alone can settle


@dataclass
class Certificate:
    """The bounds on the score so far, and designs that turned up on the way."""

    bounds: dict[str, float] = field(default_factory=dict)  # by method
    notes: list[str] = field(default_factory=list)
    designs: list[Outcome] = field(default_factory=list)
    interrupted: bool = False
    false_bounds: dict[str, float] = field(default_factory=dict)  # those that a design has disproved

    @property
    def bound(self) -> float | None:
        return max(self.bounds.values(), default=None)

    @property
    def method(self) -> str | None:
        return max(self.bounds, key=self.bounds.__getitem__, default=None)

    def offer(self, bound: float | None, method: str) -> None:
        if bound is not None and self.bounds.get(method, 0.0) < bound < math.inf:
            self.bounds[method] = bound

    def hold_against(self, score: float) -> None:
        """Compare each bound with a design in hand. One that lies above it by more than the tolerance is a fault."""
        for method, bound in list(self.bounds.items()):
            if bound <= score * (1 + _TOLERANCE):
                self.bounds[method] = min(bound, score)
                continue
            self.false_bounds[method] = self.bounds.pop(method)
            self.notes.append(
                f"Warning: the lower bound by {method} lay above a known design, and was withdrawn. That is a fault "
                "in supplynet, and not in the design. Please report it, with the instance."
            )

    def proves(self, network: Network, score: float) -> bool:
        if self.bound is None or self.bound > score * (1 + _TOLERANCE):
            return False
        return network.gap(score, self.bound) < (CONVEX_GAP if network.gamma >= 1 else GLOBAL_GAP)


def free_bound(network: Network, best: Outcome, known: dict[str, float], deadline: float) -> Certificate:
    """The bounds that every solve gets. `known` holds those that its starts have already proved."""
    certificate = Certificate()
    if isinstance(network, LimitedNetwork) and network.max_dissipation and np.array_equal(best.design, network.least):
        certificate.offer(best.score, "the limits alone, since nothing more is bought")
        return certificate
    if network.has_one_layout:
        certificate.offer(
            least_score_of_tree(network) * (1 - ROUNDING), "closed form, since the candidates form a tree"
        )
        return certificate
    if network.is_convex and CONVEXITY not in known:
        start = best.design + 1e-4 * best.design.max() * (best.design == 0)
        certificate.offer(descend(network, start, deadline, best.score).bound, CONVEXITY)
    for method, bound in known.items():
        certificate.offer(bound, method)
    return certificate


def _improved(network: Network, kind: str, capacity: Floats, seed: int, deadline: float) -> Outcome:
    improver = improver_for(lean(network), capacity, generator(seed, 0), deadline)
    if math.isfinite(improver.best.score):
        improver.improve(1.0)
    return Outcome(kind, improver.best.capacity, score_of(network, improver.best.capacity))


def _branch_and_bound(network: Network, score: float, deadline: float) -> Outcome:
    from supplynet.solvers.bounds.branch_and_bound import branch_and_bound

    exponent = (1 + network.gamma) / min(network.gamma, 1)  # the objective grows like this power of the score
    return branch_and_bound(network, score, 0.4 * GLOBAL_GAP / exponent, deadline)


def _fits_branch_and_bound(network: Network) -> bool:
    return network.size <= 9 and len(network.tail) <= 24 and flow_variables(network, len(network.tail)) <= 2000


def can_certify(network: Network) -> bool:
    """Whether `certify` has a method that is worth keeping time for."""
    limited = isinstance(network, LimitedNetwork)
    return not network.is_convex and (
        limited or _fits_branch_and_bound(network) or lagrangian.obstacle(network) is None
    )


def _certify_with_limits(
    network: LimitedNetwork, best: Outcome, certificate: Certificate, seed: int, deadline: float
) -> None:
    """Branch and bound on boxes. If nothing is kept, the problem without its limits gives a bound too."""
    plain, edges = network.relaxed(), len(network.tail)
    if not network.base.any() and plain.gamma < 1 and edges > _FEW_EDGES and lagrangian.obstacle(plain) is None:
        until = time.time() + 0.5 * (deadline - time.time())
        ascent = lagrangian.ascend(
            plain, score_of(plain, best.design), lagrangian.default_steps(plain, until < math.inf), until
        )
        certificate.offer(
            plain.objective(ascent.bound) / network.objective(best.score) * best.score * (network.sunk == 0),
            "Lagrangian relaxation, without the limits",
        )
        if ascent.interrupted:
            certificate.interrupted = True
            return
    gap = 0.5 * (CONVEX_GAP if network.gamma >= 1 else GLOBAL_GAP)
    found = branch_on_boxes(
        network, best.design, best.score, gap, math.inf if deadline < math.inf else _BOX_WORK / edges**1.3, deadline
    )
    certificate.offer(found.bound, "branch and bound on boxes")
    certificate.interrupted = found.ended == CUT_SHORT
    if found.capacity is not None:
        certificate.designs.append(_improved(network, found.kind, found.capacity, seed, deadline))
    if certificate.bound is None:
        certificate.notes.append("No lower bound: there was no time to find one.")


def certify(
    network: Network, best: Outcome, certificate: Certificate, seed: int, workers: Workers, deadline: float
) -> None:
    """For gamma < 1, raise the certificate's bound by the Lagrangian ascent, and on a small network by SCIP."""
    if isinstance(network, LimitedNetwork):
        return _certify_with_limits(network, best, certificate, seed, deadline)
    score = best.score
    small, reason = _fits_branch_and_bound(network), lagrangian.obstacle(network)
    if reason is None:
        until, timed = time.time() + (0.3 if small else 0.97) * (deadline - time.time()), deadline < math.inf
        splits = math.inf if timed and not small else 0
        ascent = lagrangian.ascend(network, score, lagrangian.default_steps(network, timed), until, splits)
        certificate.offer(ascent.bound, "Lagrangian relaxation")
        certificate.interrupted = ascent.interrupted
        if ascent.interrupted or certificate.proves(network, score):
            return
        if network.trees_survive:
            tree = best_on_tree(network, spanning_forest(network.size + 1, network.tail, network.head, ascent.use))
            certificate.designs.append(_improved(network, "from the bound", tree, seed, deadline))
            score = min(score, certificate.designs[-1].score)
    if small and not certificate.proves(network, score):
        # A second opinion keeps a poor design from setting the scale, and can expose a wrong bound.
        fresh = fresh_design(lean(network), generator(seed, 0), 300, deadline).capacity
        certificate.designs.append(_improved(network, "for the bound", fresh, seed, deadline))
        score = min(score, certificate.designs[-1].score)
        if importlib.util.find_spec("pyscipopt") is None:
            certificate.notes.append('Branch and bound could close the gap. Run: pip install "supplynet[certify]"')
        else:
            until = deadline - 0.3 if deadline < math.inf else time.time() + _SCIP_SECONDS
            for _, found in workers.run(
                lambda _: (_branch_and_bound, (network, score, until)), 1, deadline=lambda: until + 0.3
            ):
                if isinstance(found, BaseException) or found.bound is None:
                    certificate.notes.append(f"Branch and bound {getattr(found, 'ended', f'failed: {found}')}")
                    continue
                certificate.offer(found.bound, "branch and bound (SCIP)")
                if found.capacity is not None:
                    certificate.designs.append(_improved(network, found.kind, found.capacity, seed, deadline))
    if certificate.bound is None:
        certificate.notes.append(f"No lower bound: {reason or 'there was no time to find one'}.")
