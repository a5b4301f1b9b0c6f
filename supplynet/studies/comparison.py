"""`compare`: one problem, solved in every formulation."""

import math
import time
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from supplynet.design.arguments import require_formulation, require_instance, require_start_kind
from supplynet.design.result import Result
from supplynet.instances.arguments import whole_number
from supplynet.instances.errors import SolverError
from supplynet.instances.files import PathLike
from supplynet.instances.model import Instance
from supplynet.instances.options import takes
from supplynet.instances.serialising import to_dict
from supplynet.instances.unheeded import warnings_for_a_design
from supplynet.output.problems import describe
from supplynet.output.tables import save_table
from supplynet.output.text import checks_verdict, table, with_notes
from supplynet.results.storing import Record
from supplynet.runs.options import WorkOptions
from supplynet.runs.request import open_workers, seconds_of
from supplynet.solvers.compiling import load_kernels
from supplynet.solvers.design.choice import problem_of
from supplynet.solvers.design.methods.table import FORMULATIONS, obstacle
from supplynet.solvers.design.warm_up import loaders_for
from supplynet.solving import solve

_FORMATS = {
    "formulation": "",
    "objective": ".9g",
    "gap": ".4%",
    "loops": "d",
    "variables": ",d",
    "iterations": ",d",
    "seconds": ".2f",
    "status": "",
    "checks": "",
}
_COLUMNS = (*_FORMATS, "note")
_STARTS = 4  # by default, which keeps the slow formulations within seconds
_TREE_SECONDS = 20.0  # for branch and bound, which would otherwise outlast all the rest
_LEAST_SECONDS = 1e-3  # a time limit must be positive


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """One problem as each formulation solves it. Get one from `compare`.

    Attributes
    ----------
    instance : Instance
        The problem.
    rows : list of dict
        For each `formulation`, its `objective`, its `gap` to the best, `loops`, `variables`, `iterations`, `seconds`,
        `status`, `checks` and a `note`. The status is "skipped" if it does not apply, and "failed" if it gave nothing.
    results : dict of Result
        For each formulation that gave one.
    passed : bool
        Whether no formulation failed, and every check passed.

    Examples
    --------
    >>> comparison = supplynet.compare(supplynet.load("five-node", gamma=1), formulations=["auto", "flow"])
    >>> [row["status"] for row in comparison.rows]
    ['optimal', 'optimal']
    """

    instance: Instance
    rows: list[Record]
    results: dict[str, Result]

    @property
    def passed(self) -> bool:
        """Whether no formulation that applies failed, and every check passed."""
        return all(row["status"] != "failed" for row in self.rows) and all(r.passed for r in self.results.values())

    def summary(self) -> str:
        """The text that the command line prints.

        Returns
        -------
        str
            The rows as a table.
        """
        objective = "dissipation" if self.instance.max_dissipation is None else "cost"
        headings = {"objective": objective, "gap": "gap to best"}
        header = [headings.get(name, name) for name in _FORMATS]
        notes = [f"{row['formulation']}: {row['note']}" for row in self.rows if row["note"] and row["objective"]]
        lines = [describe(self.instance), table(header, map(_cells, self.rows)), *notes]
        return with_notes(lines, warnings_for_a_design(self.instance))

    def save(self, path: PathLike) -> None:
        """Write the rows to a file, atomically.

        Parameters
        ----------
        path : str or Path
            A .json or .csv file.

        Raises
        ------
        InputError
            If the file has another suffix, cannot be written, or is one of the inputs.
        """
        data = {"format": 1, "rows": self.rows, "instance": to_dict(self.instance)}
        save_table(path, self.instance.inputs, data, _COLUMNS, self.rows)

    def plot(self, path: PathLike) -> None:
        """Draw the designs side by side. To draw one of them on your own axes, use its `Result.plot`.

        Parameters
        ----------
        path : str or Path
            A .png, .svg or .pdf file.

        Raises
        ------
        InputError
            If no formulation gave a design, or the file cannot be written.
        """
        from supplynet.studies.plots.designs import plot_side_by_side  # matplotlib is slow to import

        plot_side_by_side(self.instance, self.results, path)


def _cells(row: Record) -> list[str]:
    if row["objective"] is None:
        return [row["formulation"], f"{row['status']}: {row['note']}"]
    return [format(row[name], spec) for name, spec in _FORMATS.items()]


def _measures(result: Result, seconds: float) -> Record:
    of_the_instance = warnings_for_a_design(result.instance)  # the summary gives these once
    notes = [note for note in result.notes if note not in of_the_instance]
    if failed := sum(start["ended"].startswith("failed") for start in result.starts):
        notes.append(f"{failed} of {len(result.starts)} starts failed.")
    return {
        "objective": result.objective,
        "loops": result.loops,
        "variables": max(start["variables"] for start in result.starts),
        "iterations": sum(start["iterations"] for start in result.starts),
        "seconds": seconds,
        "status": result.status,
        "checks": checks_verdict(result.checks),
        "note": " ".join(notes),
    }


def _starts_for(name: str, starts: int | None, is_convex: bool) -> int:
    if name == "tree":  # its one start is a proof
        return 1
    return starts or (1 if is_convex and name != "near-tree" else _STARTS)


def _time_limit_for(name: str, end: float, formulations_left: int) -> float | None:
    if end < math.inf:
        return max(end - time.time(), _LEAST_SECONDS) / formulations_left
    return _TREE_SECONDS if name == "tree" else None


@takes(WorkOptions)
def compare(
    instance: Instance,
    *,
    formulations: Sequence[str] | None = None,
    start_from: str | None = None,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | str | None = None,
    workers: int | None = None,
    executor: Executor | str | None = None,
    progress: bool = False,
) -> Comparison:
    """Solve one problem in each formulation, with the same seed and number of starts.

    Parameters
    ----------
    instance : Instance
        The problem.
    formulations : sequence of str, optional
        Names that `solve` takes. By default all are tried.
    start_from : {"annealed", "random", "smoothed"}, optional
        As in `solve`. A formulation that has no such starts is skipped. By default each has its own kind.
    starts : int, optional
        For each formulation. The default is 4, or 1 on a convex problem.
    time_limit : float, optional
        Seconds for all formulations together.
    seed, workers, executor, progress
        As in `solve`.

    Returns
    -------
    Comparison
        A formulation that does not apply, or that fails, has a row that says so.

    Raises
    ------
    InputError
        If a formulation is unknown, or another argument is wrong.

    Examples
    --------
    >>> comparison = supplynet.compare(supplynet.load("five-node", gamma=1), formulations=["kron", "conic"])
    >>> max(row["gap"] for row in comparison.rows) < 1e-6
    True
    """
    require_instance(instance)
    names = [formulations] if isinstance(formulations, str) else formulations or FORMULATIONS
    for name in names:
        require_formulation(name)
    require_start_kind(start_from)
    starts = None if starts is None else whole_number("starts", starts, 1)
    problem = problem_of(instance)
    rows: dict[str, Record] = {name: dict.fromkeys(_COLUMNS) | {"formulation": name} for name in names}
    for name, row in rows.items():
        if reason := obstacle(problem, name, start_from):
            row.update(status="skipped", note=reason)
    waiting = [name for name, row in rows.items() if row["status"] is None]
    with open_workers(workers, None) as helpers:
        load_kernels(loaders_for(problem, condenses=True), helpers)
    end = time.time() + seconds_of("compare", time_limit)
    work: dict[str, Any] = {"seed": seed, "workers": workers, "executor": executor, "progress": progress}
    results: dict[str, Result] = {}
    for done, name in enumerate(waiting):
        if any(result.interrupted for result in results.values()):
            rows[name].update(status="skipped", note="interrupted")
            continue
        begun = time.time()
        count = _starts_for(name, starts, problem.network.is_convex)
        seconds = _time_limit_for(name, end, len(waiting) - done)
        try:
            results[name] = solve(
                instance, formulation=name, start_from=start_from, starts=count, time_limit=seconds, **work
            )
        except SolverError as error:
            rows[name].update(status="failed", note=str(error))
        else:
            rows[name].update(_measures(results[name], time.time() - begun))
    for name, result in results.items():
        least = min(other.objective for other in results.values())
        rows[name]["gap"] = result.objective / least - 1 if least else float(result.objective > 0)
    return Comparison(instance, list(rows.values()), results)
