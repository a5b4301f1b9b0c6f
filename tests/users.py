"""Formulations as a user would write them, and a judge of constrained designs that shares no code with the product."""

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
from scipy.optimize import minimize

from truth import dense_dissipation, dense_inverse, incidence, moments


def potentials(instance, start):
    """Ohm's law and the current law in the nodes' potentials, with a cost that can be smoothed."""
    patterns = instance.demand_patterns()
    edges = range(len(start))
    sinks = np.flatnonzero(~instance.source).tolist()
    gamma = instance.gamma
    model = pyo.ConcreteModel()
    model.patterns = pyo.RangeSet(0, patterns.shape[1] - 1)
    model.smoothing = pyo.Param(mutable=True, initialize=0)
    model.capacity = pyo.Var(edges, bounds=(0, None), initialize=dict(enumerate(start)))
    model.potential = pyo.Var(sinks, model.patterns, initialize=0)

    def potential(node, r):
        return 0 if instance.source[node] else model.potential[node, r]

    def flow(e, r):
        drop = potential(instance.head[e], r) - potential(instance.tail[e], r)
        return model.capacity[e] / instance.length[e] * drop

    @model.Constraint(sinks, model.patterns)
    def current_law(_, node, r):
        inflow = sum(flow(e, r) for e in np.flatnonzero(instance.head == node))
        outflow = sum(flow(e, r) for e in np.flatnonzero(instance.tail == node))
        return inflow - outflow == patterns[node, r]

    price = instance.unit_cost * instance.length
    cost = sum(price[e] * ((model.capacity[e] + model.smoothing) ** gamma - model.smoothing**gamma) for e in edges)
    dissipation = sum(patterns[node, r] * model.potential[node, r] for node, r in model.potential)
    if instance.max_dissipation is None:
        model.budget = pyo.Constraint(expr=cost <= instance.cost_limit)
        model.objective = pyo.Objective(expr=dissipation)
    else:
        model.budget = pyo.Constraint(expr=dissipation <= instance.max_dissipation)
        model.objective = pyo.Objective(expr=cost)
    return model


def cones(instance, start):
    """Flows and cones under a budget of cost, scaled by the start. A concave cost is replaced by its tangent there."""
    patterns = instance.demand_patterns()[~instance.source]
    gamma = instance.gamma
    cost_share = instance.unit_cost * instance.length * start**gamma / instance.cost_limit
    loss = cost_share * dense_dissipation(instance, start)
    growth = cp.Variable(len(start), nonneg=True)
    flow = cp.Variable((len(start), patterns.shape[1]))
    dissipation = sum(loss[e] * cp.quad_over_lin(flow[e], growth[e]) for e in range(len(start)))
    current_law = (incidence(instance).T * np.sqrt(loss * start / instance.length)) @ flow == patterns
    cost = cost_share @ (1 + gamma * (growth - 1) if gamma <= 1 else cp.power(growth, gamma))
    return cp.Problem(cp.Minimize(dissipation), [current_law, cost <= 1]), cp.multiply(start, growth)


def mean_square_drops(instance, capacity):
    response = incidence(instance) @ dense_inverse(instance, capacity)
    return np.einsum("ei,ij,ej->e", response, moments(instance), response)


def mean_square_flows(instance, capacity):
    return (capacity / instance.length) ** 2 * mean_square_drops(instance, capacity)


def objective_nearby(instance, capacity, slack, reach=0.05):
    """The least that SciPy's SLSQP finds on the same edges, within a factor of `exp(reach)` of each capacity.

    `slack` gives the user's constraints for some capacities, as numbers of about 1 that must not be negative.
    """
    built = capacity > 0

    def design(logarithms):
        moved = capacity.copy()
        moved[built] *= np.exp(logarithms)
        return moved

    def objective_and_usage(logarithms):
        dissipation = dense_dissipation(instance, design(logarithms))
        cost = instance.cost(design(logarithms))
        if instance.max_dissipation is None:
            return dissipation, cost / instance.cost_limit
        return cost, dissipation / instance.max_dissipation

    def slacks(logarithms):
        return np.append(slack(design(logarithms)), 1 - objective_and_usage(logarithms)[1])

    found = minimize(
        lambda logarithms: np.log(objective_and_usage(logarithms)[0]),
        np.random.default_rng(0).uniform(-reach, reach, built.sum()) / 5,
        method="SLSQP",
        bounds=[(-reach, reach)] * built.sum(),
        constraints={"type": "ineq", "fun": slacks},
        tol=1e-11,
        options={"maxiter": 30},
    )
    assert slacks(found.x).min() > -1e-7
    return float(np.exp(found.fun))
