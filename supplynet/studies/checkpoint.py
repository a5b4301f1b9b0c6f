"""Running the tasks of a long study, and keeping each result as it comes."""

import contextlib
import hashlib
import json
import os
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import Any

from supplynet.instances.errors import InputError, SolverError
from supplynet.instances.files import PathLike, write_text
from supplynet.instances.inputs import note_input
from supplynet.instances.strict_json import check_format
from supplynet.runs.progress import progress_bar
from supplynet.solvers.multistart.pool import Workers
from supplynet.solvers.outcome import Task

_KIND = "supplynet checkpoint"


def _digest(setting: Any) -> str:
    return hashlib.sha256(json.dumps(setting, sort_keys=True).encode()).hexdigest()[:16]


@contextlib.contextmanager
def _reading_line(path: Path, number: int) -> Iterator[None]:
    """Whatever goes wrong with a line of foreign or damaged content becomes one error."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path}, line {number}: not a checkpoint, or a damaged one. Delete it, or name another."
        ) from error


def _finished_tasks(path: Path, lines: list[bytes], digests: dict[str, str]) -> dict[str, Any]:
    with _reading_line(path, 1):
        header = json.loads(lines[0])
        if header["kind"] != _KIND:
            raise ValueError
        check_format(header, str(path))
        changed = [name for name in digests if header["settings"].get(name) != digests[name]]
    if changed:
        raise InputError(
            f"{path}: this checkpoint is from other settings ({', '.join(changed)}). "
            "Use those settings again, or delete it to start afresh."
        )
    done = {}
    for number, line in enumerate(lines[1:], 2):
        with _reading_line(path, number):
            entry = json.loads(line)
            done[entry["task"]] = entry["result"]
    return done


def _resume(path: Path, digests: dict[str, str]) -> dict[str, Any]:
    """The results in a checkpoint. A kill may have cut its last line, which is then removed."""
    try:
        *lines, torn = path.read_bytes().split(b"\n")
        done = _finished_tasks(path, lines, digests)
        os.truncate(path, path.stat().st_size - len(torn))
    except OSError as error:
        raise InputError(f"{path}: cannot use it as a checkpoint ({error.strerror}). Choose another place.") from error
    return done


class Study:
    """The checkpoint is a line of JSON for the settings, then one for each finished task."""

    def __init__(
        self, workers: Workers, progress: bool, path: PathLike | None = None, settings: dict[str, Any] | None = None
    ) -> None:
        self.workers = workers
        self.progress = progress
        self.path = None if path is None else Path(path)
        self.done: dict[str, Any] = {}
        if self.path is None:
            return
        note_input(self.path)
        digests = {name: _digest(value) for name, value in (settings or {}).items()}
        if self.path.exists():
            self.done = _resume(self.path, digests)
        else:
            write_text(self.path, json.dumps({"format": 1, "kind": _KIND, "settings": digests}) + "\n")

    def _keep(self, name: str, result: Any) -> None:
        line = json.dumps({"task": name, "result": result}, allow_nan=False)
        self.done[name] = json.loads(line)["result"]  # the same values as after a resume
        if self.path is not None:
            try:
                with open(self.path, "a", encoding="utf-8") as stream:
                    stream.write(line + "\n")
                    stream.flush()
                    os.fsync(stream.fileno())
            except OSError as error:
                raise InputError(
                    f"{self.path}: cannot write it ({error.strerror}). Make room, and run again."
                ) from error

    def ending(self, stage: str, tasks: Sequence[Task]) -> Generator[tuple[int, Any], None, None]:
        """Each task's number and its result or its exception, as they end. Those in the checkpoint come first.

        A result must be plain JSON values. An exception is not kept, so that its task is run again after a resume.
        """
        names = [f"{stage} {index}" for index in range(len(tasks))]
        pending = [index for index, name in enumerate(names) if name not in self.done]
        yield from ((index, self.done[name]) for index, name in enumerate(names) if name in self.done)
        with progress_bar(self.progress, f" {stage}s", len(tasks)) as bar:
            bar.update(len(tasks) - len(pending))
            for i, result in self.workers.run(lambda i: tasks[pending[i]], len(pending)):
                if not isinstance(result, BaseException):
                    self._keep(names[pending[i]], result)
                bar.update()
                yield pending[i], self.done.get(names[pending[i]], result)

    def run(self, stage: str, tasks: Sequence[Task]) -> list[Any]:
        """The result of each task. The first failure ends the study."""
        results = {}
        with contextlib.closing(self.ending(stage, tasks)) as ending:
            for index, result in ending:
                if isinstance(result, InputError):
                    raise result
                if isinstance(result, BaseException):
                    raise SolverError(f"{stage} {index} failed ({type(result).__name__}: {result}).") from result
                results[index] = result
        return [results[index] for index in range(len(tasks))]
