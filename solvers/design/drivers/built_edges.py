"""Running a model on the edges that are built. An interior-point method never returns an exact 0."""

import dataclasses
from collections.abc import Callable

import numpy as np

from supplynet.formulations.design.scaling import Scaling
from supplynet.instances.arrays import Floats
from supplynet.solvers.bridges.nonlinear import IpoptRun
from supplynet.solvers.design.problem import NEGLIGIBLE_IN_A_MODEL, Problem
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure
from supplynet.solvers.physics.evaluator import Evaluator

# Solves one model: (scaling, whether the start is near a solution, deadline) -> a design on the scaling's edges.
ModelSolver = Callable[[Scaling, bool, float], Outcome]

_WELL_SCALED = 0.2  # in the logarithm of a capacity: a solution so near its start needs no new scaling
_MOST_RESCALINGS = 4  # after which a capacity that keeps moving is one that does not matter
_TINY = 1e-300  # keeps a logarithm finite


def scaling_on(problem: Problem, design: Floats) -> Scaling:
    """The scaling about a design, on its built edges."""
    built = problem.network.total(design) > 0
    support = problem.network.on_edges(built)
    found = Evaluator(support)(design[built])
    loss = found.sensitivity * support.total(design[built]) / support.length
    return problem.scaling_type(support, design[built], found.dissipation, loss)


def ipopt_outcome(name: str, design: Floats, run: IpoptRun) -> Outcome:
    if not (run.converged or run.timed_out):
        reason = failure(name, f"{run.solver}: {run.message}", run.message)
        return dataclasses.replace(reason, iterations=run.iterations, variables=len(run.point))
    ended = CONVERGED if run.converged else CUT_SHORT
    return Outcome(
        name, design, ended=ended, iterations=run.iterations, variables=len(run.point), solver_status=run.message
    )


def _distance(start: Floats, solution: Floats) -> float:
    """The largest change in the logarithm of a capacity."""
    built = start > 0
    return np.abs(np.log(np.maximum(solution[built], _TINY) / start[built])).max(initial=0)


def solve_on_support(solver: ModelSolver, problem: Problem, design: Floats, *, warm: bool, deadline: float) -> Outcome:
    """Solve on the built edges, drop those that vanish, and solve again until none does.

    A solution far from its start is solved again too, since the model was scaled for the start.
    """
    solves: list[Outcome] = []
    while True:
        scaling = scaling_on(problem, design)
        if np.less(*scaling.size_limits).any():
            outcome = solver(scaling, warm or bool(solves), deadline)
        else:
            outcome = Outcome("nothing to choose", scaling.start)
        if not outcome.has_design:
            return dataclasses.replace(outcome, iterations=sum(solve.iterations for solve in [*solves, outcome]))
        solves.append(outcome)
        solution = np.zeros(len(design))
        solution[problem.network.total(design) > 0] = outcome.design
        pruned, score = problem.prune(solution, NEGLIGIBLE_IN_A_MODEL)
        if not score.supplies_demand:
            return failure(outcome.kind, "the solver's design cuts a demand off", outcome.solver_status)
        keeps_its_edges = np.count_nonzero(pruned) == np.count_nonzero(design)
        keeps_its_scale = _distance(design, solution) < _WELL_SCALED or len(solves) > _MOST_RESCALINGS
        if (keeps_its_edges and keeps_its_scale) or outcome.ended != CONVERGED:
            iterations = sum(solve.iterations for solve in solves)
            variables = max(solve.variables for solve in solves)
            return dataclasses.replace(outcome, point=pruned, score=score, iterations=iterations, variables=variables)
        design = pruned
