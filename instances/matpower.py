"""An instance from a MATPOWER case."""

from supplynet.instances.document import Document
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike, read_text
from supplynet.instances.matlab import Case, Table
from supplynet.instances.sheets import as_text
from supplynet.instances.validation import Places

_REFERENCE, _ISOLATED = 3, 4


def _nodes(bus: Table, gen: Table, path: PathLike, notes: list[str]) -> list[dict]:
    names, kinds = [as_text(number) for number in bus.columns["bus_i"]], bus.columns["bus_type"]
    if _REFERENCE not in kinds:
        raise InputError(
            f"{path}, line {(bus.lines or [1])[0]}: there is no source. Give each island a reference bus (type 3)."
        )
    output = dict.fromkeys(names, 0.0)
    for line, number, power, status in zip(gen.lines, *gen.columns.values(), strict=True):
        if as_text(number) not in output:
            raise InputError(
                f"{path}, line {line}: a generator stands at the unknown bus {as_text(number)}. Correct it."
            )
        output[as_text(number)] += power * (status > 0)
    if _ISOLATED in kinds:
        notes.append(
            f"Isolated buses ({kinds.count(_ISOLATED)} of type 4) demand nothing, and their branches are not built."
        )
    return [
        {
            "id": name,
            "source": kind == _REFERENCE,
            "demand": 0.0 if kind in (_REFERENCE, _ISOLATED) else load - output[name],
        }
        for name, kind, load in zip(names, kinds, bus.columns["pd"], strict=True)
    ]


def _edges(branch: Table, isolated: set[float], notes: list[str]) -> list[dict]:
    smallest = min((abs(x) for x in branch.columns["br_x"] if x), default=1.0)
    edges, negative, zero, out = [], list[int](), list[int](), list[int]()
    for line, tail, head, reactance, status in zip(branch.lines, *branch.columns.values(), strict=True):
        running = status > 0 and not {tail, head} & isolated
        edges.append({"from": as_text(tail), "to": as_text(head), "capacity": running / (abs(reactance) or smallest)})
        if not running or reactance <= 0:
            (out if not running else negative if reactance else zero).append(line)
    for lines, what in (
        (negative, "Warning: branches with a negative reactance ({}) were given the capacity 1/|x|."),
        (zero, "Warning: branches without reactance ({}) were given the largest capacity of the others."),
        (out, "Branches out of service ({}) are candidates that are not built."),
    ):
        if lines:
            notes.append(what.format(f"{len(lines)}, the first on line {lines[0]}"))
    return edges


def read_matpower(path: PathLike, encoding: str | None, notes: list[str]) -> Document:
    tables = Case(read_text(path, encoding, notes), path, notes).tables
    bus, branch = tables["bus"], tables["branch"]
    notes.append("Reference buses are sources. Demand is load less the other running generators' output, in MW.")
    notes.append("A branch has length 1 and capacity 1/reactance; taps and phase shifts are left out.")
    isolated = {
        number for number, kind in zip(bus.columns["bus_i"], bus.columns["bus_type"], strict=True) if kind == _ISOLATED
    }
    data = {"nodes": _nodes(bus, tables["gen"], path, notes), "edges": _edges(branch, isolated, notes)}
    return Document(
        data, Places(str(path), lambda i: f"{path}, line {bus.lines[i]}", lambda e: f"{path}, line {branch.lines[e]}")
    )
