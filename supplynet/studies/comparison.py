"""`compare`: one problem, solved in every formulation."""

import time
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from supplynet.arguments import require_formulation, require_instance, seconds_of
from supplynet.formulations.grounding import network_of
from supplynet.instances.document import to_dict
from supplynet.instances.errors import SolverError
from supplynet.instances.files import PathLike
from supplynet.instances.model import Instance
from supplynet.instances.validation import whole_number
from supplynet.result import Result
from supplynet.solvers.methods.table import FORMULATIONS, obstacle
from supplynet.solvers.warm_up import load_kernels_for
from supplynet.solving import solve
from supplynet.writers.exports import save_table
from supplynet.writers.reports import checks_verdict, describe, table

_COLUMNS = (
    "formulation",
    "objective",
    "gap",
    "loops",
    "variables",
    "iterations",
    "seconds",
    "status",
    "checks",
    "note",
)
_STARTS = 4
_TREE_SECONDS = 20.0


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """`rows` is the table, and `results` the result of each formulation that gave one."""

    instance: Instance
    rows: list[dict[str, Any]]
    results: dict[str, Result]

    @property
    def passed(self) -> bool:
        """Whether no formulation that applies failed, and every check passed."""
        return all(row["status"] != "failed" for row in self.rows) and all(r.passed for r in self.results.values())

    def summary(self) -> str:
        def cells(row: dict[str, Any]) -> list[str]:
            if row["objective"] is None:
                return [row["formulation"], f"{row['status']}: {row['note']}"]
            formats = ("", ".9g", ".4%", "d", ",d", ",d", ".2f", "", "")
            return [format(row[name], spec) for name, spec in zip(_COLUMNS, formats, strict=False)]

        objective = "dissipation" if self.instance.max_dissipation is None else "cost"
        header = ("formulation", objective, "gap to best", *_COLUMNS[3:-1])
        notes = [f"{row['formulation']}: {row['note']}" for row in self.rows if row["note"] and row["objective"]]
        return "\n".join([describe(self.instance), table(header, map(cells, self.rows)), *notes])

    def save(self, path: PathLike) -> None:
        """Write the table as .json or .csv."""
        data = {"format": 1, "rows": self.rows, "instance": to_dict(self.instance)}
        save_table(path, self.instance.inputs, data, _COLUMNS, self.rows)

    def plot(self, path: PathLike) -> None:
        """Draw the designs side by side, to .png, .svg or .pdf."""
        from supplynet.plots.studies import plot_side_by_side

        plot_side_by_side(self.instance, self.results, path)


def _measures(result: Result, seconds: float) -> dict[str, Any]:
    failed = sum(start["ended"].startswith("failed") for start in result.starts)
    return {
        "objective": result.objective,
        "loops": result.loops,
        "variables": max(start["variables"] for start in result.starts),
        "iterations": sum(start["iterations"] for start in result.starts),
        "seconds": seconds,
        "status": result.status,
        "checks": checks_verdict(result.checks),
        "note": " ".join([*result.notes, *([f"{failed} of {len(result.starts)} starts failed."] if failed else [])]),
    }


def compare(
    instance: Instance,
    *,
    formulations: Sequence[str] | None = None,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Comparison:
    """Solve in each formulation, with the same seed and number of starts. `time_limit` is for all together."""
    require_instance(instance)
    names = list(dict.fromkeys([formulations] if isinstance(formulations, str) else formulations or FORMULATIONS))
    for name in names:
        require_formulation(name)
    starts = whole_number("starts", starts, 1) if starts is not None else None
    network = network_of(instance)
    rows: dict[str, dict[str, Any]] = {name: dict.fromkeys(_COLUMNS) | {"formulation": name} for name in names}
    for name, row in rows.items():
        if reason := obstacle(network, name):
            row.update(status="skipped", note=reason)
    waiting, results = [name for name in names if rows[name]["status"] is None], {}
    load_kernels_for(network)
    end = None if time_limit is None else time.time() + seconds_of("compare", time_limit)
    while waiting:
        name, begun = waiting.pop(0), time.time()
        seconds = max(end - begun, 1e-3) / (len(waiting) + 1) if end else _TREE_SECONDS if name == "tree" else None
        options: dict[str, Any] = {"seed": seed, "workers": workers, "executor": executor, "progress": progress}
        count = 1 if name == "tree" else starts or (_STARTS if not network.is_convex or name == "near-tree" else 1)
        try:
            results[name] = solve(instance, formulation=name, starts=count, time_limit=seconds, **options)
        except SolverError as error:
            rows[name].update(status="failed", note=str(error))
            continue
        rows[name].update(_measures(results[name], time.time() - begun))
        while results[name].interrupted and waiting:
            rows[waiting.pop()].update(status="skipped", note="interrupted")
    for name, result in results.items():
        least = min(other.objective for other in results.values())
        rows[name]["gap"] = result.objective / least - 1 if least else float(result.objective > 0)
    return Comparison(instance, list(rows.values()), results)
