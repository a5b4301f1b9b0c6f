"""A reconfiguration as text for a person."""

from supplynet.output.power import figure_rows, power_in_words
from supplynet.output.text import (
    checks_verdict,
    counted,
    failed_starts,
    indented,
    labelled,
    no_bound_line,
    percent_rounded_up,
    printable,
    status_line,
    table,
    with_notes,
)
from supplynet.results.storing import Record
from supplynet.switching.record import SwitchingRecord, ids_to_close, ids_to_open

_MEANING = {
    "optimal": "optimal (proved)",
    "local": "local (the least loss that was found; a better configuration may exist)",
    "stopped": "stopped (the search was cut short)",
}
_MOST_STEPS = 20  # that a summary lists
_MOST_SUBSTATIONS = 6
_SAME_LOSS = 1e-6


def named_steps(result: SwitchingRecord) -> list[Record]:
    names = {switch["id"]: switch["name"] for switch in result.switches}
    named = []
    for number, step in enumerate(result.steps, 1):
        switches = {key: "; ".join(str(names.get(switch, switch)) for switch in step[key]) for key in ("close", "open")}
        named.append(step | {"step": number} | switches)
    return named


def describe_switching(result: SwitchingRecord) -> str:
    """The first line of a summary."""
    request = result.request
    buses = sum(bus["voltage_today"] is not None for bus in result.buses)
    parts = [f"{buses:,} buses with supply", counted(len(result.substations), "substation")]
    if request.weights is not None:
        parts.append(counted(len(request.weights), "scenario"))
    if request.profiles is not None:
        parts.append(f"profiles of {counted(len(request.profiles[0].values), 'step')}")
    if request.max_changes is not None:
        parts.append(f"at most {counted(request.max_changes, 'change')}")
    if request.min_voltage is not None:
        parts.append(f"at least {request.min_voltage:g} pu")
    if request.min_saving is not None:
        parts.append(f"steps that save at least {request.min_saving:g} kW")
    return f"{printable(result.source.name)}: {', '.join(parts)}"


def _bound_line(result: SwitchingRecord) -> str:
    if result.lower_bound is None or result.gap is None:
        return no_bound_line(result.notes)
    line = f"{power_in_words(result.lower_bound, result.loss_kw_today)}, by {result.bound_method}"
    if result.gap <= 0:
        return line
    return f"{line}: no radial configuration is more than {percent_rounded_up(result.gap):g}% better"


def _starts_line(result: SwitchingRecord) -> str:
    """A start that improves on another inherits its value, and so is no evidence for it."""
    values = [start.get("value") for start in result.starts if start.get("kind") in ("annealed", "exchanged")]
    hits = sum(value is not None and value <= result.loss_kw * (1 + _SAME_LOSS) for value in values)
    evidence = f"{hits:,} of the {len(values):,} independent ones reached this loss"
    improved = sum(start.get("kind") == "improved" for start in result.starts)
    return f"{len(values) + improved:,}; {evidence}{failed_starts(result.starts)}"


def _figures_table(result: SwitchingRecord) -> list[str]:
    rows = figure_rows(result.before, result.after)
    if 1 < len(result.substations) <= _MOST_SUBSTATIONS:
        for substation in result.substations:
            today = substation["supply_kw_today"]
            supplies = (power_in_words(today), power_in_words(substation["supply_kw"], today))
            rows.append((f"from bus {substation['bus']}", *supplies))
    return indented(table(("", "today", "switched"), rows))


def _step_row(step: Record, like: float) -> tuple[str, ...]:
    switches = (str(step["step"]), step["close"] or "nothing", step["open"])
    if step["loss_kw"] is None:
        return (*switches, "no power flow", "do not stop here")
    voltage = f"{step['min_voltage']:.4f} pu" + ("" if step.get("meets_limits") else ", and a limit is broken")
    about = "about " if step.get("is_estimate") else ""
    return (*switches, about + power_in_words(step["loss_kw"], like), about + voltage)


def _steps_lines(result: SwitchingRecord) -> list[str]:
    if not result.steps:
        return labelled({"switching": "none; keep today's configuration"}, 13)
    changes = counted(len(ids_to_open(result)) + len(ids_to_close(result)), "change")
    rows = [_step_row(step, result.loss_kw_today) for step in named_steps(result)[:_MOST_STEPS]]
    lines = labelled({"switching": f"{changes}; the feeder is radial after each step"}, 13)
    lines += indented(table(("", "close", "then open", "losses", "least voltage"), rows))
    if more := len(result.steps) - len(rows):
        lines.append(f"    and {counted(more, 'more step')}, which --out steps.csv lists")
    return lines


def _power_flow_line(result: SwitchingRecord) -> str:
    request = result.request
    if request.weights is None and request.profiles is None:
        return f"by {result.library}"
    noun = "scenario" if request.profiles is None else "step"
    by_library = next((check["by_library"] for check in result.checks if "by_library" in check), None)
    if by_library is None:
        return f"by {result.library}; mean powers, and extremes, over the {noun}s"
    return f"by supplynet for every {noun}, and by {result.library} for {by_library} of them; mean powers, and extremes"


def switching_summary(result: SwitchingRecord) -> str:
    status = status_line(_MEANING[result.status], result.interrupted)
    run = {"lower bound": _bound_line(result)}
    if len(result.starts) > 1:
        run["starts"] = _starts_line(result)
    run["checks"] = checks_verdict(result.checks)
    return with_notes(
        [
            describe_switching(result),
            *labelled({"status": status, "power flow": _power_flow_line(result)}, 13),
            *_figures_table(result),
            *_steps_lines(result),
            *labelled(run, 13),
        ],
        result.notes,
    )
