"""Simulated annealing of whole sizes in EPANET itself. It needs no prediction, and so is for small networks only."""

import math

import numpy as np

from supplynet.instances.model import Ints
from supplynet.instances.water.problem import Waterworks
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.sizing.steps import Walk
from supplynet.solvers.sizing.tuning import Anneal


def affordable_moves(works: Waterworks) -> int:
    """How many moves one anneal makes; 0 if that would be too few to help."""
    work = (
        (len(works.tail) + Anneal.OVERHEAD)
        * (1 + works.duration // 3600)
        * (1 + len(works.closures) / Anneal.EARLY_EXIT)
    )
    moves = int(min(Anneal.MOVES_PER_PIPE * len(works.slots), Anneal.WORK / work))
    return moves if moves >= Anneal.FEWEST_PER_PIPE * len(works.slots) else 0


def anneal(walk: Walk, design: Ints, effort: float = 1.0) -> None:
    """A breach is fined, at a rate that keeps the walk along the edge of what passes."""
    simulator, rng, works = walk.simulator, walk.rng, walk.simulator.works
    ends = np.column_stack([works.tail, works.head])[simulator.links]
    meeting = [np.flatnonzero(np.isin(ends, pair).any(axis=1)).tolist() for pair in ends]
    costs, least, top, count = (
        simulator.costs.tolist(),
        (1 - works.allowed[:, 0]).tolist(),
        len(simulator.sizes) - 1,
        len(design),
    )
    unit, moves = (
        max(simulator.cost(design), float(simulator.costs[:, 1].mean())) / count,
        int(effort * affordable_moves(works)),
    )
    hot, fine, breach = unit * log_uniform(rng, *Anneal.HEAT) * effort, unit, simulator.breach(design, math.inf)
    for move, (kind, first, second, way, chance) in enumerate(rng.random((moves, 5)).tolist()):
        a, trial, step = int(first * count), design.copy(), 1 if way < 0.5 else -1
        b = meeting[a][int(second * len(meeting[a]))] if kind < 0.8 else int(second * count)
        if kind < 0.4:
            trial[a] += step
        elif kind < 0.55:  # which moves a main onto its neighbour's route
            trial[a], trial[b] = design[b], design[a]
        else:
            trial[a] += step
            trial[b] += step if kind < 0.6 else -step
        if not (least[a] <= trial[a] <= top and least[b] <= trial[b] <= top) or (
            trial[a] == design[a] and trial[b] == design[b]
        ):
            continue
        dearer = sum(costs[s][trial[s]] - costs[s][design[s]] for s in {a, b})
        enough = breach - (dearer + hot * Anneal.COOLING ** (move / moves) * math.log(chance + 1e-300)) / fine
        if enough >= 0 and (found := simulator.breach(trial, enough)) <= enough:
            design, breach = trial, found
            if breach == 0:
                walk.keep(design)
        fine = min(fine * (Anneal.FINE_RISE if breach > 0 else Anneal.FINE_FALL), 1e9 * unit)
