"""AMPL's files: a model as .nl with its names, and a solver's answer as .sol."""

import contextlib
import io
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike, check_target, read_text, write_text

if TYPE_CHECKING:  # Pyomo is slow to import
    import pyomo.environ as pyo

_SOLVED_BELOW = 200  # AMPL's codes from here to 399 mean infeasible or unbounded, and those from 500 a failure
_STOPPED = range(400, 500)


class _Written(NamedTuple):
    texts: dict[str, str]  # by suffix
    variables: list[Any]
    constraints: list[Any]


def _written(model: "pyo.ConcreteModel") -> _Written:
    import pyomo.environ as pyo
    from pyomo.repn.plugins.nl_writer import NLWriter

    if not isinstance(model, pyo.Block):
        raise InputError("Only a Pyomo model has an .nl or a .sol file. Make one with pyomo_model.")
    origin = getattr(model, "supplynet_origin", None)
    streams = {suffix: io.StringIO() for suffix in (".nl", ".row", ".col")}
    as_it_is = {"scale_model": False, "linear_presolve": False, "skip_trivial_constraints": False}
    with contextlib.nullcontext() if origin is None else origin.written():
        info = NLWriter().write(model, *streams.values(), symbolic_solver_labels=True, **as_it_is)
    if not info.variables:
        raise InputError("All variables of the model are fixed, so there is nothing to write. Use result_from.")
    return _Written({suffix: stream.getvalue() for suffix, stream in streams.items()}, info.variables, info.constraints)


def write_nl(model: "pyo.ConcreteModel", path: PathLike) -> None:
    """Write a Pyomo model in AMPL's .nl format, which most nonlinear solvers read.

    The names of its variables and constraints go beside it, as .col and .row files. `result_from` reads the answer.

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
    inputs = () if origin is None else origin.instance.inputs
    check_target(path, (".nl",), inputs)
    targets = {".nl": Path(path), ".row": Path(path).with_suffix(".row"), ".col": Path(path).with_suffix(".col")}
    for suffix, target in targets.items():
        check_target(target, (suffix,), inputs)
    for suffix, text in _written(model).texts.items():
        write_text(targets[suffix], text)


class _Solution(NamedTuple):
    message: str
    constraints: int
    values: list[float]
    code: int


def _parsed(text: str) -> _Solution:
    """The message; "Options", their count and values; four counts; the duals, the values and the solver's code."""
    message, _, rest = f"\n{text}".partition("\nOptions\n")
    words = rest.split()
    options = int(words[0])
    has_tolerance = options >= 2 and words[2] == "3"  # it then counts as two options, and stands after the counts
    first = 1 + options - 2 * has_tolerance
    constraints, duals, variables, values = map(int, words[first : first + 4])
    first += 4 + has_tolerance + duals
    numbers = [float(word) for word in words[first : first + values]]
    ending = words[first + values :]
    if len(numbers) != values or values not in (0, variables):
        raise ValueError
    code = int(ending[2]) if ending[:1] == ["objno"] else 0
    return _Solution(" ".join(message.split()), constraints, numbers, code)


def load_solution(model: Any, path: PathLike) -> str:
    """Give the model's variables the values in a .sol file. Returns the solver's message."""
    written = _written(model)
    try:
        found = _parsed(read_text(path, None, []))
    except (ValueError, IndexError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{path}: this is not a whole .sol file in text form. A solver writes one when it is run with -AMPL."
        ) from None
    if not found.values or not (found.code < _SOLVED_BELOW or found.code in _STOPPED):
        raise InputError(f"{path}: the solver has found no solution ({found.message}). Check the model's constraints.")
    names = Path(path).with_suffix(".col")
    has_other_names = names.is_file() and read_text(names, None, []).split() != written.texts[".col"].split()
    if has_other_names or (len(found.values), found.constraints) != (len(written.variables), len(written.constraints)):
        other_names = f" and the names in {names.name}" if has_other_names else ""
        raise InputError(
            f"{path}: it solves another model, with {len(found.values):,} variables and {found.constraints:,} "
            f"constraints{other_names}. This one has {len(written.variables):,} and {len(written.constraints):,}. "
            "Build the model exactly as it was when it was written."
        )
    for variable, value in zip(written.variables, found.values, strict=True):
        variable.set_value(value, skip_validation=True)
    return found.message
