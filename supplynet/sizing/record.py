"""A sizing with its verdict, and its JSON format, which holds the network's file and so stands alone."""

import dataclasses
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from supplynet.instances import strict_json
from supplynet.instances.arrays import Ints
from supplynet.instances.errors import InputError
from supplynet.instances.files import SourceFile
from supplynet.instances.inputs import inputs_of
from supplynet.instances.sizing.choices import NO_NEW_PIPE
from supplynet.instances.sizing.posing import sizing_problem
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.request import REMEDY, read_request, request_as_dict
from supplynet.instances.sizing.water_file import WaterFile
from supplynet.results.interface import AnyResult
from supplynet.results.status import OPTIMAL
from supplynet.results.storing import Record, StoredFile, source_record

KIND = "sizing"
_S = TypeVar("_S", bound="SizingRecord")
# Keys that a file has only if there is something to say.
_OPTIONAL = ("energy_cost", "total_cost", "idle", "sources", "resilience", "front")


def _design_with(problem: SizingProblem, diameters: list[float], stay: list[bool]) -> Ints:
    sizes = np.array([row["diameter"] for row in problem.catalogue])
    rows = np.argmin(np.abs(np.array(diameters)[:, None] - sizes), axis=1)
    rows[stay] = NO_NEW_PIPE
    return np.argmax(problem.choices.row == rows[:, None], axis=1)


def design_of_point(problem: SizingProblem, point: Record) -> Ints:
    """That of one sizing of a front."""
    names = [pipe.name for pipe in problem.design_pipes]
    replaced = set(point.get("replaced", names))
    return _design_with(problem, [point["diameters"][name] for name in names], [name not in replaced for name in names])


@dataclass(frozen=True, eq=False, repr=False)
class SizingRecord(AnyResult):
    """The fields of a `Sizing`, which explains them."""

    works: SizingProblem  # released programs may know the problem by this name
    status: str
    cost: float
    pipes: list[Record]
    junctions: list[Record]
    after: Record
    before: Record | None
    checks: tuple[Record, ...] = ()
    starts: tuple[Record, ...] = ()
    seed: int | None = None
    versions: dict[str, str] = field(default_factory=dict)
    interrupted: bool = False
    notes: tuple[str, ...] = ()
    energy_cost: float | None = None
    total_cost: float | None = None
    idle: tuple[str, ...] = ()
    sources: tuple[Record, ...] = ()
    seconds: float | None = None
    resilience: float | None = None
    front: tuple[Record, ...] = ()

    def __repr__(self) -> str:
        return f"<Sizing {self.works.name!r}: {self.status}, cost={self.cost:.8g}>"

    @property
    def objective(self) -> float:
        if self.works.request.max_cost is not None and self.resilience is not None:
            return self.resilience
        return self.cost if self.total_cost is None else self.total_cost

    @property
    def lower_bound(self) -> float | None:
        """The only proof is that every sizing was tried that could be better."""
        return self.objective if self.status == OPTIMAL else None

    @property
    def units(self) -> dict[str, str]:
        """The network's own units of `length`, `diameter`, `pressure` and `velocity`."""
        is_metric = self.works.units.length == 1
        length = "m" if is_metric else "ft"
        return {
            "length": length,
            "diameter": "mm" if is_metric else "in",
            "pressure": self.works.pressure_unit,
            "velocity": f"{length}/s",
        }

    @property
    def design(self) -> Ints:
        """The number of each pipe's size, or of the nearest if its diameter is not in the catalogue."""
        stay = [pipe.get("replaced") is False for pipe in self.pipes]
        return _design_with(self.works, [pipe["diameter"] for pipe in self.pipes], stay)

    def _stored(self) -> Record:
        absent = [name for name in _OPTIONAL if getattr(self, name) in (None, ())]
        return {
            "kind": KIND,
            "units": self.units,
            **self._fields_except(["works", *absent]),
            "request": request_as_dict(self.works.request),
            "network": source_record(SourceFile(self.works.name, self.works.content, self.works.encoding)),
        }


def _read_problem(file: StoredFile) -> SizingProblem:
    network = file.source_file("network")
    request = read_request(file.data["request"], file.origin)
    water_file = WaterFile(network.content, f"{file.origin}: network", network.encoding, request.duration)
    problem = sizing_problem(water_file, request)
    return dataclasses.replace(problem, name=network.name, inputs=inputs_of(file.origin))


def _read_front(file: StoredFile, problem: SizingProblem) -> tuple[Record, ...]:
    place = f"{file.origin}: front"
    names = [pipe.name for pipe in problem.design_pipes]
    front = file.records("front", ("diameters",), numbers=("cost", "resilience"))
    for point in front:
        for name, diameter in strict_json.fields(point["diameters"], place, names, names).items():
            strict_json.number(diameter, place, name)
        if not all(name in names for name in strict_json.items(point.get("replaced", []), place)):
            raise InputError(f"{place}: it replaces a pipe that is not sized. {REMEDY}")
    return front


def read_sizing(file: StoredFile, kind: type[_S]) -> _S:
    """A sizing's file, as a record of this class."""
    file.require_kind(KIND, "a sizing", "size NETWORK.inp … --out sizing.json")
    file.require("status", "cost", "pipes", "junctions", "after", "request", "network")
    status = file.status()
    problem = _read_problem(file)
    pipes = file.records("pipes", ("id",), numbers=("diameter", "cost"))
    junctions = file.records("junctions", ("id",), numbers=("least_pressure",))
    same_pipes = [pipe["id"] for pipe in pipes] == [pipe.name for pipe in problem.design_pipes]
    same_junctions = [junction["id"] for junction in junctions] == [
        problem.ids[node] for node in np.flatnonzero(problem.is_junction)
    ]
    if not (same_pipes and same_junctions):
        raise InputError(f"{file.origin}: its pipes or junctions differ from those of its network. {REMEDY}")
    return kind(
        works=problem,
        status=status,
        cost=file.number("cost"),
        pipes=list(pipes),
        junctions=list(junctions),
        after=strict_json.fields(file.data["after"], f"{file.origin}: after", None),
        before=file.data.get("before"),
        checks=file.checks(),
        energy_cost=strict_json.optional_number(file.data, file.origin, "energy_cost"),
        total_cost=strict_json.optional_number(file.data, file.origin, "total_cost"),
        resilience=strict_json.optional_number(file.data, file.origin, "resilience"),
        front=_read_front(file, problem),
        idle=tuple(problem.request.idle or ()),
        sources=file.records("sources", ("id", "today"), numbers=("flow",)),
        **file.run_record(),
    )
