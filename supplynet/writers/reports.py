"""Results as text for a person."""

import decimal
from collections.abc import Iterable, Sequence
from typing import Any

from supplynet.instances.model import Instance
from supplynet.records.design import Design
from supplynet.writers.remarks import caveat, saving, unused

_MEANING = {
    "optimal": "optimal (proved)",
    "local": "local (a checked local minimum)",
    "stopped": "stopped (feasible, but not shown to be a minimum)",
}
_SOLVERS = {
    "flow": "a Pyomo model, on IPOPT",
    "kron": "a Pyomo model, on IPOPT",
    "near-tree": "a Pyomo model, on IPOPT",
    "tree": "a Pyomo model, on HiGHS",
    "conic": "a CVXPY model, on Clarabel",
    "reduced": "the evaluator's derivatives, on IPOPT",
}


def printable(text: str) -> str:
    """A user's text without the control characters that would steer a terminal or break XML."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe(instance: Instance, varied: str | list[str] = "") -> str:
    parts = [counted(len(instance.ids), "node"), counted(len(instance.tail), "candidate edge")]
    if "gamma" not in varied:
        parts.append(f"gamma {instance.gamma:g}")
    if instance.scenarios is not None:
        parts.append(counted(len(instance.scenarios), "scenario"))
    if instance.reinforce:
        parts.append("reinforced")
    if instance.damage and "damage" not in varied:
        parts.append(f"damage {instance.damage:g}")
    return f"{printable(instance.name)}: {', '.join(parts)}"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Aligned columns. A short row ends in a remark, which may run on."""
    lines = [list(header), *([printable(cell) for cell in row] for row in rows)]
    widths = [max(len(line[i]) for line in lines if i < len(line) - 1 or line is lines[0]) for i in range(len(header))]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _bound_line(result: Design) -> str:
    if result.lower_bound is None or result.gap is None:
        return "none" if any("lower bound" in note for note in result.notes) else "none (--certify looks for one)"
    digits = 3 if result.gap >= 0.01 else 2
    gap = (
        f"{float(decimal.Context(digits, decimal.ROUND_CEILING).create_decimal(100 * result.gap)):g}%"  # it is a claim
    )
    return (
        f"{result.lower_bound:.9g}, by {result.bound_method}: no network on these candidates is more than {gap} better"
    )


def _formulation_line(result: Design) -> str:
    through = {"cyipopt": " through cyipopt", "casadi": " through CasADi"}.get(
        str(result.versions.get("ipopt_through")), ""
    )
    solver = _SOLVERS.get(result.formulation)
    return result.formulation + (f", {solver}{through * ('IPOPT' in solver)}" if solver else "")


def _cost_line(result: Design) -> str:
    instance = result.instance
    if instance.max_dissipation is None and (instance.has_limits or instance.max_cost is not None):
        return f"{result.cost:.9g} (of {instance.cost_limit:.6g} allowed)"
    return f"{result.cost:.9g}" + ("" if instance.has_limits else f" (budget K = {result.budget:.6g})")


def _plan(result: Design) -> list[str]:
    rows = [
        (
            str(rank),
            result.instance.edge_name(a["edge"]),
            f"{result.instance.kept[a['edge']]:.4g}",
            f"{a['added']:.4g}",
            f"{a['cost']:.4g}",
            "a demand is cut off"
            if a["rise_without"] is None
            else f"+{a['rise_without']:.4g} (+{a['rise_without'] / result.dissipation:.1%})",
        )
        for rank, a in enumerate(result.additions, 1)
    ]
    return table(("", "edge", "today", "added", "cost", "dissipation without it"), rows).split("\n") if rows else []


def check_line(check: dict[str, Any]) -> str:
    values = [f"{key} {value:.9g}" if isinstance(value, float) else f"{key} {value}" for key, value in check.items()]
    verdict = "FAILED" if not check["passed"] else "estimate" if check.get("estimate") else "passed"
    return f"{verdict:<9}{check['name']:<18}{', '.join(v for v in values[2:] if not v.startswith('estimate'))}"


def checks_verdict(checks: Sequence[dict[str, Any]]) -> str:
    failed = [check["name"] for check in checks if not check["passed"]]
    sampled = max((check.get("sampled_edges", 0) for check in checks), default=0)
    verdict = f"FAILED: {', '.join(failed)}" if failed else f"all {sum(not c.get('estimate') for c in checks)} passed"
    return verdict + (f" (flows recomputed on a sample of {sampled} edges)" if sampled else "")


def result_summary(result: Design) -> str:
    failed = [start for start in result.starts if str(start.get("ended")).startswith("failed")]
    # A start that improves on another inherits its value, and so is no evidence for it.
    values = [start["value"] for start in result.starts if start.get("value") and start.get("kind") != "improved"]
    hits = sum(value <= result.objective * (1 + 1e-6) for value in values)
    starts = f"{len(result.starts):,}; {hits:,} of the {len(values):,} independent ones reached this value"
    lines = {
        "status": _MEANING[result.status],
        "dissipation": f"{result.dissipation:.9g}",
        "cost": _cost_line(result),
        "design": f"{counted(int((result.capacity > 0).sum()), 'edge')} built, {counted(result.loops, 'loop')}"
        + (f", {result.instance.length @ (result.capacity > 0):,.0f} m in all" if result.instance.routes else "")
        + ("" if result.added is None else f"; {int((result.added > 0).sum()):,} added to"),
        "lower bound": _bound_line(result),
        "starts": starts + (f"; {len(failed)} {failed[0]['ended']}" if failed else ""),
        "formulation": _formulation_line(result),
        "checks": checks_verdict(result.checks),
    }
    if (before := result.as_built) and before["dissipation"] is None:
        lines["as built"] = "it leaves a demand without supply, so there is nothing to compare"
    elif before:
        lines["as built"] = (
            f"dissipation {before['dissipation']:.6g}, cost {before['cost']:.6g}, {counted(before['loops'], 'loop')}"
        )
        lines["saving"] = ", ".join(filter(None, [saving(result), caveat(result.instance)]))
    if idle := unused(result.instance, result.capacity):
        lines["unused"] = printable(idle)
    if result.additions:
        lines["plan"] = "the largest additions, by cost"
    if result.interrupted:
        lines["status"] += "; interrupted, so this is the best design so far"
    body = [f"  {name:<13}{text}" for name, text in lines.items()]
    body += [f"    {line}" for line in _plan(result)]
    return "\n".join([describe(result.instance), *body, *(f"  note: {printable(note)}" for note in result.notes)])
