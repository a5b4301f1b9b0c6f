"""Starting designs for a `LimitedNetwork`."""

import dataclasses

import numpy as np

from supplynet.formulations.closed_forms import tree_capacity, tree_mean_square_flow
from supplynet.formulations.limits import UNMET, LimitedNetwork
from supplynet.instances.model import Flags, Floats
from supplynet.solvers.physics.budgeted import BudgetedRelaxer
from supplynet.solvers.physics.evaluator import evaluate_design
from supplynet.solvers.physics.relaxation import Relaxed
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.search.coarsening import shortest_paths
from supplynet.solvers.search.first_designs import annealed_tree, loops_can_pay, shortest_path_tree
from supplynet.solvers.search.tuning import HUGE, ROUGH, Plans

_PENNILESS = 1e6  # how much dearer money is when the fixed costs alone exceed the budget


def price_of_money(network: LimitedNetwork, design: Relaxed) -> float:
    """The dissipation that one more unit of cost would save: exactly so, if some edge is between its limits."""
    added, found = design.capacity, evaluate_design(network, design.capacity)
    inside = (added > network.least) & (added < network.most)
    saved = (found.pull[inside] * added[inside] / network.length[inside]).sum()
    spent = (network.price * added**network.gamma)[inside].sum()
    if design.score < UNMET and saved > 0 and spent > 0:
        return float(saved / (network.gamma * spent))
    dissipation = found.dissipation if np.isfinite(found.dissipation) else network.mean_square.sum() / network.typical()
    budget = (
        network.allowed
        if network.max_dissipation is None
        else network.cost(added) or network.price.sum() * network.typical() ** network.gamma
    )
    return float(
        dissipation / budget * (_PENNILESS if design.score >= UNMET and network.max_dissipation is None else 1.0)
    )


def plan_on_tree(network: LimitedNetwork, tree: Flags, price: float) -> Floats:
    """What each edge of a tree would get at this price of money. A kept edge gets more only if it is short of that."""
    wanted = tree_capacity(
        tree_mean_square_flow(network, tree) / (network.gamma * price), network.unit_cost, network.gamma
    )
    return network.within(np.maximum(wanted - network.base, 0.0))


def plain_plan(network: LimitedNetwork) -> Relaxed:
    """A design that takes no search: on the cheapest paths, or if those will not do, on every edge."""
    relax, size = BudgetedRelaxer(network), network.typical()
    cheapest = shortest_paths(
        network,
        network.spending(np.full(len(network.tail), size)) * np.where(network.base > 0, 1e-9, 1),
        np.array([network.size]),
    )[2]
    starts: list[np.ndarray] = [
        size * (tree_mean_square_flow(network, tree) > 0) for tree in (cheapest, shortest_path_tree(network))
    ]
    best = min(
        (relax(start, 1e-3, 30) for start in (starts[0] * (network.base == 0), *starts)),
        key=lambda design: design.score,
    )
    return (
        best
        if best.score < UNMET
        else min(best, relax(np.full(len(network.tail), size), 1e-3, 30), key=lambda d: d.score)
    )


def eased(network: LimitedNetwork, start: Floats, rng: np.random.Generator, deadline: float) -> Relaxed:
    """From a nearly linear cost down to the true one. Each stage's prices match the true cost at the present sizes.

    So a fixed cost weighs the more, the less an edge is used, and edges die one by one.
    """
    design, last = network.within(start), min(network.gamma, 0.95)
    # Small additions to kept edges all die at once unless the first cost is all but linear.
    first, spread = (
        last + (1 - last) * rng.uniform(0.75 if network.base.any() else 0.3, 1),
        log_uniform(rng, *Plans.NOISE),
    )
    noise, steps = rng.standard_normal(len(design)), 0
    for left in np.linspace(1, 0, Plans.STAGES if len(design) <= HUGE else 3, endpoint=False):
        gamma, size = last + left * (first - last), np.where(design > 0, design, 1.0)
        cost = (network.price * size**network.gamma + network.fixed * min(1.0, 1.2 - left)) * np.exp(
            spread * left * noise
        )
        stage = dataclasses.replace(network, gamma=gamma, unit_cost=cost / size**gamma / network.length, fixed=0 * size)
        found = BudgetedRelaxer(stage, deadline, revive=False)(design, 1e-3, Plans.STEPS)
        design, steps = found.capacity, steps + found.steps
    found = BudgetedRelaxer(network, deadline)(design, ROUGH)
    return found._replace(steps=steps + found.steps)


def opened(network: LimitedNetwork, design: Floats, rng: np.random.Generator) -> Floats:
    """The design with something added to every edge."""
    typical = np.median(design[design > 0]) if design.any() else network.typical()
    kept = network.base > 0
    middle = np.median(network.base[kept]) if kept.any() else 1.0
    # Seeds in proportion to what is kept would look cheap on strong edges, which need them least.
    seeds = log_uniform(rng, 0.1, 1.0) * np.where(
        kept, 2 * middle * (network.base / middle) ** rng.uniform(0, 0.4), typical
    )
    return np.where(design > 0, design, seeds * rng.uniform(0.5, 1.5, len(design)))


def layout_matters(network: LimitedNetwork) -> bool:
    """Whether anything but a tree can be best.

    Kept edges and upper limits spread the flow, and forced edges are free.
    """
    return loops_can_pay(network) or bool(network.base.any() or network.least.any() or (network.most < np.inf).any())


def fresh_plan(
    network: LimitedNetwork, rng: np.random.Generator, sweeps: float, deadline: float, loops: bool = True
) -> Relaxed:
    """An annealed tree and what grows from it, or a design eased down from every edge at once."""
    supplied = np.isfinite(evaluate_design(network, network.least).dissipation)
    if (
        layout_matters(network)
        and loops
        and rng.random() > (Plans.TREE_CHANCE_IF_SUPPLIED if supplied else Plans.TREE_CHANCE)
    ):
        best = eased(network, opened(network, 0 * network.least, rng), rng, deadline)
        if best.score < UNMET:
            return best
    relax, best = BudgetedRelaxer(network, deadline), plain_plan(network)
    for effort in (0.1, 0.9):  # the first tree only finds the price of money
        price = price_of_money(network, best) * np.exp(Plans.PRICE_SPREAD * rng.standard_normal())
        tree = relax(plan_on_tree(network, annealed_tree(network, rng, effort * sweeps, deadline, price), price), ROUGH)
        best = min(best, tree, key=lambda design: design.score)
    if layout_matters(network) and (loops or best.score == np.inf):
        best = min(
            best, eased(network, opened(network, tree.capacity, rng), rng, deadline), key=lambda design: design.score
        )
    return best
