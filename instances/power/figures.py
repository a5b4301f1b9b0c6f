"""The few numbers by which a grid's operation is reported."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from supplynet.instances import strict_json
from supplynet.instances.power.case import NoConvergenceError, Operation, PowerCase, Scenarios
from supplynet.instances.power.grid import Grid
from supplynet.instances.switching.problem import ROUNDING, SwitchingProblem


def figures_of(grid: Grid, operation: Operation) -> dict[str, Any]:
    """The loading is a fraction of the rating, and None where no branch that carries anything has one."""
    lowest = int(np.nanargmin(operation.lowest))
    is_rated = operation.loading.any()
    return {
        "loss_kw": operation.loss_kw,
        "min_voltage": float(operation.lowest[lowest]),
        "min_voltage_at": grid.buses.ids[lowest],
        "max_voltage": float(np.nanmax(operation.highest)),
        "max_loading": float(operation.loading.max()) if is_rated else None,
        "max_loading_at": grid.branches.names[int(operation.loading.argmax())] if is_rated else None,
        "overloads": int((operation.loading > 1 + ROUNDING).sum()),
    }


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


def own_figures(case: PowerCase) -> dict[str, Any] | None:
    """Those at the file's own loads, or None if its power flow does not converge."""
    try:
        return figures_of(case.grid, case.operation(Scenarios.of_file(case.grid)))
    except NoConvergenceError:
        return None


def figures_in(stored: object, place: str) -> dict[str, Any]:
    """Those that a file holds, once they are known to be whole."""
    figures = strict_json.fields(stored, place, None, ("min_voltage_at", "max_loading", "max_loading_at"))
    for name in ("loss_kw", "min_voltage", "max_voltage", "overloads"):
        strict_json.number(figures.get(name), place, name)
    strict_json.optional_number(figures, place, "max_loading")
    return figures
