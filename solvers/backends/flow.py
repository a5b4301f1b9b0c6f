"""The flow formulation on IPOPT."""

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.cases import damage_cases
from supplynet.formulations.flow import flow_model
from supplynet.formulations.scaling import Scaling
from supplynet.instances.model import Floats
from supplynet.solvers.backends.built_edges import ipopt_outcome
from supplynet.solvers.backends.condensed import condensed_if_small
from supplynet.solvers.backends.pyomo_ipopt import CompiledModel, solve_compiled
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.physics.evaluator import Evaluator


def started_flow_model(scaling: Scaling) -> pyo.ConcreteModel:
    """The model, with its flows set to those that the starting capacities carry."""
    network = scaling.network
    model, evaluator, demand = flow_model(scaling), Evaluator(network), network.all_factors()
    flows = []
    for case in damage_cases(network):
        capacity = case.health * scaling.total
        potential = evaluator.potentials(capacity, demand)
        drop = potential[network.head] - potential[network.tail]
        flows.append((capacity / network.length / scaling.flow)[:, None] * drop)
    for variable, flow in zip(model.flow.values(), np.ravel(flows).tolist(), strict=True):
        variable.set_value(flow, skip_validation=True)
    return model


def sizes(model: pyo.ConcreteModel) -> Floats:
    return np.array([variable.value for variable in model.size.values()])


def solve_sizes(model: pyo.ConcreteModel, scaling: Scaling, warm: bool, deadline: float) -> Outcome:
    """IPOPT on any model that is built on `capacity_model`."""
    if not warm:  # an edge that sinks to this is dropped, or rescaled, for the next solve
        for size in model.size.values():
            size.setlb(size.lb or min(1e-6, size.ub or 1.0))
    compiled = CompiledModel(model)
    # From a warm start without damage the definitions hold all the way, and the sparse model is the quicker.
    problem = compiled if warm and not scaling.network.damage else condensed_if_small(compiled)
    run = solve_compiled(problem, warm=warm, scale=len(scaling.start), deadline=deadline)
    return ipopt_outcome(model.name, scaling.capacity(sizes(model)), run)


def solve_flow(scaling: Scaling, warm: bool, deadline: float) -> Outcome:
    return solve_sizes(started_flow_model(scaling), scaling, warm, deadline)
