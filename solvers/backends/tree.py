"""The best tree, on HiGHS."""

import math
import time

import numpy as np

from supplynet.formulations.closed_forms import (
    root_tree,
    subtree_sums,
    tree_damage_factor,
    tree_mean_square_flow,
    tree_score,
)
from supplynet.formulations.network import Network
from supplynet.formulations.tree import identical_sinks, tree_model
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.backends.highs import run_highs
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure
from supplynet.solvers.physics.evaluator import score_of
from supplynet.solvers.randomness import generator
from supplynet.solvers.search.first_designs import annealed_tree, best_on_tree

DEFAULT_SECONDS = 60.0
_TOLERANCE = 1e-8  # taken off HiGHS's bound
_SCALE = 1e5  # the known tree's score as HiGHS sees it, far above its tolerances of 1e-7 and 1e-6


def tree_start(network: Network, seed: int, index: int, deadline: float) -> Outcome:
    """Branch and bound from an annealed tree. The outcome's bound holds for trees only."""
    deadline = deadline if deadline < math.inf else time.time() + DEFAULT_SECONDS
    moments = identical_sinks(network)
    assert moments is not None
    tree = annealed_tree(network, generator(seed, index), 2000, deadline)
    order, parent, link = root_tree(network, tree)
    counts = subtree_sums(order, parent, np.append(network.mean_square > 0, 0.0)[:, None])[:, 0]
    known = {(link[v], v, round(counts[v])) for v in order}
    square = tree_mean_square_flow(network, tree)
    ceiling = tree_score(square, network.length, network.unit_cost, network.gamma) * (1 + 1e-9)

    model = tree_model(network, *moments, ceiling)
    model.supplies.set_values({key: int(key in known) for key in model.supplies})
    until = time.time() + 0.9 * (deadline - time.time())
    run = run_highs(model, scale=_SCALE, deadline=until, mip_rel_gap=1e-8, mip_abs_gap=0.0, random_seed=seed % 2**31)
    if not (run.optimal or run.timed_out):
        return failure("branch and bound", f"HiGHS: {run.message}", run.message)
    chosen = np.bincount([key[0] for key in model.supplies], [z.value for z in model.supplies.values()], len(tree))
    capacity = best_on_tree(network, spanning_forest(network.size + 1, network.tail, network.head, chosen))
    damaged = tree_damage_factor(network.damage % 1, network.candidates)  # damage 1 gets here only if it spares all
    return Outcome(
        "branch and bound",
        capacity,
        score_of(network, capacity),
        CONVERGED if run.optimal else CUT_SHORT,
        iterations=run.iterations,
        variables=len(model.supplies),
        solver_status=run.message,
        bound=max(run.bound, 0.0) * ceiling * damaged ** (network.gamma / (1 + network.gamma)) * (1 - _TOLERANCE),
    )
