"""One local worker process, which may be killed at any moment without leaving its parent waiting."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor

from supplynet.instances.errors import InputError, quoted
from supplynet.solvers.interrupts import uninterrupted

_WATCH_SECONDS = 0.5  # between a worker's looks at whether its parent lives


def _silence_native_code() -> None:
    """SCIP's linear solver prints past its quiet setting. All that a task has to say comes back as its result."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):
        os.dup2(nowhere, stream)
    os.close(nowhere)


def _prepare_worker(parent: int) -> None:
    """Leave Ctrl-C and the terminal to the parent, and do not outlive it if it is killed."""
    _silence_native_code()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _close_workers_pipe_ends(pool: ProcessPoolExecutor) -> None:
    """Leave the worker as the only holder of its ends of the two pipes, so that its death breaks them.

    The pool keeps copies for starting more processes, and every later fork would inherit those. If the worker died
    halfway through a large task or result, the pool would then wait for ever to send or receive the rest.
    The pool offers no public way to close them.
    """
    pool._call_queue._reader.close()  # type: ignore[attr-defined]
    pool._result_queue._writer.close()  # type: ignore[attr-defined]


def start_method() -> str:
    """Only Linux can fork safely. There, SUPPLYNET_WORKERS=spawn starts workers as Windows and macOS do."""
    chosen = os.environ.get("SUPPLYNET_WORKERS", "")
    if chosen not in ("", "spawn"):
        raise InputError(f"SUPPLYNET_WORKERS is {quoted(chosen)}. Set it to spawn, or leave it out.")
    return chosen or ("fork" if sys.platform == "linux" else "spawn")


def start_process() -> ProcessPoolExecutor:
    """A pool of one running process. A fork inherits the loaded kernels, and needs no guard in the user's script."""
    context = multiprocessing.get_context(start_method())
    pool = ProcessPoolExecutor(1, context, _prepare_worker, (os.getpid(),))
    # A pool starts its process with its first task. The hooks that run around a fork would drop a Ctrl-C.
    uninterrupted(pool.submit, os.getpid)
    _close_workers_pipe_ends(pool)
    return pool


def kill_process(pool: ProcessPoolExecutor) -> None:
    for process in list(pool._processes.values()):  # there is no public way before Python 3.14
        process.kill()
    pool.shutdown()
