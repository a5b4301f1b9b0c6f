"""An instance from a MATPOWER case."""

import statistics
from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Ints
from supplynet.instances.document import Document
from supplynet.instances.errors import InputError, listed
from supplynet.instances.files import PathLike, SourceFile, decode, source_file
from supplynet.instances.readers.matpower.case import CaseFile
from supplynet.instances.readers.matpower.matfile import read_mat
from supplynet.instances.readers.matpower.rewriting import is_mat_file
from supplynet.instances.readers.matpower.tables import USED, BusType, CaseTables, Columns, Table, notes_on_columns
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.tables.sheets import as_text
from supplynet.instances.topology import components
from supplynet.instances.validation import Places

# A reactance below either of these shares stands for a switch or a bus tie.
_DUMMY_OF_MEDIAN = 1e-3
_DUMMY_OF_LARGEST = 1e-7


class Connection(NamedTuple):
    """A branch, a switch or a candidate line."""

    place: str
    tail: float
    head: float
    reactance: float | None  # only a branch's is used
    in_service: bool
    table: str
    row: int


def _rows(tables: dict[str, Table], name: str) -> list[tuple]:
    """The place of each row of a table, if there is one, and its values in the order of `USED`."""
    table = tables.get(name)
    return [] if table is None else list(zip(table.places, *map(table.columns.get, USED[name]), strict=True))


def _switches(tables: dict[str, Table], notes: list[str]) -> list[Connection]:
    rows = _rows(tables, "switch")
    switches = [
        Connection(place, u, v, None, state > 0 and status > 0, "switch", row)
        for row, (place, u, v, state, status) in enumerate(rows)
    ]
    if switches:
        notes.append(
            f"Of the switches ({len(switches)}), a closed one has the largest capacity of any branch, and an open one "
            "is a candidate that is not built."
        )
    return switches


def _candidates(tables: dict[str, Table], notes: list[str]) -> list[Connection]:
    offered = _rows(tables, "ne_branch")
    candidates = [
        Connection(place, u, v, None, False, "ne_branch", row)
        for row, (place, u, v, status) in enumerate(offered)
        if status > 0
    ]
    if offered:
        note = (
            f"The lines of ne_branch ({len(candidates)}) are candidates that are not built. They cost as any other "
            "edge does, so their construction_cost is not used."
        )
        if withdrawn := len(offered) - len(candidates):
            note += f" Those with a status of 0 ({withdrawn}) are left out."
        notes.append(note)
    return candidates


def connections(tables: dict[str, Table], notes: list[str]) -> list[Connection]:
    """The edges of the instance, in its order."""
    branches = enumerate(_rows(tables, "branch"))
    links = [Connection(place, u, v, x, status > 0, "branch", row) for row, (place, u, v, x, status) in branches]
    links += _switches(tables, notes)
    links += _candidates(tables, notes)
    if loops := [link for link in links if link.tail == link.head]:
        buses = listed(as_text(link.tail) for link in loops)
        notes.append(f"Self-loops carry nothing, and were dropped (at bus {buses}; the first on {loops[0].place}).")
    return [link for link in links if link.tail != link.head]


def _islands(numbers: list[float], links: list[Connection]) -> Ints:
    index = {number: i for i, number in enumerate(numbers)}
    joining = [link for link in links if link.in_service and link.tail in index and link.head in index]
    pairs = np.array([(index[link.tail], index[link.head]) for link in joining], dtype=np.int64)
    return components(len(numbers), *pairs.reshape(-1, 2).T)


def _slack_buses(bus: Table, links: list[Connection], is_running: Flags, notes: list[str]) -> Flags:
    """The reference buses with a running generator. In an island without one, the first such PV bus, as in MATPOWER."""
    numbers = bus.columns["BUS_I"]
    kind = np.array(bus.columns["BUS_TYPE"])
    island_of = _islands(numbers, links)
    is_reference = kind == BusType.REFERENCE
    is_slack = is_reference & is_running
    for idle in np.flatnonzero(is_reference & ~is_running) if is_reference.any() else [0]:
        island = island_of == island_of[idle]
        if not is_slack[island].any():
            stand_ins = np.flatnonzero(island & is_running & (kind == BusType.PV))
            if len(stand_ins):
                is_slack[stand_ins[0]] = True
            elif is_reference[idle]:
                is_slack[idle] = True
        cause = "No bus has type 3"
        if is_reference[idle]:
            cause = f"Reference bus {as_text(numbers[idle])} has no running generator"
        sources = listed(as_text(numbers[i]) for i in np.flatnonzero(is_slack & island))
        notes.append(f"{cause}. The source there is bus {sources}.")
    return is_slack


def _output(tables: dict[str, Table], buses: set[str], path: PathLike) -> dict[str, float]:
    """That of the running generators, at each bus that has one."""
    output: dict[str, float] = {}
    for place, number, power, status in _rows(tables, "gen"):
        name = as_text(number)
        if name not in buses:
            raise InputError(f"{path}, {place}: a generator stands at the unknown bus {name}. Correct it.")
        if status > 0:
            output[name] = output.get(name, 0.0) + power
    return output


def source_buses(tables: dict[str, Table], path: PathLike, notes: list[str]) -> Flags:
    """The slack buses, of which there must be one."""
    bus = tables["bus"]
    names = [as_text(number) for number in bus.columns["BUS_I"]]
    is_running = np.isin(names, list(_output(tables, set(names), path)))
    is_slack = _slack_buses(bus, connections(tables, []), is_running, notes) if names else is_running
    if not is_slack.any():
        place = bus.places[0] if names else "line 1"
        raise InputError(f"{path}, {place}: there is no source. Give each island a reference bus (type 3).")
    return is_slack


def _nodes(tables: dict[str, Table], path: PathLike, notes: list[str]) -> list[dict]:
    bus = tables["bus"]
    names = [as_text(number) for number in bus.columns["BUS_I"]]
    output = _output(tables, set(names), path)
    is_slack = source_buses(tables, path, notes).tolist()
    if isolated := bus.columns["BUS_TYPE"].count(BusType.ISOLATED):
        notes.append(f"Isolated buses ({isolated} of type 4) demand nothing, and their branches are not built.")
    nodes = []
    for name, source, (_, _, kind, load, shunt) in zip(names, is_slack, _rows(tables, "bus"), strict=True):
        demand = 0.0 if source or kind == BusType.ISOLATED else load + shunt - output.get(name, 0.0)
        nodes.append({"id": name, "source": source, "demand": demand})
    return nodes


def _edges(links: list[Connection], isolated: set[float], notes: list[str]) -> list[dict]:
    sizes = [abs(link.reactance) for link in links if link.reactance] or [1.0]
    dummy = max(_DUMMY_OF_MEDIAN * statistics.median_high(sizes), _DUMMY_OF_LARGEST * max(sizes))
    smallest = min(size for size in sizes if size >= dummy)
    edges = []
    negative = []
    without_reactance = []
    out_of_service = []
    for place, tail, head, reactance, in_service, *_ in links:
        is_built = in_service and not {tail, head} & isolated
        capacity = is_built / max(abs(reactance or 0.0), smallest)
        edges.append({"from": as_text(tail), "to": as_text(head), "capacity": capacity})
        if reactance is None:
            continue
        if not is_built:
            out_of_service.append(place)
        elif abs(reactance) < dummy:
            without_reactance.append(place)
        elif reactance < 0:
            negative.append(place)

    def note(places: list[str], subject: str, fate: str) -> None:
        if places:
            notes.append(f"{subject} ({len(places)}, the first on {places[0]}){fate}.")

    note(negative, "Warning: branches with a negative reactance", " were given the capacity 1/|x|")
    largest_of_others = ", were given the largest capacity of the others"
    note(without_reactance, "Warning: branches without reactance, or next to none", largest_of_others)
    note(out_of_service, "Branches out of service", " are candidates that are not built")
    return edges


def read_case_tables(source: SourceFile, origin: str, notes: list[str], used: Columns) -> CaseTables:
    if is_mat_file(source):
        return read_mat(source.content, origin, notes, used)
    return CaseFile(decode(source.content, origin, source.encoding, notes), origin, notes, used).case


def read_matpower(path: PathLike, reading: Reading) -> Document:
    notes = reading.notes
    source = source_file(path, reading.encoding)
    tables = read_case_tables(source, str(path), notes, USED).tables
    bus = tables["bus"]
    links = connections(tables, notes)
    notes.append("Reference buses are sources. Demand is load and shunt less the running generators' output, in MW.")
    notes.append("A branch has length 1 and capacity 1/reactance; taps and phase shifts are left out.")
    notes += notes_on_columns(tables, path)
    isolated = {number for _, number, kind, *_ in _rows(tables, "bus") if kind == BusType.ISOLATED}
    nodes = _nodes(tables, path, notes)
    data = {"medium": "power", "units": {"demand": "MW"}, "nodes": nodes, "edges": _edges(links, isolated, notes)}
    places = Places(str(path), lambda i: f"{path}, {bus.places[i]}", lambda e: f"{path}, {links[e].place}")
    return Document(data, places, source)
