"""The record of a start, which is the same for every problem."""

from collections.abc import Callable

from supplynet.results.storing import Record
from supplynet.solvers.outcome import Outcome


def start_record(outcome: Outcome, value: float | None) -> Record:
    """`value` is the outcome's objective in the user's units. What has no meaning for a problem is None."""
    return {
        "kind": outcome.kind,
        "value": value,
        "ended": outcome.ended,
        "iterations": int(outcome.iterations),
        "variables": int(outcome.variables),
        "seconds": outcome.seconds,
        "loops": outcome.loops,
        "edges": None if outcome.edges is None else int(outcome.edges),
    }


def scored_start(outcome: Outcome, objective: Callable[[float], float]) -> Record:
    """For a start that is judged by its score, which `objective` turns into the user's units."""
    return start_record(outcome, objective(outcome.score.value) if outcome.score.is_feasible else None)
