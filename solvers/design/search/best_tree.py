"""The best tree: starts that build no loop, and the proof that no tree is better."""

import time
from collections.abc import Callable
from concurrent.futures import wait
from typing import NamedTuple

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.bounds import lagrangian
from supplynet.solvers.bounds.ascent import CLOSED
from supplynet.solvers.bounds.trees import TreeBound
from supplynet.solvers.certificate import Certificate
from supplynet.solvers.design.search.certification import fits_branch_and_bound
from supplynet.solvers.multistart.loop import RunOptions
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome
from supplynet.solvers.physics.evaluator import score_of
from supplynet.solvers.randomness import generator
from supplynet.solvers.trees.adjacency import adjacency_of
from supplynet.solvers.trees.annealing import Annealer
from supplynet.solvers.trees.construction import annealed_tree
from supplynet.solvers.trees.improvement import Regions, improved_tree
from supplynet.solvers.trees.power_law import POWER_LAW, best_on_tree

_SWEEPS = 1000  # of an anneal, and as many again to improve its tree
_MOST_MOVES = 1e7  # of either, which take some seconds
_CLIMB_SHARE = 0.7  # of the time; a climb that is hurried leaves more than branching can gain
_SHARE_OF_ONE_WORKER = 0.5  # of the time for bounds, if the others must wait for this one
_SUGGESTIONS = 40  # anneals on the edges that the bound uses, unless a tree meets it sooner
_SUGGESTION_SHARE = 0.3  # of the time that is left then
_UNUSED = 0.01  # of the largest node's amount: an edge that carries less on average is no part of a best tree
_SPLITS_WITHOUT_LIMIT = 2e6  # over nodes times edges: so many splits take under a minute
_MOST_SPLITS = 100  # likewise on a small network, where the steps themselves set the pace


def _moves(network: Network) -> float:
    return min(_SWEEPS * len(network.tail), _MOST_MOVES)


def _spanning_tree(network: Network, size: Floats) -> Flags:
    """That of the largest edges."""
    return spanning_forest(network.size + 1, network.tail, network.head, size)


def _outcome(network: Network, kind: str, tree: Flags, deadline: float) -> Outcome:
    capacity = best_on_tree(network, tree)
    ended = CUT_SHORT if time.time() > deadline else CONVERGED
    return Outcome(kind, capacity, score_of(network, capacity), ended, variables=int(np.count_nonzero(capacity)))


def _improved(network: Network, kind: str, tree: Flags, rng: np.random.Generator, deadline: float) -> Outcome:
    annealer = Annealer(network, POWER_LAW, rng, deadline)
    regions = Regions(network, adjacency_of(network), best_on_tree(network, tree))
    return _outcome(network, kind, improved_tree(annealer, regions, tree, _moves(network)), deadline)


def _annealed(network: Network, rng: np.random.Generator, deadline: float) -> Flags:
    return annealed_tree(network, POWER_LAW, rng, _moves(network) / len(network.tail), deadline)


def _among(network: Network, kind: str, edges: Flags, rng: np.random.Generator, deadline: float) -> Outcome:
    """From a good tree on these edges, which reach every node."""
    tree = np.zeros(len(edges), dtype=bool)
    tree[edges] = _annealed(network.on_edges(edges), rng, deadline)
    return _improved(network, kind, tree, rng, deadline)


def fresh_tree(network: Network, seed: int, index: int, deadline: float) -> Outcome:
    rng = generator(seed, index)
    return _improved(network, "annealed", _annealed(network, rng, deadline), rng, deadline)


def improved_tree_start(
    network: Network, seed: int, index: int, deadline: float, parent: Floats, partners: list[Floats]
) -> Outcome:
    """Melt parts of the parent, and then try the best tree on its edges and those of its partners."""
    rng = generator(seed, index)
    best = _improved(network, "improved", _spanning_tree(network, parent), rng, deadline)
    if not partners:
        return best
    is_used = _spanning_tree(network, best.design) | np.any(partners, axis=0)
    return min(best, _among(network, "improved", is_used, rng, deadline), key=lambda outcome: outcome.score)


def _suggested(network: Network, bound: TreeBound, best: Outcome, rng: np.random.Generator, deadline: float) -> Outcome:
    """Where the bound is tight, it uses the edges of the best trees and few others, though it may mix those trees."""
    is_used = _spanning_tree(network, bound.use) | (bound.use > _UNUSED)
    for _ in range(_SUGGESTIONS):
        if best.score.value * CLOSED <= bound.bound or time.time() > deadline:
            break
        best = min(best, _among(network, best.kind, is_used, rng, deadline), key=lambda outcome: outcome.score)
    return best


class TreeProof(NamedTuple):
    bound: float  # on the score of every tree
    tree: Outcome  # the best that is known
    interrupted: bool


def prove_best_tree(network: Network, design: Floats, seed: int, deadline: float) -> TreeProof:
    """The bound aims at the best tree that is known: first at one within the design, and then at its own choice.

    Without a deadline the work is a fixed amount, and so the same seed gives the same bound.
    """
    rng = generator(seed, 0)
    kind = "from the bound on trees"
    is_timed = deadline < np.inf
    tree = _spanning_tree(network, design)
    best = _outcome(network, kind, tree, np.inf)
    bound = TreeBound(network)
    try:
        if network.loops(design):
            best = _improved(network, kind, tree, rng, deadline)
        steps = lagrangian.default_steps(network, is_timed)
        bound.climb(_spanning_tree(network, best.design), steps, time.time() + _CLIMB_SHARE * (deadline - time.time()))
        best = _suggested(network, bound, best, rng, time.time() + _SUGGESTION_SHARE * (deadline - time.time()))
        splits = np.inf if is_timed else min(_SPLITS_WITHOUT_LIMIT // (network.size * len(network.tail)), _MOST_SPLITS)
        bound.split(_spanning_tree(network, best.design), splits, deadline)
    except KeyboardInterrupt:
        return TreeProof(bound.bound, best, True)
    return TreeProof(bound.bound, best, False)


def _keep(proof: TreeProof, known: float, certificate: Certificate) -> None:
    """The tree itself is kept only if it beats the `known` score."""
    certificate.offer_for_trees(proof.bound, proof.tree.score.value)
    if proof.tree.score.value < known * CLOSED:
        certificate.designs.append(proof.tree)
    certificate.interrupted |= proof.interrupted


def certify_trees(
    network: Network,
    best: Outcome,
    certificate: Certificate,
    options: RunOptions,
    other_bounds: Callable[[], None] | None,
) -> None:
    """Prove the best tree, and meanwhile run the `other_bounds`. With one worker, the two share the time."""
    deadline = options.schedule.deadline
    design = best.design
    # On a small network the proof is over before a process could start, and the other bounds may need the workers.
    if other_bounds is None or options.workers.count < 2 or fits_branch_and_bound(network):
        share = 1.0 if other_bounds is None else _SHARE_OF_ONE_WORKER
        _keep(
            prove_best_tree(network, design, options.seed, time.time() + share * (deadline - time.time())),
            best.score.value,
            certificate,
        )
        if other_bounds is not None and not certificate.interrupted:
            other_bounds()
        return
    until = deadline - options.schedule.grace
    with options.workers.beside((prove_best_tree, (network, design, options.seed, until))) as proof:
        other_bounds()
        if certificate.interrupted and not proof.done():
            return
        patience = max(deadline + options.schedule.grace - time.time(), 0.0)
        if not wait([proof], None if patience == np.inf else patience).done:
            certificate.notes.append("No bound on the trees alone: its proof did not end in time.")
        elif error := proof.exception():
            certificate.notes.append(f"The bound on the trees failed ({type(error).__name__}: {error}).")
        else:
            _keep(proof.result(), best.score.value, certificate)
