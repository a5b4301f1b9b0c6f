"""`size`: from an EPANET file to a cheaper one that works."""

import contextlib
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor

from supplynet.instances.arrays import Ints
from supplynet.instances.epanet.engine import EngineError
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike
from supplynet.instances.options import from_arguments, takes
from supplynet.instances.readers.id_lists import IdList
from supplynet.instances.reading_options import TextOptions
from supplynet.instances.sizing.arguments import checked, read_problem
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.request import Request
from supplynet.results.interface import with_seconds
from supplynet.runs.options import WorkOptions
from supplynet.runs.progress import despite_interrupt
from supplynet.runs.request import RunRequest
from supplynet.sizing.assembly import sizing_of
from supplynet.sizing.refusal import refuse, refuse_budget
from supplynet.sizing.result import Sizing
from supplynet.solvers.multistart.loop import RunOptions
from supplynet.solvers.sizing.annealing import can_anneal_snapshots
from supplynet.solvers.sizing.budget_driver import run_within_budget
from supplynet.solvers.sizing.driver import SizingRun
from supplynet.solvers.sizing.front import FrontSearch, share_for_the_cheapest
from supplynet.solvers.sizing.warm_up import sizing_loaders


@contextlib.contextmanager
def _naming(path: PathLike) -> Iterator[None]:
    """EPANET may open the user's file, and yet refuse a copy with other diameters."""
    try:
        yield
    except EngineError as error:
        raise InputError(
            f"{path}: EPANET cannot read a sized copy of this file ({error}). It misreads ids that stand in quotes, so "
            "give any such ids names without spaces."
        ) from None


def _run(problem: SizingProblem, options: RunOptions) -> SizingRun:
    request = problem.request
    if request.max_cost is not None:
        return run_within_budget(problem, options)
    if request.front is not None:
        options = options.part(share_for_the_cheapest(request.front, options.schedule.end - time.time()))
    return SizingRun(problem, options).run()


def _front(run: SizingRun, cheapest: Ints, options: RunOptions) -> list[Ints]:
    """Empty unless one is asked for."""
    count = run.problem.request.front
    if count is None:
        return []
    front = despite_interrupt(FrontSearch, run.problem, cheapest, count)
    if not run.interrupted:
        front.run(options)
        run.interrupted = front.interrupted
    return [point.design for point in front.points]


def _search(problem: SizingProblem, request: RunRequest, path: PathLike) -> Sizing:
    with request.running(sizing_loaders(can_anneal_snapshots(problem)), objective=float) as options:
        run = _run(problem, options)
        best = run.history.best
        is_affordable = run.problem.request.max_cost == problem.request.max_cost
        if best is not None and run.passes and is_affordable:
            return despite_interrupt(sizing_of, run, best.design, _front(run, best.design, options))
        if run.interrupted:
            raise KeyboardInterrupt("No sizing that meets the limits had been found yet.")
        if best is not None and run.passes:
            refuse_budget(run, problem, best.score.value, path)
        refuse(run, path)


@with_seconds
@takes(Request, WorkOptions, TextOptions)
def size(
    path: PathLike,
    *,
    catalogue: PathLike,
    min_pressure: float | str | None = None,
    max_pressure: float | str | None = None,
    max_velocity: float | str | None = None,
    fire_flow: float | str | None = None,
    fire_pressure: float | str | None = None,
    fire_at: str | None = None,
    fire_duration: float | str | None = None,
    waive: Iterable[str] | str = (),
    never_narrower: bool = False,
    groups: PathLike | None = None,
    max_cost: float | str | None = None,
    front: int | None = None,
    limits: PathLike | None = None,
    keep: IdList = (),
    only: IdList | None = None,
    replace: bool = False,
    reinforce: bool = False,
    damage: float | str = 0,
    demand_factor: float | str = 1,
    duration: float | str | None = None,
    energy_price: float | str | None = None,
    years: float | str | None = None,
    interest: float | str | None = None,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | str | None = None,
    workers: int | None = None,
    executor: Executor | str | None = None,
    progress: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    crs: str | None = None,
) -> Sizing:
    """The cheapest pipe sizes that can be found with which an EPANET network meets its limits.

    The sized network also does all that today's does: it delivers its demands, keeps its pumps on their curves and its
    valves at their settings, and refills its tanks. Pipes that carry no flow keep their sizes. With `max_cost` it is
    the best sizing for that budget instead.

    Parameters
    ----------
    path : str or Path
        An EPANET .inp file.
    {Request}
    starts, seed, time_limit, workers, executor, progress
        As in `solve`.
    encoding, decimal
        As in `load`.

    Returns
    -------
    Sizing
        One whose own file passes in EPANET.

    Raises
    ------
    InputError
        If a file or an argument is wrong, or no sizing was found that meets the limits within any budget.
    SolverError
        If EPANET cannot solve any sizing.

    Examples
    --------
    >>> sizing = supplynet.size("village.inp", catalogue="sizes.csv", min_pressure="30m", starts=4)
    >>> sizing.cost < sizing.before["cost"]
    True
    >>> sizing.save("sized.inp")
    """
    arguments = locals()
    request = RunRequest.checked("size", arguments)
    with _naming(path):
        return _search(read_problem(path, from_arguments(TextOptions, arguments), checked(arguments)), request, path)
