"""Which solver a model goes to, with the user's options for it."""

import contextlib
import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

_INSTALLING = {
    "ipopt": "conda install -c conda-forge ipopt",
    "scip": "pip install pyscipopt",
    "highs": "pip install highspy",
    "glpk": "conda install -c conda-forge glpk",
    "cbc": "conda install -c conda-forge coincbc",
    "gurobi": "pip install gurobipy",
    "cplex": "pip install cplex",
    "xpress": "pip install xpress",
    "mosek": "pip install mosek",
    "ecos": "pip install ecos",
    "cvxopt": "pip install cvxopt",
}


@dataclass(frozen=True)
class Solver:
    """Without a name it is the one that comes with the package: IPOPT, HiGHS or Clarabel, as the model needs."""

    name: str | None = None  # as Pyomo or CVXPY knows it
    options: Mapping[str, Any] = field(default_factory=dict)
    log: bool = False  # whether it is to print its progress

    def is_a(self, family: str) -> bool:
        """Pyomo has several names for one solver, such as ipopt and appsi_ipopt."""
        return family in (self.name or "").replace("\\", "/").rpartition("/")[2].lower()

    @property
    def how_to_install(self) -> str:
        for family, command in _INSTALLING.items():
            if self.is_a(family):
                return f"Run: {command}"
        return "Install it as its makers describe, and put its program on the PATH."


BUNDLED = Solver()


@contextlib.contextmanager
def printed_text() -> Iterator[io.StringIO]:
    """Collect all that is printed, by Python and by compiled code, in place of showing it."""
    from pyomo.common.tee import capture_output  # Pyomo is slow to import

    text = io.StringIO()
    with capture_output(text, capture_fd=True):
        yield text
