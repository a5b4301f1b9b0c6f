"""The values of a model's defined variables, computed from its free ones."""

from typing import Any

import casadi
import numpy as np
from scipy.sparse import csc_array, csr_array, sparray

from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.bridges.pyomo_ipopt import CompiledModel


def _levels(model: CompiledModel, defined: Ints, defining: Ints) -> Ints:
    """For each definition, the length of the longest chain of definitions that ends in it."""
    rows, columns = model.jacobianstructure()
    uses = csr_array((np.ones(len(rows)), (rows, columns)), (len(model.rows), len(model.variables)))
    level = np.zeros(len(model.variables), dtype=int)
    for column, row in zip(defined.tolist(), defining.tolist(), strict=True):
        level[column] = level[uses.indices[uses.indptr[row] : uses.indptr[row + 1]]].max() + 1
    return level[defined]


def _sparse(matrix: sparray) -> Any:
    """CasADi's own conversion of a SciPy matrix takes ten times as long."""
    columns = csc_array(matrix)
    columns.sum_duplicates()
    height, width = columns.shape
    pattern = casadi.Sparsity(height, width, columns.indptr.tolist(), columns.indices.tolist())
    return casadi.DM(pattern, columns.data.tolist())


def _entries(vector: Any, places: Ints) -> Any:
    """A matrix with a column for each row of `places`."""
    return casadi.reshape(vector[places.ravel().tolist()], places.shape[1], places.shape[0])


def defining_function(model: CompiledModel, free: Ints, defined: Ints, defining: Ints) -> Any:
    """A CasADi function from the free variables to all of them.

    Each defining row reads "variable - expression = 0", so the variable is minus the row's value while it is itself 0.
    All definitions of one level are made at once, with one call for each shape of term.
    """
    given = casadi.SX.sym("free", len(free))
    point = casadi.SX.zeros(len(model.variables))
    point[free.tolist()] = given
    levels = _levels(model, defined, defining)
    for level in np.unique(levels):
        rows = model.constraint_rows[defining[levels == level]]
        place = np.full(len(model.constants), -1)
        place[rows] = np.arange(len(rows))
        offset: Floats = model.constants[rows] - model.limits.lower[defining[levels == level]]
        values = casadi.mtimes(_sparse(model.linear[rows]), point) + offset
        for group in model.groups:
            terms = np.flatnonzero(place[group.rows] >= 0)
            if len(terms):
                found = group.function.map(len(terms))(_entries(point, group.columns[terms]), group.numbers[terms].T)
                entries = (place[group.rows[terms]], np.arange(len(terms)))
                sums = csc_array((group.factors[terms], entries), (len(rows), len(terms)))
                values += casadi.mtimes(_sparse(sums), found.T)
        point[defined[levels == level].tolist()] = -values
    return casadi.Function("define", [given], [point])
