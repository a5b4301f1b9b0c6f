"""A reconfiguration as files, and as text for a person."""

from collections.abc import Sequence
from pathlib import Path

from supplynet.instances.files import PathLike, check_target
from supplynet.output.power import MATPOWER_TYPES, figure_rows, power_in_words, write_case
from supplynet.output.tables import write_csv, write_json
from supplynet.output.text import (
    checks_verdict,
    counted,
    failed_starts,
    indented,
    labelled,
    percent_rounded_up,
    printable,
    table,
    with_notes,
)
from supplynet.results.storing import Record
from supplynet.switching.record import SwitchingRecord

SWITCHING_TYPES = (*MATPOWER_TYPES, ".json", ".csv")
_MEANING = {
    "optimal": "optimal (proved)",
    "local": "local (the least loss that was found; a better configuration may exist)",
    "stopped": "stopped (the search was cut short)",
}
_STEP_COLUMNS = ("step", "close", "open", "loss_kw", "min_voltage", "meets_limits")
_MOST_STEPS = 20  # that a summary lists
_MOST_SUBSTATIONS = 6
_SAME_LOSS = 1e-6


def case_outputs(case: PathLike, outputs: Sequence[str]) -> list[str]:
    """Those of a command's outputs that get the switched case.

    A pandapower network and a result are both .json. The first such name gets the network, unless it ends in
    result.json.
    """
    if Path(case).suffix.lower() != ".json":
        return [path for path in outputs if Path(path).suffix.lower() in MATPOWER_TYPES]
    names = [path for path in outputs if path.lower().endswith(".json") and not path.lower().endswith("result.json")]
    return names[:1] + [path for path in outputs if Path(path).suffix.lower() in MATPOWER_TYPES]


def save_switched_case(result: SwitchingRecord, path: PathLike) -> None:
    from supplynet.instances.switching.posing import CASE_KINDS, read_case

    check_target(path, tuple(CASE_KINDS), result.inputs)
    content = read_case(result.source, result.source.name).switched_content([*result.to_open, *result.to_close])
    write_case(result.source._replace(content=content), path)


def _named_steps(result: SwitchingRecord) -> list[Record]:
    names = {switch["id"]: switch["name"] for switch in result.switches}
    named = []
    for number, step in enumerate(result.steps, 1):
        switches = {key: "; ".join(str(names.get(switch, switch)) for switch in step[key]) for key in ("close", "open")}
        named.append(step | {"step": number} | switches)
    return named


def save_switching(result: SwitchingRecord, path: PathLike) -> None:
    kind = check_target(path, SWITCHING_TYPES, result.inputs)
    if kind == ".json":
        write_json(path, result.to_dict())
    elif kind == ".csv":
        write_csv(path, _STEP_COLUMNS, _named_steps(result))
    else:
        save_switched_case(result, path)


def describe_switching(result: SwitchingRecord) -> str:
    """The first line of a summary."""
    request = result.request
    buses = sum(bus["voltage_today"] is not None for bus in result.buses)
    parts = [f"{buses:,} buses with supply", counted(len(result.substations), "substation")]
    if request.weights is not None:
        parts.append(counted(len(request.weights), "scenario"))
    if request.max_changes is not None:
        parts.append(f"at most {counted(request.max_changes, 'change')}")
    if request.min_voltage is not None:
        parts.append(f"at least {request.min_voltage:g} pu")
    return f"{printable(result.source.name)}: {', '.join(parts)}"


def _bound_line(result: SwitchingRecord) -> str:
    if result.lower_bound is None or result.gap is None:
        return "none" if any("lower bound" in note for note in result.notes) else "none (--certify looks for one)"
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
    return (*switches, power_in_words(step["loss_kw"], like), voltage)


def _steps_lines(result: SwitchingRecord) -> list[str]:
    if not result.steps:
        return labelled({"switching": "none; keep today's configuration"}, 13)
    changes = counted(len(result.to_open) + len(result.to_close), "change")
    rows = [_step_row(step, result.loss_kw_today) for step in _named_steps(result)[:_MOST_STEPS]]
    lines = labelled({"switching": f"{changes}; the feeder is radial after each step"}, 13)
    lines += indented(table(("", "close", "then open", "losses", "least voltage"), rows))
    if more := len(result.steps) - len(rows):
        lines.append(f"    and {counted(more, 'more step')}, which --out steps.csv lists")
    return lines


def switching_summary(result: SwitchingRecord) -> str:
    status = _MEANING[result.status] + ("; interrupted, so this is the best so far" if result.interrupted else "")
    over = "" if result.request.weights is None else "; mean powers, and extremes, over the scenarios"
    run = {"lower bound": _bound_line(result)}
    if len(result.starts) > 1:
        run["starts"] = _starts_line(result)
    run["checks"] = checks_verdict(result.checks)
    return with_notes(
        [
            describe_switching(result),
            *labelled({"status": status, "power flow": f"by {result.library}{over}"}, 13),
            *_figures_table(result),
            *_steps_lines(result),
            *labelled(run, 13),
        ],
        result.notes,
    )
