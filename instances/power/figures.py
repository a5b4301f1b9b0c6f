"""The few numbers by which a grid's operation is reported."""

from typing import Any

import numpy as np

from supplynet.instances import strict_json
from supplynet.instances.power.case import PowerCase
from supplynet.instances.power.grid import Grid
from supplynet.instances.power.operation import ROUNDING, NoConvergenceError, Operation, Scenarios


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
