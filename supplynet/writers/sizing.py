"""A sizing as text for a person, and as files."""

import math

from supplynet.instances.files import PathLike, check_target, replacing
from supplynet.instances.water.rewriting import sized_file
from supplynet.records.sizing import Record, SizingRecord
from supplynet.writers.exports import write_csv, write_json, write_xlsx
from supplynet.writers.reports import checks_verdict, counted, printable

SIZING_TYPES = (".inp", ".json", ".csv", ".xlsx")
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
    today = (sizing.before or {}).get("cost")
    cost = f"{sizing.cost:,.{0 if sizing.cost >= 1e4 else 2}f}"
    if sizing.works.request.reinforce or not today:
        return cost + (" for the new pipes" if sizing.works.request.reinforce else "")
    return (
        f"{cost}; today's pipes cost {today:,.0f} at these prices, so this is "
        f"{abs(1 - sizing.cost / today):.1%} {'less' if sizing.cost <= today else 'more'}"
    )


def _limits(sizing: SizingRecord) -> str:
    request, units = sizing.works.request, sizing.units
    parts = [] if request.min_pressure is None else [f"at least {request.min_pressure:.6g} {units['pressure']}"]
    parts += [f"{counted(len(request.limits), 'junction')} with limits of their own"] if request.limits else []
    parts += [] if request.max_velocity is None else [f"at most {request.max_velocity:.6g} {units['velocity']}"]
    return "; ".join(parts + ["with any one pipe closed"] * (request.damage > 0))


def sizing_summary(sizing: SizingRecord) -> str:
    works, units, hours = sizing.works, sizing.units, sizing.works.duration / 3600

    def pressure(state: Record) -> str:
        return (
            f"{state['least_pressure']:.2f} {units['pressure']} at junction {state['junction']}"
            + f", hour {_hour(state['hour'])}" * (hours > 0)
        )

    def velocity(state: Record) -> str:
        return f"{state['top_velocity']:.2f} {units['velocity']} in pipe {state['pipe']}"

    def pumping(state: Record) -> str:
        return f"{state['pumping']:,.1f} " + (f"kWh in {hours:g} hours" if hours else "kW")

    changed = sum(not math.isclose(pipe["diameter"], pipe["today"], rel_tol=1e-9) for pipe in sizing.pipes)
    absent = sum(pipe["diameter"] == 0 for pipe in sizing.pipes)
    sized = f"{len(sizing.pipes):,} sized, {changed:,} changed" + f", {absent:,} left out" * (absent > 0)
    lines = {
        "status": _MEANING[sizing.status] + "; interrupted, so this is the best so far" * sizing.interrupted,
        "cost": cost_line(sizing),
        "pipes": f"{changed:,} new, of {len(sizing.pipes):,} possible" if works.request.reinforce else sized,
        "limits": _limits(sizing),
    }
    for name, text in (("least pressure", pressure), ("top velocity", velocity), ("pumping", pumping)):
        if name != "pumping" or sizing.after["pumping"] is not None:
            lines[name] = text(sizing.after) + (f"; today {text(sizing.before)}" if sizing.before else "")
    for check in sizing.checks:
        if check["name"] == "closures" and "closed" in check:
            lines["worst closure"] = (
                f"pipe {check['closed']}, with {check['margin']:.2f} {units['pressure']} to spare "
                f"at junction {check['at']}"
            )
    failed = [start for start in sizing.starts if str(start.get("ended")).startswith("failed")]
    lines["starts"] = f"{len(sizing.starts):,}" + (f"; {len(failed)} {failed[0]['ended']}" if failed else "")
    lines["checks"] = (
        f"{checks_verdict(sizing.checks)}, in EPANET {sizing.versions.get('epanet', '')} on the sized file"
    )
    lines["units"] = (
        f"diameters in {'mm' if units['diameter'] == 'mm' else 'inches'}, pressures in {units['pressure']}, "
        "velocities in "
        f"{units['velocity']}, costs per {units['length']}"
    )
    body = [f"  {name:<16}{printable(text)}" for name, text in lines.items()]
    return "\n".join([describe_sizing(sizing), *body, *(f"  note: {printable(note)}" for note in sizing.notes)])


def describe_sizing(sizing: SizingRecord) -> str:
    works = sizing.works
    pipes = int(works.is_pipe.sum()) - sum(slot.is_new for slot in works.slots)
    run = f"{works.duration / 3600:g} hours" if works.duration else "steady"
    return f"{printable(works.name)}: {counted(len(sizing.junctions), 'junction')}, {counted(pipes, 'pipe')}, {run}"
