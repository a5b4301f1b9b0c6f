"""The flow formulation on IPOPT."""

import functools

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.cases import damage_cases
from supplynet.formulations.design.flow import flow_model
from supplynet.formulations.design.scaling import Scaling
from supplynet.instances.arrays import Floats
from supplynet.solvers.bridges.condensed import CondensedModel, can_condense
from supplynet.solvers.bridges.nonlinear import IpoptRun
from supplynet.solvers.bridges.pyomo_ipopt import CompiledModel, solve_compiled
from supplynet.solvers.bridges.pyomo_solvers import solve_externally
from supplynet.solvers.bridges.solver import BUNDLED, Solver
from supplynet.solvers.design.drivers.built_edges import ipopt_outcome
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.physics.evaluator import Evaluator

_STEPS_IF_NEAR = 20  # a warm start takes about five, unless it has begun to wander
_LEAST_COLD_SIZE = 1e-6  # an edge that sinks to this is dropped, or rescaled, for the next solve


def physical_flows(scaling: Scaling, evaluator: Evaluator, capacity: Floats) -> tuple[Floats, Floats]:
    """For these whole capacities: each edge's flows as the model scales them, and each node's potentials."""
    network = scaling.network
    potential = evaluator.potentials(capacity, network.all_factors())
    drop = potential[network.head] - potential[network.tail]
    return (capacity / network.length / scaling.flow)[:, None] * drop, potential


def set_physical_flows(model: pyo.ConcreteModel, scaling: Scaling, capacity: Floats) -> None:
    """Give the model's flows the values that these whole capacities carry."""
    evaluator = Evaluator(scaling.network)
    flows = [physical_flows(scaling, evaluator, case.health * capacity)[0] for case in damage_cases(scaling.network)]
    for variable, flow in zip(model.flow.values(), np.ravel(flows).tolist(), strict=True):
        variable.set_value(flow, skip_validation=True)


def started_flow_model(scaling: Scaling) -> pyo.ConcreteModel:
    """The model, with its flows set to those that the starting capacities carry."""
    model = flow_model(scaling)
    set_physical_flows(model, scaling, scaling.total)
    return model


def sizes_in(model: pyo.ConcreteModel) -> Floats:
    return np.array([variable.value for variable in model.size.values()])


def _run(model: CompiledModel, scaling: Scaling, warm: bool, deadline: float, solver: Solver) -> IpoptRun:
    """Near a solution a model's definitions hold all the way, and condensing them would take longer than the solve."""
    is_far = not (warm or scaling.network.is_convex)
    scale = len(scaling.start)
    solve = functools.partial(solve_compiled, warm=warm, scale=scale, deadline=deadline, solver=solver, is_far=is_far)
    if not can_condense(model):
        return solve(model)
    spent = 0
    if warm:
        start, _ = model.state()
        run = solve(model, tuning={"max_iter": _STEPS_IF_NEAR})
        if run.converged or run.timed_out:
            return run
        spent = run.iterations
        model.adopt(start)
    run = solve(CondensedModel(model))
    return run._replace(iterations=spent + run.iterations)


def solve_sizes(model: pyo.ConcreteModel, scaling: Scaling, warm: bool, deadline: float, solver: Solver) -> Outcome:
    """Solve any model that is built on `capacity_model`."""
    if not warm:
        for size in model.size.values():
            size.setlb(size.lb or min(_LEAST_COLD_SIZE, size.ub or 1.0))
    if solver.name is None:
        run = _run(CompiledModel(model), scaling, warm, deadline, solver)
    else:
        run = solve_externally(model, solver, warm=warm, scale=len(scaling.start), deadline=deadline)
    return ipopt_outcome(model.name, scaling.capacity(sizes_in(model)), run)


def solve_flow(scaling: Scaling, warm: bool, deadline: float, solver: Solver = BUNDLED) -> Outcome:
    return solve_sizes(started_flow_model(scaling), scaling, warm, deadline, solver)
