"""Starts in which the solver chooses the edges, and starts of a model that a user has written or added to."""

import dataclasses
import time
from typing import Any, NamedTuple

import numpy as np

from supplynet.formulations.closed_forms import tree_capacity
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError
from supplynet.instances.model import Instance
from supplynet.solvers.design.drivers.built_edges import ModelSolver, solve_on_support
from supplynet.solvers.design.methods.interface import ANNEALED, RANDOM, SMOOTHED, Settings
from supplynet.solvers.design.models.building import open_model, shared_scaling
from supplynet.solvers.design.models.held import HeldModel, Stageable, design_of, onto_budget
from supplynet.solvers.design.models.reduced import ReducedStages
from supplynet.solvers.design.models.stages import run_stages
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.outcome import CUT_SHORT, Outcome, failure
from supplynet.solvers.physics.evaluator import score_of
from supplynet.solvers.randomness import generator, log_uniform, random_capacities
from supplynet.solvers.trees.power_law import best_on_tree

_KAPPA = (0.03, 3.0)  # of the weakest edge on its cycle: from below the saddle to above the loop's minimum
_TRACE = 1e-12  # of the largest capacity: what a user's build gets for an edge that the anneal has not built


class Drawn(NamedTuple):
    """Where a start begins."""

    kind: str
    added: Floats  # in the user's units, for each edge of the instance
    loop: Any = None  # for the near-tree model, on the edges that it builds


def _in_users_units(problem: Problem, instance: Instance, design: Floats) -> Floats:
    network = problem.network
    return onto_budget(instance, network, network.spread(design) * network.capacity_unit)


def _tree_and_edge(problem: Problem, settings: Settings, rng: np.random.Generator, deadline: float) -> Drawn:
    """An annealed tree. The new edge is drawn by its merit, or for an annealed start is the one with the most."""
    from supplynet.formulations.design.near_tree import close_loop  # Pyomo is slow to import
    from supplynet.solvers.design.drivers.near_tree import first_capacities, loop_on, merit_of_edges, tree_of_start

    network = problem.network
    tree = tree_of_start(network, rng, deadline)
    on_tree = best_on_tree(network, tree)
    if tree.all():
        return Drawn(settings.start_from, _in_users_units(problem, settings.users_instance, on_tree))
    merit = merit_of_edges(network, on_tree, tree) * ~tree
    chance = merit / merit.sum() if merit.any() else ~tree / np.count_nonzero(~tree)
    edge = int(np.argmax(chance) if settings.start_from == ANNEALED else rng.choice(len(chance), p=chance))
    loop = close_loop(network, tree, edge)
    design = first_capacities(tree_capacity(loop.mean_square_flow, network.unit_cost, network.gamma), loop)
    design[edge] *= 1.0 if settings.start_from == ANNEALED else log_uniform(rng, *_KAPPA)
    added = _in_users_units(problem, settings.users_instance, design)
    return Drawn(settings.start_from, added, loop_on(loop, design > 0))


def draw(name: str, problem: Problem, settings: Settings, rng: np.random.Generator, deadline: float) -> Drawn:
    """A design that meets the budget, as far as the limits allow."""
    network = problem.network
    if name == "near-tree" and settings.build is None:
        return _tree_and_edge(problem, settings, rng, deadline)
    if settings.start_from == ANNEALED:
        kind, design = problem.model_start(rng, deadline)
    else:
        kind = settings.start_from
        design = network.clip(network.typical_capacity() * random_capacities(network, rng))
    return Drawn(kind, _in_users_units(problem, settings.users_instance, design))


def _own_model(name: str, problem: Problem, settings: Settings, drawn: Drawn) -> HeldModel:
    network = problem.network
    scaling = shared_scaling(problem).on_edges(drawn.added[network.edges] > 0)
    if name == "near-tree" and drawn.loop is None:  # the candidates form a tree
        name = "kron"
    origin = open_model(name, scaling, settings.users_instance, problem, drawn.loop)
    if settings.extend is not None:
        settings.extend(origin.model)
    origin.set_design(drawn.added)
    return origin.held(settings.solver)


def _foreign_model(name: str, problem: Problem, settings: Settings, drawn: Drawn) -> HeldModel:
    import pyomo.environ as pyo

    from supplynet.solvers.design.models.descent import PyomoDescent
    from supplynet.solvers.design.models.foreign_pyomo import ForeignModel

    instance = settings.users_instance
    build = settings.build
    assert build is not None
    start = instance.kept + np.maximum(drawn.added, _TRACE * drawn.added.max() * instance.allowed)
    start = start if instance.max_capacity is None else np.minimum(start, instance.max_capacity)
    built = build(instance, start.copy())
    origin = getattr(built, "supplynet_origin", None)
    if origin is None and not isinstance(built, pyo.ConcreteModel):
        from supplynet.solvers.design.models.foreign_cvxpy import ForeignProblem

        if settings.extend is not None:
            raise InputError(f"extend cannot change the CVXPY problem of {name}. Add the constraints in its build.")
        return ForeignProblem(
            lambda capacity: build(instance, capacity), built, start, problem, instance, name, settings.solver
        )
    foreign = None if origin else ForeignModel(built, instance, problem, name)
    if settings.extend is not None:
        settings.extend(built)
    if foreign is None:
        return origin.held(settings.solver)  # type: ignore[union-attr]
    foreign.set_start(start)
    unbuilt = foreign.not_needed(np.flatnonzero(drawn.added == 0).tolist(), is_solved=False)
    return PyomoDescent(foreign, settings.solver, unbuilt)


def held_model(
    name: str, problem: Problem, settings: Settings, rng: np.random.Generator, deadline: float
) -> tuple[str, HeldModel]:
    """The kind of a start and its model, with the user's additions, at the design from which it begins."""
    if name == "tree" and settings.build is None:
        from supplynet.solvers.design.models.own_tree import OwnTreeModel

        origin = OwnTreeModel(settings.users_instance, problem, rng, deadline)
        if settings.extend is not None:
            settings.extend(origin.model)
        return "branch and bound", origin.held(settings.solver)
    drawn = draw(name, problem, settings, rng, deadline)
    held = (_own_model if settings.build is None else _foreign_model)(name, problem, settings, drawn)
    return RANDOM if drawn.kind == SMOOTHED and not held.has_smoothing else drawn.kind, held


def held_start(name: str, problem: Problem, settings: Settings, seed: int, index: int, deadline: float) -> Outcome:
    """One model from the first stage to the last, so that the user's parts mean the same all the way."""
    rng = generator(seed, index)
    kind, held = held_model(name, problem, settings, rng, deadline)
    vanished = run_stages(held, problem.network, rng, index, deadline) if kind == SMOOTHED else None
    outcome = held.finish(warm=kind != RANDOM, deadline=deadline, vanished=vanished)
    return dataclasses.replace(outcome, kind=kind)


def near_tree_drawn_start(problem: Problem, settings: Settings, seed: int, index: int, deadline: float) -> Outcome:
    return dataclasses.replace(held_start("near-tree", problem, settings, seed, index, deadline), report=None)


def _stages_of(name: str, problem: Problem, settings: Settings, drawn: Drawn) -> Stageable:
    if name == "reduced":
        return ReducedStages(shared_scaling(problem), drawn.added, settings.solver)
    return _own_model(name, problem, settings, drawn)


def _cut_short(problem: Problem, instance: Instance, added: Floats) -> Outcome:
    network = problem.network
    design = design_of(network, onto_budget(instance, network, added))
    score = score_of(network, design)
    return Outcome(SMOOTHED, design, score, CUT_SHORT) if score.is_feasible else failure(SMOOTHED, "time ran out")


def all_candidates_start(
    name: str, solver: ModelSolver, problem: Problem, settings: Settings, seed: int, index: int, deadline: float
) -> Outcome:
    """A start of one of our models as it is. With the true cost, that is built anew whenever edges vanish."""
    network = problem.network
    rng = generator(seed, index)
    drawn = draw(name, problem, settings, rng, deadline)
    added = drawn.added
    in_stages = 0
    if drawn.kind == SMOOTHED:
        stages = _stages_of(name, problem, settings, drawn)
        vanished = run_stages(stages, network, rng, index, deadline)
        added = np.where(vanished, 0.0, stages.added())
        in_stages = stages.iterations
    if drawn.kind == SMOOTHED and time.time() > deadline:
        outcome = _cut_short(problem, settings.users_instance, added)
    else:
        is_near = drawn.kind == SMOOTHED and not network.is_convex
        design = problem.without_negligible(design_of(network, added)) if is_near else design_of(network, added)
        # Loops that paid under the smoothed cost may yet have to vanish, which a warm start's low barrier would stall.
        outcome = solve_on_support(
            solver, problem, design, warm=is_near and not network.loops(design), deadline=deadline
        )
    return dataclasses.replace(
        outcome, kind=drawn.kind, iterations=outcome.iterations + in_stages, edges=len(network.tail)
    )
