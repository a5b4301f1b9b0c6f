"""Running `compare`, `sweep`, `loops` and `reproduce`."""

from argparse import Namespace
from pathlib import Path

import supplynet
from supplynet.cli.running import check_targets, deliver, given, load_design, outputs_of, time_left, work_of
from supplynet.instances.errors import InputError, is_warning
from supplynet.instances.model import Instance
from supplynet.instances.options import flag_of
from supplynet.instances.parameters import BOUNDLESS_BUDGET, BUDGETS, Parameters
from supplynet.instances.reading_options import READING_OPTIONS
from supplynet.instances.units.amounts import require_plain
from supplynet.instances.validation import GAMMAS
from supplynet.output.tables import TABLE_TYPES


def _checkpoint_of(arguments: Namespace) -> str | None:
    outputs = outputs_of(arguments)
    return arguments.checkpoint or (f"{outputs[0]}.checkpoint" if outputs else None)


def _remove_unless_named(arguments: Namespace, checkpoint: str | None) -> None:
    if checkpoint and not arguments.checkpoint:
        Path(checkpoint).unlink(missing_ok=True)


def compare(arguments: Namespace) -> int:
    from supplynet.studies.comparison.gathering import gathered  # which needs the solvers

    check_targets(arguments, TABLE_TYPES)
    instances, notes = gathered(arguments.instance, arguments.max_nodes, given(arguments, Parameters, *READING_OPTIONS))
    is_of_many = len(instances) > 1
    for instance in instances:  # the summary has their warnings
        notes += [f"{instance.name}: {note}" if is_of_many else note for note in instance.notes if not is_warning(note)]
    checkpoint = _checkpoint_of(arguments) if is_of_many else arguments.checkpoint
    with work_of(arguments) as work:
        method = {"formulations": arguments.formulation, "start_from": arguments.start_from}
        seconds = time_left(arguments, instances[0])
        comparison = supplynet.compare(instances, time_limit=seconds, checkpoint=checkpoint, **method, **work)
    deliver(arguments, comparison, notes)
    if not comparison.interrupted:
        _remove_unless_named(arguments, checkpoint)
    return 0 if comparison.passed else 1


def _load_for_sweep(arguments: Namespace, vary: dict[str, list]) -> Instance:
    """A file need not give what is varied. A range past the limits is refused later, as a range."""
    budgets = [name for name in BUDGETS if name in vary]
    for name in given(arguments, Parameters):
        if name in vary or (budgets and name in BUDGETS):
            raise InputError(f"{name} is both varied and fixed. Leave out {flag_of(Parameters, name)}.")
    stand_ins = dict.fromkeys(budgets[:1], BOUNDLESS_BUDGET)
    if "gamma" in vary:
        require_plain(vary["gamma"][0], "gamma")
        stand_ins["gamma"] = min(max(float(vary["gamma"][0]), GAMMAS[0]), GAMMAS[1])
    return load_design(arguments, **stand_ins)


def sweep(arguments: Namespace) -> int:
    from supplynet.studies.grid import parse_vary  # which needs the solvers

    check_targets(arguments, TABLE_TYPES)
    vary = parse_vary(arguments.vary)
    instance = _load_for_sweep(arguments, vary)
    checkpoint = _checkpoint_of(arguments)
    try:
        with work_of(arguments) as work:
            study = supplynet.sweep(instance, vary, onsets=arguments.onsets, checkpoint=checkpoint, **work)
    except KeyboardInterrupt:
        if checkpoint:
            raise KeyboardInterrupt(f"Finished work is in {checkpoint}; the same command resumes.") from None
        raise KeyboardInterrupt("With --out, a sweep can be resumed.") from None
    deliver(arguments, study, instance.notes)
    _remove_unless_named(arguments, checkpoint)
    return 0 if study.passed else 1


def loops(arguments: Namespace) -> int:
    check_targets(arguments, TABLE_TYPES)
    result = supplynet.load_result(arguments.result)
    if not isinstance(result, supplynet.Result):
        raise InputError(f"{arguments.result}: this is no design. Give a result of solve.")
    deliver(arguments, supplynet.rank_loops(result, top=arguments.top), result.instance.notes)
    return 0


def reproduce(arguments: Namespace) -> int:
    with work_of(arguments) as work:
        figures = supplynet.reproduce(arguments.out, arguments.figure, **work)
    for name, numbers in figures.items():
        print(f"{name}: {numbers['finding']}")
    print(f"Wrote a picture and its numbers for each to {arguments.out}")
    return 0
