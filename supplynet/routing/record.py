"""Routes in real sizes, and their JSON format, which is that of a design with three more keys for each edge."""

import math
from typing import Any, TypeVar

import numpy as np

from supplynet.design.record import Design, edge_arrays, shared_fields
from supplynet.instances import strict_json
from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.catalogue import NO_SIZE, Catalogue, size_numbers
from supplynet.instances.model import Instance
from supplynet.instances.routing.radial import runs_backwards
from supplynet.results.storing import Record, StoredFile

_R = TypeVar("_R", bound="RoutingRecord")
_OF_THE_POWER_LAW = ("dissipation", "budget")  # they are NaN, and null in the file


class RoutingRecord(Design):
    """The fields of `Routes`, which explains them. These three are None in any other design."""

    size: tuple[str | None, ...]
    design_flow: Floats
    edge_cost: Floats

    def __repr__(self) -> str:
        return f"<Routes {self.instance.name!r}: {self.status}, cost={self.cost:.9g}>"

    @property
    def catalogue(self) -> Catalogue:
        assert self.instance.catalogue is not None
        return self.instance.catalogue

    @property
    def objective(self) -> float:
        return self.cost

    @property
    def as_built(self) -> None:
        """Routes are not compared with today's network."""

    @property
    def is_kept(self) -> Flags:
        """The edges that exist, and are used in the size that they have."""
        chosen = np.array(size_numbers(self.catalogue, [name or "" for name in self.size]))
        return (chosen == self.instance.existing_size) & (chosen != NO_SIZE)

    @property
    def runs_backwards(self) -> Flags:
        """Each edge is written with its flow."""
        return runs_backwards(self.instance, self.capacity > 0)

    @property
    def graph_attributes(self) -> Record:
        return {"status": self.status, "cost": self.cost}

    def _edge_columns(self) -> dict[str, list]:
        own: dict[str, list] = {
            "size": list(self.size),
            "design_flow": self.design_flow.tolist(),
            "cost": self.edge_cost.tolist(),
        }
        if self.instance.reinforce:
            own["kept"] = self.is_kept.tolist()
        return super()._edge_columns() | own

    def _stored(self) -> Record:
        return super()._stored() | dict.fromkeys(_OF_THE_POWER_LAW)


def read_routes(file: StoredFile, instance: Instance, kind: type[_R]) -> _R:
    """A result file, as a record of this class."""
    fields: dict[str, Any] = shared_fields(file, instance) | dict.fromkeys(_OF_THE_POWER_LAW, math.nan)
    design_flow, edge_cost = edge_arrays(file, instance, ("design_flow", "cost"))
    names = (edge.get("size") for edge in file.data["edges"])
    size = tuple(None if name is None else str(name) for name in names)
    max_drop = strict_json.optional_number(file.data, file.origin, "max_drop")
    return kind(size=size, design_flow=design_flow, edge_cost=edge_cost, max_drop=max_drop, **fields)
