"""Sparse triangular systems."""

from scipy.sparse import csc_array, sparray
from scipy.sparse.linalg import splu

from supplynet.instances.arrays import Floats


def solve_triangular(matrix: sparray, right: Floats) -> Floats:
    """Substitution, as an LU factorisation that neither reorders nor pivots, and so has nothing to do.

    SciPy's `spsolve_triangular` leaves memory behind in the calling thread. A worker that another thread forks then
    prints a traceback as it frees that memory.
    """
    return splu(csc_array(matrix), "NATURAL", diag_pivot_thresh=0.0, relax=1, panel_size=1).solve(right)
