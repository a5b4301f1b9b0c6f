"""The command line: 0 when done, 1 when a solver or a check failed, 2 for bad input.

`flags` and `running` are what all commands share, and each problem's folder builds on them. The other files here put
those commands together.
"""

import atexit
import contextlib
import gc
import importlib
import io
import os
import signal
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Iterator, Sequence

from supplynet.instances.errors import InputError, SolverError
from supplynet.instances.inputs import reserving_outputs

_REPEAT_AFTER = 0.01  # seconds, by when the hook that hears of a lost Ctrl-C has returned
_COLLECT_AFTER = 200_000  # new objects; at Python's default, collecting takes a third of the start-up


def _give_up_output() -> None:
    """Python would otherwise try to write the rest as it exits, and print that error too."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextlib.contextmanager
def _repeating_lost_interrupts() -> Iterator[None]:
    """Python prints and drops a Ctrl-C that comes while an object is being finalised. It is then pressed again."""
    usual = sys.unraisablehook

    def hook(lost: "sys.UnraisableHookArgs") -> None:
        if lost.exc_type is KeyboardInterrupt:
            threading.Timer(_REPEAT_AFTER, signal.raise_signal, (signal.SIGINT,)).start()
        else:
            usual(lost)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual


def _run(argv: Sequence[str] | None) -> int:
    from supplynet.cli.parser import make_parser  # not at the top, since each problem's flags import this package

    arguments = make_parser().parse_args(argv, Namespace(begun=time.time()))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    if argv is None:  # a batch system's request to stop keeps the best design, as Ctrl-C does
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        gc.set_threshold(_COLLECT_AFTER)
        atexit.register(gc.freeze)  # a last collection would only delay the exit
    from supplynet.cli.running import outputs_of, protect_named_files

    command = getattr(importlib.import_module(arguments.home), arguments.command)
    with reserving_outputs(outputs_of(arguments)):
        protect_named_files(arguments)
        status = command(arguments)
    sys.stdout.flush()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    try:
        with _repeating_lost_interrupts():
            return _run(argv)
    except (InputError, SolverError) as error:
        print(f"supplynet: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        print("supplynet: error: out of memory. Use fewer --workers, or a smaller instance.", file=sys.stderr)
        return 1
    except KeyboardInterrupt as interrupt:
        print(f"supplynet: interrupted. {interrupt}".strip(), file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader of our output has gone, as with | head
        _give_up_output()
        return 0
    except OSError as error:  # such as a full disk under the output, or under a library's own files
        print(f"supplynet: error: {error.filename or 'cannot write'}: {error.strerror or error}.", file=sys.stderr)
        try:
            sys.stdout.flush()
        except OSError:
            _give_up_output()
        return 2
