"""The analysis of a measured network, and its JSON format."""

import math
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from supplynet.instances import strict_json
from supplynet.instances.arrays import Floats
from supplynet.instances.document import build
from supplynet.instances.errors import InputError
from supplynet.instances.inputs import inputs_of
from supplynet.instances.model import Instance
from supplynet.instances.serialising import to_dict
from supplynet.instances.validation import Places
from supplynet.results.interface import AnyResult
from supplynet.results.storing import Record, StoredFile

KIND = "analysis"
NO_MEASUREMENT = (
    "no edge has a measured size. Name its column with --column radius=NAME, or with diameter=, conductance= or "
    "capacity= (columns= in Python)."
)
LISTED_LOSSES = 5  # edges whose loss a summary shows, and whose rises are checked
# The arrays that follow the edges, and what null stands for in each.
_OF_EDGES = {"rms_flow": math.nan, "rise_without": math.inf, "fitted_flow": math.nan, "width_over_law": math.nan}
_FIT_NUMBERS = ("gamma", "sigma", "damage", "r2", "radius_error")
_A = TypeVar("_A", bound="AnalysisRecord")


@dataclass(frozen=True, eq=False, repr=False)
class AnalysisRecord(AnyResult):
    """The fields of an `Analysis`, which explains them."""

    instance: Instance
    dissipation: float
    loops: int
    fit: Record
    resizing_saves: float | None
    rms_flow: Floats
    rise_without: Floats
    fitted_flow: Floats
    width_over_law: Floats
    checks: tuple[Record, ...] = ()
    seed: int | None = None
    versions: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    seconds: float | None = None

    # Nothing is minimised.
    status = None
    objective = None
    lower_bound = None

    def __repr__(self) -> str:
        return f"<Analysis {self.instance.name!r}: dissipation={self.dissipation:.8g}, loops={self.loops}>"

    @property
    def capacity(self) -> Floats:
        """As measured, and 0 for an edge without a measurement."""
        return np.nan_to_num(self.instance.capacity)

    @property
    def pressure_drop(self) -> Floats:
        """The root mean square along each edge; NaN for one without a capacity."""
        return self.rms_flow * self.instance.length / np.where(self.capacity > 0, self.capacity, np.nan)

    @property
    def murray_exponent(self) -> float | None:
        """n in flow ∝ radius^n, which is 2 (1 + gamma)."""
        return None if self.fit["gamma"] is None else 2 * (1 + self.fit["gamma"])

    @property
    def murray_interval(self) -> list[float] | None:
        interval = self.fit["gamma_interval"]
        return None if interval is None else [2 * (1 + gamma) for gamma in interval]

    @property
    def edges(self) -> list[Record]:
        """The arrays as records, with `from` and `to`. A value that is not finite is None."""
        names = ("capacity", "rms_flow", "pressure_drop", "rise_without", "fitted_flow", "width_over_law")
        rows = zip(*(getattr(self, name).tolist() for name in names), strict=True)
        return [
            dict(zip(("from", "to"), self.instance.ends(e), strict=True))
            | {name: value if math.isfinite(value) else None for name, value in zip(names, row, strict=True)}
            for e, row in enumerate(rows)
        ]

    def _stored(self) -> Record:
        murray = {"murray_exponent": self.murray_exponent, "murray_interval": self.murray_interval}
        data = self._fields_except(("instance", *_OF_EDGES))
        return {
            "kind": KIND,
            **murray,
            **data,
            "edges": self.edges,
            "instance": to_dict(self.instance),
        }


def read_fit(value: Any, place: str) -> Record:
    required = (*_FIT_NUMBERS, "gamma_interval", "sigma_interval", "damage_interval", "held", "quality", "better")
    fit = strict_json.fields(value, place, None, required)
    for key in _FIT_NUMBERS:
        strict_json.optional_number(fit, place, key)
        if (interval := fit.get(f"{key}_interval")) is not None:
            ends = strict_json.items(interval, f"{place}: {key}_interval")
            if len(ends) != 2 or not all(isinstance(end, int | float | None) for end in ends):
                raise InputError(f"{place}: {key}_interval must have two ends. Analyse the network again.")
    return fit


def read_analysis(file: StoredFile, kind: type[_A]) -> _A:
    """An analysis file, as a record of this class."""
    origin = file.origin
    file.require_kind(KIND, "an analysis", "analyse FILE --out analysis.json")
    file.require("instance", "dissipation", "loops", "fit", "edges")
    instance = build(file.data["instance"], Places(f"{origin}: instance"), inputs=inputs_of(file.origin))
    edges = file.records("edges", _OF_EDGES)
    if len(edges) != len(instance.tail):
        raise InputError(f"{origin}: edges: {len(edges)} for {len(instance.tail)} in the instance. Analyse it again.")
    for e, (edge, capacity) in enumerate(zip(edges, np.nan_to_num(instance.capacity).tolist(), strict=True)):
        if edge.get("capacity", capacity) != capacity:
            raise InputError(f"{origin}: edges[{e}]: its capacity differs from that in the instance. Analyse it again.")
    arrays: dict[str, Any] = {}
    for key, null in _OF_EDGES.items():
        values = (strict_json.optional_number(edge, f"{origin}: edges", key) for edge in edges)
        arrays[key] = np.array([null if value is None else value for value in values])
    run = file.run_record()
    return kind(
        instance=instance,
        dissipation=file.number("dissipation"),
        loops=int(file.number("loops")),
        fit=read_fit(file.data["fit"], f"{origin}: fit"),
        resizing_saves=strict_json.optional_number(file.data, origin, "resizing_saves"),
        checks=file.checks(),
        seed=run["seed"],
        versions=run["versions"],
        notes=run["notes"],
        seconds=run["seconds"],
        **arrays,
    )
