"""A model's expressions as sums of terms, grouped by shape.

A term's *shape* is its expression with the variables and numbers taken out. CasADi differentiates each shape once, and
evaluates it for all its terms. The time to build the derivatives is then in proportion to the model's length, however
its variables are coupled. A mutable parameter is a number that can be read anew, without building anything again.
"""

import functools
import math
import operator
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import casadi
import numpy as np
from pyomo.core import expr, value

from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError
from supplynet.solvers.bridges.translation import operation

# A shape is an int for the term's variable of that number, None for its next number, text for a fixed exponent, or a
# tuple of an operation and the shapes of its arguments.
Shape = int | str | tuple | None
Number = Any  # a float, or an expression in mutable parameters

_BATCH = 16  # terms in one call of a CasADi function. For a single short term, the call takes longer than the work.
_FEWEST_BATCHED = 8 * _BATCH  # a smaller group would not repay the time to build the batch's function


class Term(NamedTuple):
    row: int
    factor: Number
    columns: list[int]  # of its variables
    numbers: list[Number]


class Numbers:
    """An array of numbers, of which some may depend on mutable parameters."""

    def __init__(self, numbers: list[Number]) -> None:
        self._mutable = [(i, number) for i, number in enumerate(numbers) if not isinstance(number, float)]
        self.values = np.array([number if isinstance(number, float) else 0.0 for number in numbers], dtype=float)
        self.refresh()

    def refresh(self) -> None:
        """Read the parameters anew. The array stays the same object."""
        for i, number in self._mutable:
            self.values[i] = value(number)


def _is_constant(node: Any) -> bool:
    return isinstance(node, (float, int)) or not getattr(node, "is_potentially_variable", bool)()


def _number(node: Any) -> Number:
    """For an expression without variables."""
    is_mutable = hasattr(node, "is_constant") and not node.is_constant()
    return node if is_mutable else float(value(node))


def _is_float(node: Any) -> bool:
    return _is_constant(node) and isinstance(_number(node), float)


def _summands(factor: Number, node: Any) -> list[tuple[Number, Any]] | None:
    """An expression as a sum of multiples of simpler ones, or None if it is not one."""
    if isinstance(node, expr.SumExpression) or node.is_named_expression_type():
        return [(factor, term) for term in node.args]
    if isinstance(node, expr.NegationExpression):
        return [(-factor, node.args[0])]
    if isinstance(node, expr.ProductExpression):
        left, right = node.args
        if _is_constant(left):
            return [(factor * _number(left), right)]
        if _is_constant(right):
            return [(factor * _number(right), left)]
    elif isinstance(node, expr.DivisionExpression) and _is_constant(node.args[1]):
        return [(factor / _number(node.args[1]), node.args[0])]
    return None


class Terms:
    """Collects the rows of a model: a constant, linear entries and curved terms for each."""

    def __init__(self, column_of: dict[int, int], powers: Mapping[int, float]) -> None:
        self._column_of = column_of  # each free variable, by its id
        self._powers = powers  # those variables that are a power of their column, likewise
        self.constants: list[Number] = []
        self.linear: list[tuple[int, int, Number]] = []  # the row, the column and the slope
        self.curved: dict[Shape, list[Term]] = defaultdict(list)

    def add_row(self, expression: Any) -> bool:
        """Returns whether the row depends on any variable."""
        row = len(self.constants)
        constant: Number = 0.0
        varies = False
        waiting: list[tuple[Number, Any]] = [(1.0, expression)]
        while waiting:
            factor, node = waiting.pop()
            if id(node) in self._column_of and id(node) not in self._powers:
                self.linear.append((row, self._column_of[id(node)], factor))
                varies = True
            elif _is_constant(node):
                constant += factor * _number(node)
            elif (summands := _summands(factor, node)) is not None:
                waiting += summands
            elif self._add_curved(row, factor, node):
                varies = True
            else:
                constant += factor * node  # its variables are fixed, but it may hold a parameter
        self.constants.append(constant)
        return varies

    def _add_curved(self, row: int, factor: Number, node: Any) -> bool:
        """Returns False, and adds nothing, if all the term's variables are fixed."""
        columns: dict[int, int] = {}
        numbers: list[Number] = []
        shape = self._shape(node, columns, numbers)
        if columns:
            self.curved[shape].append(Term(row, factor, list(columns), numbers))
        return bool(columns)

    def _shape(self, node: Any, columns: dict[int, int], numbers: list[Number]) -> Shape:
        """What is taken out goes into `columns`, which gives each variable its number in the term, and `numbers`."""
        if id(node) in self._column_of:
            variable = columns.setdefault(self._column_of[id(node)], len(columns))
            return (operator.pow, variable, repr(self._powers[id(node)])) if id(node) in self._powers else variable
        if _is_constant(node):
            numbers.append(_number(node))
            return None
        if node.is_variable_type() and node.fixed:
            numbers.append(float(value(node)))
            return None
        if node.is_variable_type():
            raise InputError(f"The model uses the variable {node.name}, which is not part of it. Add it to the model.")
        if node.is_named_expression_type():
            return self._shape(node.expr, columns, numbers)
        if isinstance(node, expr.PowExpression) and _is_float(node.args[1]):  # a known power is far cheaper
            exponent = repr(float(value(node.args[1])))
            return operation(node, casadi), self._shape(node.args[0], columns, numbers), exponent
        return operation(node, casadi), *[self._shape(argument, columns, numbers) for argument in node.args]


class _Derivatives(NamedTuple):
    functions: list[Any]  # for the value, the gradient and the entries of the lower Hessian
    hessian_rows: list[int]
    hessian_columns: list[int]


@functools.lru_cache(maxsize=256)
def _differentiated(shape: Shape, variables: int, numbers: int) -> _Derivatives:
    x = casadi.SX.sym("x", variables)
    p = casadi.SX.sym("p", numbers)
    symbols = casadi.vertsplit(x)
    parameters = iter(casadi.vertsplit(p) if numbers else ())

    def build(part: Shape) -> Any:
        if part is None:
            return next(parameters)
        if isinstance(part, tuple):
            return part[0](*map(build, part[1:]))
        return float(part) if isinstance(part, str) else symbols[part]

    term = casadi.SX(build(shape))
    hessian, gradient = casadi.hessian(term, x)
    lower = casadi.tril(hessian)
    functions = [casadi.Function("term", [x, p], [casadi.densify(output)]) for output in (term, gradient, lower.nz[:])]
    return _Derivatives(functions, *lower.sparsity().get_triplet())


@functools.lru_cache(maxsize=256)
def _batched(shape: Shape, variables: int, numbers: int, batch: int) -> list[Any]:
    """The functions of `_differentiated`, each written out for so many terms side by side."""
    functions = _differentiated(shape, variables, numbers).functions
    return functions if batch == 1 else [function.map(batch).expand() for function in functions]


class TermGroup:
    """All terms of one shape. Each array has a row for each term."""

    def __init__(self, shape: Shape, terms: list[Term]) -> None:
        self.rows = np.array([term.row for term in terms])
        self.columns = np.array([term.columns for term in terms])
        self._factors = Numbers([term.factor for term in terms])
        self._numbers = Numbers([number for term in terms for number in term.numbers])
        self.factors = self._factors.values
        self.numbers = self._numbers.values.reshape(len(terms), -1)
        signature = (shape, self.columns.shape[1], self.numbers.shape[1])
        derivatives = _differentiated(*signature)
        self.function = derivatives.functions[0]  # of one term's variables and numbers
        self.pairs = (self.columns[:, derivatives.hessian_rows], self.columns[:, derivatives.hessian_columns])
        batch = _BATCH if len(terms) >= _FEWEST_BATCHED else 1
        batches = math.ceil(len(terms) / batch)
        self._padded = np.arange(batches * batch) % len(terms)  # the first terms fill up the last batch
        self._padded_columns = self.columns[self._padded]
        self._padded_numbers = self.numbers[self._padded]
        self._functions = [function.map(batches) for function in _batched(*signature, batch)]
        self._buffers = [function.buffer() for function in self._functions]

    def refresh(self) -> None:
        self._factors.refresh()
        self._numbers.refresh()
        self._padded_numbers = self.numbers[self._padded]

    def derivative(self, order: int, x: Floats) -> Floats:
        """A row for each term: its value, its gradient along `columns`, or its Hessian along `pairs`."""
        buffer, run = self._buffers[order]
        point = np.ascontiguousarray(x[self._padded_columns])
        found = np.empty((len(point), self._functions[order].nnz_out(0) // len(point)))
        if found.size:
            buffer.set_arg(0, point.data)
            if self.numbers.size:
                buffer.set_arg(1, self._padded_numbers.data)
            buffer.set_res(0, found.data)
            run()
        return found[: len(self.rows)] * self.factors[:, None]
