"""The analysis of a measured network, and its JSON format."""

import math
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from supplynet.instances import strict_json
from supplynet.instances.arrays import Floats
from supplynet.instances.document import build
from supplynet.instances.errors import InputError
from supplynet.instances.inputs import Inputs, inputs_of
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
WIDEST_RANGE = 0.3  # of gamma, for it to count as determined
_OF_FORKS = ("fork_exponent", "fork_interval", "forks")
# The arrays that follow the edges, and what null stands for in each.
_OF_EDGES = {"rms_flow": math.nan, "rise_without": math.inf, "fitted_flow": math.nan, "width_over_law": math.nan}
_FIT_NUMBERS = ("gamma", "sigma", "damage", "r2", "radius_error")
_A = TypeVar("_A", bound="AnalysisRecord")


def murray_exponents(gammas: list | None) -> list | None:
    return gammas and [None if gamma is None else 2 * (1 + gamma) for gamma in gammas]


def has_wide_range(fit: Record) -> bool:
    """Whether gamma depends so much on choices that it is not determined."""
    low, high = fit.get("gamma_range") or (0.0, 0.0)
    return high - low > WIDEST_RANGE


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
    fork_exponent: float | None = None
    fork_interval: list[float | None] | None = None
    forks: int | None = None  # None in the file of a release that did not count them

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
    def murray_interval(self) -> list[float | None] | None:
        return murray_exponents(self.fit["gamma_interval"])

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
        data = self._fields_except(("instance", *_OF_EDGES, *(_OF_FORKS if self.forks is None else ())))
        return {
            "kind": KIND,
            **murray,
            **data,
            "edges": self.edges,
            "instance": to_dict(self.instance),
        }


def _interval(record: Record, key: str, place: str, may_be_open: bool = True) -> list | None:
    if record.get(key) is None:
        return None
    ends = strict_json.items(record[key], f"{place}: {key}")
    numbers = [end for end in ends if end is not None or not may_be_open]
    if len(ends) != 2 or not numbers or not all(isinstance(end, int | float) for end in numbers):
        raise InputError(f"{place}: {key} must have two ends. Analyse the network again.")
    return ends


def read_fit(value: Any, place: str) -> Record:
    required = (*_FIT_NUMBERS, "gamma_interval", "sigma_interval", "damage_interval", "held", "quality", "better")
    fit = strict_json.fields(value, place, None, required)
    for key in (*_FIT_NUMBERS, "r2_shuffled"):
        strict_json.optional_number(fit, place, key)
        _interval(fit, f"{key}_interval", place)
    _interval(fit, "gamma_range", place, may_be_open=False)
    for r2 in strict_json.items(fit.get("shuffles", []), f"{place}: shuffles"):
        strict_json.number(r2, place, "shuffles")
    return fit


def read_analysis(file: StoredFile, kind: type[_A], inputs: Inputs | None = None) -> _A:
    """An analysis file, as a record of this class. `inputs` are for one that is part of another file."""
    origin = file.origin
    inputs = inputs or inputs_of(origin)
    file.require_kind(KIND, "an analysis", "analyse FILE --out analysis.json")
    file.require("instance", "dissipation", "loops", "fit", "edges")
    instance = build(file.data["instance"], Places(f"{origin}: instance"), inputs=inputs)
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
        fork_exponent=strict_json.optional_number(file.data, origin, "fork_exponent"),
        fork_interval=_interval(file.data, "fork_interval", origin),
        forks=int(file.number("forks")) if "forks" in file.data else None,
        **arrays,
    )
