"""A model's expressions as sums of terms, grouped by shape.

CasADi differentiates each shape once, and evaluates it for all its terms. The time to build the derivatives is
then in proportion to the model's length, however its variables are coupled.
"""

import functools
from collections import defaultdict
from typing import Any

import casadi
import numpy as np
from pyomo.core import expr, value

from supplynet.instances.errors import InputError
from supplynet.instances.model import Floats
from supplynet.solvers.backends.translation import operation

_NUMBERS = (float, int)


def _is_constant(node: Any) -> bool:
    return isinstance(node, _NUMBERS) or not getattr(node, "is_potentially_variable", bool)()


class Terms:
    """Collects the rows of a model: a constant, linear entries and curved terms for each."""

    def __init__(self, column: dict[int, int]) -> None:
        self.column = column  # of each free variable, by its id
        self.constants: list[float] = []
        self.linear: list[tuple[int, int, float]] = []
        self.curved: dict[Any, list[tuple[int, float, list[int], list[float]]]] = defaultdict(list)

    def add_row(self, expression: Any) -> bool:
        """Returns whether the row depends on any variable."""
        row, constant, varies, waiting = len(self.constants), 0.0, False, [(1.0, expression)]
        while waiting:
            factor, node = waiting.pop()
            if id(node) in self.column:
                self.linear.append((row, self.column[id(node)], factor))
                varies = True
            elif _is_constant(node):
                constant += factor * value(node)
            elif isinstance(node, expr.SumExpression) or node.is_named_expression_type():
                waiting += [(factor, term) for term in node.args]
            elif isinstance(node, expr.NegationExpression):
                waiting.append((-factor, node.args[0]))
            elif isinstance(node, expr.ProductExpression) and _is_constant(node.args[0]):
                waiting.append((factor * value(node.args[0]), node.args[1]))
            elif isinstance(node, expr.ProductExpression | expr.DivisionExpression) and _is_constant(node.args[1]):
                number = value(node.args[1])
                waiting.append(
                    (factor * number if isinstance(node, expr.ProductExpression) else factor / number, node.args[0])
                )
            else:
                columns, numbers = dict[int, int](), list[float]()
                shape = self._shape(node, columns, numbers)
                if columns:
                    self.curved[shape].append((row, factor, list(columns), numbers))
                    varies = True
                else:
                    constant += factor * value(node)
        self.constants.append(constant)
        return varies

    def _shape(self, node: Any, columns: dict[int, int], numbers: list[float]) -> Any:
        """A variable's place in the term, None for a number, or an operation and its arguments."""
        if id(node) in self.column:
            return columns.setdefault(self.column[id(node)], len(columns))
        if _is_constant(node) or (node.is_variable_type() and node.fixed):
            numbers.append(float(value(node)))
            return None
        if node.is_variable_type():
            raise InputError(f"The model uses the variable {node.name}, which is not part of it. Add it to the model.")
        if node.is_named_expression_type():
            return self._shape(node.expr, columns, numbers)
        if isinstance(node, expr.PowExpression) and _is_constant(node.args[1]):  # a known power is far cheaper
            return (
                operation(node, casadi),
                self._shape(node.args[0], columns, numbers),
                repr(float(value(node.args[1]))),
            )
        return operation(node, casadi), *[self._shape(argument, columns, numbers) for argument in node.args]


@functools.lru_cache(maxsize=256)
def _differentiated(shape: Any, variables: int, numbers: int) -> tuple[list[Any], list[int], list[int]]:
    """Functions for the value, the gradient and the lower Hessian of a shape, and where that has entries."""
    x, p = casadi.SX.sym("x", variables), casadi.SX.sym("p", numbers)
    symbols, parameters = casadi.vertsplit(x), iter(casadi.vertsplit(p) if numbers else ())

    def build(part: Any) -> Any:
        if isinstance(part, tuple):
            return part[0](*map(build, part[1:]))
        return next(parameters) if part is None else float(part) if isinstance(part, str) else symbols[part]

    term = casadi.SX(build(shape))
    hessian, gradient = casadi.hessian(term, x)
    lower = casadi.tril(hessian)
    outputs = (term, gradient, lower.nz[:])
    return [
        casadi.Function("term", [x, p], [casadi.densify(output)]) for output in outputs
    ], *lower.sparsity().get_triplet()


class Group:
    """All terms of one shape."""

    def __init__(self, shape: Any, terms: list[tuple[int, float, list[int], list[float]]]) -> None:
        self.rows, self.factors, self.columns, self.numbers = (np.array(part) for part in zip(*terms, strict=True))
        functions, first, second = _differentiated(shape, self.columns.shape[1], self.numbers.shape[1])
        self.pairs = self.columns[:, first], self.columns[:, second]
        self._functions = [function.map(len(terms)) for function in functions]
        self._buffers = [function.buffer() for function in self._functions]

    def derivative(self, order: int, x: Floats) -> Floats:
        """A row for each term: its value, its gradient along `columns`, or its Hessian along `pairs`."""
        (buffer, run), point = self._buffers[order], np.ascontiguousarray(x[self.columns])
        found = np.empty((len(self.rows), self._functions[order].nnz_out(0) // len(self.rows)))
        if found.size:
            buffer.set_arg(0, point.data)
            if self.numbers.size:
                buffer.set_arg(1, self.numbers.data)
            buffer.set_res(0, found.data)
            run()
        return found * self.factors[:, None]
