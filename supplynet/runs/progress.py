"""Long work as the user sees it: a progress bar, and Ctrl-C."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from tqdm import tqdm

_T = TypeVar("_T")


def despite_interrupt(function: Callable[..., _T], *arguments: Any, **options: Any) -> _T:
    """A first Ctrl-C must not lose a finished design; a second one ends the call."""
    try:
        return function(*arguments, **options)
    except KeyboardInterrupt:
        return function(*arguments, **options)


def progress_bar(wanted: bool, unit: str, total: float | None = None) -> tqdm:
    tqdm.monitor_interval = 0  # its thread would be running when workers are forked
    return tqdm(total=total, unit=unit, leave=False, file=sys.stderr, disable=not (wanted and sys.stderr.isatty()))


@contextlib.contextmanager
def starts_bar(wanted: bool, objective: Callable[[float], float]) -> Iterator[Callable[[float, float], None]]:
    """A bar for a search. It gives the function to call, with the number of starts and the best score, as each ends."""
    with progress_bar(wanted, " starts") as bar:

        def show(total: float, score: float) -> None:
            bar.total = total if total < math.inf else None
            if score < math.inf:
                bar.set_postfix_str(f"best {objective(score):.7g}", refresh=False)
            bar.update()

        yield show


@contextlib.contextmanager
def saying_if_compiling() -> Iterator[None]:
    """On a terminal, explain the wait of a first run."""
    from numba.core import event

    class Once(event.Listener):
        said = not sys.stderr.isatty()

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                tqdm.write("Compiling, which the first run needs. It takes up to a minute.", file=sys.stderr)

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Once()):
        yield
