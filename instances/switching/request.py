"""What a user asks of a reconfiguration: the options of `reconfigure`, and how a result stores them."""

import re
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from supplynet.instances import strict_json
from supplynet.instances.errors import InputError
from supplynet.instances.option_values import File, Ids, NamedFiles, Number, Switch, Whole
from supplynet.instances.options import Option
from supplynet.instances.units.amounts import as_fraction, in_unit

if TYPE_CHECKING:
    from supplynet.instances.arrays import Floats
    from supplynet.instances.power.profiles import Profile

REMEDY = "Use the file as it was written, or run reconfigure again."
_MOST_KW = 1e12
_MIN_VOLTAGES = (0.1, 1.5)  # per unit; a number outside is in percent or in kV


def whole_numbers(value: object, place: str) -> list[int]:
    numbers = strict_json.items(value, place)
    if not all(type(number) is int for number in numbers):
        raise InputError(f"{place}: it must list whole numbers. {REMEDY}")
    return numbers


class _Switches(Ids):
    def stored(self, value: Any, name: str, place: str) -> tuple[int | str, ...]:
        ids = strict_json.items(value, place)
        whole_numbers([known_as for known_as in ids if not re.fullmatch(r"line:\d+", str(known_as))], place)
        return tuple(ids)


class _Profiles(NamedFiles):
    def stored(self, value: Any, name: str, place: str) -> "tuple[Profile, ...]":
        from supplynet.instances.power.profiles import stored_profiles  # which needs NumPy

        return stored_profiles(value, f"{place}: {name}", REMEDY)


def _in_kw(value: Any, name: str) -> Any:
    return in_unit(value, "kW", name)


class SwitchingRequest(NamedTuple):
    """The arguments that pose the problem, once they have been checked. A stored request has null for None."""

    # None for all.
    switchable: Annotated[
        tuple[int | str, ...] | None,
        Option(
            _Switches(),
            "ID,ID",
            "only these may change: rows of branches from 1, or indices of switches and names like line:2; or a "
            "table with a column id. By default all may, and so may the lines of a pandapower network without switches",
        ),
    ] = None
    max_changes: Annotated[
        int | None, Option(Whole(0), "N", "the most switches that may change. Moving one open point takes two")
    ] = None
    min_voltage: Annotated[
        float | None,
        Option(
            Number(*_MIN_VOLTAGES, as_fraction),
            "PU",
            "for every bus, as 0.95, in place of the file's limits. It must hold even if it does not today",
        ),
    ] = None
    # In MW, with a row for each scenario and a column for each bus.
    demands: Annotated[
        "Floats | None",
        Option(
            File(),
            "FILE",
            "a table of each bus's demand over time, in MW. The mean loss is minimised, and the limits always hold",
            name="scenarios",
        ),
    ] = None
    weights: Annotated["Floats | None", File()] = None  # of the scenarios, as given
    switch_lines: Annotated[
        bool,
        Option(Switch(), "", "let pandapower's lines without a switch go in and out of service too", default=False),
    ] = False
    min_saving: Annotated[
        float | None,
        Option(Number(0, _MOST_KW, _in_kw), "KW", "leave out the steps that save less, unless a limit needs them"),
    ] = None
    profiles: Annotated[
        "tuple[Profile, ...] | None",
        Option(
            _Profiles(),
            "TABLE.COLUMN=FILE",
            "a time series for a pandapower network, such as load.p_mw=FILE, with a column for each element. The mean "
            "loss is minimised, and the limits hold at each step",
            flag="--profile",
            in_python='Each key is like ("load", "p_mw"), and each value is a data frame or the path of a table.',
        ),
    ] = None


class BoundOptions(NamedTuple):
    """These do not pose the problem, and so are not stored."""

    certify: Annotated[
        bool,
        Option(
            Switch(),
            "",
            "also prove a lower bound on the loss. Without a time limit, that gets a minute",
            "the work",
            default=False,
        ),
    ] = False
