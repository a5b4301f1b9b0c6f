"""Running tasks on an executor, so that neither the number of workers nor the death of one changes the answer."""

import collections
import contextlib
import itertools
import math
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from supplynet.solvers.multistart.process import kill_process, start_process
from supplynet.solvers.outcome import Task

_ATTEMPTS = 3  # at a task whose process dies; one that kills three is at fault itself
_LONGEST_WAIT = 60  # seconds, since a wait cannot be infinite
_WORTH_MORE_PROCESSES = 0.6  # seconds of work left; starting and ending them takes about a quarter of that
MOST_WORKERS = 1024  # more is surely a typing error


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_limited = False


def _single_threaded(function: Callable[..., Any], arguments: tuple) -> Any:
    """In a worker process BLAS gets one thread: more would compete, and would change the order of sums."""
    global _limited
    if not _limited:
        threadpool_limits(1)
        _limited = True
    return function(*arguments)


def _run_here(task: Task) -> Future:
    """Run a task in this process. An error goes into the future, as on a worker, but Ctrl-C is raised."""
    function, arguments = task
    future: Future = Future()
    try:
        future.set_result(function(*arguments))
    except Exception as error:
        future.set_exception(error)
    return future


def _from_the_back(waiting: collections.deque[Task]) -> Iterator[Task]:
    """While another thread takes them from the front."""
    while True:
        try:
            task = waiting.pop()
        except IndexError:
            return
        yield task


class _Pace:
    """The mean time of the tasks so far. The first also pays for a process, so it counts only if it is long."""

    def __init__(self) -> None:
        self._since = time.time()
        self._tasks = -1  # that have ended since the first

    def after_a_task(self) -> float:
        self._tasks += 1
        seconds = time.time() - self._since
        if self._tasks:
            return seconds / self._tasks
        self._since = time.time()
        return seconds if seconds > _WORTH_MORE_PROCESSES else 0.0


class _Running(NamedTuple):
    number: int
    task: Task
    attempt: int


class Workers:
    """The given executor, or `count` local processes, or for a count of 0 this process itself.

    Each local process has a pool of its own, since a pool that loses a process loses all its tasks.

    Starting a process takes longer than a small solve does. So with `at_first`, which is 0 or 1, the tasks run as for
    that count, until those that are left are seen to be worth more processes.
    """

    def __init__(self, count: int, executor: Executor | None = None, at_first: int | None = None) -> None:
        self.count = count
        self.executor = executor
        self._in_use = count if at_first is None else at_first
        self._idle: list[ProcessPoolExecutor] = []
        self._busy: dict[Future, ProcessPoolExecutor | None] = {}

    def __enter__(self) -> "Workers":
        self._limits = threadpool_limits(1)  # so that this process sums as the workers do
        return self

    def __exit__(self, *_: object) -> None:
        self._abandon()
        while self._idle:
            self._idle.pop().shutdown()
        self._limits.restore_original_limits()

    def _abandon(self) -> None:
        while self._busy:
            future, pool = self._busy.popitem()
            if pool is None:
                future.cancel()
                continue
            kill_process(pool)

    def share(self, tasks: Sequence[Task], last: Task) -> None:
        """Run the tasks for their side effects: on a second process from the front, and here from the back.

        `last` is run here, while that process ends its own task.
        Nothing is run unless a second local process is allowed. The errors of that process are not reported.
        """
        if self.count < 2 or self.executor is not None:
            return
        waiting = collections.deque(tasks)
        pool = start_process()
        first = waiting.popleft()  # before this process can take it

        def feed() -> None:
            with contextlib.suppress(IndexError, RuntimeError):  # no task is left, or the process is gone
                wait([pool.submit(_single_threaded, *first)])
                while True:
                    wait([pool.submit(_single_threaded, *waiting.popleft())])

        feeder = threading.Thread(target=feed, daemon=True)
        feeder.start()
        try:
            for function, arguments in itertools.chain(_from_the_back(waiting), [last]):
                function(*arguments)
            feeder.join()
        finally:
            waiting.clear()
            kill_process(pool)
            feeder.join()

    def _widen_if_worthwhile(self, seconds_per_task: float, tasks_left: float) -> None:
        if seconds_per_task * tasks_left > _WORTH_MORE_PROCESSES and tasks_left > 1:
            self._in_use = self.count

    def _submit(self, task: Task) -> Future:
        pool = None
        if self.executor is not None:
            future = self.executor.submit(_single_threaded, *task)
        elif self._in_use == 0:
            future = _run_here(task)
        else:
            pool = self._idle.pop() if self._idle else start_process()
            try:
                future = pool.submit(_single_threaded, *task)
            except BrokenExecutor as error:
                future = Future()
                future.set_exception(error)
        self._busy[future] = pool
        return future

    def _release(self, future: Future) -> bool:
        """Free the worker of a task that has ended. Returns whether it was a local process, and died."""
        pool = self._busy.pop(future)
        if pool is None:
            return False
        died = isinstance(future.exception(), BrokenExecutor)
        if not died:
            self._idle.append(pool)
        return died

    @contextlib.contextmanager
    def beside(self, task: Task) -> Iterator[Future]:
        """Run a task on a worker while this process goes on. It is abandoned if the block ends first."""
        self._in_use = self.count
        future = self._submit(task)
        try:
            yield future
            if future.done():
                self._release(future)
        finally:
            self._abandon()

    def run(
        self,
        task_for: Callable[[int], Task],
        total: float,
        *,
        needs: Callable[[int], int] = lambda index: 0,
        deadline: Callable[[], float] = lambda: math.inf,
        grace: Callable[[], float] = lambda: 0.0,
    ) -> Iterator[tuple[int, Any]]:
        """Yield (index, result or exception) as tasks end.

        Task i is made only when the first `needs(i)` have been yielded. None is begun after the deadline,
        which may move, and those still running `grace()` seconds later are abandoned.
        """
        running: dict[Future, _Running] = {}
        begun = 0
        pace = _Pace()

        def can_begin() -> bool:
            has_worker = len(running) < max(self._in_use, 1)
            must_wait = any(earlier.number < needs(begun) for earlier in running.values())
            return begun < total and has_worker and not must_wait and time.time() < deadline()

        try:
            while True:
                while can_begin():
                    task = task_for(begun)
                    running[self._submit(task)] = _Running(begun, task, attempt=1)
                    begun += 1
                if not running:
                    return
                seconds_left = max(deadline() + grace() - time.time(), 0)
                done, _ = wait(running, min(seconds_left, _LONGEST_WAIT), FIRST_COMPLETED)
                if not done and time.time() >= deadline() + grace():
                    return
                for future in done:
                    ended = running.pop(future)
                    died = self._release(future)
                    if died and ended.attempt < _ATTEMPTS:
                        running[self._submit(ended.task)] = ended._replace(attempt=ended.attempt + 1)
                    else:
                        self._widen_if_worthwhile(pace.after_a_task(), total - begun)
                        yield ended.number, future.exception() or future.result()
        finally:
            self._abandon()
