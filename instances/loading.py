"""From a file of any supported kind, a bundled example or a graph, to an instance."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from supplynet.instances import strict_json
from supplynet.instances.building import build_with
from supplynet.instances.completion import Completion
from supplynet.instances.document import Document, units_of
from supplynet.instances.errors import InputError, NotAnInstanceError, idle_flag, quoted, suggestion
from supplynet.instances.files import PathLike, name_of, read_text
from supplynet.instances.generators import EXAMPLES, example
from supplynet.instances.inputs import recording_inputs
from supplynet.instances.library_files import library_files
from supplynet.instances.model import Instance
from supplynet.instances.options import from_arguments, takes
from supplynet.instances.parameters import Parameters
from supplynet.instances.readers.graphs.instance import graph_document
from supplynet.instances.readers.maps.instance import located, read_map
from supplynet.instances.readers.maps.stored import LAYER_TYPES
from supplynet.instances.readers.options import LoadOptions, Reading
from supplynet.instances.readers.pandapower.network_file import is_network
from supplynet.instances.readers.roles import NamedColumns
from supplynet.instances.readers.tables.instance import read_tables
from supplynet.instances.readers.tables.series import read_scenarios
from supplynet.instances.reading_options import FileOptions, MapOptions, MeasuredOptions, PriceOptions, TextOptions
from supplynet.instances.routing.with_catalogue import add_units_and_catalogue, as_finally_read
from supplynet.instances.serialising import to_dict
from supplynet.instances.validation import Places

if TYPE_CHECKING:
    import networkx as nx

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm")


def _has_float_ids(data: dict) -> bool:
    """Whether an id is written as a number such as 1.50, whose spelling must then be kept."""

    def listed(parent: Any, key: str) -> list:
        return parent[key] if isinstance(parent, dict) and isinstance(parent.get(key), list) else []

    records = [record for key in ("nodes", "edges") for record in listed(data, key) if isinstance(record, dict)]
    ids = [record.get(key) for record in records for key in ("id", "from", "to")]
    return any(type(name) is float for name in ids + listed(data.get("covariance"), "nodes"))


def _read_json(path: PathLike, reading: Reading) -> Document | None:
    """None for GeoJSON."""
    origin = str(path)
    text = read_text(path, reading.encoding, reading.notes)
    if Path(path).suffix.lower() != ".json" and not text.lstrip().startswith("{"):
        raise InputError(
            f"{path}: unknown kind of file. Use .json, .csv, .tsv, .xlsx, .graphml, .gml, .inp, .m, .mat, "
            ".geojson, .gpkg, .shp, .zip or .kml."
        )
    data = strict_json.fields(strict_json.parse(text, origin), origin, None)
    if data.get("type") == "FeatureCollection":
        return None
    if is_network(data):
        raise InputError(f"{path}: this is a pandapower network, which only reconfigure reads. Save it with to_mpc().")
    if "instance" in data and "nodes" not in data:
        raise NotAnInstanceError(
            f"{path}: this is a result or a study, not an instance. Give the file that it was made from."
        )
    if _has_float_ids(data):
        data = strict_json.parse(text, origin, keep_spelling=True)
    return Document(data, Places(origin))


def _read_network(path: PathLike, options: LoadOptions) -> Document | None:
    """A file that has edges of its own; None for the places of a map. A slow reader is imported only if needed."""
    suffix = Path(path).suffix.lower()
    reading = options.reading
    if str(path) in EXAMPLES and not os.path.isfile(path):
        return Document(to_dict(example(str(path))), Places(str(path)))
    if not os.path.exists(path):
        in_library = library_files()
        if str(path) in in_library:
            return _read_json(in_library[str(path)], reading)
        remedy = suggestion(str(path), [*EXAMPLES, *in_library]) or " Check the path."
        raise InputError(
            f"{path}: there is no such file or example.{remedy} The examples are: {', '.join(EXAMPLES)}; and those of "
            "supplynet.library()."
        )
    if suffix in _TABLES:
        return read_tables(path, options.files.nodes, reading)
    if suffix in LAYER_TYPES:
        return None
    if suffix in (".graphml", ".xml", ".gml"):
        from supplynet.instances.readers.graphs.files import read_gml, read_graphml

        graph = (read_gml if suffix == ".gml" else read_graphml)(path, reading)
        return graph_document(graph, str(path), reading)
    if suffix == ".inp":
        from supplynet.instances.readers.epanet.instance import read_epanet

        return read_epanet(path, options.files.tanks_supply, reading)
    if suffix in (".m", ".mat"):
        from supplynet.instances.readers.matpower.instance import read_matpower

        return read_matpower(path, reading)
    if suffix in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path}: this kind of workbook is not read. Save it as .xlsx or CSV.")
    return _read_json(path, reading)


def _require_no_map_options(path: PathLike, options: LoadOptions) -> None:
    """For a file that turned out to be no map."""
    if options.files.nodes is not None and Path(path).suffix.lower() not in _TABLES:
        raise InputError(f"{path}: --nodes goes with an edge table (.csv, .tsv or .xlsx), or a map. Leave it out.")
    if flags := options.map.flags:
        raise InputError(f"{path}: this file has edges of its own. {' and '.join(flags)} can go with places alone.")


def _read_document(path: PathLike, options: LoadOptions) -> Document:
    reading = options.reading
    document = _read_network(path, options)
    if document is None:
        document = read_map(path, options)
    else:
        _require_no_map_options(path, options)
        reading.units.adopt(*units_of(document.data, str(path)))
        if options.files.crs is not None:
            document.data.pop("crs", None)
            document.data.update(located(document, options.files.crs, reading.units.take_position()))
    if options.files.tanks_supply and Path(path).suffix.lower() != ".inp":
        reading.notes.append(idle_flag("--tanks-supply", "only an EPANET file has tanks"))
    reading.columns.require_found(str(path))
    if options.files.scenarios is not None:
        nodes = strict_json.items(document.data.get("nodes"), f"{path}: nodes")
        ids = {str(node.get("id")) for node in nodes if isinstance(node, dict)}
        if "scenarios" in document.data:
            reading.notes.append(f"{options.files.scenarios} takes the place of the file's own scenarios.")
        document.data["scenarios"] = read_scenarios(options.files.scenarios, ids, reading)
    add_units_and_catalogue(document, options)
    return document


def _reading(arguments: Mapping[str, Any], text: TextOptions, origin: str) -> Reading:
    measured = from_arguments(MeasuredOptions, arguments)
    is_for_routes = arguments["catalogue"] is not None
    columns = NamedColumns.of(measured.columns, arguments["gamma"] is None and not is_for_routes, origin)
    return Reading(
        text.encoding,
        text.decimal,
        [],
        columns=columns,
        completion=Completion.of(measured),
        is_for_routes=is_for_routes,
    )


def _instance_of(
    document: Document, parameters: Parameters, reading: Reading, name: str, inputs: list[str]
) -> Instance:
    reading.note_what_is_left(inputs)
    instance = build_with(document, parameters, reading.notes, name, tuple(inputs), reading.completion)
    return as_finally_read(instance, reading)


@takes(FileOptions, Parameters, TextOptions, MapOptions, PriceOptions, MeasuredOptions)
def load(
    path: PathLike,
    *,
    nodes: PathLike | None = None,
    scenarios: PathLike | None = None,
    gamma: float | None = None,
    sigma: float | str | None = None,
    damage: float | str | None = None,
    budget: float | None = None,
    max_dissipation: float | str | None = None,
    max_cost: float | str | None = None,
    reinforce: bool | None = None,
    fixed_cost: float | str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    tanks_supply: bool = False,
    sources: PathLike | None = None,
    streets: PathLike | None = None,
    demand_column: str | None = None,
    crs: str | None = None,
    layers: Mapping[str, str] | None = None,
    join_crossings: bool = False,
    snap: float | str | None = None,
    catalogue: PathLike | None = None,
    max_velocity: float | str | None = None,
    max_gradient: float | str | None = None,
    voltage: float | str | None = None,
    power_factor: float | str | None = None,
    temperature_spread: float | str | None = None,
    max_drop: float | str | None = None,
    min_pressure: float | str | None = None,
    simultaneity: float | str | tuple[float, float] | None = None,
    columns: Mapping[str, str] | None = None,
    root: Any = None,
    uniform_demand: float | str | None = None,
    drop_islands: bool = False,
    sinks: str | None = None,
    correlation_length: float | str | None = None,
) -> Instance:
    """Read an instance from a file, or take an example by its name.

    Parameters
    ----------
    path : str or Path
        A network: .json, an edge table (.csv, .tsv or .xlsx), .graphml, .gml, EPANET's .inp, or MATPOWER's .m or .mat.
        Or the places of a map: a table with coordinates, .geojson, .gpkg, .shp, .zip or .kml. Or an example: "paper",
        "paper-loopy", "five-node", "five-node-damage", "hexagon-19", "hexagon-37", "delaunay-100", or any other
        of the `library`.
    {FileOptions}
    gamma, sigma, damage, budget, max_dissipation, max_cost, reinforce, fixed_cost, sinks, correlation_length : optional
        In place of the file's own, as in `Instance.replace`. Most kinds of file have no `gamma`. They need it here,
        unless they have measured capacities and are only to be analysed.
    {TextOptions}
    {MapOptions}
    {PriceOptions}
    {MeasuredOptions}

    Returns
    -------
    Instance
        Its `notes` say what the reader assumed, converted or did not use. Units in headings are converted, and so are
        those in arguments, such as ``fixed_cost="2 kEUR/km"``.

    Raises
    ------
    InputError
        If a file cannot be read, is ambiguous, or breaks a rule. The message names the place and the remedy.

    Examples
    --------
    >>> supplynet.load("paper", gamma=0.8)
    <Instance 'paper': 169 nodes, 462 edges, gamma=0.8>
    >>> plan = supplynet.load("village.inp", gamma=0.5, reinforce=True, max_cost="10%")
    >>> round(plan.max_cost / plan.built_cost, 6)
    0.1
    """
    arguments = locals()
    origin = str(path)
    reading = _reading(arguments, from_arguments(TextOptions, arguments), origin)
    options = LoadOptions(
        reading,
        files=from_arguments(FileOptions, arguments),
        map=from_arguments(MapOptions, arguments, origin),
        prices=from_arguments(PriceOptions, arguments),
    )
    parameters = from_arguments(Parameters, arguments)
    with recording_inputs() as inputs:
        document = _read_document(path, options)
    return _instance_of(document, parameters, reading, name_of(path), inputs)


def _mark_sources(document: Document, graph: "nx.Graph", sources: Any) -> None:
    is_one_node = sources in graph or not isinstance(sources, Iterable)
    chosen = [sources] if is_one_node else list(sources)
    for node in chosen:
        if node not in graph:
            raise InputError(f"graph: sources names the unknown node {quoted(node)}. Give nodes of the graph.")
    names = set(map(str, chosen))
    for record in document.data["nodes"]:
        record["source"] = record["id"] in names


@takes(Parameters, PriceOptions, MeasuredOptions)
def from_networkx(
    graph: "nx.Graph",
    *,
    gamma: float | None = None,
    sources: Iterable[Any] | None = None,
    sigma: float | str | None = None,
    damage: float | str | None = None,
    budget: float | None = None,
    max_dissipation: float | str | None = None,
    max_cost: float | str | None = None,
    reinforce: bool | None = None,
    fixed_cost: float | str | None = None,
    catalogue: PathLike | None = None,
    max_velocity: float | str | None = None,
    max_gradient: float | str | None = None,
    voltage: float | str | None = None,
    power_factor: float | str | None = None,
    temperature_spread: float | str | None = None,
    max_drop: float | str | None = None,
    min_pressure: float | str | None = None,
    simultaneity: float | str | tuple[float, float] | None = None,
    columns: Mapping[str, str] | None = None,
    root: Any = None,
    uniform_demand: float | str | None = None,
    drop_islands: bool = False,
    sinks: str | None = None,
    correlation_length: float | str | None = None,
) -> Instance:
    """An instance from a NetworkX graph.

    Parameters
    ----------
    graph : networkx.Graph
        Of any kind. Its nodes become ids by `str`. Attributes are named as in `from_dict`, and `pos` serves for
        x and y.
    sources : iterable of nodes, optional
        The nodes that supply, in place of those with the attribute `source`.
    gamma, sigma, damage, budget, max_dissipation, max_cost, reinforce, fixed_cost, sinks, correlation_length : optional
        As in `Instance.replace`, and in place of the graph's own attributes of these names.
    catalogue, max_velocity, max_gradient, voltage, power_factor, temperature_spread : optional
        As in `load`.
    max_drop, min_pressure, simultaneity, columns, root, uniform_demand, drop_islands : optional
        As in `load`.

    Returns
    -------
    Instance

    Raises
    ------
    InputError
        If there is no gamma, no source or no demand, or an attribute breaks a rule.

    Examples
    --------
    >>> import networkx as nx
    >>> graph = nx.grid_2d_graph(3, 3)
    >>> nx.set_node_attributes(graph, 1.0, "demand")
    >>> supplynet.from_networkx(graph, gamma=0.7, sources=[(0, 0)])
    <Instance 'graph': 9 nodes, 12 edges, gamma=0.7>
    """
    arguments = locals()
    reading = _reading(arguments, TextOptions(), "graph")
    document = graph_document(graph, "graph", reading)
    reading.columns.require_found("graph")
    if sources is not None:
        _mark_sources(document, graph, sources)
    with recording_inputs() as inputs:
        add_units_and_catalogue(document, LoadOptions(reading, prices=from_arguments(PriceOptions, arguments)))
    return _instance_of(document, from_arguments(Parameters, arguments), reading, "graph", inputs)
