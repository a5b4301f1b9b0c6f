"""The options that say how files are read."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.inputs import PathLike
from supplynet.instances.option_values import Amount, Choice, File, Ids, Number, Roles, Switch, Value
from supplynet.instances.options import Option, flag_of
from supplynet.instances.units.amounts import in_unit

# The roles that a layer of a map can have, and how the names of such layers and sheets usually run.
TITLES = {
    "places": "place|build|sink|node|consumer",
    "sources": "source|plant",
    "streets": "street|(?<!rail)road|highway",
}
NODES = "nodes"
TIPS = "tips"
LENGTH = "length"
PLACINGS = (TIPS, LENGTH, NODES)  # of a uniform demand; the first of those that fit alike is taken
BEST = "best"
_WIDEST_SNAP = 1000.0  # m; more is surely a mistake of units


_FILES = "reading the files"
_MAP = "starting from a map"
_MEASURED = "a measured network"
_PRICES = "real sizes and prices, in place of --gamma"
_SERVICE = "what flows along routes from a catalogue, and its limits"


class TextOptions(NamedTuple):
    """For every command that reads a table."""

    encoding: Annotated[str | None, Option(Value(), "NAME", "of a file that is not UTF-8, such as cp1250", _FILES)] = (
        None
    )
    decimal: Annotated[
        str | None,
        Option(Choice((".", ",")), "MARK", "the decimal mark, if numbers such as 1,234 are ambiguous", _FILES),
    ] = None


class FileOptions(NamedTuple):
    """For the network of a design, of routes or of an analysis."""

    nodes: Annotated[
        PathLike | None, Option(File(), "FILE", "the node table of an edge table, or a map's demands by id", _FILES)
    ] = None
    scenarios: Annotated[PathLike | None, Option(File(), "FILE", "a table of demand over time", _FILES)] = None
    tanks_supply: Annotated[
        bool, Option(Switch(), "", "take an EPANET file's tanks as sources, and not as stores", _FILES, default=False)
    ] = False
    crs: Annotated[
        str | None, Option(Value(), "CRS", "of coordinates that state none, such as EPSG:25832; or planar", _MAP)
    ] = None


class MeasuredOptions(NamedTuple):
    """What a measured network's file lacks, or names in its own way."""

    columns: Annotated[
        Mapping[str, str] | None,
        Option(
            Roles(),
            "ROLE=NAME",
            "the column or attribute for a role, such as from, to or length. The roles radius, diameter and "
            "conductance give today's capacity",
            _MEASURED,
            flag="--column",
            in_python="Without `gamma` and `catalogue`, a column headed radius, diameter or width is taken by itself.",
        ),
    ] = None
    root: Annotated[
        Any,
        Option(Ids(), "ID", "a node that supplies, or widest for the outer end of the widest edge", _MEASURED),
    ] = None
    uniform_demand: Annotated[
        float | str | None,
        Option(
            Amount(),
            "D",
            "the demand of every node that is no source, or of each tip or unit of length with --demand-on",
            _MEASURED,
        ),
    ] = None
    demand_on: Annotated[
        str | None,
        Option(
            Choice((NODES, TIPS, LENGTH, BEST)),
            "WHERE",
            "where a uniform demand is drawn: nodes, tips or length, which is along the edges. With best, an analysis "
            "takes the one that fits best, unless the file has demands",
            _MEASURED,
        ),
    ] = None
    drop_islands: Annotated[
        bool, Option(Switch(), "", "leave out the parts that no source reaches", _MEASURED, default=False)
    ] = False


class SpecimenOptions(NamedTuple):
    """For a table that holds several measured networks."""

    by: Annotated[
        Any,
        Option(
            Ids(),
            "COLUMN",
            "the column that tells specimens apart, each of which is then taken by itself",
            _MEASURED,
            in_python="It may be a list of columns, such as a group and a number within it.",
        ),
    ] = None


class PriceOptions(NamedTuple):
    """These make the problem one of routing."""

    catalogue: Annotated[
        PathLike | None,
        Option(
            File(),
            "FILE",
            "a price list of pipes or cables, with each size's max_flow, diameter or current, for the cheapest radial "
            "network",
            _PRICES,
        ),
    ] = None
    max_velocity: Annotated[
        float | str | None,
        Option(Amount(), "V", "in m/s, or as 6ft/s. With a column diameter, it takes the place of max_flow", _PRICES),
    ] = None
    max_gradient: Annotated[
        float | str | None,
        Option(Amount(), "R", "the same for the loss of pressure in one pipe, such as 150Pa/m", _PRICES),
    ] = None
    voltage: Annotated[
        float | str | None, Option(Amount(), "U", "for power: between phases, such as 400V or 20kV", _SERVICE)
    ] = None
    power_factor: Annotated[float | str | None, Option(Amount(), "PF", "of every demand (default: 1)", _SERVICE)] = None
    temperature_spread: Annotated[
        float | str | None, Option(Amount(), "DT", "for heat: between supply and return, such as 30K", _SERVICE)
    ] = None
    max_drop: Annotated[
        float | str | None,
        Option(
            Amount(), "DROP", "from the source to each consumer: 5% for power, or a pressure such as 6bar", _SERVICE
        ),
    ] = None
    min_pressure: Annotated[
        float | str | None, Option(Amount(), "P", "for water: at each consumer, in m or as 2bar", _SERVICE)
    ] = None
    simultaneity: Annotated[
        float | str | tuple[float, float] | None,
        Option(
            Amount(),
            "G[,P]",
            "n consumers draw G + (1 - G) / n^P times the sum of their demands. P is 0.5 by default",
            _SERVICE,
            in_python="Both may be given as a pair.",
        ),
    ] = None

    @property
    def flags(self) -> list[str]:
        """Those that are given, as the command line spells them."""
        return [flag_of(PriceOptions, name) for name, value in self._asdict().items() if value is not None]


class MapOptions(NamedTuple):
    """These make sense only for places on a map."""

    sources: Annotated[
        PathLike | None, Option(File(), "FILE", "points that supply, or the lines of an existing grid", _MAP)
    ] = None
    streets: Annotated[
        PathLike | None, Option(File(), "FILE", "lines to follow (default: straight links between neighbours)", _MAP)
    ] = None
    demand_column: Annotated[str | None, Option(Value(), "NAME", "the places' demand (default: demand)", _MAP)] = None
    layers: Annotated[
        Mapping[str, str] | None,
        Option(
            Roles(), "ROLE=NAME", "which of a file's layers has the places, sources or streets", _MAP, flag="--layer"
        ),
    ] = None
    join_crossings: Annotated[
        bool, Option(Switch(), "", "join the streets that cross. Otherwise one is a bridge", _MAP, default=False)
    ] = False
    snap: Annotated[
        float | None,
        Option(
            Number(0, _WIDEST_SNAP, lambda value, name: in_unit(value, "m", name)),
            "METRES",
            "join a street that ends so near another (default: 0.5)",
            _MAP,
        ),
    ] = None

    @property
    def flags(self) -> list[str]:
        """Those that are given, as the command line spells them."""
        given = (
            name for name, value in self._asdict().items() if value is not None and value is not False and value != {}
        )
        return [flag_of(MapOptions, name) for name in given]

    def validate(self, origin: str) -> None:
        if self.streets is None and (self.join_crossings or self.snap is not None):
            raise InputError(f"{origin}: --join-crossings and --snap join streets. Give --streets, or leave them out.")
        if not isinstance(self.layers, Mapping | None):
            raise InputError(
                f"{origin}: layers is {quoted(self.layers)}. Give a layer's name for each role, as a dict."
            )
        for role in self.layers or {}:
            if role not in TITLES:
                remedy = suggestion(str(role), TITLES) or f" The roles are: {', '.join(TITLES)}."
                raise InputError(f"{origin}: --layer names the unknown role {quoted(role)}.{remedy}")
            if role != "places" and getattr(self, role) is None:
                raise InputError(f"{origin}: --layer names a layer of {role}. Give its file too, with --{role}.")


READING_OPTIONS = (FileOptions, TextOptions, MeasuredOptions, MapOptions)  # all that need no catalogue
