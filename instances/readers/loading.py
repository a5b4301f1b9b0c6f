"""From a file of any supported kind, a bundled example or a graph, to an instance."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from supplynet.instances import strict_json
from supplynet.instances.document import Document, build, to_dict
from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.files import PathLike, read_text
from supplynet.instances.generators import EXAMPLES, example
from supplynet.instances.inputs import Inputs, recording_inputs
from supplynet.instances.model import Instance
from supplynet.instances.readers.columns import require_decimal
from supplynet.instances.readers.graphs.instance import graph_document
from supplynet.instances.readers.maps.instance import located, read_map
from supplynet.instances.readers.maps.options import MapOptions, Reading
from supplynet.instances.readers.maps.stored import LAYER_TYPES
from supplynet.instances.readers.tables.instance import read_tables
from supplynet.instances.readers.tables.series import read_scenarios
from supplynet.instances.validation import BUDGETS, Places

if TYPE_CHECKING:
    import networkx as nx

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm")


def _has_float_ids(data: dict) -> bool:
    def listed(parent: Any, key: str) -> list:
        return parent[key] if isinstance(parent, dict) and isinstance(parent.get(key), list) else []

    records = [record for key in ("nodes", "edges") for record in listed(data, key) if isinstance(record, dict)]
    return any(type(record.get(key)) is float for record in records for key in ("id", "from", "to")) or any(
        type(name) is float for name in listed(data.get("covariance"), "nodes")
    )


def _read_json(path: PathLike, encoding: str | None, notes: list[str]) -> Document | None:
    text, origin = read_text(path, encoding, notes), str(path)
    if Path(path).suffix.lower() != ".json" and not text.lstrip().startswith("{"):
        raise InputError(
            f"{path}: unknown kind of file. Use .json, .csv, .tsv, .xlsx, .graphml, .gml, .inp, .m, .mat, "
            ".geojson, .gpkg, .shp, .zip or .kml."
        )
    data = strict_json.fields(strict_json.parse(text, origin), origin, None)
    if data.get("type") == "FeatureCollection":
        return None
    if "instance" in data and "nodes" not in data:
        raise InputError(f"{path}: this is a result or a study, not an instance. Give the file that it was made from.")
    return Document(
        strict_json.parse(text, origin, keep_spelling=True) if _has_float_ids(data) else data, Places(origin)
    )


def _read(
    path: PathLike,
    nodes: PathLike | None,
    encoding: str | None,
    decimal: str | None,
    tanks_supply: bool,
    notes: list[str],
) -> Document | None:
    """None for the places of a map."""
    suffix = Path(path).suffix.lower()
    if str(path) in EXAMPLES and not os.path.isfile(path):
        return Document(to_dict(example(str(path))), Places(str(path)))
    if not os.path.exists(path):
        remedy = suggestion(str(path), EXAMPLES) or " Check the path."
        raise InputError(f"{path}: there is no such file or example.{remedy} The examples are: {', '.join(EXAMPLES)}.")
    if suffix in _TABLES:
        return read_tables(path, nodes, encoding, decimal, notes)
    if suffix in LAYER_TYPES:
        return None
    if suffix in (".graphml", ".xml", ".gml"):
        from supplynet.instances.readers.graphs.files import read_gml, read_graphml

        graph = (read_gml if suffix == ".gml" else read_graphml)(path, encoding, notes)
        return graph_document(graph, str(path), decimal, notes)
    if suffix == ".inp":
        from supplynet.instances.readers.epanet.instance import read_epanet

        return read_epanet(path, encoding, notes, tanks_supply)
    if suffix in (".m", ".mat"):
        from supplynet.instances.readers.matpower.instance import read_matpower

        return read_matpower(path, encoding, notes)
    if suffix in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path}: this kind of workbook is not read. Save it as .xlsx or CSV.")
    return _read_json(path, encoding, notes)


def _require_no_map_options(path: PathLike, nodes: PathLike | None, options: MapOptions) -> None:
    """For a file that turned out to be no map."""
    if nodes is not None and Path(path).suffix.lower() not in _TABLES:
        raise InputError(f"{path}: --nodes goes with an edge table (.csv, .tsv or .xlsx), or a map. Leave it out.")
    if flags := options.flags:
        raise InputError(f"{path}: this file has edges of its own. {' and '.join(flags)} can go with places alone.")


def _finish(
    document: Document,
    notes: list[str],
    name: str,
    inputs: Inputs,
    sigma: float | None,
    fixed_cost: float | None,
    **parameters: object,
) -> Instance:
    """Overrides go in before validation, since they may be what makes the file valid."""
    data = document.data
    given = {key: value for key, value in parameters.items() if value is not None}
    for key in BUDGETS if given.keys() & BUDGETS else ():
        data.pop(key, None)
    data.update(given)
    if fixed_cost is not None and isinstance(data.get("edges"), list):
        for edge in (edge for edge in data["edges"] if isinstance(edge, dict)):
            edge.pop("fixed_cost", None)
    instance = build(data, document.places, list(dict.fromkeys(notes)), name, inputs)
    return instance.replace(sigma=sigma, fixed_cost=fixed_cost)


def load(
    path: PathLike,
    *,
    nodes: PathLike | None = None,
    scenarios: PathLike | None = None,
    gamma: float | None = None,
    sigma: float | None = None,
    damage: float | None = None,
    budget: float | None = None,
    max_dissipation: float | None = None,
    max_cost: float | None = None,
    reinforce: bool | None = None,
    fixed_cost: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    tanks_supply: bool = False,
    sources: PathLike | None = None,
    streets: PathLike | None = None,
    demand_column: str | None = None,
    crs: str | None = None,
    layers: Mapping[str, str] | None = None,
    join_crossings: bool = False,
    snap: float | None = None,
) -> Instance:
    """Read an instance from .json, .csv, .tsv, .xlsx, .graphml, .gml, .inp, .m or .mat, or take an example by name.

    `nodes` is the node table that goes with an edge table or a map, and `scenarios` a table of demand over time.
    The parameters override the file's. `encoding` and `decimal` ("." or ",") settle an ambiguous file.
    `tanks_supply` makes the tanks of an EPANET file sources. What was assumed is in the instance's `notes`.

    A map's places are a table with coordinates and no edges, or .geojson, .gpkg, .shp, .zip or .kml. `sources` and
    `streets` are further layers, `demand_column` names the demand, and `crs` is that of coordinates which do not
    state their own. `layers` chooses among a file's layers, as in {"streets": "roads"}. `join_crossings` joins the
    streets that cross, and `snap` closes gaps between them of up to so many metres.
    """
    require_decimal(decimal)
    notes: list[str] = []
    options = MapOptions(sources, streets, demand_column, layers or None, bool(join_crossings), snap)
    with recording_inputs() as inputs:
        document = _read(path, nodes, encoding, decimal, tanks_supply, notes)
        if document is None:
            document = read_map(path, nodes, crs, options, scenarios is not None, Reading(encoding, decimal, notes))
        else:
            _require_no_map_options(path, nodes, options)
            if crs is not None:
                document.data.pop("crs", None)
                document.data.update(located(document, crs))
        if scenarios is not None:
            listed = strict_json.items(document.data.get("nodes"), f"{path}: nodes")
            ids = {str(node.get("id")) for node in listed if isinstance(node, dict)}
            document.data["scenarios"] = read_scenarios(scenarios, ids, encoding, decimal, notes)
    name = Path(path).stem.encode(errors="replace").decode()
    return _finish(
        document,
        notes,
        name,
        tuple(inputs),
        sigma,
        fixed_cost,
        max_cost=max_cost,
        reinforce=reinforce,
        gamma=gamma,
        damage=damage,
        budget=budget,
        max_dissipation=max_dissipation,
    )


def from_networkx(
    graph: "nx.Graph",
    *,
    gamma: float | None = None,
    sources: Iterable[Any] | None = None,
    sigma: float | None = None,
    damage: float | None = None,
    budget: float | None = None,
    max_dissipation: float | None = None,
    max_cost: float | None = None,
    reinforce: bool | None = None,
    fixed_cost: float | None = None,
) -> Instance:
    """An instance from a graph whose attributes are named as in the JSON format; `pos` serves for x and y.

    `sources` names the source nodes, in place of the attribute `source`. The parameters may also be
    attributes of the graph. Nodes become ids by `str`.
    """
    notes: list[str] = []
    document = graph_document(graph, "graph", None, notes)
    if sources is not None:
        chosen = [sources] if sources in graph or not isinstance(sources, Iterable) else list(sources)
        for node in chosen:
            if node not in graph:
                raise InputError(f"graph: sources names the unknown node {quoted(node)}. Give nodes of the graph.")
        names = set(map(str, chosen))
        for record in document.data["nodes"]:
            record["source"] = record["id"] in names
    return _finish(
        document,
        notes,
        "graph",
        (),
        sigma,
        fixed_cost,
        max_cost=max_cost,
        reinforce=reinforce,
        gamma=gamma,
        damage=damage,
        budget=budget,
        max_dissipation=max_dissipation,
    )
