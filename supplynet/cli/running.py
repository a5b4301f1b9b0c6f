"""What the commands share. Each checks where it will write, calls one public function, saves and prints.

What needs the solvers is imported where it is used, so that a bad argument is refused at once.
"""

import contextlib
import os
import time
from argparse import Namespace
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import supplynet
from supplynet.cli.start_up import import_pyomo_without_statistics
from supplynet.instances.files import check_target
from supplynet.instances.inputs import note_input
from supplynet.instances.model import Instance
from supplynet.instances.option_values import Roles, SolverSettings
from supplynet.instances.options import options_of
from supplynet.instances.parameters import Parameters
from supplynet.instances.reading_options import READING_OPTIONS, PriceOptions
from supplynet.instances.units.amounts import in_unit
from supplynet.instances.validation import require_gamma
from supplynet.output.maps import MAP_TYPES
from supplynet.output.tables import PICTURE_TYPES
from supplynet.output.text import note_line, with_notes
from supplynet.runs.options import WorkOptions

_OUTPUT_FLAGS = ("out", "plot", "starts_out", "log")
_LEAST_SHARE = 0.25  # of a time limit goes to the search, however long the rest is guessed to take


class SecondsAfter:
    """Guesses at what follows a search, on the machine that `solvers.clock` describes."""

    EXITING = 0.2
    WRITING_PER_EDGE = 1.6e-5
    MAPPING_PER_EDGE = 1e-4  # on top of that, for a map or an EPANET file
    DEMANDS_PER_EDGE = 10  # of the scenarios take as long to write
    DRAWING = 1.1
    DRAWING_PER_EDGE = 2e-5


def given(arguments: Namespace, *declarations: type) -> dict[str, Any]:
    """The flags that were given, of these options, as the arguments of a function."""
    found = {}
    for declaration in declarations:
        for name, option in options_of(declaration).items():
            value = getattr(arguments, name, None)
            if value is not None:
                found[name] = dict(value) if isinstance(option.value, Roles | SolverSettings) else value
    return found


def read_network(arguments: Namespace, **parameters: Any) -> Instance:
    return supplynet.load(arguments.instance, **given(arguments, *READING_OPTIONS, PriceOptions), **parameters)


def load_design(arguments: Namespace, **defaults: Any) -> Instance:
    instance = read_network(arguments, **defaults | given(arguments, Parameters))
    require_gamma(instance, arguments.instance)
    return instance


@contextlib.contextmanager
def work_of(arguments: Namespace) -> Iterator[dict[str, Any]]:
    """The arguments that say how a search is run, apart from the time that is left."""
    from supplynet.runs.progress import saying_if_compiling

    import_pyomo_without_statistics()
    work = given(arguments, WorkOptions) | {"progress": True}
    work.pop("time_limit", None)
    with saying_if_compiling():
        yield work


def paths_of(arguments: Namespace, flag: str) -> list[str]:
    value = getattr(arguments, flag, None)
    if isinstance(value, str):
        return [value]
    return value if isinstance(value, list) else []


def outputs_of(arguments: Namespace) -> list[str]:
    return [path for flag in _OUTPUT_FLAGS for path in paths_of(arguments, flag)]


def protect_named_files(arguments: Namespace) -> None:
    """Refuse to write over a file that any other argument names, even one that this command will not read."""
    for flag in vars(arguments).keys() - _OUTPUT_FLAGS:
        for value in paths_of(arguments, flag):
            if isinstance(value, str) and os.path.isfile(value):
                note_input(value)


def check_targets(arguments: Namespace, out: tuple[str, ...], plot: tuple[str, ...] = PICTURE_TYPES) -> None:
    """Nothing has been read yet. An input that is also an output is refused when it is opened."""
    for flag, suffixes in (("out", out), ("starts_out", out), ("plot", plot)):
        for path in paths_of(arguments, flag):
            check_target(path, suffixes, ())


def with_assumptions(summary: str, notes: Sequence[str]) -> str:
    """With those of the reader's notes that the summary lacks."""
    lines = summary.split("\n")
    return with_notes(lines, [note for note in notes if note_line(note, "note") not in lines], "assumed")


def deliver(arguments: Namespace, product: Any, notes: Sequence[str] = (), cases: Collection[str] = ()) -> None:
    """Files come first: they must not be lost to a closed pipe. The outputs in `cases` get a switched case."""
    from supplynet.runs.progress import despite_interrupt

    try:
        for path in paths_of(arguments, "out"):
            despite_interrupt(product.save_case if path in cases else product.save, path)
        for path in paths_of(arguments, "starts_out"):
            despite_interrupt(product.save_starts, path)
        for path in paths_of(arguments, "plot"):
            product.plot(path)
    finally:
        print(with_assumptions(product.summary(), notes))
    if written := outputs_of(arguments):
        print(f"Wrote {', '.join(path + ' (the switched case)' * (path in cases) for path in written)}")


def time_left(arguments: Namespace, instance: Instance | None = None) -> float | None:
    """The limit covers the whole command, so starting and reading come off it, and so does a guess at what follows."""
    from supplynet.solvers.clock import slowness

    limit = in_unit(arguments.time_limit, "s", "time_limit")
    if not (isinstance(limit, float) and limit > 0):
        return limit
    edges = 0 if instance is None else len(instance.tail)
    demands = 0 if instance is None or instance.scenarios is None or instance.sinks else instance.scenarios.size
    writing = SecondsAfter.WRITING_PER_EDGE * (edges + demands / SecondsAfter.DEMANDS_PER_EDGE)
    drawing = SecondsAfter.DRAWING + SecondsAfter.DRAWING_PER_EDGE * edges
    after = (
        SecondsAfter.EXITING + len(paths_of(arguments, "out")) * writing + len(paths_of(arguments, "plot")) * drawing
    )
    maps = sum(Path(path).suffix.lower() in (*MAP_TYPES, ".inp") for path in paths_of(arguments, "out"))
    after += maps * SecondsAfter.MAPPING_PER_EDGE * edges
    return max(limit - (time.time() - arguments.begun) - after * slowness(), _LEAST_SHARE * limit)
