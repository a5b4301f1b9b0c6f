"""A design with its numbers, its checks and the record of how it was found; and its JSON format."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from supplynet.instances import strict_json
from supplynet.instances.document import build, to_dict
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike, read_text
from supplynet.instances.inputs import inputs_of
from supplynet.instances.model import Floats, Instance
from supplynet.instances.topology import count_loops
from supplynet.instances.validation import Places

STATUSES = ("optimal", "local", "stopped")
_D = TypeVar("_D", bound="Design")


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """The fields of a `Result`."""

    instance: Instance
    status: str
    dissipation: float
    cost: float
    budget: float
    loops: int
    lower_bound: float | None
    formulation: str
    capacity: Floats
    rms_flow: Floats
    checks: tuple[dict[str, Any], ...] = ()
    starts: tuple[dict[str, Any], ...] = ()
    seed: int | None = None
    versions: dict[str, str] = field(default_factory=dict)
    solver_status: str | None = None
    bound_method: str | None = None
    built_dissipation: float | None = None
    custom_model: bool = False
    interrupted: bool = False
    notes: tuple[str, ...] = ()
    added: Floats | None = None  # with `reinforce`
    additions: tuple[dict[str, Any], ...] = ()  # the largest of those

    def __post_init__(self) -> None:
        self.capacity.flags.writeable = self.rms_flow.flags.writeable = False

    def __repr__(self) -> str:
        return f"<Result {self.instance.name!r}: {self.status}, dissipation={self.dissipation:.8g}, loops={self.loops}>"

    @property
    def objective(self) -> float:
        """What was minimised: the dissipation, or the cost under a dissipation budget."""
        return self.dissipation if self.instance.max_dissipation is None else self.cost

    @property
    def gap(self) -> float | None:
        """No network is better by more than this fraction of the objective. None without a bound."""
        if self.lower_bound == self.objective == 0:
            return 0.0
        return None if self.lower_bound is None or self.objective <= 0 else 1 - self.lower_bound / self.objective

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return all(check["passed"] for check in self.checks)

    @property
    def edges(self) -> list[dict[str, Any]]:
        """`from`, `to`, `capacity` and `rms_flow` of every candidate; with `reinforce`, also `added`."""
        ids, instance = self.instance.ids, self.instance
        columns = (instance.tail.tolist(), instance.head.tolist(), self.capacity.tolist(), self.rms_flow.tolist())
        rows = [
            {"from": ids[u], "to": ids[v], "capacity": k, "rms_flow": f} for u, v, k, f in zip(*columns, strict=True)
        ]
        return (
            rows
            if self.added is None
            else [row | {"added": a} for row, a in zip(rows, self.added.tolist(), strict=True)]
        )

    @property
    def as_built(self) -> dict[str, Any] | None:
        """How today's network compares, or None if there is none. Its dissipation is None if it cuts a demand off."""
        instance, built, before = self.instance, self.instance.built, self.built_dissipation
        if built is None:
            return None
        cost, gamma = instance.built_cost or 1.0, instance.gamma
        saved: list[float | None] = [None, None]
        if (
            before and instance.has_limits
        ):  # a design cannot be rescaled to the other's cost, so these are plain differences
            saved = [1 - self.dissipation / before, None if instance.reinforce else 1 - self.cost / cost]
        elif before:
            ratio = self.dissipation / before * (self.cost / cost) ** (1 / gamma)
            saved = [1 - ratio, 1 - ratio**gamma]
        return {
            "cost": cost,
            "dissipation": before,
            "loops": count_loops(instance, built > 0),
            **dict(zip(("dissipation_saved", "cost_saved"), saved, strict=True)),
        }

    def to_dict(self) -> dict[str, Any]:
        """The result in its JSON format."""
        data = {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        for name in (
            "instance",
            "capacity",
            "rms_flow",
            "built_dissipation",
            "added",
            *["additions"] * (self.added is None),
        ):
            del data[name]
        data = {name: list(value) if isinstance(value, tuple) else value for name, value in data.items()}
        return {"format": 1, **data, "as_built": self.as_built, "edges": self.edges, "instance": to_dict(self.instance)}


def _read_edges(records: Any, instance: Instance, origin: str) -> dict[str, Any]:
    records = strict_json.items(records, f"{origin}: edges")
    if len(records) != len(instance.tail):
        raise InputError(f"{origin}: edges: {len(records)} for {len(instance.tail)} candidates. Solve again.")
    keys, values = ("capacity", "rms_flow", *["added"] * instance.reinforce), []
    for e, record in enumerate(records):
        place = f"{origin}: edges[{e}]"
        strict_json.fields(record, place, None, ("from", "to", *keys))
        if (record["from"], record["to"]) != instance.ends(e):
            raise InputError(f"{place}: its ends differ from those in the instance. Solve again.")
        values.append([strict_json.number(record[key], place, key) for key in keys])
    return dict(zip(keys, np.array(values).T.copy(), strict=True))


def read_design(path: PathLike, kind: type[_D]) -> _D:
    """A result file, as a record of this class."""
    origin = str(path)
    data = strict_json.fields(strict_json.parse(read_text(path, None, []), origin), origin, None)
    strict_json.check_format(data, origin)
    if "status" not in data:
        raise InputError(f"{origin}: this is not a result. Make one with: supplynet solve INSTANCE --out result.json")
    strict_json.fields(data, origin, None, ("instance", "dissipation", "cost", "budget", "loops", "edges"))
    if data["status"] not in STATUSES:
        raise InputError(f"{origin}: status is {quoted(data['status'])}. It must be one of: {', '.join(STATUSES)}.")
    instance = build(data["instance"], Places(f"{origin}: instance"), inputs=inputs_of(path))

    def optional(record: dict, key: str) -> float | None:
        return None if record.get(key) is None else strict_json.number(record[key], origin, key)

    def records(key: str, required: tuple[str, ...]) -> tuple[dict, ...]:
        place = f"{origin}: {key}"
        return tuple(
            strict_json.fields(item, place, None, required) for item in strict_json.items(data.get(key, []), place)
        )

    arrays, additions = (
        _read_edges(data["edges"], instance, origin),
        records("additions", ("edge", "added", "cost", "rise_without")),
    )
    if any(type(record["edge"]) is not int or not 0 <= record["edge"] < len(instance.tail) for record in additions):
        raise InputError(f"{origin}: additions: one names an edge that is not there. Solve again.")
    numbers = {key: strict_json.number(data[key], origin, key) for key in ("dissipation", "cost", "budget", "loops")}
    if not numbers["loops"].is_integer():
        raise InputError(f"{origin}: loops is {numbers['loops']}. It must be a whole number.")
    return kind(
        instance=instance,
        status=data["status"],
        dissipation=numbers["dissipation"],
        cost=numbers["cost"],
        budget=numbers["budget"],
        loops=int(numbers["loops"]),
        lower_bound=optional(data, "lower_bound"),
        formulation=str(data.get("formulation")),
        **arrays,
        additions=additions,
        checks=records("checks", ("name", "passed")),
        starts=records("starts", ()),
        seed=data.get("seed"),
        versions=strict_json.fields(data.get("versions", {}), f"{origin}: versions", None),
        solver_status=data.get("solver_status"),
        bound_method=data.get("bound_method"),
        built_dissipation=optional(
            strict_json.fields(data.get("as_built") or {}, f"{origin}: as_built", None), "dissipation"
        ),
        custom_model=data.get("custom_model") is True,
        interrupted=data.get("interrupted") is True,
        notes=tuple(map(str, strict_json.items(data.get("notes", []), f"{origin}: notes"))),
    )
