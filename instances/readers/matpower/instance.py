"""An instance from a MATPOWER case."""

import statistics

import numpy as np

from supplynet.instances.document import Document
from supplynet.instances.errors import InputError, listed
from supplynet.instances.files import PathLike, read_text
from supplynet.instances.readers.matpower.case import Case, Table
from supplynet.instances.readers.tables.sheets import as_text
from supplynet.instances.topology import components
from supplynet.instances.validation import Places

_CONTROLLED, _REFERENCE, _ISOLATED = 2, 3, 4
# A reactance below these shares of the median, or of the largest, stands for a switch or a bus tie.
_DUMMY_OF_MEDIAN, _DUMMY_OF_LARGEST = 1e-3, 1e-7


def _slack_buses(bus: Table, branch: Table, running: np.ndarray, notes: list[str]) -> np.ndarray:
    """The reference buses with a running generator. In an island without one, the first such PV bus, as in MATPOWER."""
    numbers, kind = bus.columns["BUS_I"], np.array(bus.columns["BUS_TYPE"])
    index = {number: i for i, number in enumerate(numbers)}
    ends = zip(branch.columns["F_BUS"], branch.columns["T_BUS"], branch.columns["BR_STATUS"], strict=True)
    pairs = [(index[u], index[v]) for u, v, status in ends if status > 0 and u in index and v in index]
    label = components(len(kind), *np.array(pairs, dtype=np.int64).reshape(-1, 2).T)
    slack = (kind == _REFERENCE) & running
    for idle in np.flatnonzero((kind == _REFERENCE) & ~running) if (kind == _REFERENCE).any() else [0]:
        island = label == label[idle]
        others = np.flatnonzero(island & running & (kind == _CONTROLLED))
        if not slack[island].any() and (len(others) or kind[idle] == _REFERENCE):
            slack[others[0] if len(others) else idle] = True
        cause = (
            f"Reference bus {as_text(numbers[idle])} has no running generator"
            if kind[idle] == _REFERENCE
            else "No bus has type 3"
        )
        notes.append(
            f"{cause}. The source there is bus {listed(as_text(numbers[i]) for i in np.flatnonzero(slack & island))}."
        )
    return slack


def _nodes(bus: Table, gen: Table, branch: Table, path: PathLike, notes: list[str]) -> list[dict]:
    names, kinds = [as_text(number) for number in bus.columns["BUS_I"]], bus.columns["BUS_TYPE"]
    known, output = set(names), dict[str, float]()
    for line, number, power, status in zip(gen.lines, *gen.columns.values(), strict=True):
        if as_text(number) not in known:
            raise InputError(
                f"{path}, line {line}: a generator stands at the unknown bus {as_text(number)}. Correct it."
            )
        if status > 0:
            output[as_text(number)] = output.get(as_text(number), 0.0) + power
    slack = _slack_buses(bus, branch, np.isin(names, list(output)), notes) if names else np.zeros(0, dtype=bool)
    if not slack.any():
        raise InputError(
            f"{path}, line {(bus.lines or [1])[0]}: there is no source. Give each island a reference bus (type 3)."
        )
    if _ISOLATED in kinds:
        notes.append(
            f"Isolated buses ({kinds.count(_ISOLATED)} of type 4) demand nothing, and their branches are not built."
        )
    return [
        {
            "id": name,
            "source": source,
            "demand": 0.0 if source or kind == _ISOLATED else load + shunt - output.get(name, 0.0),
        }
        for name, source, kind, load, shunt in zip(
            names, slack.tolist(), kinds, bus.columns["PD"], bus.columns["GS"], strict=True
        )
    ]


def _edges(branch: Table, isolated: set[float], notes: list[str]) -> list[dict]:
    sizes = [abs(x) for x in branch.columns["BR_X"] if x] or [1.0]
    dummy = max(_DUMMY_OF_MEDIAN * statistics.median_high(sizes), _DUMMY_OF_LARGEST * max(sizes))
    smallest = min(x for x in sizes if x >= dummy)
    edges, negative, zero, out = [], list[int](), list[int](), list[int]()
    for line, tail, head, reactance, status in zip(branch.lines, *branch.columns.values(), strict=True):
        running = status > 0 and not {tail, head} & isolated
        edges.append({"from": as_text(tail), "to": as_text(head), "capacity": running / max(abs(reactance), smallest)})
        if not running or reactance < dummy:
            (out if not running else zero if abs(reactance) < dummy else negative).append(line)
    for lines, what in (
        (negative, "Warning: branches with a negative reactance ({}) were given the capacity 1/|x|."),
        (
            zero,
            "Warning: branches without reactance, or next to none ({}), were given the largest capacity of the others.",
        ),
        (out, "Branches out of service ({}) are candidates that are not built."),
    ):
        if lines:
            notes.append(what.format(f"{len(lines)}, the first on line {lines[0]}"))
    return edges


def read_matpower(path: PathLike, encoding: str | None, notes: list[str]) -> Document:
    tables = Case(read_text(path, encoding, notes), path, notes).tables
    bus, branch = tables["bus"], tables["branch"]
    notes.append("Reference buses are sources. Demand is load and shunt less the running generators' output, in MW.")
    notes.append("A branch has length 1 and capacity 1/reactance; taps and phase shifts are left out.")
    isolated = {
        number for number, kind in zip(bus.columns["BUS_I"], bus.columns["BUS_TYPE"], strict=True) if kind == _ISOLATED
    }
    data = {
        "medium": "power",
        "nodes": _nodes(bus, tables["gen"], branch, path, notes),
        "edges": _edges(branch, isolated, notes),
    }
    return Document(
        data, Places(str(path), lambda i: f"{path}, line {bus.lines[i]}", lambda e: f"{path}, line {branch.lines[e]}")
    )
