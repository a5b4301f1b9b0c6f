"""An instance from a MATPOWER case."""

import statistics
from pathlib import Path
from typing import NamedTuple

import numpy as np

from supplynet.instances.document import Document
from supplynet.instances.errors import InputError, listed
from supplynet.instances.files import PathLike, read_text
from supplynet.instances.readers.matpower.case import Case
from supplynet.instances.readers.matpower.matfile import read_mat
from supplynet.instances.readers.matpower.tables import Table
from supplynet.instances.readers.tables.sheets import as_text
from supplynet.instances.topology import components
from supplynet.instances.validation import Places

_CONTROLLED, _REFERENCE, _ISOLATED = 2, 3, 4
# A reactance below these shares of the median, or of the largest, stands for a switch or a bus tie.
_DUMMY_OF_MEDIAN, _DUMMY_OF_LARGEST = 1e-3, 1e-7


class Connection(NamedTuple):
    """A branch, a switch or a candidate line."""

    place: str
    tail: float
    head: float
    reactance: float | None  # only a branch's is used
    in_service: bool


def _rows(table: Table | None) -> list[tuple]:
    """The place of each row, and its values in the order of `USED`."""
    return [] if table is None else list(zip(table.places, *table.columns.values(), strict=True))


def _links(tables: dict[str, Table], notes: list[str]) -> list[Connection]:
    branches = [Connection(place, u, v, x, status > 0) for place, u, v, x, status in _rows(tables["branch"])]
    switches = [
        Connection(place, u, v, None, state > 0 and status > 0)
        for place, u, v, state, status in _rows(tables.get("switch"))
    ]
    offered = _rows(tables.get("ne_branch"))
    candidates = [Connection(place, u, v, None, False) for place, u, v, status in offered if status > 0]
    if switches:
        notes.append(
            f"Of the switches ({len(switches)}), a closed one has the largest capacity of any branch, and an open one "
            "is a candidate that is not built."
        )
    if offered:
        withdrawn = len(offered) - len(candidates)
        notes.append(
            f"The lines of ne_branch ({len(candidates)}) are candidates that are not built. They cost as any other "
            "edge does, so their construction_cost is not used."
            + f" Those with a status of 0 ({withdrawn}) are left out."
            * (withdrawn > 0)
        )
    links = branches + switches + candidates
    if loops := [link for link in links if link.tail == link.head]:
        buses = listed(as_text(link.tail) for link in loops)
        notes.append(f"Self-loops carry nothing, and were dropped (at bus {buses}; the first on {loops[0].place}).")
    return [link for link in links if link.tail != link.head]


def _slack_buses(bus: Table, links: list[Connection], running: np.ndarray, notes: list[str]) -> np.ndarray:
    """The reference buses with a running generator. In an island without one, the first such PV bus, as in MATPOWER."""
    numbers, kind = bus.columns["BUS_I"], np.array(bus.columns["BUS_TYPE"])
    index = {number: i for i, number in enumerate(numbers)}
    ends = [(link.tail, link.head) for link in links if link.in_service]
    pairs = [(index[u], index[v]) for u, v in ends if u in index and v in index]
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


def _nodes(bus: Table, gen: Table, links: list[Connection], path: PathLike, notes: list[str]) -> list[dict]:
    names, kinds = [as_text(number) for number in bus.columns["BUS_I"]], bus.columns["BUS_TYPE"]
    known, output = set(names), dict[str, float]()
    for place, number, power, status in _rows(gen):
        if as_text(number) not in known:
            raise InputError(f"{path}, {place}: a generator stands at the unknown bus {as_text(number)}. Correct it.")
        if status > 0:
            output[as_text(number)] = output.get(as_text(number), 0.0) + power
    slack = _slack_buses(bus, links, np.isin(names, list(output)), notes) if names else np.zeros(0, dtype=bool)
    if not slack.any():
        raise InputError(
            f"{path}, {(bus.places or ['line 1'])[0]}: there is no source. Give each island a reference bus (type 3)."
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


def _edges(links: list[Connection], isolated: set[float], notes: list[str]) -> list[dict]:
    sizes = [abs(link.reactance) for link in links if link.reactance] or [1.0]
    dummy = max(_DUMMY_OF_MEDIAN * statistics.median_high(sizes), _DUMMY_OF_LARGEST * max(sizes))
    smallest = min(x for x in sizes if x >= dummy)
    edges, negative, zero, out = [], list[str](), list[str](), list[str]()
    for place, tail, head, reactance, in_service in links:
        running = in_service and not {tail, head} & isolated
        capacity = running / max(abs(reactance or 0.0), smallest)
        edges.append({"from": as_text(tail), "to": as_text(head), "capacity": capacity})
        if reactance is not None and (not running or reactance < dummy):
            (out if not running else zero if abs(reactance) < dummy else negative).append(place)
    for lines, what in (
        (negative, "Warning: branches with a negative reactance ({}) were given the capacity 1/|x|."),
        (
            zero,
            "Warning: branches without reactance, or next to none ({}), were given the largest capacity of the others.",
        ),
        (out, "Branches out of service ({}) are candidates that are not built."),
    ):
        if lines:
            notes.append(what.format(f"{len(lines)}, the first on {lines[0]}"))
    return edges


def read_matpower(path: PathLike, encoding: str | None, notes: list[str]) -> Document:
    if Path(path).suffix.lower() == ".mat":
        tables = read_mat(path, notes)
    else:
        tables = Case(read_text(path, encoding, notes), path, notes).tables
    bus = tables["bus"]
    links = _links(tables, notes)
    notes.append("Reference buses are sources. Demand is load and shunt less the running generators' output, in MW.")
    notes.append("A branch has length 1 and capacity 1/reactance; taps and phase shifts are left out.")
    isolated = {
        number for number, kind in zip(bus.columns["BUS_I"], bus.columns["BUS_TYPE"], strict=True) if kind == _ISOLATED
    }
    data = {
        "medium": "power",
        "nodes": _nodes(bus, tables["gen"], links, path, notes),
        "edges": _edges(links, isolated, notes),
    }
    return Document(
        data, Places(str(path), lambda i: f"{path}, {bus.places[i]}", lambda e: f"{path}, {links[e].place}")
    )
