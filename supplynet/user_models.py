"""The models themselves, for users who want to read them, add to them or take them to another solver."""

import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from supplynet.arguments import given_design, require_instance
from supplynet.assembly import result_of, start_record
from supplynet.checks.verdicts import constraints_check
from supplynet.formulations.network import Network
from supplynet.formulations.scaling import Scaling
from supplynet.instances.errors import InputError, SolverError, quoted
from supplynet.instances.files import PathLike, check_target, replacing
from supplynet.instances.model import Flags, Floats, Instance
from supplynet.instances.topology import components, cycle_count
from supplynet.result import Result
from supplynet.solvers.backends.built_edges import scaling_on
from supplynet.solvers.choice import problem_of
from supplynet.solvers.methods.table import obstacle
from supplynet.solvers.outcome import CONVERGED
from supplynet.solvers.physics.evaluator import score_of
from supplynet.solvers.problem import Problem
from supplynet.solving import solve

if TYPE_CHECKING:  # Pyomo and CVXPY are slow to import, so each function imports the one that it needs
    import pyomo.environ as pyo

    from supplynet.formulations.conic import ConicModel
    from supplynet.solvers.backends.kkt_points import KKTPoint

EdgeName = int | tuple[Any, Any]


@dataclasses.dataclass(frozen=True)
class _Origin:
    """What `solve_model` needs to turn a model's solution into a result."""

    instance: Instance
    problem: Problem
    scaling: Scaling
    formulation: str
    own: tuple[Any, ...] = ()  # the model's parts before the user added any

    @property
    def problem_in_model(self) -> Problem:
        return self.problem.on(self.scaling.network)

    @property
    def remedy(self) -> str:
        """For a model without a solution, which may only lack the edges that its start did not build."""
        held = len(self.scaling.start)
        candidates = len(self.problem.network.tail)
        if held == candidates:
            return "Check that your constraints can be met."
        return (
            f"It holds only the {held:,} of {candidates:,} candidates that its start builds, and the others stay at 0. "
            "To let it choose others, make the model with start=, an array with a positive capacity for each edge that "
            "may be built, such as numpy.ones(len(instance.tail)). Or check that your constraints can be met."
        )


def _origin(instance: Instance, start: Result | Floats | None, formulation: str) -> _Origin:
    require_instance(instance)
    problem = problem_of(instance)
    if reason := obstacle(problem, formulation):
        raise InputError(f"{instance.name}: the {formulation} model is {reason}. Use a smaller instance.")
    if start is None and problem.network.is_convex:
        design = problem.default_model_start()
    else:
        design = given_design(instance, problem.network, solve(instance) if start is None else start)
    return _Origin(instance, problem, scaling_on(problem, design), formulation)


def pyomo_model(
    instance: Instance, start: Result | Floats | None = None, *, formulation: str | None = None
) -> "pyo.ConcreteModel":
    """The problem as a Pyomo model, to which you may add constraints before you hand it to `solve_model`.

    Parameters
    ----------
    instance : Instance
        The problem.
    start : Result or array of float, optional
        The model holds the edges that this design builds, and starts from its capacities. By default those are all
        edges for gamma >= 1, and the result of `solve` below.
    formulation : {"flow", "kron"}, optional
        By default it is "flow" where that fits, and "kron" beyond.

    Returns
    -------
    pyomo.environ.ConcreteModel
        ``model.capacity[e]`` is the capacity of edge number e in your units, and is 0 for an edge that is not in it.

    Raises
    ------
    InputError
        If the model would be too large, or `start` cuts a demand off.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> model = supplynet.pyomo_model(supplynet.load("five-node", gamma=1))
    >>> model.narrow = pyo.Constraint(expr=model.capacity[0] <= 0.2)
    >>> print(supplynet.solve_model(model).capacity[0].round(4))
    0.2
    """
    import pyomo.environ as pyo

    from supplynet.solvers.backends.flow import started_flow_model
    from supplynet.solvers.backends.kron import started_kron_model

    require_instance(instance)
    if formulation is None:
        formulation = "kron" if obstacle(problem_of(instance), "flow") else "flow"
    if formulation not in ("flow", "kron"):
        raise InputError(f"formulation is {quoted(formulation)}. Choose flow or kron; cvxpy_model gives conic.")
    origin = _origin(instance, start, formulation)
    model = (started_flow_model if formulation == "flow" else started_kron_model)(origin.scaling)
    own = tuple(model.component_data_objects((pyo.Var, pyo.Constraint, pyo.Objective)))
    model.supplynet_origin = dataclasses.replace(origin, own=own)
    return model


def cvxpy_model(instance: Instance, start: Result | Floats | None = None) -> "ConicModel":
    """The problem as a cone program in CVXPY, to which you may add constraints before you hand it to `solve_model`.

    Parameters
    ----------
    instance : Instance
        The problem.
    start : Result or array of float, optional
        As in `pyomo_model`.

    Returns
    -------
    ConicModel
        It has `capacity`, an expression over all edges in your units; the dictionary `constraints`; the `objective`;
        and `problem`, which is the `cvxpy.Problem` of those two.

    Raises
    ------
    InputError
        If the model would be too large, or `start` cuts a demand off.

    Examples
    --------
    >>> model = supplynet.cvxpy_model(supplynet.load("five-node", gamma=1))
    >>> model.constraints["narrow"] = model.capacity[0] <= 0.2
    >>> print(supplynet.solve_model(model).capacity[0].round(4))
    0.2
    """
    from supplynet.formulations.conic import conic_model

    origin = _origin(instance, start, "conic")
    model = conic_model(origin.scaling)
    vars(model)["supplynet_origin"] = dataclasses.replace(origin, own=(model.objective, *model.constraints.values()))
    return model


def _solver_for(model: Any, origin: _Origin) -> Any:
    own = set(map(id, origin.own))
    if origin.formulation == "conic":
        from supplynet.solvers.backends.user_cvxpy import UsersCvxpyModel

        return UsersCvxpyModel(model, origin.problem_in_model, own)
    from supplynet.solvers.backends.user_pyomo import UsersPyomoModel

    return UsersPyomoModel(model, origin.scaling, own)


def solve_model(model: "pyo.ConcreteModel | ConicModel") -> Result:
    """Solve a model as it now stands: one from `pyomo_model` with IPOPT, or one from `cvxpy_model` with Clarabel.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel or ConicModel
        With any constraints, variables or objective of your own.

    Returns
    -------
    Result
        Its checks include one of your constraints. A Pyomo model's variables keep the solution.

    Raises
    ------
    InputError
        If the model has a part that its solver cannot honour, such as an integer variable.
    SolverError
        If the solver finds no solution.

    Examples
    --------
    >>> result = supplynet.solve_model(supplynet.pyomo_model(supplynet.load("five-node", gamma=1)))
    >>> result.custom_model, result.passed
    (True, True)
    """
    origin = getattr(model, "supplynet_origin", None)
    if origin is None:
        raise InputError("solve_model takes a model made by pyomo_model or cvxpy_model.")
    solver = _solver_for(model, origin)
    outcome = solver.solve(origin.formulation)
    if not outcome.has_design:
        raise SolverError(f"The model {outcome.ended.rstrip('.')}. {origin.remedy}")
    solution = origin.problem_in_model.without_negligible(outcome.design)
    obeyed = constraints_check(solver.violations(solution))
    if not obeyed["passed"]:  # a negligible capacity may be one that the user's constraints ask for
        solution = outcome.design
        obeyed = constraints_check(solver.violations(solution))
    network = origin.problem.network
    design = origin.scaling.network.spread(solution)[network.edges]
    score = score_of(network, design)
    if not score.supplies_demand:
        raise SolverError(f"The model's solution cuts a demand off. {origin.remedy}")
    return result_of(
        origin.instance,
        network,
        design * (origin.scaling.unit / network.capacity_unit),
        rescale=False,
        status="local" if outcome.ended == CONVERGED else "stopped",
        formulation=outcome.kind,
        starts=(start_record(network, dataclasses.replace(outcome, kind="given", score=score)),),
        solver_status=outcome.solver_status,
        custom_model=True,
        checks=(obeyed,),
        notes=tuple(solver.notes()),
    )


def write_nl(model: "pyo.ConcreteModel", path: PathLike) -> None:
    """Write a Pyomo model in AMPL's .nl format, which most nonlinear solvers read.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel
        From `pyomo_model`, with anything that you have added.
    path : str or Path
        An .nl file.

    Raises
    ------
    InputError
        If the file has another suffix, or cannot be written.

    Examples
    --------
    >>> supplynet.write_nl(supplynet.pyomo_model(supplynet.load("five-node", gamma=1)), "five-node.nl")
    """
    origin = getattr(model, "supplynet_origin", None)
    check_target(path, (".nl",), () if origin is None else origin.instance.inputs)
    with replacing(path) as scratch:
        model.write(str(scratch), format="nl")


def _edge_number(instance: Instance, edge: EdgeName) -> int:
    if isinstance(edge, int | np.integer):
        found = [int(edge)] if 0 <= edge < len(instance.tail) else []
    else:
        ends = [instance.ids.index(str(end)) for end in edge if str(end) in instance.ids]
        found = np.flatnonzero(np.isin(instance.tail, ends) & np.isin(instance.head, ends)).tolist()
    if len(found) != 1:
        raise InputError(f"{instance.name}: {len(found)} edges match {quoted(edge)}. Give the number of one edge.")
    return found[0]


def _nodes_of_tree(network: Network, tree: Flags, name: str) -> Flags:
    """Those that it joins to the ground, if it is a tree that reaches every demand."""
    tail = network.tail[tree]
    head = network.head[tree]
    part = components(network.size + 1, tail, head)
    joined = part == part[-1]
    if cycle_count(network.size + 1, tail, head) or not joined[:-1][network.mean_square > 0].all():
        raise InputError(f"{name}: the edges given are not a tree that reaches every demand.")
    return joined


def near_tree_points(instance: Instance, tree: Result | Iterable[EdgeName], edge: EdgeName) -> "list[KKTPoint]":
    """The KKT points of the paper's model of a tree plus one edge, whose capacity is called kappa.

    Parameters
    ----------
    instance : Instance
        A problem without damage or limits.
    tree : Result or iterable of edges
        The edges of a tree that reaches every demand. An edge is its number, or the ids of its two ends.
    edge : int or tuple
        The edge that closes the loop.

    Returns
    -------
    list of KKTPoint
        By rising kappa. Each has a `kind` ("minimum", "saddle" or "maximum"), `kappa`, `capacity`, `dissipation`,
        `cost`, the paper's `multiplier`, `B` and `C`, and the `residual` of its KKT equation.

    Raises
    ------
    InputError
        If the edges are no such tree, or the edge closes no loop in it.
    SolverError
        If IPOPT converges at no value of kappa.

    Examples
    --------
    >>> points = supplynet.near_tree_points(supplynet.load("five-node"), [0, 1, 3, 4], ("2", "3"))
    >>> [point.kind for point in points]
    ['minimum', 'saddle', 'minimum']
    """
    from supplynet.solvers.backends.kkt_points import kkt_points
    from supplynet.solvers.backends.near_tree import TreeWithLoop

    require_instance(instance)
    problem = problem_of(instance)
    network = problem.network
    if reason := obstacle(problem, "near-tree"):
        raise InputError(f"{instance.name}: {reason}.")
    numbers = np.flatnonzero(tree.capacity) if isinstance(tree, Result) else [_edge_number(instance, e) for e in tree]
    on_tree = np.isin(network.edges, numbers)
    is_added = network.edges == _edge_number(instance, edge)
    joined = _nodes_of_tree(network, on_tree, instance.name)
    if not (is_added & ~on_tree & joined[network.tail] & joined[network.head]).any():
        raise InputError(
            f"{instance.name}: edge {quoted(edge)} closes no new loop. Choose one between nodes of the tree."
        )
    return kkt_points(TreeWithLoop(problem, on_tree, int(np.argmax(is_added))))
