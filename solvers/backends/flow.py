"""The flow formulation on IPOPT."""

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.cases import damage_cases
from supplynet.formulations.flow import flow_model
from supplynet.formulations.scaling import Scaling
from supplynet.instances.model import Floats
from supplynet.solvers.backends.built_edges import ipopt_outcome
from supplynet.solvers.backends.condensed import CondensedModel, can_condense
from supplynet.solvers.backends.nonlinear import IpoptRun
from supplynet.solvers.backends.pyomo_ipopt import CompiledModel, solve_compiled
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.physics.evaluator import Evaluator

_STEPS_IF_NEAR = 20  # a warm start takes about five, unless it has begun to wander
_LEAST_COLD_SIZE = 1e-6  # an edge that sinks to this is dropped, or rescaled, for the next solve


def started_flow_model(scaling: Scaling) -> pyo.ConcreteModel:
    """The model, with its flows set to those that the starting capacities carry."""
    network = scaling.network
    model = flow_model(scaling)
    evaluator = Evaluator(network)
    demand = network.all_factors()
    flows = []
    for case in damage_cases(network):
        capacity = case.health * scaling.total
        potential = evaluator.potentials(capacity, demand)
        drop = potential[network.head] - potential[network.tail]
        flows.append((capacity / network.length / scaling.flow)[:, None] * drop)
    for variable, flow in zip(model.flow.values(), np.ravel(flows).tolist(), strict=True):
        variable.set_value(flow, skip_validation=True)
    return model


def sizes_in(model: pyo.ConcreteModel) -> Floats:
    return np.array([variable.value for variable in model.size.values()])


def _run(model: CompiledModel, warm: bool, scale: float, deadline: float) -> IpoptRun:
    """Near a solution a model's definitions hold all the way, and condensing them would take longer than the solve."""
    if not can_condense(model):
        return solve_compiled(model, warm=warm, scale=scale, deadline=deadline)
    spent = 0
    if warm:
        start, _ = model.state()
        run = solve_compiled(model, warm=True, scale=scale, deadline=deadline, tuning={"max_iter": _STEPS_IF_NEAR})
        if run.converged or run.timed_out:
            return run
        spent = run.iterations
        model.adopt(start)
    run = solve_compiled(CondensedModel(model), warm=warm, scale=scale, deadline=deadline)
    return run._replace(iterations=spent + run.iterations)


def solve_sizes(model: pyo.ConcreteModel, scaling: Scaling, warm: bool, deadline: float) -> Outcome:
    """IPOPT on any model that is built on `capacity_model`."""
    if not warm:
        for size in model.size.values():
            size.setlb(size.lb or min(_LEAST_COLD_SIZE, size.ub or 1.0))
    run = _run(CompiledModel(model), warm, len(scaling.start), deadline)
    return ipopt_outcome(model.name, scaling.capacity(sizes_in(model)), run)


def solve_flow(scaling: Scaling, warm: bool, deadline: float) -> Outcome:
    return solve_sizes(started_flow_model(scaling), scaling, warm, deadline)
