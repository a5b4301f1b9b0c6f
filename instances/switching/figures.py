"""The figures by which a reconfiguration is reported."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from supplynet.instances.power.figures import figures_of
from supplynet.instances.power.grid import Grid
from supplynet.instances.power.operation import Operation
from supplynet.instances.switching.problem import SwitchingProblem


def number_or_none(value: float) -> float | None:
    return None if math.isnan(value) else value


def _bus_records(problem: SwitchingProblem, after: Operation) -> Iterator[dict[str, Any]]:
    buses = problem.grid.buses
    numbers = np.column_stack([buses.position, after.lowest, problem.today.lowest]).tolist()
    for name, row in zip(buses.ids, numbers, strict=True):
        yield {"id": name, **dict(zip(("x", "y", "voltage", "voltage_today"), map(number_or_none, row), strict=True))}


def _branch_records(problem: SwitchingProblem, switched: Grid, after: Operation) -> Iterator[dict[str, Any]]:
    grid = problem.grid
    columns = {
        "name": grid.branches.names,
        "from": [grid.buses.ids[bus] for bus in grid.branches.tail.tolist()],
        "to": [grid.buses.ids[bus] for bus in grid.branches.head.tolist()],
        "closed": switched.conducting().tolist(),
        "closed_today": grid.conducting().tolist(),
        "loading": after.loading.tolist(),
        "loading_today": problem.today.loading.tolist(),
    }
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _substation_records(problem: SwitchingProblem, after: Operation) -> Iterator[dict[str, Any]]:
    for bus in np.flatnonzero(problem.grid.buses.is_substation):
        supplies = {"supply_kw": float(after.supply_kw[bus]), "supply_kw_today": float(problem.today.supply_kw[bus])}
        yield {"bus": problem.grid.buses.ids[bus], **supplies}


def switching_figures(problem: SwitchingProblem, switched: Grid, after: Operation) -> dict[str, Any]:
    """By the names of a reconfiguration's fields."""
    is_ever_open = {*problem.grid.open_switches, *switched.open_switches}
    return {
        "after": figures_of(problem.grid, after),
        "before": figures_of(problem.grid, problem.today),
        "substations": tuple(_substation_records(problem, after)),
        "switches": tuple(
            {"id": switch.id, "name": switch.name, "branch": int(switch.branch), "place": switch.place.value}
            for switch in problem.grid.switches
            if switch.id in is_ever_open
        ),
        "buses": tuple(_bus_records(problem, after)),
        "branches": tuple(_branch_records(problem, switched, after)),
    }
