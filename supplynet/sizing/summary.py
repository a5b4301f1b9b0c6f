"""A sizing as text for a person. One from an earlier release lacks some figures, and their lines are left out."""

import math

from supplynet.instances.errors import listed
from supplynet.instances.sizing.hours import hour_text
from supplynet.output.text import (
    checks_verdict,
    counted,
    failed_starts,
    labelled,
    printable,
    status_line,
    table,
    with_notes,
)
from supplynet.results.storing import Record
from supplynet.sizing.record import SizingRecord

# m. EPANET forces every demand through, so a pressure this low only says that the water does not get there.
NO_SUPPLY_BELOW = -100.0
_WHOLE_FROM = 1e4  # a cost from which its decimals are not shown
_LABEL_WIDTH = 19
_MOST_PIPES = 10  # in the table, unless they are replaced
_MOST_NAMES = 20  # of sources or idle pipes; the JSON has them all
_MEANING = {
    "optimal": "optimal (proved: every cheaper sizing fails in EPANET)",
    "local": "local (it passes in EPANET; a cheaper sizing may exist)",
    "stopped": "stopped (it passes in EPANET, but the search was cut short)",
}
_WITHIN_A_BUDGET = _MEANING | {
    "optimal": "optimal (proved: every affordable sizing was run in EPANET)",
    "local": "local (it passes in EPANET; a better sizing may exist for this budget)",
}


def money(amount: float) -> str:
    return f"{amount:,.{0 if amount >= _WHOLE_FROM or amount == 0 else 2}f}"


def _pressure_text(sizing: SizingRecord, pressure: float | None) -> str:
    if pressure is None:
        return "no balance in EPANET"
    is_supplied = pressure * sizing.works.pressure_head >= NO_SUPPLY_BELOW
    return f"{pressure:.2f} {sizing.units['pressure']}" if is_supplied else "no supply"


def cost_line(sizing: SizingRecord) -> str:
    cost = money(sizing.cost)
    if sizing.works.request.reinforce or sizing.works.request.replace:
        is_free = not sizing.cost and sizing.works.request.max_cost is None
        return "0, since today's pipes meet the limits" if is_free else f"{cost} for the new pipes"
    today = (sizing.before or {}).get("cost")
    if not today:
        return cost
    change = f"{abs(1 - sizing.cost / today):.1%} {'less' if sizing.cost <= today else 'more'}"
    return f"{cost}; today's pipes cost {today:,.0f} at these prices, so this is {change}"


def _energy_lines(sizing: SizingRecord) -> dict[str, str]:
    if sizing.energy_cost is None or sizing.total_cost is None:
        return {}
    request = sizing.works.request
    terms = f"{request.years:g} years at {request.energy_price:g} per kWh"
    if request.interest:
        terms += f" and {100 * request.interest:.4g}% interest"
    today = f"; today {money(sizing.before['energy_cost'])}" if sizing.before else ""
    return {"energy cost": f"{money(sizing.energy_cost)} for {terms}{today}", "total cost": money(sizing.total_cost)}


def _new_pipes(sizing: SizingRecord) -> list[Record]:
    """Where an existing network is mended."""
    return [pipe for pipe in sizing.pipes if pipe.get("replaced", pipe["diameter"] > 0)]


def _pipes_line(sizing: SizingRecord) -> str:
    pipes = sizing.pipes
    if sizing.works.request.reinforce:
        return f"{len(_new_pipes(sizing)):,} new, of {len(pipes):,} possible"
    if sizing.works.request.replace:
        length = sum(pipe["length"] for pipe in _new_pipes(sizing))
        return (
            f"{len(_new_pipes(sizing)):,} of {len(pipes):,} to replace, {length:,.0f} {sizing.units['length']} in all"
        )
    changed = sum(not math.isclose(pipe["diameter"], pipe["today"]) for pipe in pipes)
    line = f"{len(pipes):,} sized, {changed:,} changed"
    if absent := sum(pipe["diameter"] == 0 for pipe in pipes):
        line += f", {absent:,} left out"
    return line


def _idle_lines(sizing: SizingRecord) -> dict[str, str]:
    if not sizing.idle:
        return {}
    return {"idle pipes": f"{len(sizing.idle):,} kept, since no water flows in: {listed(sizing.idle, _MOST_NAMES)}"}


def _pipe_count(sizing: SizingRecord) -> int:
    """Of the file's own."""
    return int(sizing.works.is_pipe.sum()) - sum(pipe.is_new for pipe in sizing.works.design_pipes)


def _limits_line(sizing: SizingRecord) -> str:
    request = sizing.works.request
    unit = sizing.units["pressure"]
    parts = []
    if request.min_pressure is not None:
        parts.append(f"at least {request.min_pressure:.6g} {unit}")
    if request.max_pressure is not None:
        parts.append(f"at most {request.max_pressure:.6g} {unit}")
    elif request.default_max_pressure is not None:
        parts.append(f"at most {request.default_max_pressure:.4g} {unit} by default")
    if request.limits:
        parts.append(f"{counted(len(request.limits), 'junction')} with limits of their own")
    if request.max_velocity is not None:
        parts.append(f"at most {request.max_velocity:.6g} {sizing.units['velocity']}")
    if request.damage:
        parts.append(f"with any one pipe closed ({len(sizing.works.closures):,} of {_pipe_count(sizing):,} tried)")
    if request.demand_factor != 1:
        parts.append(f"at {request.demand_factor:g} times the demands")
    if request.never_narrower:
        parts.append("no pipe narrower than today")
    if request.groups:
        parts.append(f"one size for each of {counted(len(set(request.groups.values())), 'group')}")
    if request.waive:
        parts.append(f"waived: {', '.join(request.waive)}")
    return "; ".join(parts)


def _fire_flow_line(sizing: SizingRecord) -> str:
    problem = sizing.works
    if not len(problem.hydrants):
        return "not considered (--fire-flow adds it)"
    flows = problem.fire_flow[problem.hydrants] / problem.units.flow
    flow = f"{flows.min():.4g}" if flows.min() == flows.max() else f"{flows.min():.4g} to {flows.max():.4g}"
    when = f" at hour {hour_text(problem.equipment.peak_seconds / 3600)}" if problem.duration else ""
    if problem.fires_at_any_step:
        when = " at any hour"
    if problem.request.fire_duration and (problem.fire_seconds or problem.duration):
        when += f", for {problem.request.fire_duration:g} h"
    least = f"{problem.request.fire_pressure:.4g} {sizing.units['pressure']}"
    where = f"each of {len(flows):,} junctions" if len(flows) > 1 else "one junction"
    line = f"{flow} {problem.units.name} at {where}{when}, leaving at least {least}"
    if problem.request.max_cost is not None:
        line += f"; {sizing.after['fires_failed']:,} fail"
    return line + (f"; today {sizing.before['fires_failed']:,} fail" if sizing.before else "")


def _state_lines(sizing: SizingRecord, state: Record) -> dict[str, str]:
    """The figures of the sizing, or of today's network."""
    hours = sizing.works.duration / 3600
    when = f", hour {hour_text(state['hour'])}" if hours else ""
    lines = {
        "least pressure": f"{_pressure_text(sizing, state['least_pressure'])} at junction {state['junction']}{when}"
    }
    if "greatest_pressure" in state:
        greatest = _pressure_text(sizing, state["greatest_pressure"])
        lines["greatest pressure"] = f"{greatest} at junction {state['greatest_junction']}"
    lines["top velocity"] = f"{state['top_velocity']:.2f} {sizing.units['velocity']} in pipe {state['pipe']}"
    if state["pumping"] is not None:
        lines["pumping"] = f"{state['pumping']:,.1f} " + (f"kWh in {hours:g} hours" if hours else "kW")
    if "worst_fire" in state:
        where = "there" if state["fire_junction"] == state["worst_fire"] else f"at junction {state['fire_junction']}"
        left = _pressure_text(sizing, state["fire_pressure"])
        begins = f" from hour {hour_text(state['fire_hour'])}" if "fire_hour" in state else ""
        lines["worst fire"] = f"at junction {state['worst_fire']}{begins}, leaving {left} {where}"
    if state.get("resilience") is not None:
        lines["resilience"] = f"{state['resilience']:.4f}" if state["resilience"] >= 0 else "below 0"
    return lines


def _hydraulic_lines(sizing: SizingRecord) -> dict[str, str]:
    lines = _state_lines(sizing, sizing.after)
    if sizing.before:
        today = _state_lines(sizing, sizing.before)
        lines = {label: f"{text}; today {today[label]}" if label in today else text for label, text in lines.items()}
    for check in sizing.checks:
        if check["name"] == "closures" and "closed" in check:
            margin = f"{check['margin']:.2f} {sizing.units['pressure']}"
            lines["worst closure"] = f"pipe {check['closed']}, with {margin} to spare at junction {check['at']}"
    return lines


def _source_lines(sizing: SizingRecord) -> dict[str, str]:
    def flow(value: float) -> str:
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 4) + 0.0:.4g}"

    parts = [
        f"{source['id']} gives {flow(source['flow'])} {sizing.works.units.name}"
        + ("" if source["today"] is None else f" (today {flow(source['today'])})")
        for source in sizing.sources
    ]
    return {"sources": listed(parts, _MOST_NAMES)} if parts else {}


def _units_line(units: dict[str, str]) -> str:
    diameters = "mm" if units["diameter"] == "mm" else "inches"
    return (
        f"diameters in {diameters}, pressures in {units['pressure']}, velocities in {units['velocity']}, "
        f"costs per {units['length']}"
    )


def _pipes_table(sizing: SizingRecord) -> list[str]:
    """Every pipe that is replaced, or else the few that cost most. The dearest come first."""
    is_replacing = sizing.works.request.replace
    has_reasons = any(pipe.get("reason") for pipe in sizing.pipes)
    pipes = sorted(_new_pipes(sizing), key=lambda pipe: -pipe["cost"])
    if not (pipes and (is_replacing or has_reasons)):
        return []

    def row(pipe: Record) -> list[str]:
        today = f"{pipe['today']:g}" if pipe["today"] else "none"
        numbers = [f"{pipe['length']:,.6g}", today, f"{pipe['diameter']:g}", f"{pipe['cost']:,.0f}"]
        return [pipe["id"], pipe["from"], pipe["to"], *numbers, *[pipe.get("reason") or ""] * has_reasons]

    header = ["pipe", "from", "to", "length", "today", "new", "cost"]
    if has_reasons:
        header.append("reason: if it stays" if is_replacing else "reason: one size smaller")
    shown = pipes if is_replacing else pipes[:_MOST_PIPES]
    lines = [f"  {line}" for line in table(header, map(row, shown)).splitlines()]
    if more := len(pipes) - len(shown):
        lines.append(f"  and {more:,} more, which --out pipes.csv lists")
    return ["Pipes to replace:" if is_replacing else "Pipes:", *lines]


def _front_table(sizing: SizingRecord) -> list[str]:
    if not sizing.front:
        return []
    rows = ([str(n), money(point["cost"]), f"{point['resilience']:.4f}"] for n, point in enumerate(sizing.front, 1))
    lines = table(("", "cost", "resilience"), rows).splitlines()
    title = "The most resilient sizings that were found, for rising costs. The first is that above:"
    return [title, *(f"  {line}" for line in lines)]


def sizing_summary(sizing: SizingRecord) -> str:
    budget = sizing.works.request.max_cost
    lines = {
        "status": status_line((_MEANING if budget is None else _WITHIN_A_BUDGET)[sizing.status], sizing.interrupted),
        **({} if budget is None else {"budget": money(budget)}),
        "cost": cost_line(sizing),
        **_energy_lines(sizing),
        "pipes": _pipes_line(sizing),
        **_idle_lines(sizing),
        "limits": _limits_line(sizing),
        "fire flow": _fire_flow_line(sizing),
        **_hydraulic_lines(sizing),
        **_source_lines(sizing),
        "starts": f"{len(sizing.starts):,}{failed_starts(sizing.starts)}",
        "checks": f"{checks_verdict(sizing.checks)}, in EPANET {sizing.versions.get('epanet', '')} on the sized file",
        "units": _units_line(sizing.units),
    }
    figures = with_notes([describe_sizing(sizing), *labelled(lines, _LABEL_WIDTH)], sizing.notes)
    return "\n".join([figures, *_pipes_table(sizing), *_front_table(sizing)])


def describe_sizing(sizing: SizingRecord) -> str:
    problem = sizing.works
    pipes = _pipe_count(sizing)
    run = f"{problem.duration / 3600:g} hours" if problem.duration else "steady"
    return f"{printable(problem.name)}: {counted(len(sizing.junctions), 'junction')}, {counted(pipes, 'pipe')}, {run}"
