"""The models themselves, for users who want to read them, add to them or take them to another solver."""

import dataclasses
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from supplynet.arguments import require_instance, start_capacity
from supplynet.assembly import result_of, start_record
from supplynet.checks.verdicts import constraints_check
from supplynet.formulations.grounding import network_of
from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.formulations.scaling import Scaling
from supplynet.instances.errors import InputError, SolverError, quoted
from supplynet.instances.files import PathLike, check_target, replacing
from supplynet.instances.model import Floats, Instance
from supplynet.instances.topology import components, cycle_count
from supplynet.result import Result
from supplynet.solvers.backends.built_edges import scaling_on
from supplynet.solvers.methods.named import shared_start
from supplynet.solvers.methods.table import obstacle
from supplynet.solvers.outcome import CONVERGED
from supplynet.solvers.physics.crumbs import without_crumbs
from supplynet.solvers.physics.evaluator import score_of
from supplynet.solving import solve

if TYPE_CHECKING:
    import pyomo.environ as pyo

    from supplynet.formulations.conic import ConicModel
    from supplynet.solvers.backends.near_tree import KKTPoint

EdgeName = int | tuple[Any, Any]


@dataclasses.dataclass(frozen=True)
class _Origin:
    """What `solve_model` needs to turn a model's solution into a result."""

    instance: Instance
    network: Network
    scaling: Scaling
    formulation: str
    own: tuple[Any, ...] = ()  # the model's parts before the user added any


def _origin(instance: Instance, start: Result | Floats | None, formulation: str) -> _Origin:
    require_instance(instance)
    network = network_of(instance)
    if reason := obstacle(network, formulation):
        raise InputError(f"{instance.name}: the {formulation} model is {reason}. Use a smaller instance.")
    if start is None and isinstance(network, LimitedNetwork) and network.is_convex:
        return _Origin(instance, network, scaling_on(network, shared_start(network, 0, 0)[1]), formulation)
    if start is None:
        start = np.ones(len(instance.tail)) if network.is_convex else solve(instance)
    return _Origin(instance, network, scaling_on(network, start_capacity(instance, network, start)), formulation)


def pyomo_model(
    instance: Instance, start: Result | Floats | None = None, *, formulation: str | None = None
) -> "pyo.ConcreteModel":
    """The `flow` or the `kron` model, with `model.capacity[e]` in your units for edge number e.

    By default it is `flow` where that fits, and `kron` beyond. It holds the edges that `start` builds: by default
    all for gamma >= 1, and those of `solve` below. The capacity of any other edge is 0.
    """
    import pyomo.environ as pyo

    from supplynet.solvers.backends.flow import started_flow_model
    from supplynet.solvers.backends.kron import started_kron_model

    require_instance(instance)
    if formulation not in (None, "flow", "kron"):
        raise InputError(f"formulation is {quoted(formulation)}. Choose flow or kron; cvxpy_model gives conic.")
    origin = _origin(instance, start, formulation or ("kron" if obstacle(network_of(instance), "flow") else "flow"))
    model = (started_flow_model if origin.formulation == "flow" else started_kron_model)(origin.scaling)
    own = tuple(model.component_data_objects((pyo.Var, pyo.Constraint, pyo.Objective)))
    model.supplynet_origin = dataclasses.replace(origin, own=own)
    return model


def cvxpy_model(instance: Instance, start: Result | Floats | None = None) -> "ConicModel":
    """The `conic` model, with `model.capacity[e]`, the dictionary `model.constraints` and `model.problem`.

    `start` is as in `pyomo_model`.
    """
    from supplynet.formulations.conic import conic_model

    origin = _origin(instance, start, "conic")
    model = conic_model(origin.scaling)
    vars(model)["supplynet_origin"] = dataclasses.replace(origin, own=(model.objective, *model.constraints.values()))
    return model


def _remedy(origin: _Origin) -> str:
    """For a model without a solution, which may only lack the edges that its start did not build."""
    held = len(origin.scaling.start)
    candidates = len(origin.network.tail)
    if held == candidates:
        return "Check that your constraints can be met."
    return (
        f"It holds only the {held:,} of {candidates:,} candidates that its start builds, and the others stay at 0. "
        "To let it choose others, make the model with start=, an array with a positive capacity for each edge that "
        "may be built, such as numpy.ones(len(instance.tail)). Or check that your constraints can be met."
    )


def solve_model(model: "pyo.ConcreteModel | ConicModel") -> Result:
    """Solve a model from `pyomo_model` with IPOPT, or one from `cvxpy_model` with Clarabel, as it now stands."""
    origin = getattr(model, "supplynet_origin", None)
    if origin is None:
        raise InputError("solve_model takes a model made by pyomo_model or cvxpy_model.")
    network, scaling, own = origin.network, origin.scaling, set(map(id, origin.own))
    problem: Any
    if origin.formulation == "conic":
        from supplynet.solvers.backends.user_cvxpy import CvxpyProblem

        problem = CvxpyProblem(model, own)
    else:
        from supplynet.solvers.backends.user_pyomo import PyomoProblem

        problem = PyomoProblem(model, scaling, own)
    outcome = problem.solve(origin.formulation)
    if outcome.capacity is None:
        raise SolverError(f"The model {outcome.ended.rstrip('.')}. {_remedy(origin)}")
    capacity = without_crumbs(scaling.network, outcome.capacity)
    if not (obeyed := constraints_check(problem.breaches(capacity)))["passed"]:  # a crumb may be one that they ask for
        capacity, obeyed = outcome.capacity, constraints_check(problem.breaches(outcome.capacity))
    capacity = scaling.network.spread(capacity)[network.edges]
    if not math.isfinite(score := score_of(network, capacity)):
        raise SolverError(f"The model's solution cuts a demand off. {_remedy(origin)}")
    return result_of(
        origin.instance,
        network,
        capacity * (scaling.unit / network.capacity_unit),
        rescale=False,
        status="local" if outcome.ended == CONVERGED else "stopped",
        formulation=outcome.kind,
        starts=(start_record(network, dataclasses.replace(outcome, kind="given", score=score)),),
        solver_status=outcome.solver_status,
        custom_model=True,
        checks=(obeyed,),
        notes=tuple(problem.notes()),
    )


def write_nl(model: "pyo.ConcreteModel", path: PathLike) -> None:
    """Write a Pyomo model in AMPL's .nl format, which most nonlinear solvers read."""
    origin = getattr(model, "supplynet_origin", None)
    check_target(path, (".nl",), () if origin is None else origin.instance.inputs)
    with replacing(path) as scratch:
        model.write(str(scratch), format="nl")


def _edge_number(instance: Instance, edge: EdgeName) -> int:
    if isinstance(edge, int | np.integer):
        found = [int(edge)] if 0 <= edge < len(instance.tail) else []
    else:
        ends = [instance.ids.index(str(end)) if str(end) in instance.ids else -1 for end in edge]
        found = np.flatnonzero(np.isin(instance.tail, ends) & np.isin(instance.head, ends)).tolist()
    if len(found) != 1:
        raise InputError(f"{instance.name}: {len(found)} edges match {quoted(edge)}. Give the number of one edge.")
    return found[0]


def near_tree_points(instance: Instance, tree: Result | Iterable[EdgeName], edge: EdgeName) -> "list[KKTPoint]":
    """The KKT points of the paper's model of a tree plus one edge, by rising kappa.

    An edge is given by its number or by the ids of its ends. Each point has `kind`, `kappa`, `capacity`,
    `dissipation`, `cost`, `multiplier` (lambda), `B`, `C` and `residual`.
    """
    from supplynet.solvers.backends.near_tree import NearTree

    require_instance(instance)
    network = network_of(instance)
    if reason := obstacle(network, "near-tree"):
        raise InputError(f"{instance.name}: {reason}.")
    numbers = np.flatnonzero(tree.capacity) if isinstance(tree, Result) else [_edge_number(instance, e) for e in tree]
    chosen, added = np.isin(network.edges, numbers), network.edges == _edge_number(instance, edge)
    tail, head = network.tail[chosen], network.head[chosen]
    label = components(network.size + 1, tail, head)
    joined = label == label[-1]
    if cycle_count(network.size + 1, tail, head) or not joined[:-1][network.mean_square > 0].all():
        raise InputError(f"{instance.name}: the edges given are not a tree that reaches every demand.")
    if (chosen & added).any() or not (added & joined[network.tail] & joined[network.head]).any():
        raise InputError(
            f"{instance.name}: edge {quoted(edge)} closes no new loop. Choose one between nodes of the tree."
        )
    return NearTree(network, chosen, int(np.argmax(added))).kkt_points()
