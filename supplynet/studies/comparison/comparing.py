"""`compare`: each instance, solved in each formulation."""

import contextlib
import itertools
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

from supplynet.design.assembly import with_budget
from supplynet.design.record import read_design
from supplynet.design.result import Result
from supplynet.instances.errors import WARNING
from supplynet.instances.files import PathLike
from supplynet.instances.model import Instance
from supplynet.instances.options import takes
from supplynet.instances.serialising import to_dict
from supplynet.models.formulation import Formulation
from supplynet.results.storing import Record, StoredFile
from supplynet.runs.options import WorkOptions
from supplynet.runs.request import RunRequest, open_workers
from supplynet.solvers.compiling import load_kernels
from supplynet.solvers.design.choice import problem_of
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.design.warm_up import loaders_for
from supplynet.solvers.multistart.pool import Workers
from supplynet.solvers.outcome import Task
from supplynet.studies.checkpoint import Study
from supplynet.studies.comparison import tables
from supplynet.studies.comparison.entrants import Entrant, Interrupted, Share, attempt, entrants_of, sendable
from supplynet.studies.comparison.gathering import Given, best_known_of, gathered, without_best_values
from supplynet.studies.comparison.result import Comparison


class _Solve(NamedTuple):
    """One cell of the comparison."""

    instance: Instance
    entrant: Entrant
    starts: int
    obstacle: str | None


def _solves(
    instances: Sequence[Instance], problems: Sequence[Problem], entrants: Sequence[Entrant], starts: int | None
) -> list[_Solve]:
    return [
        _Solve(without_best_values(instance), entrant, entrant.starts_on(problem, starts), entrant.obstacle(problem))
        for instance, problem in zip(instances, problems, strict=True)
        for entrant in entrants
    ]


def _tasks(
    solves: Sequence[_Solve], end: float, lanes: int, work: Mapping[str, Any], stack: contextlib.ExitStack
) -> list[Task]:
    """So many `lanes` run at once. Each solve gets an even share of the time that is left."""
    sent = {entrant.label: entrant for _, entrant, *_ in solves}
    sent = {label: sendable(entrant, stack) for label, entrant in sent.items()}
    tasks: list[Task] = []
    for number, (instance, entrant, starts, _) in enumerate(solves):
        share = Share(end, 1 / math.ceil((len(solves) - number) / lanes))
        tasks.append((attempt, (instance, sent[entrant.label], starts, share, work)))
    return tasks


def _outcomes(
    solves: Sequence[_Solve], problems: Sequence[Problem], request: RunRequest, checkpoint: PathLike | None
) -> tuple[dict[int, Record], bool]:
    """By the number of each solve that ended, and whether Ctrl-C came.

    The solves of several instances are the workers' tasks. Those of one run in turn, and the workers take their starts.
    """
    is_of_many = len(problems) > 1
    settings = {
        "instances": [to_dict(instance) for instance in dict.fromkeys(solve.instance for solve in solves)],
        "formulations": [solve.entrant.identity for solve in solves],
        "starts": request.starts,
        "seed": request.seed,
    }
    work: dict[str, Any] = {"seed": request.seed, "workers": 1}
    if not is_of_many:
        work |= {"workers": request.workers, "executor": request.executor, "progress": request.progress}
    outcomes: dict[int, Record] = {}
    with contextlib.ExitStack() as stack:
        workers = stack.enter_context(open_workers(request.workers, request.executor if is_of_many else None))
        lanes = workers if is_of_many else stack.enter_context(Workers(0))
        study = Study(lanes, request.progress and is_of_many, checkpoint, settings)
        loaders = [loader for problem in problems for loader in loaders_for(problem, condenses=True)]
        compiling = load_kernels(loaders, workers)
        tasks = _tasks(solves, request.begun + request.seconds + compiling, max(lanes.count, 1), work, stack)
        try:
            for number, outcome in study.ending("solve", tasks):
                is_lost = isinstance(outcome, BaseException)  # such as with its worker
                outcomes[number] = (
                    {"status": "failed", "note": f"{type(outcome).__name__}: {outcome}"} if is_lost else outcome
                )
        except Interrupted as interrupt:
            outcomes[min(set(range(len(solves))) - outcomes.keys())] = interrupt.outcome
            return outcomes, True
        except KeyboardInterrupt:
            return outcomes, True
    return outcomes, False


def _result_in(outcome: Record, instance: Instance) -> Result:
    file = StoredFile("the checkpoint", outcome["result"])
    return read_design(file, with_budget(instance), Result)


def _least(instance: Instance, results: Mapping[str, Result], notes: list[str]) -> float | None:
    """The best objective of an instance, with a note if that is below the best known."""
    known = best_known_of(instance)
    found = {label: result.objective for label, result in results.items() if tables.counts(result)}
    if not found:
        return known
    label = min(found, key=found.__getitem__)
    if known is not None and found[label] < known * (1 - tables.BEATS):
        notes.append(
            f"{label} beats the best known value of {instance.name}: {found[label]:.9g} against {known:.9g}. "
            "Please report it."
        )
    return min(found[label], known or math.inf)


def _comparison(
    instances: Sequence[Instance], ended: Sequence[tuple[_Solve, Record]], notes: list[str], interrupted: bool
) -> Comparison:
    """`ended` has each solve with its outcome."""
    rows = []
    starts = []
    results: dict[Any, Result] = {}
    for instance in instances:
        own = [(solve, outcome) for solve, outcome in ended if solve.instance.name == instance.name]
        found = {
            solve.entrant.label: _result_in(outcome, solve.instance) for solve, outcome in own if "result" in outcome
        }
        best = _least(instance, found, notes)
        for solve, outcome in own:
            label = solve.entrant.label
            names = {"instance": instance.name, "formulation": label}
            own_starts = tables.failed_starts_of(outcome, solve.starts) if outcome.get("status") == "failed" else []
            if label in found:
                results[(instance.name, label) if len(instances) > 1 else label] = found[label]
                own_starts = tables.starts_of(found[label])
                outcome = tables.row_of(found[label]) | {"gap": tables.gap_to(best, found[label].objective)}
            rows.append(dict.fromkeys(tables.ROW_COLUMNS) | outcome | names)
            for number, start in enumerate(own_starts):
                place = {"start": number, "gap_to_best": tables.gap_to(best, start["objective"])}
                starts.append(dict.fromkeys(tables.START_COLUMNS) | start | names | place)
    return Comparison(instances[0], rows, results, tuple(instances), starts, tuple(notes), interrupted)


@takes(WorkOptions)
def compare(
    instance: Given,
    *,
    formulations: Sequence[str | Formulation] | None = None,
    start_from: str | Sequence[str] | None = None,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | str | None = None,
    workers: int | None = None,
    executor: Executor | str | None = None,
    progress: bool = False,
    max_nodes: int | None = None,
    checkpoint: PathLike | None = None,
) -> Comparison:
    """Solve each problem in each formulation, with the same seed and number of starts.

    Parameters
    ----------
    instance : Instance, str, Path or a list of them
        Instances, their files or names, a folder of files, or "library". All are read before any work begins.
    formulations : sequence of str or Formulation, optional
        Names that `solve` takes, or your own. By default all of ours are tried.
    start_from : str or sequence of str, optional
        As in `solve`. A formulation that has no such starts is skipped. By default each has its own kind. With several
        kinds, each formulation enters once for each that it has, under a name such as "kron (smoothed)".
    starts : int, optional
        For each formulation. The default is 4, or 1 on a convex problem.
    time_limit : float, optional
        Seconds for all solves together.
    seed, workers, executor, progress
        As in `solve`.
    max_nodes : int, optional
        Leave out the instances with more nodes.
    checkpoint : str or Path, optional
        Each solve is kept in this file as it ends. The same call resumes from it.

    Returns
    -------
    Comparison
        A formulation that does not apply, or that fails, has a row that says so. After Ctrl-C, so do those that had not
        ended.

    Raises
    ------
    InputError
        If a file cannot be read, a formulation is unknown, or another argument is wrong.

    Examples
    --------
    >>> comparison = supplynet.compare(supplynet.library(max_nodes=6), formulations=["flow", "kron"], starts=2)
    >>> table = comparison.to_frame()
    >>> bool((table.groupby("instance")["gap_to_best"].min() < 1e-6).all())
    True
    """
    request = RunRequest.checked("compare", locals())
    instances, notes = gathered(instance, max_nodes)
    problems = [problem_of(without_best_values(each)) for each in instances]
    solves = _solves(instances, problems, entrants_of(formulations, start_from, problems[0]), request.starts)
    outcomes, interrupted = _outcomes([solve for solve in solves if not solve.obstacle], problems, request, checkpoint)
    numbers = itertools.count()
    ended = []
    for solve in solves:
        skipped = {"status": "skipped", "note": solve.obstacle or "interrupted"}
        ended.append((solve, skipped if solve.obstacle else outcomes.get(next(numbers), skipped)))
    if interrupted:
        resuming = f" The finished solves are in {checkpoint}, and the same command resumes." if checkpoint else ""
        notes.append(f"{WARNING}the comparison was interrupted.{resuming}")
    return _comparison(instances, ended, notes, interrupted)
