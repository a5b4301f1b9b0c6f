"""Which files a run has read, so that it never writes over one.

Every reader opens its files through `files.read_bytes`, which reports here. No list of flags has to be kept in step.
"""

import contextlib
import os
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

from supplynet.instances.errors import InputError

PathLike = str | os.PathLike[str]
Inputs = tuple[str, ...]  # absolute paths, with links resolved

_recorded: ContextVar[list[str] | None] = ContextVar("recorded", default=None)
_outputs: ContextVar[tuple[PathLike, ...]] = ContextVar("outputs", default=())


def _is_same_file(first: PathLike, second: PathLike) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:  # one of them does not exist yet
        return os.path.realpath(first) == os.path.realpath(second)


def require_no_input(target: PathLike, inputs: Iterable[PathLike]) -> None:
    """Refuse to write to a file that was read, under whatever name."""
    if any(_is_same_file(target, path) for path in inputs):
        raise InputError(f"{target}: writing there would overwrite the input. Choose another name.")


def inputs_of(path: PathLike) -> Inputs:
    """For what was read from this one file."""
    return (os.path.realpath(path),)


def note_input(path: PathLike) -> None:
    """Record that this file is being read."""
    for target in _outputs.get():
        require_no_input(target, [path])
    if (recorded := _recorded.get()) is not None:
        recorded.extend(inputs_of(path))


def inputs_so_far() -> Inputs:
    """Those of the innermost `recording_inputs`."""
    return tuple(_recorded.get() or ())


@contextlib.contextmanager
def recording_inputs() -> Iterator[list[str]]:
    """A list that gets each file that is read within the block."""
    recorded: list[str] = []
    token = _recorded.set(recorded)
    try:
        yield recorded
    finally:
        _recorded.reset(token)


@contextlib.contextmanager
def reserving_outputs(paths: Iterable[PathLike]) -> Iterator[None]:
    """Within the block, reading one of these files is an error. A command then stops before its work, not after."""
    token = _outputs.set(tuple(paths))
    try:
        yield
    finally:
        _outputs.reset(token)
