"""A smoothed start: the cost is smoothed less and less, so that the large edges settle before the small ones.

The solver's barrier is held up meanwhile. It keeps every edge alive, as heat does in an anneal, so that a trunk can
still move sideways. The stages differ from start to start, since no one schedule suits every graph.
"""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from supplynet.formulations.closed_forms import tree_capacity
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats
from supplynet.solvers.design.models.held import Stage, Stageable, design_of
from supplynet.solvers.physics.evaluator import evaluate_design, score_of
from supplynet.solvers.randomness import log_uniform

Range = tuple[float, float]


class Temper(NamedTuple):
    """One kind of schedule. Each field is a range, from which a start draws."""

    first_smoothing: Range  # over the largest capacity that the flows call for
    step: Range  # the factor from one smoothing to the next
    first_barrier: Range
    fall: Range  # of the barrier, from the first stage to the last
    noise: Range  # on the logarithm of each edge's price, times the root of the number of edges. It fades.


# The trunks of a cool start slide far, which is slow, and may end very well or badly. A warm start settles sooner, and
# is never far off. A wild one finds the odd layouts of a small network.
COOL = Temper(first_smoothing=(0.05, 0.2), step=(1.7, 2.1), first_barrier=(0.03, 0.045), fall=(1, 1), noise=(0.05, 0.2))
WARM = Temper(first_smoothing=(0.01, 0.3), step=(1.8, 2.8), first_barrier=(0.15, 1.0), fall=(1, 10), noise=(0.05, 1.0))
WILD = Temper(first_smoothing=(0.003, 0.1), step=(2.0, 3.0), first_barrier=(0.05, 1.0), fall=(1, 10), noise=(0.7, 4.0))


class Schedule:
    TEMPERS = (COOL, WARM, COOL, WILD)  # which the starts take in turn
    TEMPERS_OF_FEW_EDGES = (COOL, WILD, WARM, WILD)  # on a small network, nearly all cool starts end alike
    FEW_EDGES = 100
    FIRST_WITHOUT_BARRIER = (0.5, 2.0)  # a solver that has none needs more smoothing, for a nearly convex first stage
    LAST_SMOOTHING = 0.1  # of the smallest capacity that a tree would have
    FEWEST_STAGES = 3
    MOST_STAGES = 20  # which span about seven orders of magnitude
    OPENING_BARRIER = 0.3  # at least, from which the solver comes down on the random capacities
    CLOSING_BARRIER = 1e-7  # in one more stage, in which the edges that do not pay vanish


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


def _temper(network: Network, index: int) -> Temper:
    tempers = Schedule.TEMPERS_OF_FEW_EDGES if len(network.tail) <= Schedule.FEW_EDGES else Schedule.TEMPERS
    return tempers[index % len(tempers)]


def _smoothings(network: Network, rng: np.random.Generator, temper: Temper, has_barrier: bool) -> Floats:
    first = log_uniform(rng, *(temper.first_smoothing if has_barrier else Schedule.FIRST_WITHOUT_BARRIER))
    step = log_uniform(rng, *temper.step)
    needed = 1 + math.ceil(math.log(first * _span(network) / Schedule.LAST_SMOOTHING, step))
    stages = 1 if network.is_convex else int(np.clip(needed, Schedule.FEWEST_STAGES, Schedule.MOST_STAGES))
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
    temper = _temper(network, index)
    smoothings = _smoothings(network, rng, temper, model.has_barrier)
    barriers = log_uniform(rng, *temper.first_barrier) / np.geomspace(
        1, log_uniform(rng, *temper.fall), len(smoothings)
    )
    noise = log_uniform(rng, *temper.noise) / math.sqrt(len(network.tail)) * rng.standard_normal(network.candidates)
    nothing = np.zeros(network.candidates, dtype=bool)
    if not model.added().any():
        return nothing
    capacity = shape = _shaped(network, model.added())
    for number, (relative, barrier) in enumerate(zip(smoothings.tolist(), barriers.tolist(), strict=True)):
        if time.time() > deadline or not capacity.any():
            return nothing
        smoothing = relative * float(shape.max())
        variation = np.exp(noise * (1 - number / len(smoothings)))
        first_barrier = barrier if number else max(barrier, Schedule.OPENING_BARRIER)
        markup = _markup(network, capacity, smoothing)
        model.solve_stage(Stage(smoothing, markup * variation, barrier, first_barrier, variation), deadline)
        capacity = model.added()[network.edges]
        shape = _shaped(network, model.added()) if capacity.any() else capacity
    if network.is_convex or time.time() > deadline:
        return nothing
    even = np.ones(network.candidates)
    model.solve_stage(Stage(smoothing, markup * even, Schedule.CLOSING_BARRIER, barrier, even), deadline)
    return _vanished(network, model.added(), smoothing)
