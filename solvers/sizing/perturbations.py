"""Random changes to a sizing, from which a start goes on."""

import numpy as np

from supplynet.instances.arrays import Flags, Ints
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.sizing.tuning import Kick, Redraw


def ends_of_design_pipes(problem: SizingProblem) -> Ints:
    return np.column_stack([problem.tail, problem.head])[problem.links]


def meeting(ends: Ints, pipes: int | Flags) -> Flags:
    """The design pipes that share a node with these, which are among them."""
    shares_end = np.isin(ends, ends[pipes])
    return shares_end[:, 0] | shares_end[:, 1]


def _pipes_around(problem: SizingProblem, pipe: int, count: int) -> Ints:
    """About so many design pipes, in rings around one end of this one."""
    links = problem.links
    is_near = np.arange(len(problem.ids)) == problem.tail[links[pipe]]
    for _ in range(count):
        touching = is_near[problem.tail] | is_near[problem.head]
        is_near[problem.tail[touching]] = True
        is_near[problem.head[touching]] = True
        if np.count_nonzero(touching[links]) >= count:
            break
    return np.flatnonzero(touching[links])


def redrawn(problem: SizingProblem, design: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Some pipes at random sizes, up to one above the largest in use. Returns the sizing, and those pipes."""
    count = max(int(log_uniform(rng, *Redraw.SHARE) * len(design)), 1)
    pipes = rng.choice(len(design), count, replace=False)
    if rng.random() < Redraw.LOCAL_CHANCE:
        pipes = _pipes_around(problem, pipes[0], count)
    changed = design.copy()
    changed[pipes] = rng.integers(0, min(design.max() + 2, len(problem.sizes)), len(pipes))
    return np.maximum(changed, problem.smallest), pipes


def swapped(problem: SizingProblem, design: Ints, rng: np.random.Generator) -> Ints:
    """A pipe at its smallest, which hardly closes its loop, trades sizes with a larger one near it."""
    changed = design.copy()
    ends = ends_of_design_pipes(problem)
    for _ in range(int(rng.integers(1, Redraw.MOST_SWAPS + 1))):
        small = int(rng.choice(np.flatnonzero(changed == changed.min())))
        is_near = meeting(ends, small)
        if rng.random() < Redraw.FAR_SWAP_CHANCE:
            is_near = meeting(ends, is_near)
        larger = np.flatnonzero(is_near & (changed > changed[small]))
        if len(larger):
            largest_size = changed[larger].max()
            changed[int(rng.choice(larger))] = changed[small]
            changed[small] = largest_size
    return np.maximum(changed, problem.smallest)


def varied(problem: SizingProblem, design: Ints, partners: list[Ints], rng: np.random.Generator) -> Ints:
    """The sizing with some pipes swapped, redrawn, or taken from a crossover partner."""
    if rng.random() < Redraw.SWAP_CHANCE:
        return swapped(problem, design, rng)
    changed, pipes = redrawn(problem, design, rng)
    if partners and rng.random() < Redraw.CROSSOVER_CHANCE:
        changed[pipes] = partners[int(rng.integers(len(partners)))][pipes]
    return changed


def kicked(problem: SizingProblem, design: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """A few pipes a size or two away, or at any size up to two above the largest in use. Returns those pipes too."""
    leaders = np.flatnonzero(problem.leads)
    pipes = rng.choice(leaders, min(int(rng.integers(1, Kick.MOST_PIPES + 1)), len(leaders)), replace=False)
    smallest = problem.smallest[pipes]
    changed = design.copy()
    changed[pipes] = np.clip(design[pipes] + rng.choice(Kick.STEPS, len(pipes)), smallest, len(problem.sizes) - 1)
    if rng.random() < Kick.ANY_SIZE_CHANCE:
        changed[pipes] = rng.integers(smallest, min(design.max() + 3, len(problem.sizes)))
    return problem.tied(changed), pipes
