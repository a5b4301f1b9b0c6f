"""Each command checks where it will write, calls one public function, saves and prints.

What needs the solvers is imported where it is used, so that a bad argument is refused at once.
"""

import contextlib
import dataclasses
import os
import time
from argparse import Namespace
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import supplynet
from supplynet.analysis.record import NO_MEASUREMENT, AnalysisRecord
from supplynet.analysis.summary import ANALYSIS_TYPES, describe_analysed
from supplynet.cli.start_up import import_pyomo_without_statistics
from supplynet.design.summary import describe
from supplynet.design.writers.epanet import epanet_notes, require_epanet
from supplynet.instances.errors import InputError, NotAnInstanceError, idle_flag
from supplynet.instances.files import check_target, read_bytes
from supplynet.instances.inputs import note_input
from supplynet.instances.model import Instance
from supplynet.instances.parameters import BOUNDLESS_BUDGET, Parameters
from supplynet.instances.readers.pandapower.network_file import is_network
from supplynet.instances.sizing.arguments import SizingOptions
from supplynet.instances.sizing.water_file import WaterFile
from supplynet.instances.units.amounts import in_unit, require_plain
from supplynet.instances.validation import BUDGETS, GAMMAS, MissingGammaError, require_gamma
from supplynet.output.maps import MAP_TYPES, require_map
from supplynet.output.power import MATPOWER_TYPES, require_case_fits, require_plan
from supplynet.output.tables import DESIGN_PICTURE_TYPES, PICTURE_TYPES, RESULT_TYPES, TABLE_TYPES
from supplynet.output.text import check_line, checks_verdict, note_line, printable, with_notes
from supplynet.results.storing import StoredFile
from supplynet.sizing.record import SizingRecord
from supplynet.sizing.summary import describe_sizing
from supplynet.sizing.writers import SIZING_TYPES, require_pipe_map
from supplynet.switching.record import SwitchingRecord
from supplynet.switching.summary import SWITCHING_TYPES, case_outputs, describe_switching

_OUTPUT_FLAGS = ("out", "plot", "log")
_FILE_FLAGS = ("nodes", "scenarios", "encoding", "decimal", "tanks_supply", "catalogue", "max_velocity")
_MAP_FLAGS = ("sources", "streets", "demand_column", "crs", "join_crossings", "snap")
_MEASURED_FLAGS = ("root", "uniform_demand", "drop_islands")
_SWITCHING_FLAGS = ("switchable", "max_changes", "min_voltage", "scenarios", "certify", "encoding", "decimal")
_LEAST_SHARE = 0.25  # of a time limit goes to the search, however long the rest is guessed to take


class SecondsAfter:
    """Guesses at what follows a search, on the machine that `solvers.clock` describes."""

    EXITING = 0.2
    WRITING_PER_EDGE = 1.6e-5
    MAPPING_PER_EDGE = 1e-4  # on top of that, for a map or an EPANET file
    DEMANDS_PER_EDGE = 10  # of the scenarios take as long to write
    DRAWING = 1.1
    DRAWING_PER_EDGE = 2e-5


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def _paths(arguments: Namespace, flag: str) -> list[str]:
    value = getattr(arguments, flag, None)
    if isinstance(value, str):
        return [value]
    return value if isinstance(value, list) else []


def outputs_of(arguments: Namespace) -> list[str]:
    return [path for flag in _OUTPUT_FLAGS for path in _paths(arguments, flag)]


def protect_named_files(arguments: Namespace) -> None:
    """Refuse to write over a file that any other argument names, even one that this command will not read."""
    for flag in vars(arguments).keys() - _OUTPUT_FLAGS:
        for value in _paths(arguments, flag):
            if isinstance(value, str) and os.path.isfile(value):
                note_input(value)


def _check_targets(arguments: Namespace, out: tuple[str, ...], plot: tuple[str, ...] = PICTURE_TYPES) -> None:
    """Nothing has been read yet. An input that is also an output is refused when it is opened."""
    for flag, suffixes in (("out", out), ("plot", plot)):
        for path in _paths(arguments, flag):
            check_target(path, suffixes, ())


def _read(arguments: Namespace, **parameters: Any) -> Instance:
    named: dict[str, Any] = {"layers": dict(arguments.layer or ()), "columns": dict(arguments.column or ())}
    flags = _given(arguments, *_FILE_FLAGS, *_MAP_FLAGS, *_MEASURED_FLAGS)
    return supplynet.load(arguments.instance, **named, **flags, **parameters)


def _load(arguments: Namespace, **defaults: Any) -> Instance:
    """For a design."""
    instance = _read(arguments, **defaults | _given(arguments, *Parameters._fields))
    require_gamma(instance, arguments.instance)
    return instance


def _with_assumptions(summary: str, notes: Sequence[str]) -> str:
    """With those of the reader's notes that the summary lacks."""
    lines = summary.split("\n")
    return with_notes(lines, [note for note in notes if note_line(note, "note") not in lines], "assumed")


def _deliver(arguments: Namespace, product: Any, notes: Sequence[str] = (), cases: Collection[str] = ()) -> None:
    """Files come first: they must not be lost to a closed pipe. The outputs in `cases` get a switched case."""
    from supplynet.runs.progress import despite_interrupt

    try:
        for path in _paths(arguments, "out"):
            despite_interrupt(product.save_case if path in cases else product.save, path)
        for path in _paths(arguments, "plot"):
            product.plot(path)
    finally:
        print(_with_assumptions(product.summary(), notes))
    if written := outputs_of(arguments):
        print(f"Wrote {', '.join(path + ' (the switched case)' * (path in cases) for path in written)}")


@contextlib.contextmanager
def _work(arguments: Namespace) -> Iterator[dict[str, Any]]:
    """The arguments that say how a search is run."""
    from supplynet.runs.progress import saying_if_compiling

    import_pyomo_without_statistics()
    with saying_if_compiling():
        yield _given(arguments, "starts", "seed", "workers") | {"executor": arguments.scheduler, "progress": True}


def _time_left(arguments: Namespace, instance: Instance | None = None) -> float | None:
    """The limit covers the whole command, so starting and reading come off it, and so does a guess at what follows."""
    from supplynet.solvers.clock import slowness

    limit = in_unit(arguments.time_limit, "s", "time_limit")
    if not (isinstance(limit, float) and limit > 0):
        return limit
    edges = 0 if instance is None else len(instance.tail)
    demands = 0 if instance is None or instance.scenarios is None or instance.sinks else instance.scenarios.size
    writing = SecondsAfter.WRITING_PER_EDGE * (edges + demands / SecondsAfter.DEMANDS_PER_EDGE)
    drawing = SecondsAfter.DRAWING + SecondsAfter.DRAWING_PER_EDGE * edges
    after = SecondsAfter.EXITING + len(_paths(arguments, "out")) * writing + len(_paths(arguments, "plot")) * drawing
    maps = sum(Path(path).suffix.lower() in (*MAP_TYPES, ".inp") for path in _paths(arguments, "out"))
    after += maps * SecondsAfter.MAPPING_PER_EDGE * edges
    return max(limit - (time.time() - arguments.begun) - after * slowness(), _LEAST_SHARE * limit)


def solve(arguments: Namespace) -> int:
    _check_targets(arguments, RESULT_TYPES, DESIGN_PICTURE_TYPES)
    instance = _load(arguments)
    for path in _paths(arguments, "out"):
        if (kind := Path(path).suffix.lower()) in MAP_TYPES:
            require_map(instance, path, kind)
        elif kind == ".inp":
            require_epanet(instance, path)
        elif kind in MATPOWER_TYPES:
            require_plan(instance, path)
    method = _given(arguments, "formulation", "start_from", "certify", "solver", "log")
    method["solver_options"] = dict(arguments.solver_option or ())
    with _work(arguments) as work:
        result = supplynet.solve(instance, time_limit=_time_left(arguments, instance), **method, **work)
    _deliver(arguments, result, instance.notes)
    if for_epanet := [path for path in _paths(arguments, "out") if Path(path).suffix.lower() == ".inp"]:
        print(f"In {for_epanet[0]}: {' '.join(epanet_notes(instance))}")
    if instance.medium == "water" or for_epanet:
        print("This is a study of layout. For diameters that meet pressure limits in EPANET, use: supplynet size")
    return 0 if result.passed else 1


def size(arguments: Namespace) -> int:
    _check_targets(arguments, SIZING_TYPES)
    for path in _paths(arguments, "out"):
        if (kind := Path(path).suffix.lower()) in MAP_TYPES:
            nodes = WaterFile(read_bytes(arguments.instance), arguments.instance, arguments.encoding).nodes
            require_pipe_map(nodes.ids, nodes.position, arguments.crs, path, kind)
    problem = _given(arguments, *SizingOptions._fields, "encoding")
    with _work(arguments) as work:
        sizing = supplynet.size(arguments.instance, time_limit=_time_left(arguments), **problem, **work)
    has_map = any(Path(path).suffix.lower() in MAP_TYPES for path in _paths(arguments, "out"))
    is_idle = arguments.crs is not None and not has_map
    _deliver(arguments, sizing, [idle_flag("--crs", "no .geojson or .gpkg file is written")] * is_idle)
    return 0


def reconfigure(arguments: Namespace) -> int:
    _check_targets(arguments, SWITCHING_TYPES)
    cases = case_outputs(arguments.instance, _paths(arguments, "out"))
    for path in cases:
        require_case_fits(arguments.instance, path)
    problem = _given(arguments, *_SWITCHING_FLAGS)
    with _work(arguments) as work:
        found = supplynet.reconfigure(arguments.instance, time_limit=_time_left(arguments), **problem, **work)
    _deliver(arguments, found, cases=cases)
    return 0 if found.passed else 1


def _measured(arguments: Namespace) -> "Instance | supplynet.Result":
    """A file of any kind, or a result, whose design is then taken as measured."""
    path = arguments.instance
    sinks = _given(arguments, "sinks", "correlation_length")
    try:
        return _read(arguments, **sinks)
    except MissingGammaError:
        raise InputError(f"{path}: {NO_MEASUREMENT}") from None
    except NotAnInstanceError:
        if "status" not in StoredFile(path).data:
            raise
    result = supplynet.load_result(path)
    given = _given(arguments, *_FILE_FLAGS, *_MAP_FLAGS, *_MEASURED_FLAGS, "layer", "column")
    idle = (name.replace("_", "-") for name, value in given.items() if value is not False)
    warnings = tuple(idle_flag(f"--{name}", "a stored result holds its whole network") for name in idle)
    instance = result.instance.replace(**sinks)
    return dataclasses.replace(result, instance=dataclasses.replace(instance, notes=instance.notes + warnings))


def analyse(arguments: Namespace) -> int:
    from supplynet.runs.progress import saying_if_compiling

    _check_targets(arguments, ANALYSIS_TYPES)
    network = _measured(arguments)
    with saying_if_compiling():
        analysis = supplynet.analyse(network, **_given(arguments, "fit", "gamma", "sigma", "damage", "seed"))
    _deliver(arguments, analysis, analysis.instance.notes)
    return 0 if analysis.passed else 1


def _stored(path: str) -> Any:
    """A result, a sizing, an analysis, a reconfiguration or a sweep, as the file says."""
    data = StoredFile(path).data
    if is_network(data):
        raise InputError(f"{path}: this is a pandapower network. To get the result too, add: --out result.json")
    if data.get("kind") == "reconfiguration":
        return supplynet.load_reconfiguration(path)
    if data.get("kind") == "analysis":
        return supplynet.load_analysis(path)
    if data.get("kind") == "sizing":
        return supplynet.load_sizing(path)
    return supplynet.load_sweep(path) if "points" in data else supplynet.load_result(path)


def check(arguments: Namespace) -> int:
    from supplynet.results.trust import taken_on_trust

    result = _stored(arguments.result)
    if not hasattr(result, "checks"):
        raise InputError(f"{arguments.result}: this is a sweep, not a result. Its points were checked as it ran.")
    checks = supplynet.check(result)
    if isinstance(result, SizingRecord):
        print(describe_sizing(result))
    elif isinstance(result, SwitchingRecord):
        print(describe_switching(result))
    else:
        print((describe_analysed if isinstance(result, AnalysisRecord) else describe)(result.instance))
    for found in checks:
        print(f"  {printable(check_line(found))}")
    print(f"Not checked, and so taken on trust: {'; '.join(taken_on_trust(result, checks))}.")
    print(f"Checks: {checks_verdict(checks)}")
    return 0 if all(found["passed"] for found in checks) else 1


def plot(arguments: Namespace) -> int:
    _check_targets(arguments, DESIGN_PICTURE_TYPES)
    _stored(arguments.result).plot(arguments.out)
    print(f"Wrote {arguments.out}")
    return 0


def _write_instance(instance: Instance, path: str) -> int:
    supplynet.save_instance(instance, path)
    print(f"{_with_assumptions(describe(instance), instance.notes)}\nWrote {path}")
    return 0


def generate(arguments: Namespace) -> int:
    _check_targets(arguments, (".json",))
    shape = _given(arguments, "radius", "size", "nodes", "seed", "gamma", "sigma", "damage")
    budget = _given(arguments, *BUDGETS, "reinforce", "fixed_cost", "sinks", "correlation_length")
    if arguments.sinks and arguments.sigma is not None:
        raise InputError("--sigma and --sinks are two models of fluctuating demand. Keep one.")
    return _write_instance(supplynet.generate(arguments.kind, **shape).replace(**budget), arguments.out)


def convert(arguments: Namespace) -> int:
    _check_targets(arguments, (".json",))
    is_measured = arguments.column or any(_given(arguments, *_MEASURED_FLAGS).values())  # then it needs no gamma
    instance = _read(arguments, **_given(arguments, *Parameters._fields)) if is_measured else _load(arguments)
    return _write_instance(instance, arguments.out)


def compare(arguments: Namespace) -> int:
    _check_targets(arguments, TABLE_TYPES)
    instance = _load(arguments)
    with _work(arguments) as work:
        seconds = _time_left(arguments, instance)
        method = {"formulations": arguments.formulation, "start_from": arguments.start_from}
        comparison = supplynet.compare(instance, time_limit=seconds, **method, **work)
    _deliver(arguments, comparison, instance.notes)
    return 0 if comparison.passed else 1


def _load_for_sweep(arguments: Namespace, vary: dict[str, list]) -> Instance:
    """A file need not give what is varied. A range past the limits is refused later, as a range."""
    budgets = [name for name in BUDGETS if name in vary]
    for name in _given(arguments, *vary, *(BUDGETS if budgets else ())):
        raise InputError(f"{name} is both varied and fixed. Leave out --{name.replace('_', '-')}.")
    stand_ins = dict.fromkeys(budgets[:1], BOUNDLESS_BUDGET)
    if "gamma" in vary:
        require_plain(vary["gamma"][0], "gamma")
        stand_ins["gamma"] = min(max(float(vary["gamma"][0]), GAMMAS[0]), GAMMAS[1])
    return _load(arguments, **stand_ins)


def sweep(arguments: Namespace) -> int:
    from supplynet.studies.grid import parse_vary

    _check_targets(arguments, TABLE_TYPES)
    vary = parse_vary(arguments.vary)
    instance = _load_for_sweep(arguments, vary)
    outputs = outputs_of(arguments)
    checkpoint = arguments.checkpoint or (f"{outputs[0]}.checkpoint" if outputs else None)
    try:
        with _work(arguments) as work:
            study = supplynet.sweep(instance, vary, onsets=arguments.onsets, checkpoint=checkpoint, **work)
    except KeyboardInterrupt:
        if checkpoint:
            raise KeyboardInterrupt(f"Finished work is in {checkpoint}; the same command resumes.") from None
        raise KeyboardInterrupt("With --out, a sweep can be resumed.") from None
    _deliver(arguments, study, instance.notes)
    if checkpoint and not arguments.checkpoint:
        Path(checkpoint).unlink(missing_ok=True)
    return 0 if study.passed else 1


def loops(arguments: Namespace) -> int:
    _check_targets(arguments, TABLE_TYPES)
    result = supplynet.load_result(arguments.result)
    _deliver(arguments, supplynet.rank_loops(result, top=arguments.top), result.instance.notes)
    return 0


def reproduce(arguments: Namespace) -> int:
    with _work(arguments) as work:
        figures = supplynet.reproduce(arguments.out, arguments.figure, **work)
    for name, numbers in figures.items():
        print(f"{name}: {numbers['finding']}")
    print(f"Wrote a picture and its numbers for each to {arguments.out}")
    return 0
