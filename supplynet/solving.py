"""`solve`, which hands an instance to the design, to a user's model or to the routing."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

from supplynet.design.arguments import (
    require_any_instance,
    require_formulation,
    require_instance,
    require_start_kind,
)
from supplynet.design.options import MethodOptions
from supplynet.design.result import Result
from supplynet.design.solver_choice import Log, logging_to, solver_of
from supplynet.design.solving import solve_design
from supplynet.instances.arguments import switch
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike
from supplynet.instances.model import Instance
from supplynet.instances.options import from_arguments, takes
from supplynet.instances.reading_options import PriceOptions
from supplynet.instances.routing.with_catalogue import with_catalogue
from supplynet.models.formulation import Formulation
from supplynet.models.solving import solve_custom
from supplynet.results.interface import with_seconds
from supplynet.routing.solving import solve_routes
from supplynet.runs.options import WorkOptions
from supplynet.runs.request import RunRequest
from supplynet.solvers.bridges.solver import BUNDLED
from supplynet.solvers.design.methods.interface import ANNEALED


@with_seconds
@takes(MethodOptions, WorkOptions, PriceOptions)
def solve(
    instance: Instance,
    *,
    formulation: str | Formulation = "auto",
    start_from: str | None = None,
    extend: Callable[[Any], object] | None = None,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | str | None = None,
    workers: int | None = None,
    certify: bool = False,
    executor: Executor | str | None = None,
    progress: bool = False,
    catalogue: PathLike | None = None,
    max_velocity: float | str | None = None,
    max_gradient: float | str | None = None,
    voltage: float | str | None = None,
    power_factor: float | str | None = None,
    temperature_spread: float | str | None = None,
    max_drop: float | str | None = None,
    min_pressure: float | str | None = None,
    simultaneity: float | str | tuple[float, float] | None = None,
    solver: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    log: Log = False,
) -> Result:
    """Design the best network that can be found, and check it.

    The design has the least dissipation for the instance's budget, or the least cost if the instance has a
    `max_dissipation`. For gamma >= 1 it is proved optimal. Below, it is the best of many local minima.
    With a catalogue, it is the cheapest radial network in real sizes.

    Parameters
    ----------
    instance : Instance
        The problem, from `load`, `generate`, `from_networkx` or `from_dict`.
    {MethodOptions}
    extend : callable, optional
        It is called on each model that is built, as `pyomo_model` or `cvxpy_model` would give it, and may add
        constraints and variables or change the objective. The starts share one scaling, and are ranked by the
        model's objective. With it, "auto" means "kron".
    {WorkOptions}
    progress : bool, default False
        Show a progress bar, if standard error is a terminal.
    catalogue, max_velocity, max_gradient, voltage, power_factor, temperature_spread : optional
        As in `load`, for an instance that was loaded without them.
    max_drop, min_pressure, simultaneity : optional
        As in `load`, and in place of the instance's own.

    Returns
    -------
    Result
        The design, its checks and the record of the run. With a catalogue it is `Routes`.

    Raises
    ------
    InputError
        If an argument is wrong, the formulation does not apply, the limits do not allow the budget, or the
        sizes and the sources cannot carry the demand within the limits.
    SolverError
        If every start fails. An exception in `extend` or in a formulation's `build` is raised as it is.

    Examples
    --------
    >>> result = supplynet.solve(supplynet.load("five-node"), starts=8)
    >>> result.status, result.loops, round(result.dissipation, 2)
    ('local', 1, 286.65)
    >>> import pyomo.environ as pyo
    >>> def limit_the_trunk(model):
    ...     model.trunk = pyo.Constraint(expr=model.capacity[0] <= 0.2)
    >>> print(supplynet.solve(supplynet.load("five-node"), extend=limit_the_trunk, starts=4).capacity[0] <= 0.2)
    True
    """
    request = RunRequest.checked("solve", locals())
    prices = from_arguments(PriceOptions, locals())
    require_any_instance(instance)
    certify = switch("certify", certify)
    is_custom = extend is not None or isinstance(formulation, Formulation)
    if not isinstance(formulation, Formulation):
        require_formulation(formulation)
    require_start_kind(start_from)
    chosen = solver_of(solver, solver_options, log)
    instance = with_catalogue(instance, prices)
    if instance.catalogue:
        if is_custom or start_from not in (None, ANNEALED) or chosen != BUNDLED:
            raise InputError(
                f"{instance.name}: a catalogue's routes come from a search of their own. Leave out start_from, extend, "
                "a Formulation, and the solver with its options and its log."
            )
        return solve_routes(instance, request, str(formulation), certify)
    require_instance(instance)
    with logging_to(log, instance) as write:
        if is_custom:
            return solve_custom(instance, request, formulation, extend, start_from, chosen, certify, write)
        return solve_design(instance, request, str(formulation), start_from, chosen, certify, write)
