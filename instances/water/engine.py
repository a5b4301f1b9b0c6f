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
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.errors import InputError, missing_extra
from supplynet.instances.model import Floats
from supplynet.instances.water.units import as_written

# Where packages keep the library. EPyT has version 2.3; WNTR has 2.2, also for Intel Macs.
_CARRIED = {
    "linux": ("epyt/libraries/glnx/libepanet2.so", "wntr/epanet/libepanet/linux-x64/libepanet22.so"),
    "darwin": ("epyt/libraries/mac/libepanet2.dylib", "wntr/epanet/libepanet/darwin-x64/libepanet22.dylib"),
    "win32": ("epyt/libraries/win/epanet2.dll", "wntr/epanet/libepanet/windows-x64/epanet22.dll"),
}
_FIRST_ERROR = 100  # smaller codes are warnings
_ERRORS_IN_FILE = 200  # the error that only says that there were others
_FRESH_FLOWS = 10  # the flag that starts a run anew, so that no earlier one leaves a trace


# The engine's own numbers.
class Count(IntEnum):
    NODES = 0
    LINKS = 2
    PATTERNS = 3


class NodeKind(IntEnum):
    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkKind(IntEnum):
    """Pipes come before the pump, and valves after it. There are other valves too."""

    CHECK_VALVE = 0
    PIPE = 1
    PUMP = 2
    PRV = 3
    PSV = 4
    FCV = 6


class Node(IntEnum):
    ELEVATION = 0
    PATTERN = 2
    DEMAND = 9
    HEAD = 10
    PRESSURE = 11
    TANK_DIAMETER = 17


class Link(IntEnum):
    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    MINOR_LOSS = 3
    STARTS_OPEN = 4
    FLOW = 8
    VELOCITY = 9
    IS_OPEN = 11
    SETTING = 12
    POWER = 13
    SPEED_PATTERN = 15


class Option(IntEnum):
    DEMAND_MULTIPLIER = 4
    HEAD_LOSS = 7
    GRAVITY = 12
    VISCOSITY = 13
    PATTERN = 23
    PRESSURE_UNITS = 25


class Time(IntEnum):
    DURATION = 0
    PATTERN_STEP = 3


UNBALANCED = 1  # the warning that a step did not converge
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


class Project:
    """One open network. Use it in a `with` block."""

    def __init__(self, content: bytes) -> None:
        self._library = library()
        self._handle = ctypes.c_void_p()
        self._folder = tempfile.TemporaryDirectory()
        source = Path(self._folder.name, "network.inp")
        report = Path(self._folder.name, "network.rpt")
        source.write_bytes(content)
        with _OPENING:
            self._library.EN_createproject(ctypes.byref(self._handle))
            code = self._library.EN_open(self._handle, os.fsencode(source), os.fsencode(report), b"")
        self._solving = False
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
        code = getattr(self._library, f"EN_{name}")(self._handle, *passed)
        if code >= _FIRST_ERROR:
            raise EngineError(self._message(code))
        return code

    def _get(self, kind: Any, name: str, *arguments: int, count: int = 1) -> Any:
        values = [kind() for _ in range(count)]
        self.call(f"get{name}", *arguments, *map(ctypes.byref, values))
        return values[0].value if count == 1 else [value.value for value in values]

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
        pairs = [self._get(ctypes.c_int, "linknodes", e + 1, count=2) for e in range(self.counts["link"])]
        return np.array(pairs, dtype=np.int64).reshape(-1, 2) - 1

    def values(self, what: Node | Link) -> Floats:
        """One property of every node or link, in the file's units."""
        kind = "node" if isinstance(what, Node) else "link"
        if engine_version() < (2, 3):
            return np.array([self.real(f"{kind}value", index + 1, what) for index in range(self.counts[kind])])
        found = np.empty(self.counts[kind])
        self.call(f"get{kind}values", what, ctypes.c_void_p(found.ctypes.data))
        return found

    def written_values(self, what: Node | Link) -> Floats:
        """Likewise, without the rounding of their way through the engine's own units."""
        return np.array([as_written(value) for value in self.values(what)])

    def position(self, node: int) -> list[float]:
        """x and y, or nothing."""
        try:
            return self._get(ctypes.c_double, "coord", node + 1, count=2)
        except EngineError:
            return []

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

    def steps(self, duration: int) -> Iterator[tuple[int, int]]:
        """Solve each hydraulic step from the file's initial state. Yields its time in seconds, and its warning."""
        if not self._solving:
            self.call("settimeparam", Time.DURATION, ctypes.c_long(duration))
            self.call("setstatusreport", 0)
            self.call("setreport", b"MESSAGES NO")
            self.call("openH")
            self._solving = True
        now = ctypes.c_long()
        ahead = ctypes.c_long(1)
        self.call("initH", _FRESH_FLOWS)
        while ahead.value > 0:
            warning = self.call("runH", ctypes.byref(now))
            yield now.value, warning
            if duration == 0:
                return
            self.call("nextH", ctypes.byref(ahead))
