"""From a file of any supported kind, a bundled example or a graph, to an instance."""

import copy
import dataclasses
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from supplynet.instances.building import build_with
from supplynet.instances.completion import Completion
from supplynet.instances.document import Document
from supplynet.instances.errors import InputError, SpecimenError, quoted
from supplynet.instances.file_kinds import read_document
from supplynet.instances.files import PathLike, name_of
from supplynet.instances.inputs import recording_inputs
from supplynet.instances.model import Instance
from supplynet.instances.options import from_arguments, takes
from supplynet.instances.parameters import Parameters
from supplynet.instances.readers.graphs.instance import graph_document
from supplynet.instances.readers.options import LoadOptions, Reading
from supplynet.instances.readers.roles import NamedColumns
from supplynet.instances.readers.tables.finding import specimens_in
from supplynet.instances.reading_options import (
    BEST,
    FileOptions,
    MapOptions,
    MeasuredOptions,
    PriceOptions,
    SpecimenOptions,
    TextOptions,
)
from supplynet.instances.routing.with_catalogue import add_units_and_catalogue, as_finally_read

if TYPE_CHECKING:
    import networkx as nx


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
    completion = reading.completion
    if document.is_traced and reading.columns.takes_widths and not completion.gives_demand:
        completion = completion._replace(demand_on=BEST)
    instance = build_with(document, parameters, reading.notes, name, tuple(inputs), completion)
    return as_finally_read(instance, reading)


def _specimens(path: PathLike, by: Any, options: LoadOptions, parameters: Parameters) -> list[Instance | InputError]:
    """The file is read once. Each specimen then has its own copy of what that reading has noted."""
    columns = [by] if isinstance(by, str) or not isinstance(by, Iterable) else by
    shared = dataclasses.replace(options.reading, completion=options.reading.completion._replace(has_many_roots=True))
    with recording_inputs() as inputs:
        specimens = specimens_in(path, options.files.nodes, list(map(str, columns)), shared)
    found: list[Instance | InputError] = []
    for labels, tables in specimens:
        name = ", ".join(labels.values())
        reading = copy.deepcopy(shared)
        try:
            with recording_inputs() as further:
                document = read_document(path, options._replace(reading=reading), tables)
            document.data["labels"] = labels
            found.append(_instance_of(document, parameters, reading, name, inputs + further))
        except InputError as error:
            found.append(SpecimenError(str(error), name, labels, tuple(inputs)))
    return found


@takes(FileOptions, Parameters, TextOptions, MapOptions, PriceOptions, MeasuredOptions, SpecimenOptions)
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
    demand_on: str | None = None,
    drop_islands: bool = False,
    sinks: str | None = None,
    correlation_length: float | str | None = None,
    by: str | Iterable[str] | None = None,
) -> Instance | Any:
    """Read an instance from a file, or take an example by its name.

    Parameters
    ----------
    path : str or Path
        A network: .json, an edge table (.csv, .tsv or .xlsx), .graphml, .gml, EPANET's .inp, or MATPOWER's .m or .mat.
        Or a traced tree: .swc, .rsml, or a table of `id` and `parent`. Or the places of a map: a table with
        coordinates, .geojson, .gpkg, .shp, .zip or .kml. Or an example: "paper", "paper-loopy", "five-node",
        "five-node-damage", "hexagon-19", "hexagon-37", "delaunay-100", or any other of the `library`.
    {FileOptions}
    gamma, sigma, damage, budget, max_dissipation, max_cost, reinforce, fixed_cost, sinks, correlation_length : optional
        In place of the file's own, as in `Instance.replace`. Most kinds of file have no `gamma`. They need it here,
        unless they have measured capacities and are only to be analysed.
    {TextOptions}
    {MapOptions}
    {PriceOptions}
    {MeasuredOptions}
    {SpecimenOptions}

    Returns
    -------
    Instance
        Its `notes` say what the reader assumed, converted or did not use. Units in headings are converted, and so are
        those in arguments, such as ``fixed_cost="2 kEUR/km"``.
    list
        With `by`, an instance for each specimen, to be given to `analyse`. In the place of one that cannot be read
        stands its `InputError`.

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
    if by is not None:
        return _specimens(path, by, options, parameters)
    with recording_inputs() as inputs:
        document = read_document(path, options)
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
    demand_on: str | None = None,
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
    max_drop, min_pressure, simultaneity, columns, root, uniform_demand, demand_on, drop_islands : optional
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
