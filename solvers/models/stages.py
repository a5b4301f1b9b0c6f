"""A smoothed start: the cost is smoothed less and less, so that the large edges settle before the small ones.

The solver's barrier is held up meanwhile. It keeps every edge alive, as heat does in an anneal, so that a trunk can
still move sideways. The stages differ from start to start, since no one schedule suits every graph.
"""

import math
import time
from typing import Any

import numpy as np

from supplynet.formulations.closed_forms import tree_capacity
from supplynet.formulations.network import Network
from supplynet.instances.model import Flags, Floats
from supplynet.solvers.models.held import Stage, Stageable, design_of
from supplynet.solvers.physics.evaluator import evaluate_design, score_of
from supplynet.solvers.randomness import log_uniform


class Schedule:
    """A pair is a range from which each start draws. Smoothings are over the largest capacity that the flows call for."""

    FIRST = (0.01, 0.3)
    FIRST_WITHOUT_BARRIER = (0.5, 2.0)  # then only the smoothing makes the first stage nearly convex
    STEP = (1.8, 2.8)  # the factor from one smoothing to the next
    LAST = 0.1  # of the smallest capacity that a tree would have
    FEWEST = 3  # stages
    MOST = 20  # which span eight orders of magnitude
    # Every other start is cool: its trunks slide far, which is slow. The warm ones settle sooner, and vary more.
    COOL_BARRIER = (0.02, 0.04)
    WARM_BARRIER = (0.1, 0.8)
    WARM_FALL = (1.0, 10.0)  # of that barrier, from the first stage to the last
    FIRST_BARRIER = 0.3  # at least, from random capacities
    LAST_BARRIER = 1e-7  # in one more stage, in which the edges that do not pay vanish
    LEAST_NOISE = 0.005  # of the logarithm of each edge's price; it fades with the stages
    MOST_NOISE = 1.0  # over the root of the number of edges, since more spoils the trunks of a large network
    WILD_EVERY = 4  # starts, one has
    WILD_NOISE = (1.0, 4.0)  # times that most, which finds the odd layouts of a small network


_VANISHED = 1e-3  # of the last smoothing
_OF_THE_SMALLEST_DEMAND = 1e-2  # an edge that carries less is not what supplies any consumer
_STAGE_OPTIONS = {
    "tol": 1e-2,  # the next stage moves the design by more
    "constr_viol_tol": 1e-3,
    "compl_inf_tol": 1e20,  # these two are in the model's units, and `tol` in scaled ones
    "dual_inf_tol": 1e20,
    "acceptable_iter": 0,
    "max_iter": 120,
    "nlp_scaling_max_gradient": 1e20,  # IPOPT's own scaling would change what the barrier means
    "slack_bound_push": 1e-3,
}


def stage_options(stage: Stage) -> dict[str, Any]:
    """For IPOPT, on top of those for a warm start."""
    tolerance = min(_STAGE_OPTIONS["tol"], 10 * stage.barrier)
    return _STAGE_OPTIONS | {"mu_init": stage.first_barrier, "mu_target": stage.barrier, "tol": tolerance}


def _span(network: Network) -> float:
    """About the largest capacity of a tree, over its smallest."""
    demand = np.sqrt(network.mean_square)
    flows = demand.sum() / demand[demand > 0].min()
    return float(flows**2 * network.unit_cost.max() / network.unit_cost.min()) ** (1 / (1 + network.gamma))


def _shaped(network: Network, added: Floats) -> Floats:
    """The capacities that suit a design's flows, at its cost.

    They show how large the edges will become. The design itself does not, since the barrier inflates the cheap edges.
    """
    design = design_of(network, added)
    square_flow = (network.total(design) / network.length) ** 2 * evaluate_design(network, design).sensitivity
    shape = tree_capacity(square_flow, network.unit_cost, network.gamma)
    relative = added[network.edges] / added.max()
    factor = (network.price @ relative**network.gamma / (network.price @ shape**network.gamma)) ** (1 / network.gamma)
    return added.max() * factor * shape


def _markup(network: Network, capacity: Floats, smoothing: float) -> float:
    """The factor at which the smoothed cost of these capacities is their true one.

    Without it the budget would buy far larger edges, and a limit of the user's would bind where it should not.
    """
    relative = capacity / smoothing
    smoothed = network.price @ np.expm1(network.gamma * np.log1p(relative))
    return float(network.price @ relative**network.gamma / smoothed)


def _barriers(rng: np.random.Generator, index: int, stages: int) -> Floats:
    if index % 2 == 0:
        return np.full(stages, log_uniform(rng, *Schedule.COOL_BARRIER))
    first = log_uniform(rng, *Schedule.WARM_BARRIER)
    return np.geomspace(first, first / log_uniform(rng, *Schedule.WARM_FALL), stages)


def _noise(network: Network, rng: np.random.Generator, index: int) -> Floats:
    most = Schedule.MOST_NOISE / math.sqrt(len(network.tail))
    if index % Schedule.WILD_EVERY == Schedule.WILD_EVERY - 1:
        spread = most * log_uniform(rng, *Schedule.WILD_NOISE)
    else:
        spread = log_uniform(rng, Schedule.LEAST_NOISE, most)
    return spread * rng.standard_normal(network.candidates)


def _smoothings(network: Network, rng: np.random.Generator, has_barrier: bool) -> Floats:
    first = log_uniform(rng, *(Schedule.FIRST if has_barrier else Schedule.FIRST_WITHOUT_BARRIER))
    step = log_uniform(rng, *Schedule.STEP)
    needed = 1 + math.ceil(math.log(first * _span(network) / Schedule.LAST, step))
    stages = 1 if network.is_convex else int(np.clip(needed, Schedule.FEWEST, Schedule.MOST))
    return first / step ** np.arange(stages)


def _vanished(network: Network, added: Floats, smoothing: float) -> Flags:
    """The instance's edges that the last stage has let die, if the design can do without them."""
    design = design_of(network, added)
    flow = network.total(design) / network.length * np.sqrt(evaluate_design(network, design).sensitivity)
    demand = np.sqrt(network.mean_square)
    is_idle = network.kept_edges | (flow < _OF_THE_SMALLEST_DEMAND * demand[demand > 0].min())
    is_gone = is_idle & (network.clip(0 * design) == 0) & (added[network.edges] < _VANISHED * smoothing)
    remaining = np.where(is_gone, 0.0, design)
    can_go = network.total(remaining).any() and score_of(network, remaining).supplies_demand
    return network.spread(is_gone & can_go) > 0


def run_stages(model: Stageable, network: Network, rng: np.random.Generator, index: int, deadline: float) -> Flags:
    """Take a model from its random design to where only the true cost is left to solve for.

    Returns which edges of the instance have vanished.
    """
    smoothings = _smoothings(network, rng, model.has_barrier)
    barriers = _barriers(rng, index, len(smoothings))
    noise = _noise(network, rng, index)
    nothing = np.zeros(network.candidates, dtype=bool)
    if not model.added().any():
        return nothing
    capacity = shape = _shaped(network, model.added())
    for number, (relative, barrier) in enumerate(zip(smoothings.tolist(), barriers.tolist(), strict=True)):
        if time.time() > deadline or not capacity.any():
            return nothing
        smoothing = relative * float(shape.max())
        variation = np.exp(noise * (1 - number / len(smoothings)))
        first_barrier = barrier if number else max(barrier, Schedule.FIRST_BARRIER)
        markup = _markup(network, capacity, smoothing)
        model.solve_stage(Stage(smoothing, markup * variation, barrier, first_barrier, variation), deadline)
        capacity = model.added()[network.edges]
        shape = _shaped(network, model.added()) if capacity.any() else capacity
    if network.is_convex or time.time() > deadline:
        return nothing
    even = np.ones(network.candidates)
    model.solve_stage(Stage(smoothing, markup * even, Schedule.LAST_BARRIER, barrier, even), deadline)
    return _vanished(network, model.added(), smoothing)
