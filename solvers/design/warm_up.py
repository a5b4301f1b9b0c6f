"""Loaders for the kernels of `solve`, for a design or a plan. A problem gets only those that it needs."""

import functools
import math
from collections.abc import Callable

import numpy as np

from supplynet.formulations.grounding import network_of
from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.generators import generate
from supplynet.solvers.bounds.lagrangian import ascend
from supplynet.solvers.bridges.chain_rule import load_chain_rule
from supplynet.solvers.bridges.ipopt import ipopt_route
from supplynet.solvers.compiling import Loader
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.physics.evaluator import Evaluator
from supplynet.solvers.physics.warm_up import load_elimination, load_evaluator, load_pattern, load_precise_drops
from supplynet.solvers.routing.warm_up import load_chain_bound
from supplynet.solvers.trees.costs import CostLaw
from supplynet.solvers.trees.rerouting import rerouting_benefit
from supplynet.solvers.trees.shape import rebuilding_share
from supplynet.solvers.trees.tuning import Coarsen
from supplynet.solvers.trees.warm_up import load_coarsening, run_annealing, run_rebuilding, run_rerouting

_SOME_DAMAGE = 0.5


def _example(kind: type[Problem], is_damaged: bool, gamma: float = 0.5) -> Problem:
    return kind.example(generate("ring", nodes=4, gamma=gamma, sigma=1, damage=_SOME_DAMAGE * is_damaged))


@functools.cache
def _load_relaxation(kind: type[Problem], is_damaged: bool) -> None:
    problem = _example(kind, is_damaged)
    problem.relaxer(math.inf)(np.ones(len(problem.network.tail)))


@functools.cache
def _load_move(kind: type[Problem], run: Callable[[Network, CostLaw], None]) -> None:
    run(_example(kind, is_damaged=False).network, kind.example_law)


@functools.cache
def _load_tangent_bound(kind: type[Problem], is_damaged: bool) -> None:
    convex = _example(kind, is_damaged, gamma=1)
    convex.tangent_bound(Evaluator(convex.network), np.ones(len(convex.network.tail)))


@functools.cache
def _load_lagrangian_bound(sigma: float) -> None:
    ascend(network_of(generate("ring", nodes=4, sigma=sigma)), math.inf, 2)


def _loaders(kind: type[Problem], is_damaged: bool, others: list[Loader]) -> list[Loader]:
    """The relaxation is built on the evaluator, and both on the kernels at the two ends of this list."""
    chain = [functools.partial(load_evaluator, is_damaged), functools.partial(_load_relaxation, kind, is_damaged)]
    return [load_elimination, *chain, *others, load_pattern, load_precise_drops, ipopt_route]


def _bound_loaders(has_limits: bool) -> list[Loader]:
    lagrangian: list[Loader] = [functools.partial(_load_lagrangian_bound, sigma) for sigma in (0, 1)]
    return lagrangian + [load_chain_bound] * has_limits


def loaders_for(
    problem: Problem, certify: bool = False, plants_trees: bool = True, condenses: bool = False
) -> list[Loader]:
    """`plants_trees` is false for a method that never anneals. One that `condenses` needs the chain rule."""
    kind = type(problem)
    network = problem.network
    is_damaged = network.damage > 0
    others: list[Loader] = [load_chain_rule] * condenses
    if is_damaged:  # the flows that are reported are those without damage
        others.append(functools.partial(load_evaluator, False))
    if network.is_convex or certify:
        others.append(functools.partial(_load_tangent_bound, kind, is_damaged))
    if not network.is_convex:
        searches = plants_trees or certify
        others += [load_coarsening] * (searches and network.size > Coarsen.SOMETIMES_FROM_NODES)
        others += [functools.partial(_load_move, kind, run_rebuilding)] * (searches and bool(rebuilding_share(network)))
        others += _bound_loaders(isinstance(network, LimitedNetwork)) * certify
    if plants_trees:
        others += [functools.partial(_load_move, kind, run_rerouting)] * bool(rerouting_benefit(network))
        others.append(functools.partial(_load_move, kind, run_annealing))
    return _loaders(kind, is_damaged, others)


def all_loaders_of(kind: type[Problem]) -> list[Loader]:
    """For any instance of this kind of problem."""
    moves = [functools.partial(_load_move, kind, run) for run in (run_rebuilding, run_rerouting, run_annealing)]
    bounds: list[Loader] = [functools.partial(_load_tangent_bound, kind, False), *_bound_loaders(has_limits=True)]
    damaged = [functools.partial(load_evaluator, True), functools.partial(_load_relaxation, kind, True)]
    return _loaders(kind, False, [*damaged, *bounds, load_coarsening, load_chain_rule, *moves])
