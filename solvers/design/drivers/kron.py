"""The Kron formulation on IPOPT."""

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from supplynet.formulations.design.kron import kron_model
from supplynet.formulations.design.scaling import Scaling
from supplynet.solvers.bridges.solver import BUNDLED, Solver
from supplynet.solvers.design.drivers.flow import solve_sizes
from supplynet.solvers.outcome import Outcome, failure
from supplynet.solvers.physics.ordering import KRON_TERMS, kron_terms, leaves_first


def started_kron_model(scaling: Scaling) -> pyo.ConcreteModel:
    with PauseGC():  # a model is so many small objects that looking for garbage among them takes a third of the time
        return kron_model(scaling, leaves_first(scaling.network).nodes.tolist())


def solve_kron(scaling: Scaling, warm: bool, deadline: float, solver: Solver = BUNDLED) -> Outcome:
    terms = kron_terms(scaling.network)
    if terms > KRON_TERMS:
        return failure("kron", f"this design has about {terms:,} terms, and the limit is {KRON_TERMS:,}")
    return solve_sizes(started_kron_model(scaling), scaling, warm, deadline, solver)
