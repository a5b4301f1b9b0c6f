"""The numbers by which a sizing is reported, in the network's own units."""

from typing import Any

import numpy as np

from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.epanet.codes import LinkKind, NodeKind
from supplynet.instances.sizing.choices import NO_NEW_PIPE
from supplynet.instances.sizing.fire_trial import FireTrial
from supplynet.instances.sizing.goals import resilience_of, total_cost
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.resilience import diameters_of, resilience
from supplynet.instances.sizing.tank_duties import source_tanks
from supplynet.instances.sizing.trial import Verdict, judge_today
from supplynet.instances.units.conversion import as_written

Record = dict[str, Any]


def _pressure(problem: SizingProblem, head: float) -> float | None:
    """In the network's unit. That of a fire which EPANET did not balance is unknown."""
    return None if np.isnan(head) else float(head / problem.pressure_head)


def _worst_fire(problem: SizingProblem, fires: FireTrial) -> Record:
    worst = int(fires.margin.argmin())
    found: Record = {
        "fires_failed": int(np.count_nonzero(fires.margin < 0)),
        "worst_fire": problem.ids[problem.hydrants[worst]],
        "fire_pressure": _pressure(problem, fires.least_pressure[worst]),
        "fire_junction": problem.ids[fires.least_at[worst]],
    }
    if problem.fires_at_any_step:
        found["fire_hour"] = float(fires.begins[worst] / 3600)
    if problem.request.max_cost is not None:
        found["failed_fires"] = [problem.ids[node] for node in problem.hydrants[fires.margin < 0]]
    return found


def _state(problem: SizingProblem, verdict: Verdict, cost: float, diameter: Floats) -> Record:
    """The figures by which a summary compares a sizing with today's pipes."""
    trial = verdict.stated
    watched = problem.consumer if problem.consumer.any() else problem.is_junction
    lowest = int(np.argmin(np.where(watched, trial.least_pressure, np.inf)))
    highest = int(np.argmax(np.where(problem.is_junction, trial.most_pressure, -np.inf)))
    power = verdict.operation.mean_power
    pumping = power * problem.duration / 3600 if problem.duration else power
    state = {
        "cost": cost,
        "least_pressure": _pressure(problem, trial.least_pressure[lowest]),
        "junction": problem.ids[lowest],
        "hour": float(trial.hour_of_least[lowest]),
        "greatest_pressure": _pressure(problem, trial.most_pressure[highest]),
        "greatest_junction": problem.ids[highest],
        "top_velocity": trial.top_speed / problem.units.length,
        "pipe": verdict.fastest_pipe(trial),
        "pumping": pumping if (problem.link_kind == LinkKind.PUMP).any() else None,
        "resilience": None if verdict.peak is None else resilience(problem, diameter, verdict.peak),
    }
    if problem.request.energy_price is not None:
        state["energy_cost"] = problem.request.worth_of_power * power
    return state if verdict.fires is None else state | _worst_fire(problem, verdict.fires)


def _pipe_records(problem: SizingProblem, design: Ints) -> list[Record]:
    catalogue = problem.catalogue
    rows = problem.chosen(problem.choices.row, design)
    costs = problem.chosen(problem.choices.cost, design)
    records = []
    for pipe, row, cost in zip(problem.design_pipes, rows, costs, strict=True):
        today = as_written(problem.diameter[pipe.link] / problem.units.diameter)
        record = {
            "id": pipe.name,
            "from": problem.ids[problem.tail[pipe.link]],
            "to": problem.ids[problem.head[pipe.link]],
            "length": as_written(problem.length[pipe.link] / problem.units.length),
            "diameter": today if pipe.may_stay and row == NO_NEW_PIPE else catalogue[row]["diameter"],
            "cost": float(cost),
            "today": today,
        }
        if problem.request.reinforce:
            record["beside"] = pipe.beside
        if problem.request.replace:
            record["replaced"] = bool(row != NO_NEW_PIPE)
        records.append(record)
    return records


def _junction_records(problem: SizingProblem, sized: Verdict, today: Verdict | None) -> list[Record]:
    fire_of = {hydrant: number for number, hydrant in enumerate(problem.hydrants.tolist())}

    def in_own_fire(verdict: Verdict | None, node: int) -> float | None:
        if verdict is None or verdict.fires is None or node not in fire_of:
            return None
        return _pressure(problem, verdict.fires.own_pressure[fire_of[node]])

    records = []
    for node in np.flatnonzero(problem.is_junction).tolist():
        record = {
            "id": problem.ids[node],
            "least_pressure": _pressure(problem, sized.stated.least_pressure[node]),
            "hour": float(sized.stated.hour_of_least[node]),
            "min_pressure": _pressure(problem, problem.min_pressure[node]),
            "today": None if today is None else _pressure(problem, today.stated.least_pressure[node]),
        }
        if fire_of:
            record |= {"fire_pressure": in_own_fire(sized, node), "fire_pressure_today": in_own_fire(today, node)}
        records.append(record)
    return records


def _source_records(problem: SizingProblem, sized: Verdict, today: Verdict | None) -> tuple[Record, ...]:
    """The mean flow from each reservoir, each well, and each tank that nothing refills."""
    is_source = (problem.node_kind == NodeKind.RESERVOIR) | (problem.is_junction & (sized.mean_demand < 0))
    is_source[problem.tanks] = source_tanks(problem, sized)

    def supply(verdict: Verdict | None, node: int) -> float | None:
        return None if verdict is None else float(-verdict.mean_demand[node] / problem.units.flow)

    return tuple(
        {"id": problem.ids[node], "flow": supply(sized, node), "today": supply(today, node)}
        for node in np.flatnonzero(is_source).tolist()
    )


def todays_verdict(problem: SizingProblem) -> Verdict | None:
    """Today's pipes under the demands that were asked for, if EPANET balances them."""
    today = judge_today(problem) if problem.supplies_today else None
    return today if today is not None and today.stated.solved else None


def figures_of(problem: SizingProblem, design: Ints, sized: Verdict, today: Verdict | None) -> Record:
    """By the names of a sizing's fields."""
    return {
        "pipes": _pipe_records(problem, design),
        "junctions": _junction_records(problem, sized, today),
        "sources": _source_records(problem, sized, today),
        "after": _state(problem, sized, problem.cost(design), diameters_of(problem, design)),
        "before": None if today is None else _state(problem, today, problem.cost_today, problem.diameter),
    }


def front_record(problem: SizingProblem, design: Ints, verdict: Verdict) -> Record:
    """One sizing of a front."""
    pipes = _pipe_records(problem, design)
    record = {
        "cost": total_cost(problem, design, verdict),
        "resilience": resilience_of(problem, design, verdict),
        "diameters": {pipe["id"]: pipe["diameter"] for pipe in pipes},
    }
    if problem.request.replace:
        record["replaced"] = [pipe["id"] for pipe in pipes if pipe["replaced"]]
    return record
