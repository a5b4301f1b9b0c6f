"""What every command that runs starts shares: its arguments, its workers, its time limit and its record."""

import contextlib
import functools
import importlib.metadata
import math
import multiprocessing
import platform
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Self

from supplynet import __version__
from supplynet.instances.arguments import parameter, switch, whole_number
from supplynet.instances.options import from_arguments
from supplynet.instances.units.amounts import in_unit
from supplynet.results.storing import RunRecord
from supplynet.runs.options import WorkOptions
from supplynet.runs.progress import starts_bar
from supplynet.solvers.bridges.ipopt import ipopt_route, ipopt_version
from supplynet.solvers.compiling import Loader, load_kernels
from supplynet.solvers.interrupts import gated_signals
from supplynet.solvers.multistart.cluster import dask_executor
from supplynet.solvers.multistart.loop import Multistart, RunOptions
from supplynet.solvers.multistart.pool import MOST_WORKERS, Workers, available_cores
from supplynet.solvers.multistart.schedule import Schedule
from supplynet.solvers.outcome import Outcome

SMALL_EDGES = 2000  # up to which a tree search's first start takes a fraction of a second
_TIME_LIMITS = (1e-300, 1e9)  # any positive number of seconds, up to about thirty years
_LIBRARIES = ("numpy", "scipy", "numba", "pyomo", "cvxpy")  # whose versions a record names


def seconds_of(command: str, time_limit: float | str | None) -> float:
    time_limit = in_unit(time_limit, "s", "time_limit")
    return math.inf if time_limit is None else parameter(command, "time_limit", time_limit, *_TIME_LIMITS)


def _worker_count(workers: int | None, otherwise: int) -> int:
    return otherwise if workers is None else whole_number("workers", workers, 1, MOST_WORKERS)


@contextlib.contextmanager
def open_workers(
    workers: int | None, executor: Executor | str | None, here_will_do: bool = False, may_be_brief: bool = False
) -> Iterator[Workers]:
    """The executor, the Dask cluster at an address, or local processes.

    One worker is this process itself if `here_will_do`, which means that nothing needs to be stopped from outside.
    Unless the user has chosen a number, a run that `may_be_brief` begins as with one worker.
    """
    count = _worker_count(workers, available_cores())
    at_first = None
    with gated_signals(), contextlib.ExitStack() as stack:
        if isinstance(executor, str):
            executor, slots = stack.enter_context(dask_executor(executor))
            count = _worker_count(workers, slots)
        elif executor is None and ((count == 1 and here_will_do) or multiprocessing.current_process().daemon):
            count = 0
        elif executor is None and workers is None and may_be_brief:
            at_first = 0 if here_will_do else 1
        yield stack.enter_context(Workers(count, executor, at_first))


@dataclass(frozen=True)
class RunRequest:
    """The arguments that say how a search is to be run, once they have been checked."""

    begun: float  # the time from which the limit counts
    seconds: float
    seed: int
    starts: int | None
    workers: int | None
    executor: Executor | str | None
    progress: bool

    @classmethod
    def checked(cls, command: str, arguments: Mapping[str, Any]) -> Self:
        """From the arguments of a function that takes the `WorkOptions`, and `progress`."""
        work = from_arguments(WorkOptions, arguments)
        return cls(
            begun=time.time(),
            seed=work.seed,
            starts=work.starts,
            seconds=seconds_of(command, work.time_limit),
            workers=work.workers,
            executor=work.executor,
            progress=switch("progress", arguments["progress"]),
        )

    @contextlib.contextmanager
    def running(
        self,
        loaders: Sequence[Loader],
        objective: Callable[[float], float],
        stoppable: bool = False,
        is_small: bool = False,
        meanwhile: Loader = lambda: None,
    ) -> Iterator[RunOptions]:
        """The workers, the schedule and the bar of one run.

        `objective` turns the value of a score into the user's units. A `stoppable` search heeds Ctrl-C by itself.
        The first start of a problem that `is_small` is so short that the other cores can wait for it.
        `meanwhile` uses the wait for a helper that compiles.
        """
        here_will_do = stoppable and self.seconds == math.inf and not self.progress
        may_be_brief = (is_small or self.starts == 1) and self.seconds == math.inf
        with open_workers(self.workers, self.executor, here_will_do, may_be_brief) as workers:
            compiling = load_kernels(loaders, workers, meanwhile)
            schedule = Schedule(self.seconds, self.begun + self.seconds + compiling)
            with starts_bar(self.progress, objective) as show:
                yield RunOptions(self.seed, self.starts, schedule, workers, show)


@functools.cache
def library_versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    return {"supplynet": __version__, "python": platform.python_version(), **libraries}


def versions() -> dict[str, str]:
    return library_versions() | {"ipopt": ipopt_version(), "ipopt_through": ipopt_route()}


def record_of(
    run: Multistart,
    describe_start: Callable[[Outcome], dict[str, Any]],
    notes: Iterable[str],
    libraries: dict[str, str],
) -> RunRecord:
    return RunRecord(
        starts=tuple(map(describe_start, run.history.outcomes)),
        seed=run.options.seed,
        versions=libraries,
        interrupted=run.interrupted,
        notes=tuple(notes),
        seconds=None,  # until the call ends
    )
