"""A sizing with its verdict, and its JSON format, which holds the network's file and so stands alone."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from supplynet.instances import strict_json
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike, read_text
from supplynet.instances.inputs import inputs_of
from supplynet.instances.model import Ints
from supplynet.instances.readers.epanet.waterworks import WaterFile
from supplynet.instances.water.problem import Request, Waterworks
from supplynet.instances.water.rewriting import codec_of
from supplynet.records.design import STATUSES

KIND = "sizing"
Record = dict[str, Any]
_S = TypeVar("_S", bound="SizingRecord")
_CODECS = ("utf-8", "latin-1", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")


@dataclass(frozen=True, eq=False, repr=False)
class SizingRecord:
    """The fields of a `Sizing`. Numbers are in the network's own units, which `units` names."""

    works: Waterworks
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

    def __repr__(self) -> str:
        return f"<Sizing {self.works.name!r}: {self.status}, cost={self.cost:.8g}>"

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return all(check["passed"] for check in self.checks)

    @property
    def units(self) -> dict[str, str]:
        metric = self.works.units.length == 1
        length = "m" if metric else "ft"
        return {
            "length": length,
            "diameter": "mm" if metric else "in",
            "pressure": self.works.pressure_unit,
            "velocity": f"{length}/s",
        }

    @property
    def design(self) -> Ints:
        """The number of each pipe's size, or of the nearest if its diameter is not in the catalogue."""
        sizes = np.array([row["diameter"] for row in self.works.rows])
        return np.argmin(np.abs(np.array([[pipe["diameter"]] for pipe in self.pipes]) - sizes), axis=1)

    def to_dict(self) -> Record:
        """The sizing in its JSON format."""
        works, codec = self.works, codec_of(self.works.content)
        if codec == "latin-1" and works.content.decode(errors="ignore").encode() == works.content:
            codec = "utf-8"
        data = {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.name != "works"}
        data = {name: list(value) if isinstance(value, tuple) else value for name, value in data.items()}
        network = {"name": works.name, "encoding": works.encoding, "codec": codec, "text": works.content.decode(codec)}
        request = works.request._asdict()
        if not request["opens_closed"]:
            del request["opens_closed"]
        return {
            "format": 1,
            "kind": KIND,
            "units": self.units,
            **data,
            "request": request,
            "network": network,
        }


def _read_request(value: Any, origin: str) -> Request:
    place = f"{origin}: request"
    data = strict_json.fields(value, place, Request._fields, [key for key in Request._fields if key != "opens_closed"])

    def numbers(record: Any, allowed: tuple[str, ...], required: tuple[str, ...]) -> Record:
        return {
            key: strict_json.number(v, place, key)
            for key, v in strict_json.fields(record, place, allowed, required).items()
        }

    catalogue = [
        numbers(row, ("diameter", "cost", "roughness"), ("diameter", "cost"))
        for row in strict_json.items(data["catalogue"], place)
    ]
    if not any(row["diameter"] > 0 for row in catalogue):
        raise InputError(f"{place}: the catalogue has no size. Run supplynet size again.")
    pressure, velocity = (
        None if data[key] is None else strict_json.number(data[key], place, key)
        for key in ("min_pressure", "max_velocity")
    )
    return Request(
        catalogue,
        pressure,
        velocity,
        limits={
            name: numbers(row, ("min_pressure", "max_pressure"), ())
            for name, row in strict_json.fields(data["limits"], place, None).items()
        },
        keep=list(map(str, strict_json.items(data["keep"], place))),
        reinforce=data["reinforce"] is True,
        damage=strict_json.number(data["damage"], place, "damage"),
        opens_closed=data.get("opens_closed") is True,
    )


def read_sizing(path: PathLike, kind: type[_S]) -> _S:
    """A sizing's file, as a record of this class."""
    origin = str(path)
    data = strict_json.fields(strict_json.parse(read_text(path, None, []), origin), origin, None)
    strict_json.check_format(data, origin)
    if data.get("kind") != KIND:
        raise InputError(
            f"{origin}: this is not a sizing. Make one with: supplynet size NETWORK.inp … --out sizing.json"
        )
    strict_json.fields(data, origin, None, ("status", "cost", "pipes", "junctions", "after", "request", "network"))
    network = strict_json.fields(data["network"], f"{origin}: network", None, ("name", "codec", "text"))
    if data["status"] not in STATUSES or network["codec"] not in _CODECS:
        raise InputError(
            f"{origin}: the status {quoted(data['status'])}, or the network's codec, is unknown. Run "
            "supplynet size again."
        )
    content = str(network["text"]).encode(network["codec"], "replace")
    works = WaterFile(content, f"{origin}: network", network.get("encoding")).waterworks(
        _read_request(data["request"], origin)
    )

    def records(key: str, required: tuple[str, ...], numeric: tuple[str, ...] = ()) -> list[Record]:
        found = [
            strict_json.fields(item, f"{origin}: {key}", None, required + numeric)
            for item in strict_json.items(data.get(key, []), f"{origin}: {key}")
        ]
        return [
            item | {name: strict_json.number(item[name], f"{origin}: {key}", name) for name in numeric}
            for item in found
        ]

    pipes, junctions = (
        records("pipes", ("id",), ("diameter", "cost")),
        records("junctions", ("id",), ("least_pressure",)),
    )
    names = [name for name, is_junction in zip(works.ids, works.is_junction, strict=True) if is_junction]
    if [pipe["id"] for pipe in pipes] != [slot.name for slot in works.slots] or [j["id"] for j in junctions] != names:
        raise InputError(
            f"{origin}: its pipes or junctions differ from those of its network. Run supplynet size again."
        )
    return kind(
        works=dataclasses.replace(works, name=str(network["name"]), inputs=inputs_of(path)),
        status=data["status"],
        cost=strict_json.number(data["cost"], origin, "cost"),
        pipes=pipes,
        junctions=junctions,
        after=strict_json.fields(data["after"], f"{origin}: after", None),
        before=data.get("before"),
        checks=tuple(records("checks", ("name", "passed"))),
        starts=tuple(records("starts", ())),
        seed=data.get("seed"),
        versions=data.get("versions", {}),
        interrupted=data.get("interrupted") is True,
        notes=tuple(map(str, strict_json.items(data.get("notes", []), f"{origin}: notes"))),
    )
