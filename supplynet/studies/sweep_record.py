"""The outcome of a sweep, and its JSON format."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

from supplynet.analysis.record import read_fit
from supplynet.design.record import names_an_edge
from supplynet.instances import strict_json
from supplynet.instances.document import build
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike
from supplynet.instances.inputs import inputs_of
from supplynet.instances.model import Instance
from supplynet.instances.serialising import to_dict
from supplynet.instances.validation import Places
from supplynet.results.storing import Record, StoredFile

PARAMETERS = ("gamma", "sigma", "damage", "max_cost", "max_dissipation")
_S = TypeVar("_S", bound="SweepRecord")
_REMEDY = "Run the sweep again."


@dataclass(frozen=True, eq=False, repr=False)
class SweepRecord:
    """The fields of a `Sweep`, which explains them."""

    instance: Instance
    parameter: str | list[str]
    points: list[Record]
    transitions: list[Record]
    branches: list[Record] = field(default_factory=list)
    seed: int | None = None
    notes: list[str] = field(default_factory=list)
    measured: Record | None = None

    def __repr__(self) -> str:
        return f"<Sweep of {self.parameter}: {len(self.points)} points, {len(self.transitions)} transitions>"

    @property
    def passed(self) -> bool:
        """Whether the design at every point passed its checks."""
        return all(point.get("checks_passed", True) for point in self.points)

    def to_dict(self) -> Record:
        """The sweep in its JSON format, as `save` writes it.

        Returns
        -------
        dict
            Plain values only, with the instance under the key ``instance``.
        """
        names = [
            "parameter",
            "seed",
            "notes",
            *(["measured"] if self.measured else []),
            "transitions",
            "points",
            "branches",
        ]
        return {"format": 1, **{name: getattr(self, name) for name in names}, "instance": to_dict(self.instance)}


def _is_phase_grid(parameter: Any, points: list[Record]) -> bool:
    try:
        first, second = zip(*([float(x) for x in point["value"]] for point in points), strict=True)
        names_two_parameters = len(parameter) == 2 and set(parameter) < set(PARAMETERS)
    except (TypeError, ValueError):
        return False
    return names_two_parameters and len(set(first)) * len(set(second)) == len(points)


def _read_measured(file: StoredFile, points: int) -> Record | None:
    if not file.data.get("measured"):
        return None
    place = f"{file.origin}: measured"
    measured = file.record("measured", ("loops", "fit"))
    strict_json.number(measured["loops"], place, "loops")
    if measured["fit"] is not None:
        read_fit(measured["fit"], f"{place}: fit")
    excess = strict_json.items(measured.get("excess", [None] * points), f"{place}: excess")
    if len(excess) != points or not all(isinstance(value, int | float | None) for value in excess):
        raise InputError(f"{place}: excess must have a number for each point. {_REMEDY}")
    return measured


def read_sweep(path: PathLike, kind: type[_S]) -> _S:
    """A sweep file, as a record of this class."""
    file = StoredFile(path)
    file.require("instance", "parameter", "points", "transitions")
    origin = file.origin
    data = file.data
    instance = build(data["instance"], Places(f"{origin}: instance"), inputs=inputs_of(path))
    parameter = data["parameter"]

    def records(parent: dict, key: str, place: str, numbers: tuple[str, ...], others: tuple[str, ...]) -> list[Record]:
        found = strict_json.items(parent.get(key, []), f"{place}: {key}")
        for i, record in enumerate(found):
            where = f"{place}: {key}[{i}]"
            strict_json.fields(record, where, None, numbers + others)
            for name in numbers:
                strict_json.number(record[name], where, name)
            if "capacities" in others and len(strict_json.items(record["capacities"], where)) != len(instance.tail):
                raise InputError(f"{where}: there must be a capacity for each candidate. {_REMEDY}")
        return found

    single_value = ("value",) if isinstance(parameter, str) else ()
    points = records(data, "points", origin, (*single_value, "dissipation", "cost", "loops"), ("value", "capacities"))
    transitions = records(data, "transitions", origin, ("value", "loops"), ("kind", "edges"))
    branches = records(data, "branches", origin, ("edge",), ("kind", "points"))
    edges = []
    for transition in transitions:
        edges += records(transition, "edges", f"{origin}: transitions", ("capacity",), ("from", "to", "edge"))
    for branch in branches:
        records(branch, "points", f"{origin}: branches", ("value", "objective"), ("capacities",))
    if not all(names_an_edge(record, instance) for record in edges + branches):
        raise InputError(f"{origin}: a transition or branch names an edge that is not there. {_REMEDY}")
    if len(points) < 2 or not (parameter in PARAMETERS or _is_phase_grid(parameter, points)):
        raise InputError(f"{origin}: the points do not form a grid over {quoted(parameter)}. {_REMEDY}")
    measured = _read_measured(file, len(points))
    return kind(instance, parameter, points, transitions, branches, data.get("seed"), data.get("notes", []), measured)
