"""What `check` does not work out anew, and so takes on trust."""

from collections.abc import Sequence

from supplynet.results.checks import Check

# For each thing in words, the keys under which a file holds it. Those within a list are joined to its key by a point.
Trust = dict[str, tuple[str, ...]]

OF_EVERY_KIND: Trust = {
    "the problem as it is stored": ("instance", "request", "network", "case", "planned_case"),
    "the record of the run": (
        *("starts", "seed", "seconds", "versions", "interrupted", "notes", "checks"),
        *("formulation", "solver", "solver_status", "library", "custom_model", "has_budget"),
    ),
}


def tried_by(checks: Sequence[Check], name: str) -> int:
    return next((found.get("tried", 0) for found in checks if found["name"] == name), 0)


def trust_in_bound(lower_bound: float | None) -> Trust:
    if lower_bound is None:
        return {}
    return {"that the lower bound was proved": ("lower_bound", "bound_method")}
