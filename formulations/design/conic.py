"""The flow formulation as a cone program: exact for gamma >= 1, and one step of a sequence below."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from supplynet.formulations.blocks import Mesh, blocks_of
from supplynet.formulations.cases import balance_rows, damage_cases
from supplynet.formulations.design.scaling import Scaling
from supplynet.instances.arrays import Floats, Ints

_STEEP = 1e3  # times an edge's share of the cost: a slope at which no size above 0 pays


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
    dissipation: cp.Expression  # over that of the start

    @property
    def problem(self) -> cp.Problem:
        return cp.Problem(self.objective, list(self.constraints.values()))

    def __str__(self) -> str:
        return str(self.problem)

    def reweight(self, size: Floats, smoothing: float = 0.0, price_factor: Floats | float = 1.0) -> None:
        """For gamma < 1, replace the concave cost by its tangent here, which lies above it.

        At 0 the tangent is upright. A steep line through the origin keeps such an edge at 0, and at no cost.
        `smoothing` is in the unit of capacity, as in `formulations/smoothing.py`.
        """
        scaling = self.scaling
        gamma = scaling.network.gamma
        share = scaling.cost_share * price_factor
        eps = scaling.over_start(np.full(len(size), smoothing / scaling.unit)) * (smoothing > 0)
        shifted = size + eps
        slope = np.where(shifted > 0, gamma * np.where(shifted > 0, shifted, 1) ** (gamma - 1), _STEEP)
        self.slope.value = share * slope
        self.offset.value = float(share @ (shifted**gamma - eps**gamma - slope * size))


class _Flows(NamedTuple):
    """The flows of some edges, in all damage cases and demand patterns."""

    edges: Ints
    weighted: Any  # a row for each edge, whose sum of squares is its mean squared flow over its health
    imbalance: cp.Expression | None = None  # what the current law sets to 0; a bridge's flows are known


def _flows_in(mesh: Mesh, scaling: Scaling, name: str) -> _Flows:
    """Each variable is a flow over the root of its edge's health, so an edge that is lost carries nothing."""
    incidence, demand = balance_rows(mesh.network, scaling.flow[mesh.edges])
    cases = damage_cases(mesh.network)
    patterns = demand.shape[1]
    flow = cp.Variable((len(mesh.edges), len(cases) * patterns), name=name)
    health = np.repeat(np.array([case.health for case in cases]).T, patterns, axis=1)
    probability = np.repeat([case.probability for case in cases], patterns)
    imbalance = incidence @ cp.multiply(np.sqrt(health), flow) - np.tile(demand, len(cases))
    return _Flows(mesh.edges, cp.multiply(flow, np.sqrt(probability)[None, :]), cp.vec(imbalance, order="F"))


def _all_flows(scaling: Scaling) -> list[_Flows]:
    """Those of each mesh, and then those of the bridges."""
    blocks = blocks_of(scaling.network)
    flows = [_flows_in(mesh, scaling, f"flow[{number}]") for number, mesh in enumerate(blocks.meshes)]
    bridges = np.setdiff1d(np.arange(len(scaling.start)), [e for mesh in blocks.meshes for e in mesh.edges])
    if len(bridges):
        flows.append(_Flows(bridges, (np.sqrt(blocks.bridge_square) / scaling.flow)[bridges, None]))
    return flows


def _loss_cone(loss: cp.Variable, growth: cp.Expression, flows: _Flows) -> cp.Constraint:
    """loss * growth >= the mean squared flow, as a rotated cone."""
    sides = cp.hstack([2 * flows.weighted, (loss - growth)[flows.edges][:, None]])
    return cp.SOC((loss + growth)[flows.edges], sides, axis=1)


def _limits_on_sizes(size: cp.Variable, scaling: Scaling) -> dict[str, cp.Constraint]:
    low, high = scaling.size_limits
    pinned = low == high
    least = low**scaling.power  # a size here is the capacity itself, and not a share of the cost
    most = high**scaling.power
    has_least = ~pinned & (least > 0)
    has_most = ~pinned & (most < np.inf)
    limits: dict[str, cp.Constraint] = {}
    if has_least.any():
        limits["min_capacity"] = size[has_least] >= least[has_least]
    if has_most.any():
        limits["max_capacity"] = size[has_most] <= most[has_most]
    if pinned.any():
        limits["pinned"] = size[pinned] == least[pinned]
    return limits


def _users_capacity(growth: cp.Expression, scaling: Scaling) -> cp.Expression:
    network = scaling.network
    place = np.zeros(network.candidates, dtype=int)
    place[network.edges] = np.arange(len(network.edges))
    return cp.multiply(network.spread(scaling.unit * scaling.total), growth[place])


def conic_model(scaling: Scaling) -> ConicModel:
    """The whole problem on the edges of `scaling.network`. The cost is a power cone, or its tangent."""
    network = scaling.network
    count = len(scaling.start)
    size = cp.Variable(count, name="size", nonneg=True)
    loss = cp.Variable(count, name="loss")
    slope = cp.Parameter(count, name="slope")
    offset = cp.Parameter(name="offset")
    added_share = scaling.start / scaling.total
    growth = size if (added_share == 1).all() else 1 - added_share + cp.multiply(added_share, size)
    flows = _all_flows(scaling)

    constraints = {
        f"loss_cone[{number}]" if number else "loss_cone": _loss_cone(loss, growth, part)
        for number, part in enumerate(flows)
    }
    imbalances = [part.imbalance for part in flows if part.imbalance is not None]
    constraints["current_law"] = cp.hstack(imbalances or [0 * loss[0]]) == 0
    constraints |= _limits_on_sizes(size, scaling)

    dissipation = scaling.loss_share @ loss
    if network.gamma > 1:
        cost = scaling.cost_share @ cp.power(size, network.gamma, approx=False)
    else:
        cost = slope @ size + offset
    if network.max_dissipation is None:
        constraints["cost_budget"] = cost <= scaling.budget
        objective = cp.Minimize(dissipation)
    else:
        constraints["dissipation_budget"] = dissipation <= scaling.budget
        objective = cp.Minimize(cost)
    model = ConicModel(
        objective, constraints, _users_capacity(growth, scaling), size, slope, offset, scaling, dissipation
    )
    model.reweight(np.ones(count))
    return model
