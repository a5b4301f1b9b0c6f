"""A design by a model that a user has written or added to."""

import contextlib
from collections.abc import Callable
from typing import Any

from supplynet.design.arguments import require_fit
from supplynet.design.plan_flows import with_power_flows
from supplynet.design.result import Result
from supplynet.design.solver_choice import Writer
from supplynet.design.solving import TINY_EDGES, solve_request
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.model import Instance
from supplynet.models.assembly import result_of_custom_run
from supplynet.models.formulation import Formulation
from supplynet.runs.progress import despite_interrupt
from supplynet.runs.request import RunRequest
from supplynet.solvers.bridges.solver import Solver
from supplynet.solvers.design.choice import problem_of
from supplynet.solvers.design.custom_run import CustomRun
from supplynet.solvers.design.methods.custom import Custom
from supplynet.solvers.design.methods.interface import ANNEALED, SMOOTHED, Settings
from supplynet.solvers.design.methods.named import Kron
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.design.warm_up import loaders_for
from supplynet.solvers.multistart.portable import Portable, raising_users_errors


def _extended_model(instance: Instance, problem: Problem, name: str, start_from: str) -> str:
    """The name of the model that `extend` gets."""
    if name in ("reduced", "relaxation"):
        raise InputError(f"The formulation {name} has no model to extend. Use kron, flow, conic, near-tree or tree.")
    name = Kron.name if name == "auto" else name
    require_fit(instance, problem, name, start_from)
    return name


def solve_custom(
    instance: Instance,
    request: RunRequest,
    formulation: str | Formulation,
    extend: Callable[[Any], object] | None,
    start_from: str | None,
    solver: Solver,
    certify: bool,
    log: Writer,
) -> Result:
    if not (extend is None or callable(extend)):
        raise InputError(f"extend is {quoted(extend)}. Give a function that takes a model and changes it.")
    problem = problem_of(instance)
    start_from = start_from or (ANNEALED if formulation == "tree" else SMOOTHED)
    with raising_users_errors(), contextlib.ExitStack() as stack:
        settings = Settings(start_from, solver, instance, extend and stack.enter_context(Portable(extend, "extend")))
        if isinstance(formulation, Formulation):
            name = formulation.name
            settings = settings._replace(build=stack.enter_context(Portable(formulation.build, "build")))
        else:
            name = _extended_model(instance, problem, formulation, start_from)
        loaders = loaders_for(problem, certify, start_from == ANNEALED or name == "near-tree", condenses=True)
        stoppable = solver.name is None and name != "tree" and not certify
        is_small = len(problem.network.tail) <= TINY_EDGES
        options = stack.enter_context(request.running(loaders, float, stoppable, is_small, meanwhile=Kron.load))
        method = Custom(name, problem, request.seed, settings)
        run = CustomRun(method, solve_request(instance, problem, certify, None, log), options).run()
        return despite_interrupt(with_power_flows, despite_interrupt(result_of_custom_run, instance, run))
