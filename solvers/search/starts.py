"""The starts of the search for gamma < 1: fresh ones, improvements, and that from today's network."""

import math
import time

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.model import Floats
from supplynet.solvers.clock import slowness
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure
from supplynet.solvers.physics.budgeted import relaxer_for
from supplynet.solvers.physics.relaxation import Relaxed
from supplynet.solvers.randomness import generator, log_uniform
from supplynet.solvers.search.choice import fresh_for, improver_for
from supplynet.solvers.search.first_designs import descend_from
from supplynet.solvers.search.shape import effort_for
from supplynet.solvers.search.tuning import HUGE, ROUGH, Improve, Starts


def default_starts(network: Network) -> int:
    edges = len(network.tail)
    return int(max(Starts.FEWEST, min(Starts.PER_EDGE * edges, Starts.MOST, Starts.EFFORT / edges**0.5)))


def patience_with(network: Network, design: Floats) -> float:
    """Annealing soon finds what there is near a tree. The other moves gain seldom, and go on gaining."""
    return Starts.STALE if effort_for(network) > 1 and not network.loops(design) else math.inf


def outcome_of(kind: str, design: Relaxed, steps: int, deadline: float) -> Outcome:
    if not np.isfinite(design.score):
        return failure(kind, "the design cuts a demand off")
    ended = CUT_SHORT if time.time() > deadline else CONVERGED
    return Outcome(kind, design.capacity, design.score, ended, steps, int(np.count_nonzero(design.capacity)))


def fresh_start(network: Network, cheap: Network, seed: int, index: int, deadline: float) -> Outcome:
    """The first starts are short, for a good answer at once; later ones anneal for longer."""
    rng = generator(seed, index)
    edges, growth = len(network.tail), 2 ** min(index, 4)
    sweeps: float = min(Starts.FIRST_SWEEPS * growth, Starts.EARLY_SWEEPS)
    if index >= Starts.EARLY:
        sweeps = Starts.LATER_SWEEPS * effort_for(cheap) * log_uniform(rng, *Starts.LATER_SPREAD)
    # On a huge network even opening every candidate takes long, so the very first start only plants a tree.
    loops = index > 0 or edges <= HUGE or network.damage == 1
    sweeps = min(sweeps, min(Starts.FIRST_MOVES * growth, Starts.MOST_MOVES) / edges)
    # An anneal that is cut off is far worse than a shorter one, and the first start may be all that there is.
    moves = max(Starts.MOVES_PER_SECOND * (deadline - time.time()) / slowness(), Starts.FEWEST_MOVES)
    hurried = index == 0 and moves < sweeps * edges
    until = deadline + Starts.OVERTIME * hurried
    design = fresh_for(cheap, rng, moves / edges if hurried else sweeps, until, loops)
    exact = relaxer_for(network, until)(design.capacity, ROUGH)
    return outcome_of("annealed", exact, design.steps + exact.steps, 0.0 if hurried else deadline)


def improved_start(
    network: Network, cheap: Network, seed: int, index: int, deadline: float, parent: Floats, mates: list[Floats]
) -> Outcome:
    improver = improver_for(cheap, parent, generator(seed, index), deadline)
    for mate in mates:
        improver.borrow(mate, int(min(Improve.BORROWS, Improve.BORROW_WORK / len(parent))))
    improver.improve(1.0)
    exact = relaxer_for(network, deadline)(improver.best.capacity, ROUGH)
    return outcome_of("improved", exact, improver.steps + exact.steps, deadline)


def built_start(network: Network, built: Floats, deadline: float) -> Outcome:
    """Relaxation only descends, so this start is never worse than the network as built."""
    design = descend_from(network, built, ROUGH, deadline)
    return outcome_of("as built", design, design.steps, deadline)
