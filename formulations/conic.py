"""The flow formulation as a cone program: exact for gamma >= 1, and one step of a sequence below."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from supplynet.formulations.blocks import blocks_of
from supplynet.formulations.cases import balance_rows, damage_cases
from supplynet.formulations.network import Network
from supplynet.formulations.scaling import Scaling
from supplynet.instances.model import Floats, Ints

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


def _block(block: Network, unit: Floats, name: str) -> tuple[cp.Expression, cp.Expression]:
    """The breach of the current law in one block, and each edge's flows, weighted for their mean square."""
    (incidence, demand), cases = balance_rows(block, unit), damage_cases(block)
    # Each flow is divided by the root of its edge's health, so an edge that is lost carries nothing.
    flow = cp.Variable((len(unit), len(cases) * demand.shape[1]), name=name)
    health = np.repeat(np.array([case.health for case in cases]).T, demand.shape[1], axis=1)
    probability = np.repeat([case.probability for case in cases], demand.shape[1])
    breach = incidence @ cp.multiply(np.sqrt(health), flow) - np.tile(demand, len(cases))
    return cp.vec(breach, order="F"), cp.multiply(flow, np.sqrt(probability)[None, :])


def conic_model(scaling: Scaling) -> ConicModel:
    """loss * size >= mean squared flow is a rotated cone; the cost is a power cone, or its tangent."""
    network, share, count = scaling.network, scaling.share, len(scaling.start)
    size, loss = cp.Variable(count, name="size", nonneg=True), cp.Variable(count, name="loss")
    slope, offset = cp.Parameter(count, name="slope"), cp.Parameter(name="offset")
    added, (low, high) = scaling.start / scaling.total, scaling.size_limits
    growth = size if (added == 1).all() else 1 - added + cp.multiply(added, size)

    def cone(edges: Ints, flows: cp.Expression | Floats) -> cp.Constraint:
        return cp.SOC((loss + growth)[edges], cp.hstack([2 * flows, (loss - growth)[edges][:, None]]), axis=1)

    fixed, meshes = blocks_of(network)
    blocks = [_block(block, scaling.flow[edges], f"flow[{b}]") for b, (edges, block) in enumerate(meshes)]
    bridges = np.setdiff1d(np.arange(count), [e for edges, _ in meshes for e in edges])
    parts: list[tuple[Ints, Any]] = [(edges, flows) for (edges, _), (_, flows) in zip(meshes, blocks, strict=True)]
    parts += [(bridges, (np.sqrt(fixed) / scaling.flow)[bridges, None])] if len(bridges) else []
    constraints = {f"loss_cone[{b}]" if b else "loss_cone": cone(*part) for b, part in enumerate(parts)}
    constraints["current_law"] = cp.hstack([breach for breach, _ in blocks] or [0 * loss[0]]) == 0
    low, high, pinned = low**scaling.power, high**scaling.power, low == high
    for name, edges, limit in (
        ("min_capacity", ~pinned & (low > 0), low),
        ("max_capacity", ~pinned & (high < np.inf), high),
    ):
        if edges.any():
            constraints[name] = (-1 if limit is low else 1) * (size[edges] - limit[edges]) <= 0
    if pinned.any():
        constraints["pinned"] = size[pinned] == low[pinned]
    dissipation = scaling.weight @ loss
    cost = share @ cp.power(size, network.gamma, approx=False) if network.gamma > 1 else slope @ size + offset
    if network.max_dissipation is None:
        objective, constraints["cost_budget"] = dissipation, cost <= scaling.allowed
    else:
        objective, constraints["dissipation_budget"] = cost, dissipation <= scaling.allowed
    place = np.zeros(network.candidates, dtype=int)
    place[network.edges] = np.arange(count)
    capacity = cp.multiply(network.spread(scaling.unit * scaling.total), growth[place])
    model = ConicModel(cp.Minimize(objective), constraints, capacity, size, slope, offset, scaling)
    model.reweight(np.ones(count))
    return model
