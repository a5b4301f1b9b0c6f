"""Our models, built so that they can be smoothed and added to. Pyomo and CVXPY are imported only as they are needed."""

from typing import TYPE_CHECKING, Any

import numpy as np

from supplynet.formulations.design.scaling import Scaling
from supplynet.instances.arrays import Floats
from supplynet.instances.model import Instance
from supplynet.solvers.design.drivers.built_edges import scaling_on
from supplynet.solvers.design.problem import Problem

if TYPE_CHECKING:
    from supplynet.formulations.design.near_tree import Loop


def even_design(problem: Problem) -> Floats:
    """The same capacity on every candidate, as far as the limits allow."""
    network = problem.network
    return network.clip(np.full(len(network.tail), network.typical_capacity()))


def shared_scaling(problem: Problem) -> Scaling:
    """That of all starts of one solve, so that each quantity means the same in each."""
    return scaling_on(problem, even_design(problem))


def open_model(name: str, scaling: Scaling, instance: Instance, problem: Problem, loop: "Loop | None" = None) -> Any:
    """The `Origin` of a new flow, kron, conic or near-tree model. It has the `model`, and can `set_design`."""
    if name == "conic":
        from supplynet.formulations.design.conic import conic_model
        from supplynet.solvers.design.models.own_cvxpy import OwnConicModel

        return OwnConicModel(conic_model(scaling), instance, problem)
    from supplynet.formulations.design.near_tree import near_tree_model
    from supplynet.solvers.design.drivers.flow import started_flow_model
    from supplynet.solvers.design.drivers.kron import started_kron_model
    from supplynet.solvers.design.models.own_pyomo import OwnModel

    if loop is not None:
        model = near_tree_model(scaling, loop)
    else:
        model = started_flow_model(scaling) if name == "flow" else started_kron_model(scaling)
    return OwnModel(model, scaling, instance, problem)
