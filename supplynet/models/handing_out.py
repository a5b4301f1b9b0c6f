"""`pyomo_model` and `cvxpy_model`. Pyomo and CVXPY are slow to import, so each is imported where it is needed."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from supplynet.design.arguments import given_design, require_instance
from supplynet.design.result import Result
from supplynet.design.solving import default_design
from supplynet.formulations.closed_forms import tree_capacity
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.model import Instance
from supplynet.models.given_edges import EdgeName
from supplynet.models.near_tree import tree_and_edge
from supplynet.solvers.design.choice import problem_of
from supplynet.solvers.design.drivers.built_edges import scaling_on
from supplynet.solvers.design.methods.table import obstacle
from supplynet.solvers.design.models.building import open_model
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.randomness import generator

if TYPE_CHECKING:
    import pyomo.environ as pyo

    from supplynet.formulations.design.conic import ConicModel

_PYOMO_MODELS = ("flow", "kron", "near-tree", "tree")


def _require_fit(instance: Instance, problem: Problem, formulation: str) -> None:
    if reason := obstacle(problem, formulation):
        remedy = "Use a smaller instance." if reason.startswith("too large") else "Use flow or kron."
        raise InputError(f"{instance.name}: the {formulation} model does not apply: {reason}. {remedy}")


def _whole_model(instance: Instance, problem: Problem, start: Result | Floats | None, formulation: str) -> Any:
    _require_fit(instance, problem, formulation)
    if start is None and problem.network.is_convex:
        design = problem.default_model_start()
    else:
        design = given_design(instance, problem.network, default_design(instance) if start is None else start)
    return open_model(formulation, scaling_on(problem, design), instance, problem).model


def _near_tree_model(
    instance: Instance,
    problem: Problem,
    start: Result | Floats | None,
    tree: Result | Iterable[EdgeName],
    edge: EdgeName,
) -> "pyo.ConcreteModel":
    from supplynet.formulations.design.near_tree import close_loop
    from supplynet.solvers.design.drivers.near_tree import first_capacities, loop_on

    network = problem.network
    loop = close_loop(network, *tree_and_edge(instance, problem, tree, edge))
    design = first_capacities(tree_capacity(loop.mean_square_flow, network.unit_cost, network.gamma), loop)
    if start is not None:
        given = given_design(instance, network, start)
        if ((given > 0) != (design > 0)).any():
            raise InputError(
                f"{instance.name}: the start must build the edges of the tree that carry flow, and edge "
                f"{quoted(edge)}, and no other. Give those a positive capacity, or leave start out."
            )
        design = given
    return open_model("near-tree", scaling_on(problem, design), instance, problem, loop_on(loop, design > 0)).model


def _tree_model(instance: Instance, problem: Problem, start: Result | Floats | None) -> "pyo.ConcreteModel":
    from supplynet.solvers.design.models.own_tree import OwnTreeModel

    if start is not None:
        raise InputError("The tree model holds every candidate, and needs no start. Leave that out.")
    _require_fit(instance, problem, "tree")
    return OwnTreeModel(instance, problem, generator(0, 0)).model


def pyomo_model(
    instance: Instance,
    start: Result | Floats | None = None,
    *,
    formulation: str | None = None,
    tree: Result | Iterable[EdgeName] | None = None,
    edge: EdgeName | None = None,
) -> "pyo.ConcreteModel":
    """The problem as a Pyomo model, to which you may add constraints before you hand it to `solve_model`.

    That is one start. To solve a changed model from many, give `solve` the change as `extend`.

    Parameters
    ----------
    instance : Instance
        The problem.
    start : Result or array of float, optional
        The model holds the edges that this design builds, and starts from its capacities. By default those are all
        edges for gamma >= 1, and the result of `solve` below.
    formulation : {"flow", "kron", "near-tree", "tree"}, optional
        By default it is "flow" where that fits, and "kron" beyond. "near-tree" also has the paper's `kappa`, `B` and
        `C`. "tree" is linear in binaries, so it can be written as an LP or MPS file. In place of capacities it has
        ``built[e]`` and ``sinks_fed[e]``.
    tree, edge : optional
        For "near-tree": the tree and the edge that closes a loop in it, as in `near_tree_points`.

    Returns
    -------
    pyomo.environ.ConcreteModel
        ``capacity[e]`` is the capacity of edge number e, and is 0 for an edge that is not in the model. It is in your
        units, and so are `total_dissipation`, `total_cost` and `smoothing`. The models "flow" and "kron" also have
        ``mean_square_flow[e]`` and ``mean_square_drop[e]``, which are those of the undamaged network.

    Raises
    ------
    InputError
        If the model does not apply or would be too large, or `start` cuts a demand off.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> model = supplynet.pyomo_model(supplynet.load("five-node", gamma=1))
    >>> model.narrow = pyo.Constraint(expr=model.capacity[0] <= 0.2)
    >>> print(supplynet.solve_model(model).capacity[0].round(4))
    0.2
    """
    require_instance(instance)
    problem = problem_of(instance)
    if formulation is None:
        formulation = "kron" if obstacle(problem, "flow") else "flow"
    if formulation not in _PYOMO_MODELS:
        choices = ", ".join(_PYOMO_MODELS)
        raise InputError(f"formulation is {quoted(formulation)}. Choose from {choices}; cvxpy_model gives conic.")
    if formulation == "near-tree":
        if tree is None or edge is None:
            raise InputError("The near-tree model needs both tree= and edge=, as near_tree_points takes them.")
        return _near_tree_model(instance, problem, start, tree, edge)
    if tree is not None or edge is not None:
        raise InputError(f'The {formulation} model has no use for tree= or edge=. Add formulation="near-tree".')
    if formulation == "tree":
        return _tree_model(instance, problem, start)
    return _whole_model(instance, problem, start, formulation)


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
    require_instance(instance)
    return _whole_model(instance, problem_of(instance), start, "conic")
