"""Holding a formulation to the paper's closed forms, with pytest. This is the only file that imports pytest."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from supplynet.instances.circuit.flows import dissipation_of
from supplynet.instances.errors import InputError, SolverError
from supplynet.instances.model import Instance
from supplynet.models.assertions import assert_betweenness, assert_models_value, assert_stationary, assert_tree_optimum
from supplynet.models.formulation import Formulation, listed_formulations, name_of_formulation
from supplynet.models.known_optima import KNOWN_OPTIMA, KnownOptimum
from supplynet.output.text import check_line
from supplynet.solvers.design.choice import problem_of
from supplynet.solvers.design.methods.table import method_for, obstacle
from supplynet.solving import solve

__all__ = ["assert_betweenness", "assert_stationary", "assert_tree_optimum", "parametrize_with_checks"]

_STARTS = 8  # with which even random ones find the best of five nodes


def _why_it_does_not_apply(formulation: str | Formulation, known: KnownOptimum, instance: Instance) -> str | None:
    """Only a formulation's own refusal counts. Any other fault in it must fail the test."""
    if isinstance(formulation, Formulation):
        try:
            formulation.build(instance, np.full(len(instance.tail), _even_capacity(instance)))
        except InputError as error:
            return str(error)
        return None
    problem = problem_of(instance)
    if known.has_loop and not method_for(formulation, problem).allows_loops:
        return "it builds no loop"
    return obstacle(problem, formulation)


def _even_capacity(instance: Instance) -> float:
    """That with which every edge together meets the budget."""
    ones = np.ones(len(instance.tail))
    if instance.max_dissipation is None:
        return (instance.cost_limit / instance.cost(ones)) ** (1 / instance.gamma)
    return dissipation_of(instance, ones) / instance.max_dissipation


class _Check:
    """Holds a formulation to one closed form, on one small instance."""

    def __init__(self, known: KnownOptimum) -> None:
        self._known = known
        self.__name__ = known.name

    def __repr__(self) -> str:
        return f"<check {self.__name__}>"

    def __call__(self, formulation: str | Formulation) -> None:
        import pytest

        __tracebackhide__ = True
        instance = self._known.instance()
        if reason := _why_it_does_not_apply(formulation, self._known, instance):
            pytest.skip(reason)
        try:
            result = solve(instance, formulation=formulation, starts=_STARTS, workers=1)
        except SolverError as error:
            raise AssertionError(f"There is no design for {instance.name}. {error}") from None
        self._known.verify(result)
        assert_models_value(result)
        if failed := [check_line(check) for check in result.checks if not check["passed"]]:
            raise AssertionError("\n".join(failed))


def parametrize_with_checks(formulations: Iterable[str | Formulation]) -> Any:
    """A pytest decorator that runs a test for each formulation and each closed form.

    The test gets `formulation` and `check`, and calls ``check(formulation)``. The checks cover fixed trees, the
    betweenness formula, both budgets, several sources, convex optima, the five-node network on both sides of its
    transition, and a change of units. A formulation whose `build` raises an `InputError` for an instance is skipped
    there.

    Parameters
    ----------
    formulations : iterable of Formulation or str
        Your own, or the names that `solve` takes.

    Returns
    -------
    pytest.mark.parametrize

    Raises
    ------
    InputError
        If a name is unknown, or there is no formulation.

    Examples
    --------
    >>> from supplynet.testing import parametrize_with_checks
    >>> @parametrize_with_checks(["flow", "kron"])
    ... def test_closed_forms(formulation, check):
    ...     check(formulation)
    """
    import pytest

    cases = [
        pytest.param(formulation, _Check(known), id=f"{name_of_formulation(formulation)}-{known.name}")
        for formulation in listed_formulations(formulations)
        for known in KNOWN_OPTIMA
    ]
    return pytest.mark.parametrize(("formulation", "check"), cases)
