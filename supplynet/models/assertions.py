"""Assertions that hold a result to the paper's closed forms. `supplynet.testing` hands them out."""

import math

import numpy as np

from supplynet.design.arguments import require_instance
from supplynet.design.checks.optimality import cost_shares, mismatch
from supplynet.design.result import Result
from supplynet.instances.circuit.flows import recompute
from supplynet.instances.errors import InputError, require_kind
from supplynet.models.closed_forms import betweenness_dissipation, tree_optimum
from supplynet.results.checks import NEARLY_EQUAL, STATIONARY
from supplynet.results.flows import loss_of

_SAME_CAPACITY = 1e-3  # of each: the objective is flat at its minimum, so a solver knows the capacities less well


def assert_close(what: str, found: float, expected: float, tolerance: float = NEARLY_EQUAL) -> None:
    __tracebackhide__ = True
    if not math.isclose(found, expected, rel_tol=tolerance):
        raise AssertionError(f"{what} is {found:.9g}, and should be {expected:.9g}.")


def assert_models_value(result: Result) -> None:
    """A result's own figures come from the evaluator, so only this shows what a user's model made of its design."""
    __tracebackhide__ = True
    for check in result.checks:
        if check["name"] == "model":
            claimed = math.nan if check["in_model"] is None else check["in_model"]
            assert_close(f"The model's own {check['quantity']}", claimed, getattr(result, check["quantity"]))


def _assert_tree(result: Result) -> None:
    __tracebackhide__ = True
    require_kind(result, Result, "a Result", "solve")
    if result.loops:
        raise AssertionError(f"The number of loops is {result.loops}, and should be 0.")


def assert_tree_optimum(result: Result) -> None:
    """Assert that a design is a tree, and has the best capacities for that tree.

    Parameters
    ----------
    result : Result
        Its dissipation and its cost are held to 1e-6, and each capacity to 1e-3.

    Raises
    ------
    AssertionError
        With the value that was found, and that of the closed form.

    Examples
    --------
    >>> from supplynet.testing import assert_tree_optimum
    >>> assert_tree_optimum(supplynet.solve(supplynet.load("five-node", gamma=0.5), starts=4))
    """
    __tracebackhide__ = True
    _assert_tree(result)
    best = tree_optimum(result.instance, result)
    assert_close("The dissipation", result.dissipation, best.dissipation)
    assert_close("The cost", result.cost, best.cost)
    for edge in np.flatnonzero(result.capacity).tolist():
        what = f"The capacity of edge {result.instance.edge_name(edge)}"
        assert_close(what, result.capacity[edge], best.capacity[edge], _SAME_CAPACITY)
    assert_models_value(result)


def assert_betweenness(result: Result) -> None:
    """Assert that a design is a tree, and dissipates what the betweenness formula says.

    Parameters
    ----------
    result : Result
        Of a problem with identical sinks. If it comes from your own model, that model's value is held to it too.

    Raises
    ------
    AssertionError
        With the value that was found, and that of the formula.

    Examples
    --------
    >>> from supplynet.testing import assert_betweenness
    >>> assert_betweenness(supplynet.solve(supplynet.load("hexagon-19"), starts=4))
    """
    __tracebackhide__ = True
    _assert_tree(result)
    assert_close("The dissipation", result.dissipation, betweenness_dissipation(result.instance, result))
    assert_models_value(result)


def assert_stationary(result: Result) -> None:
    """Assert that each built edge has the same share of the dissipation as of the cost.

    Parameters
    ----------
    result : Result
        A design with or without loops, and without limits.

    Raises
    ------
    AssertionError
        With both shares of the edge at which they differ most.

    Examples
    --------
    >>> from supplynet.testing import assert_stationary
    >>> assert_stationary(supplynet.solve(supplynet.load("five-node"), starts=4))
    """
    __tracebackhide__ = True
    require_kind(result, Result, "a Result", "solve")
    instance = result.instance
    require_instance(instance)
    if instance.has_limits:
        raise InputError(f"{instance.name}: with limits the shares need not agree. Use supplynet.check().")
    loss = loss_of(instance, result.capacity, result.rms_flow, recompute(instance, result.capacity))
    of_loss = loss / loss.sum()
    of_cost = cost_shares(instance, result.capacity)
    errors = mismatch(of_loss, of_cost)
    worst = int(errors.argmax())
    if not errors[worst] < STATIONARY:
        name = instance.edge_name(int(np.flatnonzero(result.capacity)[worst]))
        raise AssertionError(
            f"Edge {name} has {of_loss[worst]:.6g} of the dissipation, and {of_cost[worst]:.6g} of the cost. At a "
            "stationary point these are equal."
        )
