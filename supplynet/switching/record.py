"""A choice of open switches with its verdict, and its JSON format, which holds the case's file and so stands alone."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from supplynet.instances import strict_json
from supplynet.instances.errors import InputError
from supplynet.instances.files import SourceFile
from supplynet.instances.inputs import Inputs, inputs_of
from supplynet.instances.options import stored_fields
from supplynet.instances.power.figures import figures_in
from supplynet.instances.power.grid import SwitchId, line_id
from supplynet.instances.switching.request import REMEDY, SwitchingRequest, whole_numbers
from supplynet.results.interface import AnyResult
from supplynet.results.storing import Record, StoredFile, source_record

KIND = "reconfiguration"
_ALWAYS_STORED = ("switchable", "max_changes", "min_voltage", "demands", "weights")  # of the request
_OF_LINES = ("lines_to_open", "lines_to_close")
_STATES = ("open", "to_open", "to_close", *_OF_LINES)
_S = TypeVar("_S", bound="SwitchingRecord")


@dataclass(frozen=True, eq=False, repr=False)
class SwitchingRecord(AnyResult):
    """The fields of a `Reconfiguration`, which explains them."""

    source: SourceFile
    request: SwitchingRequest
    status: str
    open: list[int]
    to_open: list[int]
    to_close: list[int]
    loss_kw: float
    loss_kw_today: float
    min_voltage: float
    lower_bound: float | None
    bound_method: str | None
    library: str
    after: Record
    before: Record
    steps: tuple[Record, ...]
    substations: tuple[Record, ...]
    switches: tuple[Record, ...]
    buses: tuple[Record, ...]
    branches: tuple[Record, ...]
    checks: tuple[Record, ...] = ()
    starts: tuple[Record, ...] = ()
    seed: int | None = None
    versions: dict[str, str] = field(default_factory=dict)
    interrupted: bool = False
    notes: tuple[str, ...] = ()
    inputs: Inputs = ()
    seconds: float | None = None
    lines_to_open: list[int] = field(default_factory=list)
    lines_to_close: list[int] = field(default_factory=list)
    network: Any = None  # a copy of the user's own, if the case came from no file

    def __repr__(self) -> str:
        return f"<Reconfiguration {self.source.name!r}: {self.status}, loss_kw={self.loss_kw:.7g}>"

    @property
    def objective(self) -> float:
        return self.loss_kw

    def _stored(self) -> Record:
        request = {
            name: _stored_option(name, value)
            for name, value in self.request._asdict().items()
            if name in _ALWAYS_STORED or value is not SwitchingRequest._field_defaults[name]
        }
        without_lines = () if self.request.switch_lines else _OF_LINES
        fields = self._fields_except(("source", "request", "inputs", "network", *without_lines))
        return {"kind": KIND, **fields, "request": request, "case": source_record(self.source)}


def _stored_option(name: str, value: Any) -> Any:
    if name == "profiles":
        return [profile.record() for profile in value]
    return np.asarray(value, dtype=object).tolist()


def ids_to_open(result: SwitchingRecord) -> list[SwitchId]:
    return [*result.to_open, *map(line_id, result.lines_to_open)]


def ids_to_close(result: SwitchingRecord) -> list[SwitchId]:
    return [*result.to_close, *map(line_id, result.lines_to_close)]


def _read_request(file: StoredFile, buses: int) -> SwitchingRequest:
    stored = file.record("request", _ALWAYS_STORED)
    place = f"{file.origin}: request"
    given = {name: value for name, value in stored.items() if value is not None}
    request = SwitchingRequest(**stored_fields(SwitchingRequest, given, place))
    if request.demands is None:
        return request
    try:
        weights = np.array(stored["weights"], dtype=float).reshape(-1)
        demands = np.array(stored["demands"], dtype=float).reshape(len(weights), buses)
    except (TypeError, ValueError):
        raise InputError(f"{place}: the scenarios do not fit the buses. {REMEDY}") from None
    return request._replace(demands=demands, weights=weights)


def read_switching(file: StoredFile, kind: type[_S]) -> _S:
    """A reconfiguration's file, as a record of this class."""
    file.require_kind(KIND, "a reconfiguration", "reconfigure CASE --out result.json")
    file.require("status", "open", "to_open", "to_close", "loss_kw", "loss_kw_today", "min_voltage", "request", "case")
    states = {name: whole_numbers(file.data.get(name, []), f"{file.origin}: {name}") for name in _STATES}
    buses = file.records("buses", ("id", "x", "y", "voltage", "voltage_today"))
    branches = file.records("branches", ("name", "from", "to", "closed", "closed_today"))
    switches = file.records("switches", ("id", "name", "branch", "place"))
    ids = {str(bus["id"]) for bus in buses}
    has_known_ends = all(str(branch["from"]) in ids and str(branch["to"]) in ids for branch in branches)
    if not (buses and has_known_ends and all(switch["branch"] in range(len(branches)) for switch in switches)):
        raise InputError(f"{file.origin}: its buses, branches and switches do not fit together. {REMEDY}")
    return kind(
        source=file.source_file("case"),
        request=_read_request(file, len(buses)),
        status=file.status(),
        open=states["open"],
        to_open=states["to_open"],
        to_close=states["to_close"],
        lines_to_open=states["lines_to_open"],
        lines_to_close=states["lines_to_close"],
        loss_kw=file.number("loss_kw"),
        loss_kw_today=file.number("loss_kw_today"),
        min_voltage=file.number("min_voltage"),
        lower_bound=strict_json.optional_number(file.data, file.origin, "lower_bound"),
        bound_method=file.data.get("bound_method"),
        library=str(file.data.get("library")),
        after=figures_in(file.data.get("after"), f"{file.origin}: after"),
        before=figures_in(file.data.get("before"), f"{file.origin}: before"),
        steps=file.records("steps", ("close", "open", "loss_kw", "min_voltage")),
        substations=file.records("substations", ("bus",), numbers=("supply_kw", "supply_kw_today")),
        switches=switches,
        buses=buses,
        branches=branches,
        checks=file.checks(),
        inputs=inputs_of(file.origin),
        **file.run_record(),
    )
