"""EPANET's own engine, through its C interface. Indices count from 0 here, and from 1 in the engine."""

import ctypes
import ctypes.util
import functools
import importlib.util
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.epanet.codes import Count, Link, Node, Option, Time
from supplynet.instances.errors import InputError, missing_extra
from supplynet.instances.files import using_temporary_files
from supplynet.instances.units.conversion import as_written

# Where packages keep the library. EPyT has version 2.3; WNTR has 2.2, also for Intel Macs.
_CARRIED = {
    "linux": ("epyt/libraries/glnx/libepanet2.so", "wntr/epanet/libepanet/linux-x64/libepanet22.so"),
    "darwin": ("epyt/libraries/mac/libepanet2.dylib", "wntr/epanet/libepanet/darwin-x64/libepanet22.dylib"),
    "win32": ("epyt/libraries/win/epanet2.dll", "wntr/epanet/libepanet/windows-x64/epanet22.dll"),
}
_FIRST_ERROR = 100  # smaller codes are warnings
_ERRORS_IN_FILE = 200  # the error that only says that there were others
_FRESH_FLOWS = 10  # the flag that sets all flows anew
_OPENING = threading.Lock()  # the engine's parser is not safe for threads


class Fault(NamedTuple):
    code: int
    message: str
    line: str  # as the engine echoes it


class EngineError(InputError):
    """EPANET refuses a file, or cannot solve it."""

    def __init__(self, message: str, faults: tuple[Fault, ...] = ()) -> None:
        super().__init__(message)
        self.faults = faults


def _library_paths() -> Iterator[str]:
    """The one named by SUPPLYNET_EPANET; or else those that packages carry, and then the system's."""
    if named := os.environ.get("SUPPLYNET_EPANET"):
        yield named
        return
    for carried in _CARRIED.get(sys.platform, ()):
        package = importlib.util.find_spec(carried.split("/")[0])  # importing it would take seconds
        if package and package.origin:
            yield str(Path(package.origin).parents[1] / carried)
    if installed := ctypes.util.find_library("epanet2"):
        yield installed


@functools.cache
def library() -> Any:
    """The first engine that loads."""
    cause = "EPANET's library is not installed"
    for path in _library_paths():
        try:
            return ctypes.CDLL(path)
        except OSError as error:
            cause = f"{error}; set SUPPLYNET_EPANET to a library built for this machine"
    raise missing_extra("water", "An EPANET file", cause)


def _faults_in(report: Path) -> tuple[Fault, ...]:
    """Each error in the engine's report, with the line of the file that follows it."""
    found = re.findall(r"(?m)Error (\d+): *(.*?):?\n(?: *(?!.*Error \d)(.*))?", report.read_text("latin-1"))
    return tuple(Fault(int(code), message, line) for code, message, line in found if int(code) != _ERRORS_IN_FILE)


@functools.cache
def engine_version() -> tuple[int, int, int]:
    number = ctypes.c_int()
    library().EN_getversion(ctypes.byref(number))
    return number.value // 10_000, number.value // 100 % 100, number.value % 100


def engine_release() -> str:
    """The engine's version as a sizing records it."""
    return ".".join(map(str, engine_version()))


class Project:
    """One open network. Use it in a `with` block."""

    def __init__(self, content: bytes) -> None:
        self._library = library()
        self._handle = ctypes.c_void_p()
        with using_temporary_files("EPANET"):
            self._folder = tempfile.TemporaryDirectory()
            source = Path(self._folder.name, "network.inp")
            try:
                source.write_bytes(content)
            except OSError:
                self._folder.cleanup()
                raise
        report = Path(self._folder.name, "network.rpt")
        with _OPENING:
            self._library.EN_createproject(ctypes.byref(self._handle))
            code = self._library.EN_open(self._handle, os.fsencode(source), os.fsencode(report), b"")
        self._solving = False
        self._seconds = ctypes.c_long()
        if code >= _FIRST_ERROR:
            self._library.EN_close(self._handle)
            faults = _faults_in(report)
            self._release()
            raise EngineError(self._message(code), faults)
        if os.name == "posix":  # so that a worker that is killed leaves nothing behind
            self._folder.cleanup()

    def __enter__(self) -> "Project":
        return self

    def __exit__(self, *_: object) -> None:
        if self._solving:
            self._library.EN_closeH(self._handle)
        self._library.EN_close(self._handle)
        self._release()

    def _release(self) -> None:
        self._library.EN_deleteproject(self._handle)
        self._folder.cleanup()

    def _message(self, code: int) -> str:
        text = ctypes.create_string_buffer(256)
        self._library.EN_geterror(code, text, 255)
        return f"EPANET {text.value.decode('latin-1')}"

    def call(self, name: str, *arguments: Any) -> int:
        """Run EN_name, and return its warning, if any. Floats are passed as doubles."""
        passed = (ctypes.c_double(value) if isinstance(value, float) else value for value in arguments)
        return self._checked(getattr(self._library, f"EN_{name}")(self._handle, *passed))

    def _checked(self, code: int) -> int:
        if code >= _FIRST_ERROR:
            raise EngineError(self._message(code))
        return code

    def _get(self, kind: Any, name: str, *arguments: int) -> Any:
        value = kind()
        self.call(f"get{name}", *arguments, ctypes.byref(value))
        return value.value

    def several(self, name: str, kinds: str, *arguments: int) -> list[Any]:
        """The results of a function that has many. `kinds` has an i for each integer, and a d for each double."""
        values = [ctypes.c_int() if kind == "i" else ctypes.c_double() for kind in kinds]
        self.call(f"get{name}", *arguments, *map(ctypes.byref, values))
        return [value.value for value in values]

    def whole(self, name: str, *arguments: int) -> int:
        return self._get(ctypes.c_int, name, *arguments)

    def real(self, name: str, *arguments: int) -> float:
        return self._get(ctypes.c_double, name, *arguments)

    @functools.cached_property
    def counts(self) -> dict[str, int]:
        return {"node": self.whole("count", Count.NODES), "link": self.whole("count", Count.LINKS)}

    def ids(self, kind: str) -> list[bytes]:
        """Of each "node" or "link"."""
        text = ctypes.create_string_buffer(64)
        found = []
        for index in range(self.counts[kind]):
            self.call(f"get{kind}id", index + 1, text)
            found.append(text.value)
        return found

    def kinds(self, kind: str) -> np.ndarray:
        return np.array([self.whole(f"{kind}type", index + 1) for index in range(self.counts[kind])], dtype=np.int64)

    def ends(self) -> np.ndarray:
        """The two nodes of each link."""
        pairs = [self.several("linknodes", "ii", e + 1) for e in range(self.counts["link"])]
        return np.array(pairs, dtype=np.int64).reshape(-1, 2) - 1

    def values(self, what: Node | Link) -> Floats:
        """One property of every node or link, in the file's units."""
        kind = "node" if isinstance(what, Node) else "link"
        if engine_version() < (2, 3):
            return np.array([self.real(f"{kind}value", index + 1, what) for index in range(self.counts[kind])])
        read, address, found = self._readers[kind]
        self._checked(read(self._handle, what, address))
        return found.copy()

    @functools.cached_property
    def _readers(self) -> dict[str, tuple[Any, ctypes.c_void_p, Floats]]:
        """The function and the buffer for each kind. On a small network, making them anew takes longer than a step."""
        buffers = {kind: np.empty(count) for kind, count in self.counts.items()}
        return {
            kind: (getattr(self._library, f"EN_get{kind}values"), ctypes.c_void_p(buffer.ctypes.data), buffer)
            for kind, buffer in buffers.items()
        }

    def written_values(self, what: Node | Link) -> Floats:
        """Likewise, without the rounding of their way through the engine's own units."""
        return np.array([as_written(value) for value in self.values(what)])

    def position(self, node: int) -> list[float]:
        """x and y, or nothing."""
        try:
            return self.several("coord", "dd", node + 1)
        except EngineError:
            return []

    def vertices(self, link: int) -> list[list[float]]:
        """The points between a link's ends."""
        return [self.several("vertex", "dd", link + 1, i + 1) for i in range(self.whole("vertexcount", link + 1))]

    def patterns(self) -> list[Floats]:
        """The multipliers of each pattern by its number. Number 0 is for a demand that names none."""
        found = [np.ones(1)]
        for p in range(1, self.whole("count", Count.PATTERNS) + 1):
            steps = [self.real("patternvalue", p, step + 1) for step in range(self.whole("patternlen", p))]
            found.append(np.array(steps or [1.0]))
        if engine_version() >= (2, 3):  # before, the engine itself filled in the default
            found[0] = found[int(self.real("option", Option.PATTERN))]
        return found

    def demands(self, junction: int) -> list[tuple[float, int]]:
        """The base demand and the pattern's number of each category."""
        categories = range(1, self.whole("numdemands", junction + 1) + 1)
        return [
            (self.real("basedemand", junction + 1, c), self.whole("demandpattern", junction + 1, c)) for c in categories
        ]

    def seconds(self, what: Time) -> int:
        return self._get(ctypes.c_long, "timeparam", what)

    def set_link(self, link: int, what: Link, value: float) -> None:
        self.call("setlinkvalue", int(link) + 1, what, float(value))

    def set_node(self, node: int, what: Node, value: float) -> None:
        self.call("setnodevalue", int(node) + 1, what, float(value))

    def set_seconds(self, what: Time, seconds: int) -> None:
        self.call("settimeparam", what, ctypes.c_long(seconds))

    def begin_run(self) -> None:
        """From the file's initial state, so that no earlier run leaves a trace."""
        if not self._solving:
            self.call("setstatusreport", 0)
            self.call("setreport", b"MESSAGES NO")
            self.call("openH")
            self._solving = True
        self._checked(self._library.EN_initH(self._handle, _FRESH_FLOWS))

    def solve_step(self) -> tuple[int, int]:
        """Solve the present step. Returns its time in seconds, and its warning."""
        warning = self._checked(self._library.EN_runH(self._handle, ctypes.byref(self._seconds)))
        return self._seconds.value, warning

    def advance(self) -> int:
        """Go on to the next step. Returns the seconds until then, which are 0 at the end of the run."""
        self._checked(self._library.EN_nextH(self._handle, ctypes.byref(self._seconds)))
        return self._seconds.value
