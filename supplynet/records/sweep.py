"""The outcome of a sweep, and its JSON format."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

from supplynet.instances import strict_json
from supplynet.instances.document import build, to_dict
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike, read_text
from supplynet.instances.inputs import inputs_of
from supplynet.instances.model import Instance
from supplynet.instances.validation import Places

PARAMETERS = ("gamma", "sigma", "damage", "max_cost", "max_dissipation")
Record = dict[str, Any]
_ENDS = ("from", "to", "edge")
_S = TypeVar("_S", bound="SweepRecord")


@dataclass(frozen=True, eq=False, repr=False)
class SweepRecord:
    """`points`, `transitions` and `branches` hold the records that docs/formats.md describes."""

    instance: Instance
    parameter: str | list[str]  # a list of two for a phase diagram
    points: list[Record]
    transitions: list[Record]
    branches: list[Record] = field(default_factory=list)
    seed: int | None = None
    notes: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Sweep of {self.parameter}: {len(self.points)} points, {len(self.transitions)} transitions>"

    @property
    def passed(self) -> bool:
        """Whether the design at every point passed its checks."""
        return all(point.get("checks_passed", True) for point in self.points)

    def to_dict(self) -> dict[str, Any]:
        names = ("parameter", "seed", "notes", "transitions", "points", "branches")
        return {"format": 1, **{name: getattr(self, name) for name in names}, "instance": to_dict(self.instance)}


def _is_phase_grid(parameter: Any, points: list[Record]) -> bool:
    try:
        first, second = zip(*([float(x) for x in point["value"]] for point in points), strict=True)
        return (
            len(parameter) == 2
            and set(parameter) < set(PARAMETERS)
            and len(set(first)) * len(set(second)) == len(points)
        )
    except (TypeError, ValueError):
        return False


def read_sweep(path: PathLike, kind: type[_S]) -> _S:
    """A sweep file, as a record of this class."""
    origin = str(path)
    data = strict_json.fields(strict_json.parse(read_text(path, None, []), origin), origin, None)
    strict_json.check_format(data, origin)
    strict_json.fields(data, origin, None, ("instance", "parameter", "points", "transitions"))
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
                raise InputError(f"{where}: there must be a capacity for each candidate. Run the sweep again.")
        return found

    one = ("value",) if isinstance(parameter, str) else ()
    points = records(data, "points", origin, (*one, "dissipation", "cost", "loops"), ("value", "capacities"))
    transitions = records(data, "transitions", origin, ("value", "loops"), ("kind", "edges"))
    branches = records(data, "branches", origin, ("edge",), ("kind", "points"))
    edges = [edge for t in transitions for edge in records(t, "edges", f"{origin}: transitions", ("capacity",), _ENDS)]
    for branch in branches:
        records(branch, "points", f"{origin}: branches", ("value", "objective"), ("capacities",))
    if any(
        type(record["edge"]) is not int or not 0 <= record["edge"] < len(instance.tail) for record in edges + branches
    ):
        raise InputError(f"{origin}: a transition or branch names an edge that is not there. Run the sweep again.")
    if len(points) < 2 or not (parameter in PARAMETERS or _is_phase_grid(parameter, points)):
        raise InputError(f"{origin}: the points do not form a grid over {quoted(parameter)}. Run the sweep again.")
    return kind(instance, parameter, points, transitions, branches, data.get("seed"), data.get("notes", []))
