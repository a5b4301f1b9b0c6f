"""Each command checks where it will write, calls one public function, saves and prints."""

import contextlib
import functools
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import supplynet
from supplynet.instances import strict_json
from supplynet.instances.errors import InputError
from supplynet.instances.files import check_target, read_text
from supplynet.instances.model import Instance
from supplynet.instances.validation import BUDGETS
from supplynet.records.sizing import SizingRecord
from supplynet.writers.exports import DESIGN_PICTURE_TYPES, PICTURE_TYPES, RESULT_TYPES, TABLE_TYPES
from supplynet.writers.reports import check_line, checks_verdict, describe, printable
from supplynet.writers.routes import MAP_TYPES, require_map
from supplynet.writers.sizing import SIZING_TYPES, describe_sizing

_PARAMETERS = ("gamma", "sigma", "damage", "budget", "max_dissipation", "max_cost", "reinforce", "fixed_cost")
_EXITING, _WRITING, _DRAWING, _DRAWING_PER_EDGE = 0.2, 1.6e-5, 1.1, 2e-5  # seconds; the second is for each edge


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def _paths(value: str | list[str] | None) -> list[str]:
    return [value] if isinstance(value, str) else value or []


def outputs_of(arguments: Namespace) -> list[str]:
    return [*_paths(getattr(arguments, "out", None)), *_paths(getattr(arguments, "plot", None))]


def _check_targets(arguments: Namespace, out: tuple[str, ...], plot: tuple[str, ...] = PICTURE_TYPES) -> None:
    """Nothing has been read yet. An input that is also an output is refused when it is opened."""
    for flag, suffixes in (("out", out), ("plot", plot)):
        for path in _paths(getattr(arguments, flag, None)):
            check_target(path, suffixes, ())


def _with_shares(make: Callable[..., Instance], options: dict[str, Any]) -> Instance:
    """A budget that is a percentage needs the instance first, which is made with one that any limits allow."""
    name = next((name for name in ("max_cost", "max_dissipation") if isinstance(options.get(name), str)), None)
    if name is None:
        return make(**options)
    from supplynet.shares import one_percent, percentage

    instance = make(**options | {name: 1e250})
    budget: dict[str, Any] = {name: percentage(options[name], name) * one_percent(instance, name)}
    return instance.replace(**budget)


def _load(arguments: Namespace, **defaults: Any) -> Instance:
    options = _given(arguments, *_PARAMETERS, "nodes", "scenarios", "encoding", "decimal", "tanks_supply")
    options |= _given(arguments, "sources", "streets", "demand_column", "crs", "join_crossings", "snap")
    options["layers"] = dict(arguments.layer or ())
    return _with_shares(functools.partial(supplynet.load, arguments.instance), defaults | options)


def _notes(instance: Instance) -> str:
    lines = (
        note.replace("W", "w", 1) if note.startswith("Warning: ") else f"assumed: {note}" for note in instance.notes
    )
    return "".join(f"\n  {printable(line)}" for line in lines)


def _deliver(arguments: Namespace, product: Any, instance: Instance | None = None) -> None:
    """Files come first: they must not be lost to a closed pipe."""
    from supplynet.progress import despite_interrupt

    saved = _paths(arguments.out), _paths(arguments.plot)
    try:
        for path in saved[0]:
            despite_interrupt(product.save, path)
        for path in saved[1]:
            product.plot(path)
    finally:
        print(product.summary() + (_notes(instance) if instance else ""))
    if written := [*saved[0], *saved[1]]:
        print(f"Wrote {', '.join(written)}")


@contextlib.contextmanager
def _work(arguments: Namespace) -> Iterator[dict[str, Any]]:
    from supplynet.progress import saying_if_compiling

    options = _given(arguments, "starts", "seed", "workers") | {"progress": True}
    with saying_if_compiling():
        if arguments.scheduler is None:
            yield options
        else:
            from supplynet.solvers.workers.cluster import dask_executor

            with dask_executor(arguments.scheduler) as (executor, slots):
                yield {"workers": slots, **options, "executor": executor}


def _time_left(arguments: Namespace, instance: Instance | None = None) -> float | None:
    """The limit covers the whole command, so starting and reading come off it, and so does a guess at what follows."""
    from supplynet.solvers.clock import slowness

    limit = arguments.time_limit
    if limit is None or not limit > 0:
        return limit
    edges, scenarios = (0, None) if instance is None else (len(instance.tail), instance.scenarios)
    values = edges + (0 if scenarios is None else scenarios.size / 10)
    after = _EXITING + len(_paths(arguments.out)) * _WRITING * values
    after += len(_paths(arguments.plot)) * (_DRAWING + _DRAWING_PER_EDGE * edges)
    return max(limit - (time.time() - arguments.begun) - after * slowness(), 0.25 * limit)


def solve(arguments: Namespace) -> int:
    _check_targets(arguments, RESULT_TYPES, DESIGN_PICTURE_TYPES)
    instance = _load(arguments)
    for path in _paths(arguments.out):
        if (kind := Path(path).suffix.lower()) in MAP_TYPES:
            require_map(instance, path, kind)
    with _work(arguments) as options:
        result = supplynet.solve(
            instance,
            time_limit=_time_left(arguments, instance),
            **_given(arguments, "formulation", "certify"),
            **options,
        )
    _deliver(arguments, result, instance)
    if instance.medium == "water":
        print("This is a study of layout. For diameters that meet pressure limits in EPANET, use: supplynet size")
    return 0 if result.passed else 1


def size(arguments: Namespace) -> int:
    _check_targets(arguments, SIZING_TYPES)
    given = _given(
        arguments, "catalogue", "min_pressure", "max_velocity", "limits", "reinforce", "damage", "encoding", "decimal"
    )
    with _work(arguments) as options:
        sizing = supplynet.size(
            arguments.instance,
            keep=",".join(arguments.keep or ()),
            time_limit=_time_left(arguments),
            **given,
            **options,
        )
    _deliver(arguments, sizing)
    return 0


def _stored(path: str) -> Any:
    """A result, a sizing or a sweep, as the file says."""
    data = strict_json.fields(strict_json.parse(read_text(path, None, []), path), path, None)
    if data.get("kind") == "sizing":
        return supplynet.load_sizing(path)
    return supplynet.load_sweep(path) if "points" in data else supplynet.load_result(path)


def check(arguments: Namespace) -> int:
    result = _stored(arguments.result)
    if not hasattr(result, "checks"):
        raise InputError(f"{arguments.result}: this is a sweep, not a result. Its points were checked as it ran.")
    checks = supplynet.check(result)
    title = describe_sizing(result) if isinstance(result, SizingRecord) else describe(result.instance)
    print("\n".join([title, *(f"  {printable(check_line(c))}" for c in checks), f"Checks: {checks_verdict(checks)}"]))
    return 0 if all(c["passed"] for c in checks) else 1


def plot(arguments: Namespace) -> int:
    _check_targets(arguments, DESIGN_PICTURE_TYPES)
    _stored(arguments.result).plot(arguments.out)
    print(f"Wrote {arguments.out}")
    return 0


def _write_instance(instance: Instance, path: str) -> int:
    supplynet.save_instance(instance, path)
    print(f"{describe(instance)}{_notes(instance)}\nWrote {path}")
    return 0


def generate(arguments: Namespace) -> int:
    _check_targets(arguments, (".json",))
    instance = supplynet.generate(
        arguments.kind, **_given(arguments, "radius", "size", "nodes", "seed", *_PARAMETERS[:3])
    )
    return _write_instance(_with_shares(instance.replace, _given(arguments, *_PARAMETERS[3:])), arguments.out)


def convert(arguments: Namespace) -> int:
    _check_targets(arguments, (".json",))
    return _write_instance(_load(arguments), arguments.out)


def compare(arguments: Namespace) -> int:
    _check_targets(arguments, TABLE_TYPES)
    instance = _load(arguments)
    with _work(arguments) as options:
        comparison = supplynet.compare(
            instance, formulations=arguments.formulation, time_limit=_time_left(arguments, instance), **options
        )
    _deliver(arguments, comparison, instance)
    return 0 if comparison.passed else 1


def sweep(arguments: Namespace) -> int:
    from supplynet.studies.grid import parse_vary

    _check_targets(arguments, TABLE_TYPES)
    vary = parse_vary(arguments.vary)
    varies_budget = vary.keys() & set(BUDGETS)
    for name in _given(arguments, *vary, *(BUDGETS if varies_budget else ())):
        raise InputError(f"{name} is both varied and fixed. Leave out --{name.replace('_', '-')}.")
    # A file need not give what is varied. A range past the limits is refused later, as a range.
    stand_ins = {"gamma": min(max(float(vary["gamma"][0]), 0.05), 10)} if "gamma" in vary else {}
    instance = _load(arguments, **stand_ins | dict.fromkeys(sorted(varies_budget)[:1], 1e250))
    outputs = outputs_of(arguments)
    checkpoint = arguments.checkpoint or (f"{outputs[0]}.checkpoint" if outputs else None)
    try:
        with _work(arguments) as options:
            study = supplynet.sweep(instance, vary, onsets=arguments.onsets, checkpoint=checkpoint, **options)
    except KeyboardInterrupt:
        advice = (
            f"Finished work is in {checkpoint}; the same command resumes."
            if checkpoint
            else "With --out, a sweep can be resumed."
        )
        raise KeyboardInterrupt(advice) from None
    _deliver(arguments, study, instance)
    if checkpoint and not arguments.checkpoint:
        Path(checkpoint).unlink(missing_ok=True)
    return 0 if study.passed else 1


def loops(arguments: Namespace) -> int:
    _check_targets(arguments, TABLE_TYPES)
    result = supplynet.load_result(arguments.result)
    _deliver(arguments, supplynet.rank_loops(result, top=arguments.top), result.instance)
    return 0


def reproduce(arguments: Namespace) -> int:
    with _work(arguments) as options:
        figures = supplynet.reproduce(arguments.out, arguments.figure, **options)
    for name, numbers in figures.items():
        print(f"{name}: {numbers['finding']}")
    print(f"Wrote a picture and its numbers for each to {arguments.out}")
    return 0
