"""From a file of any supported kind, or a bundled example, to a document."""

import os
from pathlib import Path
from typing import Any

from supplynet.instances import strict_json
from supplynet.instances.document import Document, units_of
from supplynet.instances.errors import InputError, NotAnInstanceError, idle_flag, suggestion
from supplynet.instances.files import PathLike, read_text
from supplynet.instances.generators import EXAMPLES, example
from supplynet.instances.library_files import library_files
from supplynet.instances.readers.graphs.instance import graph_document
from supplynet.instances.readers.maps.instance import located, read_map
from supplynet.instances.readers.maps.stored import LAYER_TYPES
from supplynet.instances.readers.options import LoadOptions, Reading
from supplynet.instances.readers.pandapower.network_file import is_network
from supplynet.instances.readers.tables.finding import TABLE_TYPES, Tables, find_tables
from supplynet.instances.readers.tables.instance import document_of
from supplynet.instances.readers.tables.series import read_scenarios
from supplynet.instances.routing.with_catalogue import add_units_and_catalogue
from supplynet.instances.serialising import to_dict
from supplynet.instances.validation import Places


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
            f"{path}: unknown kind of file. Use .json, .csv, .tsv, .xlsx, .graphml, .gml, .swc, .rsml, .inp, "
            ".m, .mat, .geojson, .gpkg, .shp, .zip or .kml."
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
    if suffix in TABLE_TYPES:
        tables = find_tables(path, options.files.nodes, reading)
        return tables and document_of(tables, path, reading)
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
    if options.files.nodes is not None and Path(path).suffix.lower() not in TABLE_TYPES:
        raise InputError(f"{path}: --nodes goes with an edge table (.csv, .tsv or .xlsx), or a map. Leave it out.")
    if flags := options.map.flags:
        raise InputError(f"{path}: this file has edges of its own. {' and '.join(flags)} can go with places alone.")


def read_document(path: PathLike, options: LoadOptions, tables: Tables | None = None) -> Document:
    """`tables` are those of one specimen in the file, if they have been read."""
    reading = options.reading
    document = _read_network(path, options) if tables is None else document_of(tables, path, reading)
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
