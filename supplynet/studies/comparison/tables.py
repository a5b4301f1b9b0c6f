"""The tables of a comparison: a row for each solve, a row for each start, and the figures of each formulation."""

import math
import statistics
from collections.abc import Iterable, Sequence

from supplynet.design.result import Result
from supplynet.instances.unheeded import warnings_for_a_design
from supplynet.output.text import checks_verdict
from supplynet.results.storing import Record

ROW_COLUMNS = (
    *("formulation", "objective", "gap", "loops", "variables", "iterations", "seconds", "status", "checks", "note"),
    "instance",
)
START_COLUMNS = (
    *("instance", "formulation", "start", "objective", "gap_to_best", "seconds", "iterations", "loops", "ended"),
)
NEAR_THE_BEST = 1e-3  # a start within this fraction of the best objective has reached it
BEATS = 1e-6  # of an objective: a smaller gain may be a solver's tolerance on the budget


def gap_to(best: float | None, objective: float | None) -> float | None:
    if best is None or objective is None:
        return None
    return objective / best - 1 if best else float(objective > 0)


def counts(result: Result) -> bool:
    """Whether its objective may stand as the best."""
    return result.passed and result.has_budget


def row_of(result: Result) -> Record:
    of_the_instance = warnings_for_a_design(result.instance)  # the summary gives these once
    notes = [note for note in result.notes if note not in of_the_instance]
    if failed := sum(start["ended"].startswith("failed") for start in result.starts):
        notes.append(f"{failed} of {len(result.starts)} starts failed.")
    return {
        "objective": result.objective,
        "loops": result.loops,
        "variables": max(start["variables"] for start in result.starts),
        "iterations": sum(start["iterations"] for start in result.starts),
        "seconds": result.seconds,
        "status": result.status,
        "checks": checks_verdict(result.checks),
        "note": " ".join(notes),
    }


def _why_it_is_void(start: Record, result: Result) -> str | None:
    """A start's value is its model's own. It must not win by being wrong."""
    if not counts(result):
        return "the design does not pass its checks" if result.has_budget else "the model has no budget"
    if result.model_objective is not None:
        return "the model has another objective"
    if result.custom_model and start["value"] < result.objective * (1 - BEATS):  # or it would have been the answer
        return "its design is not sound"
    return None


def starts_of(result: Result) -> list[Record]:
    rows = []
    for start in result.starts:
        row = {name: start[name] for name in ("seconds", "iterations", "loops", "ended")}
        row["objective"] = start["value"]
        if start["value"] is not None and (reason := _why_it_is_void(start, result)):
            row |= {"objective": None, "ended": f"failed: {reason}"}
        rows.append(row)
    return rows


def failed_starts_of(outcome: Record, count: int) -> list[Record]:
    """For a solve that gave nothing. Its time is shared among the starts that it was to have."""
    seconds = outcome.get("seconds", 0.0) / count
    return [{"objective": None, "seconds": seconds, "ended": f"failed: {outcome['note']}"} for _ in range(count)]


def _reaches(start: Record) -> bool:
    return start["gap_to_best"] is not None and start["gap_to_best"] <= NEAR_THE_BEST


def seconds_to_best(starts: Iterable[Record]) -> dict[str, dict[str, float]]:
    """By formulation and instance: the time of all starts, over the number that reach the best. It may be infinite."""
    groups: dict[tuple[str, str], list[Record]] = {}
    for start in starts:
        groups.setdefault((start["formulation"], start["instance"]), []).append(start)
    times: dict[str, dict[str, float]] = {}
    for (formulation, instance), group in groups.items():
        successes = sum(map(_reaches, group))
        seconds = sum(start["seconds"] or 0.0 for start in group)
        times.setdefault(formulation, {})[instance] = seconds / successes if successes else math.inf
    return times


def figures_of_formulations(starts: Sequence[Record]) -> list[Record]:
    """A median is the lower of two middle values, and None if it is infinite."""

    def median(values: Iterable[float]) -> float | None:
        middle = statistics.median_low(values)
        return middle if middle < math.inf else None

    figures = []
    for formulation, times in seconds_to_best(starts).items():
        own = [start for start in starts if start["formulation"] == formulation]
        figures.append(
            {
                "formulation": formulation,
                "instances": len(times),
                "reached": sum(seconds < math.inf for seconds in times.values()),
                "starts": len(own),
                "success_rate": sum(map(_reaches, own)) / len(own),
                "median_gap": median(math.inf if start["objective"] is None else start["gap_to_best"] for start in own),
                "seconds_to_best": median(times.values()),
                "failures": sum(start["objective"] is None for start in own),
            }
        )
    return figures
