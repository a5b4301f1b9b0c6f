"""Running a back end on the edges that are built. An interior-point method never returns an exact 0."""

import dataclasses
from collections.abc import Callable

import numpy as np

from supplynet.formulations.network import Network
from supplynet.formulations.scaling import Scaling
from supplynet.instances.model import Floats
from supplynet.solvers.backends.ipopt import Run
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure
from supplynet.solvers.physics.crumbs import prune
from supplynet.solvers.physics.evaluator import Evaluator

CRUMB = 1e-5  # of the largest capacity: a smaller one goes, if the design is no worse without it
# Solves one model on the edges of a scaling: (scaling, warm, deadline) -> capacities on those edges.
Backend = Callable[[Scaling, bool, float], Outcome]


def scaling_on(network: Network, capacity: Floats) -> Scaling:
    """The scaling about a design, on its built edges."""
    built = network.total(capacity) > 0
    support = network.on_edges(built)
    found = Evaluator(support)(capacity[built])
    return Scaling(
        support, capacity[built], found.dissipation, found.pull * support.total(capacity[built]) / support.length
    )


def ipopt_outcome(name: str, capacity: Floats, run: Run) -> Outcome:
    if not (run.converged or run.timed_out):
        return failure(name, f"IPOPT: {run.message}", run.message)
    ended = CONVERGED if run.converged else CUT_SHORT
    return Outcome(
        name, capacity, ended=ended, iterations=run.iterations, variables=len(run.point), solver_status=run.message
    )


def solve_on_support(backend: Backend, network: Network, capacity: Floats, warm: bool, deadline: float) -> Outcome:
    """Solve on the built edges, drop those that vanish, and solve again until none does.

    A solution far from its start is solved again too, since the model was scaled for the start.
    """
    iterations, variables, rescalings = 0, 0, 0
    while True:
        scaling = scaling_on(network, capacity)
        chooses = np.less(*scaling.size_limits).any()
        outcome = backend(scaling, warm, deadline) if chooses else Outcome("nothing to choose", scaling.start)
        if outcome.capacity is None:
            return outcome
        solved = np.zeros(len(capacity))
        solved[network.total(capacity) > 0] = outcome.capacity
        iterations, variables, warm = iterations + outcome.iterations, max(variables, outcome.variables), True
        pruned, score = prune(network, solved, CRUMB)
        if not np.isfinite(score):
            return failure(outcome.kind, "the solver's design cuts a demand off", outcome.solver_status)
        moved = np.abs(np.log(np.maximum(solved[capacity > 0], 1e-300) / capacity[capacity > 0])).max(initial=0)
        rescalings += 1
        settled = np.count_nonzero(pruned) == np.count_nonzero(capacity) and (moved < 0.2 or rescalings > 4)
        if settled or outcome.ended != CONVERGED:
            return dataclasses.replace(
                outcome, capacity=pruned, score=score, iterations=iterations, variables=variables
            )
        capacity = pruned
