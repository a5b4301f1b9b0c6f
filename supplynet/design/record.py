"""A design with its numbers, its checks and the record of how it was found; and its JSON format."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from supplynet.instances import strict_json
from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.document import build
from supplynet.instances.errors import InputError
from supplynet.instances.files import SourceFile
from supplynet.instances.inputs import inputs_of
from supplynet.instances.model import Instance
from supplynet.instances.power.figures import figures_in
from supplynet.instances.serialising import to_dict
from supplynet.instances.topology import count_loops
from supplynet.instances.validation import Places
from supplynet.results.interface import AnyResult
from supplynet.results.status import GIVEN, STATUSES
from supplynet.results.storing import Record, StoredFile, source_record

_D = TypeVar("_D", bound="Design")
# The fields that a file holds elsewhere than under their own name.
_STORED_ELSEWHERE = (
    "instance",
    "capacity",
    "rms_flow",
    "added",
    "built_dissipation",
    "size",
    "design_flow",
    "edge_cost",
    "power_flows",
)

# A file leaves out these values.
_ONLY_IF_SET = {"model_objective": None, "has_budget": True, "solver": None, "tree_bound": None, "max_drop": None}


class PlanFlows(NamedTuple):
    """The figures of the AC power flows of a grid and of its plan, or None for one that does not converge."""

    before: Record | None
    after: Record | None
    case: SourceFile  # with the plan's additions


@dataclass(frozen=True, eq=False, repr=False)
class Design(AnyResult):
    """The fields of a `Result`, which explains them."""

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
    checks: tuple[Record, ...] = ()
    starts: tuple[Record, ...] = ()
    seed: int | None = None
    versions: dict[str, str] = field(default_factory=dict)
    solver_status: str | None = None
    bound_method: str | None = None
    built_dissipation: float | None = None
    custom_model: bool = False
    interrupted: bool = False
    notes: tuple[str, ...] = ()
    added: Floats | None = None
    additions: tuple[Record, ...] = ()
    size: tuple[str | None, ...] | None = None
    design_flow: Floats | None = None
    edge_cost: Floats | None = None
    power_flows: PlanFlows | None = None
    model_objective: float | None = None
    has_budget: bool = True
    solver: str | None = None
    seconds: float | None = None
    tree_bound: float | None = None
    max_drop: float | None = None

    def __post_init__(self) -> None:
        self.capacity.flags.writeable = False
        self.rms_flow.flags.writeable = False

    def __repr__(self) -> str:
        return f"<Result {self.instance.name!r}: {self.status}, dissipation={self.dissipation:.8g}, loops={self.loops}>"

    @property
    def objective(self) -> float:
        """What was minimised: the dissipation, or the cost under a dissipation budget."""
        return self.dissipation if self.instance.max_dissipation is None else self.cost

    @property
    def edges(self) -> list[Record]:
        """A record for every candidate."""
        columns = self._edge_columns()
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _edge_columns(self) -> dict[str, list]:
        ids = self.instance.ids
        columns: dict[str, list] = {
            "from": [ids[node] for node in self.instance.tail.tolist()],
            "to": [ids[node] for node in self.instance.head.tolist()],
            "capacity": self.capacity.tolist(),
            "rms_flow": self.rms_flow.tolist(),
        }
        if self.added is not None:
            columns["added"] = self.added.tolist()
        return columns

    @property
    def runs_backwards(self) -> Flags:
        """The edges that are written from their heads to their tails. In a design with loops, none are."""
        return np.zeros(len(self.capacity), dtype=bool)

    @property
    def graph_attributes(self) -> Record:
        return {"gamma": self.instance.gamma, "status": self.status, "dissipation": self.dissipation, "cost": self.cost}

    @property
    def as_built(self) -> Record | None:
        """How today's network compares, or None if there is none. Its dissipation is None if it cuts a demand off."""
        built = self.instance.built
        if built is None:
            return None
        cost = self.instance.built_cost or 1.0
        dissipation_saved, cost_saved = self._savings(cost)
        return {
            "cost": cost,
            "dissipation": self.built_dissipation,
            "loops": count_loops(self.instance, built > 0),
            "dissipation_saved": dissipation_saved,
            "cost_saved": cost_saved,
        }

    def _savings(self, built_cost: float) -> tuple[float | None, float | None]:
        """The share of today's dissipation that is saved at today's cost, and the other way round."""
        instance = self.instance
        if not self.built_dissipation:
            return None, None
        dissipation_ratio = self.dissipation / self.built_dissipation
        cost_ratio = self.cost / built_cost
        if instance.has_limits:  # a design cannot be rescaled to the other's cost, so these are plain differences
            return 1 - dissipation_ratio, None if instance.reinforce else 1 - cost_ratio
        at_equal_cost = dissipation_ratio * cost_ratio ** (1 / instance.gamma)
        return 1 - at_equal_cost, 1 - at_equal_cost**instance.gamma

    def _stored(self) -> Record:
        unset = [name for name, default in _ONLY_IF_SET.items() if getattr(self, name) is default]
        data = self._fields_except((*_STORED_ELSEWHERE, *unset))
        if self.added is None:
            del data["additions"]
        if self.power_flows is not None:
            before, after, case = self.power_flows
            data |= {"power_flows": {"before": before, "after": after}, "planned_case": source_record(case)}
        return {**data, "as_built": self.as_built, "edges": self.edges, "instance": to_dict(self.instance)}


def edge_arrays(file: StoredFile, instance: Instance, keys: Sequence[str]) -> list[Floats]:
    """The numbers that the stored edges have under these keys."""
    records = strict_json.items(file.data["edges"], f"{file.origin}: edges")
    if len(records) != len(instance.tail):
        raise InputError(f"{file.origin}: edges: {len(records)} for {len(instance.tail)} candidates. Solve again.")
    rows = []
    for e, record in enumerate(records):
        place = f"{file.origin}: edges[{e}]"
        strict_json.fields(record, place, None, ("from", "to", *keys))
        if (record["from"], record["to"]) != instance.ends(e):
            raise InputError(f"{place}: its ends differ from those in the instance. Solve again.")
        rows.append([strict_json.number(record[key], place, key) for key in keys])
    return list(np.array(rows).T.copy())


def _read_power_flows(file: StoredFile) -> PlanFlows | None:
    if "power_flows" not in file.data:
        return None
    stored = file.record("power_flows", ("before", "after"))
    before, after = (
        stored[key] and figures_in(stored[key], f"{file.origin}: power_flows") for key in ("before", "after")
    )
    return PlanFlows(before, after, file.source_file("planned_case"))


def names_an_edge(record: Record, instance: Instance) -> bool:
    return type(record["edge"]) is int and 0 <= record["edge"] < len(instance.tail)


def stored_instance(file: StoredFile) -> Instance:
    """That of a result of `solve`."""
    if "status" not in file.data:
        raise InputError(
            f"{file.origin}: this is not a result. Make one with: supplynet solve INSTANCE --out result.json"
        )
    file.require("instance", "dissipation", "cost", "budget", "loops", "edges")
    return build(file.data["instance"], Places(f"{file.origin}: instance"), inputs=inputs_of(file.origin))


def shared_fields(file: StoredFile, instance: Instance) -> dict[str, Any]:
    """Those that a design and routes have alike."""
    status = file.status((*STATUSES, GIVEN))
    capacity, rms_flow = edge_arrays(file, instance, ("capacity", "rms_flow"))
    loops = file.number("loops")
    if not loops.is_integer():
        raise InputError(f"{file.origin}: loops is {loops}. It must be a whole number.")
    return {
        "instance": instance,
        "status": status,
        "cost": file.number("cost"),
        "loops": int(loops),
        "lower_bound": strict_json.optional_number(file.data, file.origin, "lower_bound"),
        "bound_method": file.data.get("bound_method"),
        "formulation": str(file.data.get("formulation")),
        "solver_status": file.data.get("solver_status"),
        "capacity": capacity,
        "rms_flow": rms_flow,
        "checks": file.checks(),
        **file.run_record(),
    }


def read_design(file: StoredFile, instance: Instance, kind: type[_D]) -> _D:
    """A result file, as a record of this class."""
    origin = file.origin
    data = file.data
    fields = shared_fields(file, instance)
    additions = file.records("additions", ("edge", "added", "cost", "rise_without"))
    if not all(names_an_edge(addition, instance) for addition in additions):
        raise InputError(f"{origin}: additions: one names an edge that is not there. Solve again.")
    return kind(
        dissipation=file.number("dissipation"),
        budget=file.number("budget"),
        added=edge_arrays(file, instance, ("added",))[0] if instance.reinforce else None,
        additions=additions,
        built_dissipation=strict_json.optional_number(file.record("as_built"), origin, "dissipation"),
        custom_model=data.get("custom_model") is True,
        model_objective=strict_json.optional_number(data, origin, "model_objective"),
        has_budget=data.get("has_budget") is not False,
        solver=None if data.get("solver") is None else str(data["solver"]),
        tree_bound=strict_json.optional_number(data, origin, "tree_bound"),
        power_flows=_read_power_flows(file),
        **fields,
    )
