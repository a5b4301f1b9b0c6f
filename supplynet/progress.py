"""Long work as the user sees it: a progress bar, and Ctrl-C."""

import sys
from collections.abc import Callable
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
