"""A model's intermediate quantities, each a variable that is about 1 at the start, and a constraint that defines it."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import MonomialTermExpression

_CANCELLED = 1e-4  # of its terms: the least scale of a sum, since a sum that cancels at the start need not do so later


def _is_simple(expression: Any) -> bool:
    if isinstance(expression, float | int | MonomialTermExpression):
        return True
    return expression.is_variable_type() or expression.is_named_expression_type()


class Definitions:
    """The constraint `name[index]` defines the variable `name_value[index]`, from those defined before it."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        self.model = model
        self.in_order: list[tuple[Any, Any]] = []  # each variable, and its constraint
        model.definitions = self.in_order
        self.kinds: dict[str, tuple[pyo.Var, pyo.Constraint]] = {}

    def __call__(self, name: str, index: Any, terms: list[Any], signed: float | None = None) -> Any:
        """The sum of the terms, in a form that is cheap to use again. `signed` is its size, if terms may cancel.

        A number, or a single term that is already such a thing, needs no variable.
        """
        terms = [term for term in terms if not (isinstance(term, float | int) and term == 0)]
        total = sum(terms, 0.0) if len(terms) != 1 else terms[0]
        if _is_simple(total):
            return total
        values = [pyo.value(term) for term in terms]
        value = sum(values)
        scale = float(max(abs(value), _CANCELLED * sum(map(abs, values))) if signed is None else signed)
        if scale == 0:  # every term has a factor of 0
            return 0.0
        variables, constraints = self._components(name)
        variables[index].set_value(value / scale, skip_validation=True)
        constraints[index] = variables[index] == total / scale
        self.in_order.append((variables[index], constraints[index]))
        return scale * variables[index]

    def _components(self, name: str) -> tuple[pyo.Var, pyo.Constraint]:
        """The variables have no bounds. Those would be true, but their barrier stalls IPOPT where an edge dies."""
        if name not in self.kinds:
            variables = pyo.Var(pyo.Any, dense=False)
            constraints = pyo.Constraint(pyo.Any)
            self.model.add_component(f"{name}_value", variables)
            self.model.add_component(name, constraints)
            self.kinds[name] = (variables, constraints)
        return self.kinds[name]
