"""A choice of open switches with its verdict, and its JSON format, which holds the case's file and so stands alone."""

from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from supplynet.instances import strict_json
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike, SourceFile
from supplynet.instances.inputs import Inputs, inputs_of
from supplynet.instances.power.figures import figures_in
from supplynet.instances.switching.problem import SwitchingRequest
from supplynet.results.storing import Checked, Record, StoredFile, source_record

KIND = "reconfiguration"
_S = TypeVar("_S", bound="SwitchingRecord")
_REMEDY = "Use the file as it was written, or run reconfigure again."


@dataclass(frozen=True, eq=False, repr=False)
class SwitchingRecord(Checked):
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

    def __repr__(self) -> str:
        return f"<Reconfiguration {self.source.name!r}: {self.status}, loss_kw={self.loss_kw:.7g}>"

    @property
    def gap(self) -> float | None:
        """No radial configuration loses less by more than this fraction. None without a bound."""
        if self.lower_bound is None:
            return None
        return 1 - self.lower_bound / self.loss_kw if self.loss_kw else 0.0

    def to_dict(self) -> Record:
        """The reconfiguration in its JSON format, as `save` writes it.

        Returns
        -------
        dict
            Plain values only, with the text of the user's file under the key ``case``.
        """
        request = {name: np.asarray(value).tolist() for name, value in self.request._asdict().items()}
        fields = self._fields_except(("source", "request", "inputs"))
        return {"format": 1, "kind": KIND, **fields, "request": request, "case": source_record(self.source)}


def _whole_numbers(value: object, place: str) -> list[int]:
    numbers = strict_json.items(value, place)
    if not all(type(number) is int for number in numbers):
        raise InputError(f"{place}: it must list whole numbers. {_REMEDY}")
    return numbers


def _read_request(file: StoredFile, buses: int) -> SwitchingRequest:
    stored = file.record("request", SwitchingRequest._fields)
    place = f"{file.origin}: request"
    most = strict_json.optional_number(stored, place, "max_changes")
    request = SwitchingRequest(
        switchable=None if stored["switchable"] is None else tuple(_whole_numbers(stored["switchable"], place)),
        max_changes=None if most is None else int(most),
        min_voltage=strict_json.optional_number(stored, place, "min_voltage"),
    )
    if stored["demands"] is None:
        return request
    try:
        weights = np.array(stored["weights"], dtype=float).reshape(-1)
        demands = np.array(stored["demands"], dtype=float).reshape(len(weights), buses)
    except (TypeError, ValueError):
        raise InputError(f"{place}: the scenarios do not fit the buses. {_REMEDY}") from None
    return request._replace(demands=demands, weights=weights)


def read_switching(path: PathLike, kind: type[_S]) -> _S:
    """A reconfiguration's file, as a record of this class."""
    file = StoredFile(path)
    if file.data.get("kind") != KIND:
        raise InputError(
            f"{path}: this is not a reconfiguration. Make one with: supplynet reconfigure CASE --out result.json"
        )
    file.require("status", "open", "to_open", "to_close", "loss_kw", "loss_kw_today", "min_voltage", "request", "case")
    states = {name: _whole_numbers(file.data[name], f"{path}: {name}") for name in ("open", "to_open", "to_close")}
    buses = file.records("buses", ("id", "x", "y", "voltage", "voltage_today"))
    branches = file.records("branches", ("name", "from", "to", "closed", "closed_today"))
    switches = file.records("switches", ("id", "name", "branch", "place"))
    ids = {str(bus["id"]) for bus in buses}
    has_known_ends = all(str(branch["from"]) in ids and str(branch["to"]) in ids for branch in branches)
    if not (buses and has_known_ends and all(switch["branch"] in range(len(branches)) for switch in switches)):
        raise InputError(f"{path}: its buses, branches and switches do not fit together. {_REMEDY}")
    return kind(
        source=file.source_file("case"),
        request=_read_request(file, len(buses)),
        status=file.status(),
        open=states["open"],
        to_open=states["to_open"],
        to_close=states["to_close"],
        loss_kw=file.number("loss_kw"),
        loss_kw_today=file.number("loss_kw_today"),
        min_voltage=file.number("min_voltage"),
        lower_bound=strict_json.optional_number(file.data, file.origin, "lower_bound"),
        bound_method=file.data.get("bound_method"),
        library=str(file.data.get("library")),
        after=figures_in(file.data.get("after"), f"{path}: after"),
        before=figures_in(file.data.get("before"), f"{path}: before"),
        steps=file.records("steps", ("close", "open", "loss_kw", "min_voltage")),
        substations=file.records("substations", ("bus",), numbers=("supply_kw", "supply_kw_today")),
        switches=switches,
        buses=buses,
        branches=branches,
        checks=file.checks(),
        inputs=inputs_of(path),
        **file.run_record(),
    )
