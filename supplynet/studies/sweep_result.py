"""The outcome of a sweep, and its formats."""

from dataclasses import dataclass, field
from typing import Any

from supplynet.instances import strict_json
from supplynet.instances.document import build, to_dict
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike, read_text
from supplynet.instances.model import Instance
from supplynet.instances.validation import Places
from supplynet.studies.grid import PARAMETERS
from supplynet.writers.exports import save_table
from supplynet.writers.reports import counted, describe, table

Record = dict[str, Any]
_LISTED = 40
_ENDS = ("from", "to", "edge")


def _edge_names(edges: list[Record]) -> str:
    names = [f"{edge['from']}-{edge['to']}" for edge in edges]
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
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

    def summary(self) -> str:
        loops, first, last = (
            [point["loops"] for point in self.points],
            self.points[0]["value"],
            self.points[-1]["value"],
        )
        ranges = (
            zip(self.parameter, first, last, strict=True)
            if isinstance(self.parameter, list)
            else [(self.parameter, first, last)]
        )
        varied = " and ".join(f"{name} from {low:g} to {high:g}" for name, low, high in ranges)
        lines = [
            describe(self.instance, self.parameter),
            f"{counted(len(self.points), 'point')}, {varied}: {min(loops)} to {counted(max(loops), 'loop')}; "
            + ("all pass their checks as local minima." if self.passed else "some FAILED their checks."),
        ]
        if self.transitions:
            rows = [
                (
                    t["kind"],
                    f"{t['value']:.7f}",
                    f"{t['loops_before']} -> {t['loops']}" if "loops_before" in t else str(t["loops"]),
                    f"{min(edge['capacity'] for edge in t['edges']):.6g}" if t["edges"] else "-",
                    (_edge_names(t["edges"]) or "none")
                    + (f"; in place of {_edge_names(t['removed'])}" if t.get("removed") else ""),
                )
                for t in self.transitions[:_LISTED]
            ]
            lines.append(table(("transition", str(self.parameter), "loops", "capacity", "edges that appear"), rows))
            if len(self.transitions) > _LISTED:
                lines.append(f"... and {len(self.transitions) - _LISTED} more, which --out saves.")
        elif isinstance(self.parameter, str):
            lines.append("No transition was found in this range. Try a wider one.")
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])

    def to_dict(self) -> dict[str, Any]:
        names = ("parameter", "seed", "notes", "transitions", "points", "branches")
        return {"format": 1, **{name: getattr(self, name) for name in names}, "instance": to_dict(self.instance)}

    def save(self, path: PathLike) -> None:
        """Write .json, or .csv with a row for each point and for each edge of each transition."""
        names = self.parameter if isinstance(self.parameter, list) else [self.parameter]
        rows = []
        for point in self.points:
            values = point["value"] if len(names) > 1 else [point["value"]]
            ways = {
                f"{way}_{key}": value for way in ("rising", "falling") for key, value in (point.get(way) or {}).items()
            }
            rows.append({"kind": "point", **dict(zip(names, values, strict=True)), **point, **ways})
        rows += [{**t, names[0]: t["value"], **edge} for t in self.transitions for edge in t["edges"] or [{}]]
        columns = ["kind", *names, "dissipation", "cost", "loops"]
        if len(names) == 1:
            columns += [
                "rising_objective",
                "rising_loops",
                "falling_objective",
                "falling_loops",
                "from",
                "to",
                "capacity",
            ]
        save_table(path, self.to_dict(), columns, rows)

    def plot(self, path: PathLike) -> None:
        """Draw the branches and transitions, or the phase diagram, to .png, .svg or .pdf."""
        from supplynet.plots.sweeps import plot_sweep

        plot_sweep(self, path)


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


def load_sweep(path: PathLike) -> Sweep:
    """Read a sweep that was saved as JSON."""
    origin = str(path)
    data = strict_json.fields(strict_json.parse(read_text(path, None, []), origin), origin, None)
    strict_json.check_format(data, origin)
    strict_json.fields(data, origin, None, ("instance", "parameter", "points", "transitions"))
    instance, parameter = build(data["instance"], Places(f"{origin}: instance")), data["parameter"]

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
    return Sweep(instance, parameter, points, transitions, branches, data.get("seed"), data.get("notes", []))
