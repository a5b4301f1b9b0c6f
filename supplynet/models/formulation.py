"""`Formulation`: a user's own way to write the problem down."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from supplynet.design.arguments import require_formulation
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError, quoted, require_kind
from supplynet.instances.model import Instance


@dataclass(frozen=True)
class Formulation:
    """A model of your own, which `solve` runs from many starts and checks as it does its own.

    Attributes
    ----------
    name : str
        For results and summaries.
    build : callable
        ``build(instance, start)`` returns a Pyomo model with ``capacity[e]`` for each edge number, in your units.
        `start` is an array of capacities that meets the budget. If the model has a mutable parameter `smoothing`, that
        is lowered in stages, in the unit of capacity; otherwise its starts are random. The objective is checked against
        the instance's. If it is anything else, give the model an expression `total_dissipation` to be checked.

        `build` may instead return a `cvxpy.Problem` and its expression for the capacities. For gamma < 1 it is then
        called again with each solution as the start, so that it can take the tangent of the cost there.

    Examples
    --------
    >>> import cvxpy as cp
    >>> import numpy as np
    >>> def build(instance, start):
    ...     patterns = instance.demand_patterns()[~instance.source]
    ...     ends = np.eye(len(instance.ids))[~instance.source]
    ...     incidence = ends[:, instance.head] - ends[:, instance.tail]
    ...     capacity = cp.Variable(len(start), nonneg=True)
    ...     flow = cp.Variable((len(start), patterns.shape[1]))
    ...     loss = sum(length * cp.quad_over_lin(flow[e], capacity[e]) for e, length in enumerate(instance.length))
    ...     cost = (instance.unit_cost * instance.length) @ capacity
    ...     return cp.Problem(cp.Minimize(loss), [incidence @ flow == patterns, cost <= instance.cost_limit]), capacity
    >>> mine = supplynet.Formulation("cones", build)
    >>> result = supplynet.solve(supplynet.load("five-node", gamma=1), formulation=mine, starts=1)
    >>> result.status, round(result.dissipation, 3)
    ('optimal', 242.411)
    """

    name: str
    build: Callable[[Instance, Floats], Any]

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip()):
            raise InputError(f"A formulation's name is {quoted(self.name)}. Write: Formulation(name, build)")
        if not callable(self.build):
            raise InputError(f"The build of {quoted(self.name)} is no function. Give build(instance, start).")


def name_of_formulation(formulation: str | Formulation) -> str:
    return formulation.name if isinstance(formulation, Formulation) else formulation


def listed_formulations(given: str | Formulation | Iterable[str | Formulation]) -> list[str | Formulation]:
    """One or several, each known and with a name of its own."""
    require_kind(given, (Formulation, Iterable), "a list of formulations", "Formulation")
    formulations = list(dict.fromkeys([given] if isinstance(given, str | Formulation) else given))
    if not formulations:
        raise InputError("There is no formulation. Give a Formulation, or a name such as flow.")
    for formulation in formulations:
        if not isinstance(formulation, Formulation):
            require_formulation(formulation)
    names = list(map(name_of_formulation, formulations))
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two formulations are called {quoted(repeated[0])}. Give each a name of its own.")
    return formulations
