"""A user's CVXPY problem without the edges that have vanished.

The tangent of a concave cost is upright at 0, and no solver copes with a slope of 1e20. So a vanished edge's variable
is replaced by a number, and its slope never reaches the solver.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import csc_array, vstack

from supplynet.instances.arrays import Flags, Floats


def _at_ones(capacity: cp.Expression) -> tuple[Floats, csc_array]:
    """The capacities where their variables are 1, and their slopes, with a row for each entry of a variable."""
    stand_ins = [cp.Variable(variable.shape, value=np.ones(variable.shape)) for variable in capacity.variables()]
    copy = capacity.tree_copy(dict(zip(map(id, capacity.variables()), stand_ins, strict=True)))
    gradient = copy.grad
    slopes = csc_array(vstack([csc_array(gradient[variable]) for variable in stand_ins]))
    slopes.eliminate_zeros()
    return np.ravel(copy.value), slopes


def _replacements(capacity: cp.Expression, is_gone: Flags, kept: Floats) -> dict[int, Any]:
    """By the id of each variable, what stands for it. Only an edge with a variable of its own can be taken out."""
    at_ones, slopes = _at_ones(capacity)
    edges_of_entry = np.bincount(slopes.indices, minlength=slopes.shape[0])
    is_free = np.ones(slopes.shape[0])
    held_at = np.zeros(slopes.shape[0])
    for edge in np.flatnonzero(is_gone & (np.diff(slopes.indptr) == 1)):
        entry = slopes.indices[slopes.indptr[edge]]
        if edges_of_entry[entry] == 1:
            is_free[entry] = 0.0
            held_at[entry] = 1 + (kept[edge] - at_ones[edge]) / slopes.data[slopes.indptr[edge]]
    replacements = {}
    first = 0
    for variable in capacity.variables():
        entries = slice(first, first + variable.size)
        mask, numbers = (values[entries].reshape(variable.shape, order="F") for values in (is_free, held_at))
        replacements[id(variable)] = cp.multiply(mask, variable) + numbers
        first += variable.size
    return replacements


def without_edges(
    problem: cp.Problem, capacity: cp.Expression, is_gone: Flags, kept: Floats
) -> tuple[cp.Problem, cp.Expression]:
    """The problem and its capacities, with the flagged edges held at the capacity that they keep."""
    if not (is_gone.any() and capacity.is_affine() and capacity.variables()):
        return problem, capacity
    replacements = _replacements(capacity, is_gone, kept)
    constraints = [constraint.tree_copy(replacements) for constraint in problem.constraints]
    smaller = cp.Problem(problem.objective.tree_copy(replacements), constraints)
    if not smaller.is_dcp():  # CVXPY may no longer know a sign that the rules need
        return problem, capacity
    return smaller, capacity.tree_copy(replacements)
