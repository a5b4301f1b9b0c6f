"""Rewriting Pyomo expressions in another library's symbols."""

import functools
import operator
from collections.abc import Callable
from typing import Any

from pyomo.core import expr, value
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from supplynet.instances.errors import InputError

_OPERATORS: tuple[tuple[type, Callable[..., Any]], ...] = (
    (expr.SumExpression, lambda *terms: functools.reduce(operator.add, terms, 0.0)),
    (expr.ProductExpression, operator.mul),
    (expr.DivisionExpression, operator.truediv),
    (expr.PowExpression, operator.pow),
    (expr.NegationExpression, operator.neg),
)
_JUMPS = ("floor", "ceil")  # a library may have them, with a derivative of 0 that would mislead a solver


def operation(node: Any, library: Any) -> Callable[..., Any]:
    """What an expression does to its arguments. Functions such as exp and sqrt are taken by name from `library`."""
    for kind, apply in _OPERATORS:
        if isinstance(node, kind):
            return apply
    used = "a condition" if isinstance(node, expr.RelationalExpression) else node.getname()
    name = {"abs": "fabs"}.get(used, used)
    if isinstance(node, expr.UnaryFunctionExpression) and hasattr(library, name) and name not in _JUMPS:
        return getattr(library, name)
    raise InputError(f"The model uses {used}, which has no derivatives here. Write it with smooth functions.")


class Translator(StreamBasedExpressionVisitor):
    """`walk_expression` rebuilds an expression from `symbols`, keyed by the id of each free variable."""

    def __init__(self, symbols: dict[int, Any], library: Any) -> None:
        super().__init__()
        self.known = dict(symbols)
        self.library = library

    def initializeWalker(self, node: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, node, 0)

    def beforeChild(self, _parent: Any, node: Any, _index: int) -> tuple[bool, Any]:
        if id(node) in self.known:
            return False, self.known[id(node)]
        if hasattr(node, "is_expression_type") and node.is_expression_type():
            return True, None
        return False, float(value(node))

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        if node.is_named_expression_type():
            return self.known.setdefault(id(node), arguments[0])
        return operation(node, self.library)(*arguments)
