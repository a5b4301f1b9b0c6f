"""The arguments `solver`, `solver_options` and `log`, which `solve` and `solve_model` share."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike, check_target, write_text
from supplynet.instances.model import Instance
from supplynet.solvers.bridges.solver import Solver

LOG_TYPES = (".log", ".txt")
Log = bool | PathLike | None
Writer = Callable[[str], object] | None  # takes each piece of a solver's log


def solver_of(name: str | None, options: Mapping[str, Any] | None, log: Log) -> Solver:
    if not (name is None or (isinstance(name, str | os.PathLike) and str(name).strip())):
        raise InputError(f'solver is {quoted(name)}. Give a name that Pyomo or CVXPY knows, such as "ipopt".')
    if not (options is None or (isinstance(options, Mapping) and all(isinstance(key, str) for key in options))):
        raise InputError(f'solver_options is {quoted(options)}. Give a dictionary, such as {{"max_iter": 3000}}.')
    if not (log is None or isinstance(log, bool | str | os.PathLike)):
        raise InputError(f"log is {quoted(log)}. Give True to print the solver's log, or the name of a file for it.")
    plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in (options or {}).items()}
    return Solver(None if name is None else str(name), plain, bool(log))


def _show(text: str) -> None:
    print(text, flush=True)


@contextlib.contextmanager
def logging_to(log: Log, instance: Instance) -> Iterator[Writer]:
    """A file is written even if the solve fails."""
    if log is True or not log:
        yield _show if log else None
        return
    check_target(log, LOG_TYPES, instance.inputs)
    pieces: list[str] = []
    try:
        yield pieces.append
    finally:
        write_text(log, "\n".join(pieces))
