"""What the relaxations of all problems share: their result, the evaluation of the live edges, and their pace."""

from typing import NamedTuple

import numpy as np

from supplynet.formulations.network import Network
from supplynet.formulations.score import Score
from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.kernels import kernel, kernel_inlined
from supplynet.solvers.physics.dissipation import Circuit
from supplynet.solvers.physics.pattern import find_pattern

ROUGH = 1e-5  # the residual to which a search relaxes; the score is then right to about its square
TIGHT = 1e-9  # the residual of a design that is to be reported
MOST_STEPS = 20_000  # only a design at a fold needs more
FAINTEST = 1e-13  # of the least capacity that matters: where an edge with a convex cost waits to be needed

OVERSHOOT = 1e-13  # by so much rounding may raise the objective in a step with momentum, which is then still kept
DYING_RATIO = 0.99  # a bypassed edge that is to shrink by more than this will go on shrinking, and is dropped at once
BYPASSED = 1e-2  # times 1 - gamma: an edge that carries less of the flow between its ends is bypassed
STEPS_BEFORE_GIVING_UP = 6  # before which the size of a step says little about the gain that is left
GAIN_LEFT = 20  # times the present step's gain is more than the rest of a descent gains, in practice

_MOMENTUM_DELAY = 3.0  # Nesterov's: after n steps downhill the momentum is n / (n + 3)
_LONGEST_STRIDE = 1.0  # in the logarithm of a capacity, that momentum may carry on
_FADING_SHARE = 1e3  # an edge with less than the mean share over this is too small for its shrinking to matter
_WORTH_A_NEW_PATTERN = 0.8  # of the edges still alive
_FEWEST_FOR_A_NEW_PATTERN = 100  # edges; on fewer the factorisation takes no time anyway
_WORK_PER_CALL = 2e6  # edges times steps, which take a fraction of a second
_PATTERNS_PER_FACTORISATION = 8  # demand patterns whose solves take as long as the factorisation


class Relaxed(NamedTuple):
    """Where a descent ended."""

    capacity: Floats
    score: Score
    residual: float  # the largest mismatch between an edge's shares of dissipation and of cost
    steps: int


class Edges(NamedTuple):
    tail: Ints
    head: Ints
    length: Floats
    price: Floats
    damage_fraction: Floats


def edges_of(network: Network) -> Edges:
    return Edges(network.tail, network.head, network.length, network.price, network.damage_fraction)


def steps_per_call(work: float) -> int:
    """Few enough steps for one call of a kernel that the clock and Ctrl-C are heeded."""
    return int(_WORK_PER_CALL / (work + 1))


def pattern_work(network: Network) -> float:
    """The factor by which the solves for the demand patterns add to the work of a step."""
    return 1 + network.factors.shape[1] / _PATTERNS_PER_FACTORISATION


@kernel
def circuit_on(edges: Edges, live: Ints, size: int, most_work: float) -> Circuit:
    """The circuit of the live edges alone. It is a plain loop, since indexing by an array takes long to compile."""
    tail = np.empty(len(live), np.int64)
    head = np.empty(len(live), np.int64)
    damage_fraction = np.empty(len(live))
    for i in range(len(live)):
        tail[i] = edges.tail[live[i]]
        head[i] = edges.head[live[i]]
        damage_fraction[i] = edges.damage_fraction[live[i]]
    return Circuit(find_pattern(size, tail, head, most_work), tail, head, damage_fraction)


@kernel_inlined
def new_pattern_pays(alive: int, in_pattern: int) -> bool:
    """Whether so many edges have died that a factorisation without them saves more than it takes to find its order."""
    return alive < _WORTH_A_NEW_PATTERN * in_pattern and in_pattern > _FEWEST_FOR_A_NEW_PATTERN


@kernel_inlined
def momentum_after(steps_downhill: float) -> float:
    return steps_downhill / (steps_downhill + _MOMENTUM_DELAY)


@kernel_inlined
def carried_on(momentum: float, stride: float) -> float:
    """What momentum adds to a step, given the stride from the last plain step to this one."""
    return momentum * min(max(stride, -_LONGEST_STRIDE), _LONGEST_STRIDE)


@kernel_inlined
def fading_weight(edges: int, part: float, whole: float) -> float:
    """How much a shrinking edge counts in the residual. With a convex cost it never dies, so it must count less."""
    return min(1.0, _FADING_SHARE * edges * part / whole)
