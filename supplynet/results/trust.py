"""What `check` does not work out anew, and so takes on trust."""

from collections.abc import Sequence
from typing import Any

from supplynet.analysis.record import AnalysisRecord
from supplynet.design.record import Design
from supplynet.results.checks import Check
from supplynet.sizing.record import SizingRecord
from supplynet.switching.record import SwitchingRecord

# For each thing in words, the keys under which a file holds it. Those within a list are joined to its key by a point.
Trust = dict[str, tuple[str, ...]]

_OF_EVERY_KIND: Trust = {
    "the problem as it is stored": ("instance", "request", "network", "case", "planned_case"),
    "the record of the run": (
        *("starts", "seed", "versions", "interrupted", "notes", "checks"),
        *("formulation", "solver", "solver_status", "library", "custom_model", "has_budget"),
    ),
}


def _tried(checks: Sequence[Check], name: str) -> int:
    return next((found.get("tried", 0) for found in checks if found["name"] == name), 0)


def _of_a_bound(result: Design | SwitchingRecord) -> Trust:
    if result.lower_bound is None:
        return {}
    return {"that the lower bound was proved": ("lower_bound", "bound_method")}


def _of_a_design(result: Design, checks: Sequence[Check]) -> Trust:
    trust = _of_a_bound(result)
    if _tried(checks, "additions") < len(result.additions):
        trust["the dissipation without each of the smaller additions"] = ("additions.rise_without",)
    if result.power_flows is not None:
        trust["today's AC power flow"] = ("power_flows.before",)
    if result.built_dissipation is not None and all(found["name"] != "as_built" for found in checks):
        trust["today's dissipation"] = ("as_built",)
    if result.custom_model:
        trust["the objective and the constraints of your model"] = ("model_objective",)
    if any("sampled_edges" in found for found in checks):
        trust["the flows outside the sample"] = ("edges.rms_flow",)
    return trust


def _of_an_analysis(checks: Sequence[Check]) -> Trust:
    return {
        "the fit, and the saving that rests on it": (
            "fit",
            "resizing_saves",
            "edges.fitted_flow",
            "edges.width_over_law",
        ),
        f"the rises without an edge, beyond the {_tried(checks, 'worst_loss')} largest": ("edges.rise_without",),
    }


def _of_a_reconfiguration(result: SwitchingRecord, checks: Sequence[Check]) -> Trust:
    trust = _of_a_bound(result)
    if _tried(checks, "step_flows") < len(result.steps):
        trust["the power flows after the later steps"] = ("steps.loss_kw", "steps.min_voltage", "steps.meets_limits")
    return trust


def taken_on_trust(result: Any, checks: Sequence[Check]) -> Trust:
    """`checks` are those that `check` has just made of this result."""
    if isinstance(result, SizingRecord):
        is_enumerated = result.status == "optimal" and bool(result.total_cost or result.cost)
        own: Trust = {"that every cheaper sizing was tried": ()} if is_enumerated else {}
    elif isinstance(result, SwitchingRecord):
        own = _of_a_reconfiguration(result, checks)
    elif isinstance(result, AnalysisRecord):
        own = _of_an_analysis(checks)
    else:
        own = _of_a_design(result, checks)
    return own | _OF_EVERY_KIND
