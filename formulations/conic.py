"""The flow formulation as a cone program: exact for gamma >= 1, and one step of a sequence below."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from supplynet.formulations.cases import balance_rows, damage_cases
from supplynet.formulations.scaling import Scaling
from supplynet.instances.model import Floats

_STEEP = 1e3


@dataclass(eq=False)
class ConicModel:
    """A CVXPY model. Add constraints of your own to `constraints`, in terms of `capacity`."""

    objective: cp.Minimize
    constraints: dict[str, cp.Constraint]
    capacity: cp.Expression  # in the user's units, for every edge of the instance
    size: cp.Variable  # capacity over that of the start, for the edges in the model
    slope: cp.Parameter
    offset: cp.Parameter
    scaling: Scaling

    @property
    def problem(self) -> cp.Problem:
        return cp.Problem(self.objective, list(self.constraints.values()))

    def __str__(self) -> str:
        return str(self.problem)

    def reweight(self, size: Floats) -> None:
        """For gamma < 1, replace the concave cost by its tangent here, which lies above it.

        At 0 the tangent is upright. A steep line through the origin keeps such an edge at 0, and at no cost.
        """
        gamma, share = self.scaling.network.gamma, self.scaling.share
        self.slope.value = share * np.where(size > 0, gamma * np.where(size > 0, size, 1) ** (gamma - 1), _STEEP)
        self.offset.value = (1 - gamma) * float(share @ size**gamma)


def conic_model(scaling: Scaling) -> ConicModel:
    """loss * size >= mean squared flow is a rotated cone; the cost is a power cone, or its tangent."""
    network, share, count = scaling.network, scaling.share, len(scaling.start)
    incidence, demand = balance_rows(scaling)
    cases = damage_cases(network)
    size, loss = cp.Variable(count, name="size", nonneg=True), cp.Variable(count, name="loss")
    slope, offset = cp.Parameter(count, name="slope"), cp.Parameter(name="offset")
    # Each flow is divided by the root of its edge's health, so an edge that is lost carries nothing.
    flow = cp.Variable((count, len(cases) * demand.shape[1]), name="flow")
    health = np.repeat(np.array([case.health for case in cases]).T, demand.shape[1], axis=1)
    probability = np.repeat([case.probability for case in cases], demand.shape[1])
    legs = cp.hstack([cp.multiply(flow, 2 * np.sqrt(probability)[None, :]), (loss - size)[:, None]])
    constraints: dict[str, cp.Constraint] = {
        "current_law": incidence @ cp.multiply(np.sqrt(health), flow) == np.tile(demand, len(cases)),
        "loss_cone": cp.SOC(loss + size, legs, axis=1),
    }
    dissipation = share @ loss
    cost = share @ cp.power(size, network.gamma, approx=False) if network.gamma > 1 else slope @ size + offset
    if network.max_dissipation is None:
        objective, constraints["cost_budget"] = dissipation, cost <= 1
    else:
        objective, constraints["dissipation_budget"] = cost, dissipation <= 1
    place = np.zeros(network.candidates, dtype=int)
    place[network.edges] = np.arange(count)
    capacity = cp.multiply(network.spread(scaling.unit * scaling.start), size[place])
    model = ConicModel(cp.Minimize(objective), constraints, capacity, size, slope, offset, scaling)
    model.reweight(np.ones(count))
    return model
