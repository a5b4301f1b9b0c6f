"""A sizing as text for a person, and as files."""

import math

from supplynet.instances.files import PathLike, check_target, replacing
from supplynet.instances.water.rewriting import sized_file
from supplynet.records.run import Record
from supplynet.records.sizing import SizingRecord
from supplynet.writers.exports import write_csv, write_json, write_xlsx
from supplynet.writers.text import checks_verdict, counted, failed_starts, labelled, note_lines, printable

SIZING_TYPES = (".inp", ".json", ".csv", ".xlsx")
_WHOLE_FROM = 1e4  # a cost from which its decimals are not shown
_MEANING = {
    "optimal": "optimal (proved: every cheaper sizing fails in EPANET)",
    "local": "local (it passes in EPANET; a cheaper sizing may exist)",
    "stopped": "stopped (it passes in EPANET, but the search was cut short)",
}


def save_sizing(sizing: SizingRecord, path: PathLike) -> None:
    kind = check_target(path, SIZING_TYPES, sizing.works.inputs)
    if kind == ".inp":
        with replacing(path) as scratch:
            scratch.write_bytes(sized_file(sizing.works, sizing.design))
    elif kind == ".json":
        write_json(path, sizing.to_dict())
    elif kind == ".csv":
        write_csv(path, list(sizing.pipes[0]), sizing.pipes)
    else:
        write_xlsx(path, sizing.pipes)


def _hour(hours: float) -> str:
    return "{}:{:02}".format(*divmod(round(60 * hours), 60))


def cost_line(sizing: SizingRecord) -> str:
    cost = f"{sizing.cost:,.{0 if sizing.cost >= _WHOLE_FROM else 2}f}"
    if sizing.works.request.reinforce:
        return f"{cost} for the new pipes"
    today = (sizing.before or {}).get("cost")
    if not today:
        return cost
    change = f"{abs(1 - sizing.cost / today):.1%} {'less' if sizing.cost <= today else 'more'}"
    return f"{cost}; today's pipes cost {today:,.0f} at these prices, so this is {change}"


def _pipes_line(sizing: SizingRecord) -> str:
    pipes = sizing.pipes
    changed = sum(not math.isclose(pipe["diameter"], pipe["today"]) for pipe in pipes)
    if sizing.works.request.reinforce:
        return f"{changed:,} new, of {len(pipes):,} possible"
    line = f"{len(pipes):,} sized, {changed:,} changed"
    if absent := sum(pipe["diameter"] == 0 for pipe in pipes):
        line += f", {absent:,} left out"
    return line


def _limits_line(sizing: SizingRecord) -> str:
    request = sizing.works.request
    parts = []
    if request.min_pressure is not None:
        parts.append(f"at least {request.min_pressure:.6g} {sizing.units['pressure']}")
    if request.limits:
        parts.append(f"{counted(len(request.limits), 'junction')} with limits of their own")
    if request.max_velocity is not None:
        parts.append(f"at most {request.max_velocity:.6g} {sizing.units['velocity']}")
    if request.damage:
        parts.append("with any one pipe closed")
    return "; ".join(parts)


def _state_lines(sizing: SizingRecord, state: Record) -> dict[str, str]:
    """The figures of the sizing, or of today's network."""
    units = sizing.units
    hours = sizing.works.duration / 3600
    when = f", hour {_hour(state['hour'])}" if hours else ""
    lines = {
        "least pressure": f"{state['least_pressure']:.2f} {units['pressure']} at junction {state['junction']}{when}",
        "top velocity": f"{state['top_velocity']:.2f} {units['velocity']} in pipe {state['pipe']}",
    }
    if state["pumping"] is not None:
        lines["pumping"] = f"{state['pumping']:,.1f} " + (f"kWh in {hours:g} hours" if hours else "kW")
    return lines


def _hydraulic_lines(sizing: SizingRecord) -> dict[str, str]:
    lines = _state_lines(sizing, sizing.after)
    if sizing.before:
        today = _state_lines(sizing, sizing.before)
        lines = {label: f"{text}; today {today[label]}" for label, text in lines.items()}
    for check in sizing.checks:
        if check["name"] == "closures" and "closed" in check:
            margin = f"{check['margin']:.2f} {sizing.units['pressure']}"
            lines["worst closure"] = f"pipe {check['closed']}, with {margin} to spare at junction {check['at']}"
    return lines


def _units_line(units: dict[str, str]) -> str:
    diameters = "mm" if units["diameter"] == "mm" else "inches"
    return (
        f"diameters in {diameters}, pressures in {units['pressure']}, velocities in {units['velocity']}, "
        f"costs per {units['length']}"
    )


def sizing_summary(sizing: SizingRecord) -> str:
    status = _MEANING[sizing.status]
    if sizing.interrupted:
        status += "; interrupted, so this is the best so far"
    lines = {
        "status": status,
        "cost": cost_line(sizing),
        "pipes": _pipes_line(sizing),
        "limits": _limits_line(sizing),
        **_hydraulic_lines(sizing),
        "starts": f"{len(sizing.starts):,}{failed_starts(sizing.starts)}",
        "checks": f"{checks_verdict(sizing.checks)}, in EPANET {sizing.versions.get('epanet', '')} on the sized file",
        "units": _units_line(sizing.units),
    }
    return "\n".join([describe_sizing(sizing), *labelled(lines, 16), *note_lines(sizing.notes)])


def describe_sizing(sizing: SizingRecord) -> str:
    problem = sizing.works
    pipes = int(problem.is_pipe.sum()) - sum(pipe.is_new for pipe in problem.design_pipes)
    run = f"{problem.duration / 3600:g} hours" if problem.duration else "steady"
    return f"{printable(problem.name)}: {counted(len(sizing.junctions), 'junction')}, {counted(pipes, 'pipe')}, {run}"
