"""Results as text for a person."""

import math

from supplynet.design.record import Design
from supplynet.design.remarks import caveat, saving, unused
from supplynet.output.power import figure_rows
from supplynet.output.problems import describe
from supplynet.output.text import (
    LEAST_PERCENT,
    checks_verdict,
    counted,
    failed_starts,
    indented,
    labelled,
    no_bound_line,
    percent_rounded_down,
    percent_rounded_up,
    status_line,
    table,
    with_notes,
)

_MEANING = {
    "optimal": "optimal (proved)",
    "local": "local (a checked local minimum)",
    "stopped": "stopped (feasible, but not shown to be a minimum)",
    "given": "given (evaluated as it is)",
}
_UNTESTED = _MEANING | {"local": "local (the solver came to rest here; the second-order conditions were not tested)"}
_UNSOUND = _MEANING | {"stopped": "stopped (not shown to be a minimum, since a check failed)"}
_SOLVERS = {
    "flow": "a Pyomo model, on IPOPT",
    "kron": "a Pyomo model, on IPOPT",
    "near-tree": "a Pyomo model, on IPOPT",
    "tree": "a Pyomo model, on HiGHS",
    "conic": "a CVXPY model, on Clarabel",
    "reduced": "the evaluator's derivatives, on IPOPT",
}
_ROUTES = {"cyipopt": " through cyipopt", "casadi": " through CasADi"}
_SAME_VALUE = 1e-6  # of the objective: a start is relaxed only roughly, and the finish gains about so much


def _bound_line(result: Design) -> str:
    if result.lower_bound is None or result.gap is None:
        return "none" if result.tree_bound else no_bound_line(result.notes)
    claim = f"no network on these candidates is more than {percent_rounded_up(result.gap):g}% better"
    return f"{result.lower_bound:.9g}, by {result.bound_method}: {claim}"


def _tree_bound_lines(result: Design) -> dict[str, str]:
    bound = result.tree_bound
    if bound is None:
        return {}
    gap = 1 - bound / result.objective
    if not result.loops:
        claim = f"no tree is more than {max(percent_rounded_up(gap), LEAST_PERCENT):g}% better"
    elif gap < -_SAME_VALUE:
        saved = percent_rounded_down(1 - result.objective / bound)
        claim = f"loops are proved to pay, by at least {saved:g}%"
    else:
        claim = "that leaves open whether loops pay"
    return {"tree bound": f"{bound:.9g}: {claim}"}


def _formulation_line(result: Design) -> str:
    if result.formulation == "tree" and result.solver_status is None and not result.custom_model:
        return "tree, by the tree search"
    solver = _SOLVERS.get(result.formulation)
    if result.solver is not None:
        model = [] if solver is None else [solver.partition(",")[0]]
        return ", ".join([result.formulation, *model, f"on {result.solver}"])
    if solver is None or (result.solver_status is None and result.custom_model):
        return result.formulation
    through = _ROUTES.get(str(result.versions.get("ipopt_through")), "") if "IPOPT" in solver else ""
    return f"{result.formulation}, {solver}{through}"


def _cost_line(result: Design) -> str:
    instance = result.instance
    if not result.has_budget:
        return f"{result.cost:.9g}"
    if instance.max_dissipation is None and (instance.has_limits or instance.max_cost is not None):
        return f"{result.cost:.9g} (of {instance.cost_limit:.6g} allowed)"
    return f"{result.cost:.9g}" + ("" if instance.has_limits else f" (budget K = {result.budget:.6g})")


def _design_line(result: Design) -> str:
    built = result.capacity > 0
    line = f"{counted(int(built.sum()), 'edge')} built, {counted(result.loops, 'loop')}"
    if result.instance.routes:
        line += f", {result.instance.length @ built:,.0f} m in all"
    if result.added is not None:
        line += f"; {int((result.added > 0).sum()):,} added to"
    return line


def starts_line(result: Design) -> str:
    """A start that improves on another inherits its value, and so is no evidence for it."""
    values = [start["value"] for start in result.starts if start.get("value") and start.get("kind") != "improved"]
    if result.model_objective is None:
        hits = sum(value <= result.objective * (1 + _SAME_VALUE) for value in values)
    else:
        hits = sum(math.isclose(value, result.model_objective, rel_tol=_SAME_VALUE) for value in values)
    evidence = f"{hits:,} of the {len(values):,} independent ones reached this value"
    return f"{len(result.starts):,}; {evidence}{failed_starts(result.starts)}"


def _comparison_lines(result: Design) -> dict[str, str]:
    """With today's network, if there is one."""
    before = result.as_built
    if before is None:
        return {}
    if before["dissipation"] is None:
        return {"as built": "it leaves a demand without supply, so there is nothing to compare"}
    loops = counted(before["loops"], "loop")
    return {
        "as built": f"dissipation {before['dissipation']:.6g}, cost {before['cost']:.6g}, {loops}",
        "saving": ", ".join(filter(None, [saving(result), caveat(result.instance)])),
    }


def _plan_table(result: Design) -> list[str]:
    instance = result.instance
    rows = []
    for rank, addition in enumerate(result.additions, 1):
        edge = addition["edge"]
        rise = addition["rise_without"]
        without = "a demand is cut off" if rise is None else f"+{rise:.4g} (+{rise / result.dissipation:.1%})"
        numbers = (f"{number:.4g}" for number in (instance.kept[edge], addition["added"], addition["cost"]))
        rows.append((str(rank), instance.edge_name(edge), *numbers, without))
    header = ("", "edge", "today", "added", "cost", "dissipation without it")
    return indented(table(header, rows))


def _power_flow_lines(result: Design) -> list[str]:
    flows = result.power_flows
    if flows is None or flows.before is None or flows.after is None:
        return []
    heading = labelled({"power flow": "AC, by PYPOWER, at the file's own loads"}, 13)
    return heading + indented(table(("", "today", "with the plan"), figure_rows(flows.before, flows.after)))


def _is_no_saddle(result: Design) -> bool:
    """Whether the checks cover the conditions of second order, or those follow from the first."""
    checks = {check["name"]: check for check in result.checks}
    if checks.keys() & {"curvature", "second_order", "tree_closed_form"}:
        return True
    return "stationarity" in checks and (
        result.instance.gamma >= 1 or checks["stationarity"].get("free_edges") in (0, 1)
    )


def _meanings(result: Design) -> dict[str, str]:
    if result.status == "stopped" and not result.passed:
        return _UNSOUND
    return _MEANING if _is_no_saddle(result) else _UNTESTED


def result_summary(result: Design) -> str:
    lines = {
        "status": status_line(_meanings(result)[result.status], result.interrupted),
        **({} if result.model_objective is None else {"objective": f"{result.model_objective:.9g}, that of the model"}),
        "dissipation": f"{result.dissipation:.9g}",
        "cost": _cost_line(result),
        "design": _design_line(result),
        "lower bound": _bound_line(result),
        **_tree_bound_lines(result),
        "starts": starts_line(result),
        "formulation": _formulation_line(result),
        "checks": checks_verdict(result.checks),
        **_comparison_lines(result),
    }
    if result.status == "given":
        for label in ("lower bound", "starts", *["formulation"] * (not result.custom_model)):
            del lines[label]
    elif result.model_objective is not None and result.lower_bound is None:
        del lines["lower bound"]
    if idle := unused(result.instance, result.capacity):
        lines["unused"] = idle
    plan = []
    if result.additions:
        lines["plan"] = "the largest additions, by cost"
        plan = _plan_table(result)
    return with_notes(
        [describe(result.instance), *labelled(lines, 13), *plan, *_power_flow_lines(result)], result.notes
    )
