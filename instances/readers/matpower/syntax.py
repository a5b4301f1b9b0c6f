"""MATLAB text as statements, and the value of plain arithmetic. Nothing is run."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator
from typing import Any

from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike, last_line

CONTINUED = "\v"  # stands for a line break that does not end a row
_COMMENT = re.compile(
    r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$"
    r"""|(?<![\w\])}.'])'(?:[^'\n]|'')*'|"[^"\n]*"|[%#][^\n]*|\.\.\.[^\n]*\n"""
)
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = {name: getattr(math, name) for name in ("sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "exp", "log")}
_LONGEST = 500  # characters of arithmetic


def without_comments(text: str) -> str:
    """The text with blanks for its comments, strings and continued line ends, so that all else keeps its place."""

    def blank(match: re.Match) -> str:
        return " " * len(match[0]) if match[0].startswith("...") else re.sub(r"[^\n]", " ", match[0])

    return _COMMENT.sub(blank, text.replace("\r\n", " \n").replace("\r", "\n"))


def statements(text: str, path: PathLike) -> Iterator[tuple[int, str]]:
    """Each statement and its line, without comments and with strings emptied."""

    def strip(match: re.Match) -> str:
        found = match[0]
        if found.startswith("..."):
            return CONTINUED
        return "''" if found[0] in "'\"" else "\n" * found.count("\n")

    code = _COMMENT.sub(strip, text.replace(CONTINUED, " ")) + "\n"
    depth = 0
    start = 0
    line = 1
    for mark in re.finditer(r"[\[\](){};,\n]", code):
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        if depth <= 0 and mark[0] in ";,\n":
            statement = code[start : mark.start()]
            if statement.strip():
                yield line, statement.strip()
            line += statement.count("\n") + statement.count(CONTINUED) + (mark[0] == "\n")
            start = mark.end()
            depth = 0
    if depth > 0:
        raise InputError(
            f"{path}, line {last_line(text)}: the bracket opened on line {line} is not closed. The file seems cut off."
        )


def arithmetic(text: str, look_up: Callable[[str, list[float]], float | None]) -> float | None:
    """The value of a scalar expression, or None. `look_up` gives that of a name, or of an entry such as a.b(1, 2)."""

    def value(node: Any) -> float:
        if isinstance(node, ast.Constant) and type(node.value) in (int, float):
            return float(node.value)  # type: ignore[arg-type]
        if isinstance(node, ast.BinOp):
            return _OPERATORS[type(node.op)](value(node.left), value(node.right))
        if isinstance(node, ast.UnaryOp):
            return _OPERATORS[type(node.op)](value(node.operand))
        is_call = isinstance(node, ast.Call)
        name = ast.unparse(node.func if is_call else node)
        indices = list(map(value, node.args)) if is_call else []
        found = look_up(name, indices)
        return _FUNCTIONS[name](*indices) if found is None else found

    if len(text) > _LONGEST or re.search(r"\^[^-+*/]*\^", text):  # Python would group a chain of powers the other way
        return None
    as_python = re.sub(r"\.(?=[*/^])", "", " ".join(text.split())).replace("^", "**")
    try:
        found = value(ast.parse(as_python, mode="eval").body)
    except (SyntaxError, LookupError, ArithmeticError, TypeError, ValueError, RecursionError):
        return None
    return found if math.isfinite(found) else None
