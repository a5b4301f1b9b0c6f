"""The nodes of a map: the places and the sources, with their ids and demands."""

import collections
from collections.abc import Collection
from pathlib import Path
from typing import Any

from supplynet.instances.errors import InputError, listed, quoted, suggestion
from supplynet.instances.files import PathLike
from supplynet.instances.readers.columns import NODE_VALUES, find_columns, fold
from supplynet.instances.readers.maps.attributes import demand_column, id_columns, own_columns, read_values, texts_of
from supplynet.instances.readers.maps.features import Layer
from supplynet.instances.readers.maps.stored import LAYER_TYPES
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.roles import NODE_ROLES
from supplynet.instances.readers.tables.finding import sheet_with_roles
from supplynet.instances.readers.tables.sheets import Sheet
from supplynet.instances.readers.tables.units import move_units_into_header
from supplynet.instances.readers.values import flag, is_flag, is_no_data
from supplynet.instances.reading_options import MapOptions

_VALUES = {field: NODE_VALUES[field] for field in NODE_VALUES if field not in ("x", "y")}


def _names_each_row(texts: list[str]) -> bool:
    return "" not in texts and len(set(texts)) == len(texts)


def _possible_ids(layer: Layer) -> list[int]:
    """The columns that may name the features: an attribute such as id or name, and then the file's own key."""
    columns = id_columns(layer.sheet.header)
    return columns if layer.key is None or layer.key in columns else [*columns, layer.key]


def _told_apart(names: list[str]) -> list[str]:
    """Every use of a repeated name gets a number, so that no other table can take one of them for another."""
    counts = collections.Counter(names)
    seen = collections.Counter[str]()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if name and counts[name] == 1 else f"{name or 'unnamed'} ({seen[name]})")
    return distinct


def _ids(layer: Layer, is_referred_to: bool, notes: list[str]) -> tuple[list[str], int | None]:
    """An id for each feature, and the column that gave it. `is_referred_to` says that another table uses them."""
    sheet = layer.sheet
    columns = _possible_ids(layer)
    if layer.is_table and columns and fold(sheet.header[columns[0]]) == "id":
        ids = texts_of(sheet, columns[0])  # a repeated or empty one is an error, as in any table
        return ids, columns[0]
    for column in columns:
        if _names_each_row(ids := texts_of(sheet, column)):
            if fold(sheet.header[column]) != "id":
                notes.append(f"{sheet.origin}: read {quoted(sheet.header[column])} as id.")
            return ids, column
    if layer.is_table and columns:
        names = texts_of(sheet, columns[0])
        ids = _told_apart(names)
        changed = [quoted(new) for new, old in zip(ids, names, strict=True) if new != old]
        notes.append(f"{sheet.origin}: names that are repeated or empty were numbered: {listed(changed)}.")
        return ids, columns[0]
    cause = f"{quoted(sheet.header[columns[0]])} does not name each feature" if columns else "the features have no ids"
    if columns or is_referred_to:
        warning = "Warning: " if is_referred_to else ""
        notes.append(f"{warning}{sheet.origin}: {cause}, so they are numbered from 1, in order.")
    return [str(number) for number in range(1, len(sheet.rows) + 1)], None


def _marks_sources(sheet: Sheet) -> bool:
    """Whether a column `source` says yes or no. OpenStreetMap's says who drew the feature."""
    columns = find_columns(sheet.header, _VALUES).get("source", [])
    return all(is_flag(cells[i]) for i in columns for _, cells in sheet.rows)


def _values(
    sheet: Sheet, taken: list[int | None], demand: str | None, has_sources: bool, is_table: bool, reading: Reading
) -> list[dict]:
    """The demand and the other values of each row. `has_sources` says that they can be had from elsewhere."""
    synonyms = dict(_VALUES)
    if has_sources and not _marks_sources(sheet):
        del synonyms["source"]
    named = {} if demand is None else {"demand": demand_column(sheet, demand)}
    records = read_values(sheet, synonyms, reading, taken=taken, named=named, refuses_misspelling=is_table)
    for (line, _), record in zip(sheet.rows, records, strict=True):
        if is_no_data(record.get("demand", 0.0)) and not record.get("source"):
            raise InputError(
                f"{sheet.place(line)}: the demand is {record['demand']:g}, which GIS programs write for no data. "
                "Give the demand, or leave it empty for 0."
            )
    return records


def read_node_table(path: PathLike, options: MapOptions, reading: Reading) -> Sheet:
    """The table of `--nodes`, which gives values to places that stand in another file."""

    def is_header(cells: list[Any]) -> bool:
        has_named = options.demand_column is not None and fold(options.demand_column) in map(fold, cells)
        has_known = bool(find_columns(cells, _VALUES) or id_columns(cells))
        return sum(cell != "" for cell in cells) > 1 and (has_named or has_known)

    if Path(path).suffix.lower() in LAYER_TYPES:
        raise InputError(f"{path}: --nodes takes a table. Export the ids and demands as CSV or .xlsx.")
    sheet = sheet_with_roles(path, is_header, "node|demand", NODE_ROLES, reading)
    if sheet is None:
        raise InputError(f"{path}, line 1: no header with an id and a demand was found. Add one, such as: id,demand")
    values = [i for field, columns in find_columns(sheet.header, _VALUES).items() if field != "source" for i in columns]
    if options.demand_column is not None:
        values.append(demand_column(sheet, options.demand_column))
    move_units_into_header(sheet, values, id_columns(sheet.header), reading.notes)
    return sheet


def _join_columns(layer: Layer, table: Sheet) -> tuple[int, int]:
    """The column of the places and that of the table which hold the same ids.

    Columns of one name come first. Otherwise the table's id is matched to the likeliest id that has most of its rows.
    """
    header = list(map(fold, layer.sheet.header))
    values = {i for columns in find_columns(layer.sheet.header, NODE_VALUES).values() for i in columns}
    table_columns = list(dict.fromkeys([*id_columns(table.header), *range(len(table.header))]))
    pairs = [(header.index(fold(table.header[j])), j) for j in table_columns if fold(table.header[j]) in header]
    pairs = [(i, j) for i, j in pairs if i not in values and header[i] and header[i] != "fid"]
    pairs = [(i, j) for i, j in pairs if _names_each_row(texts_of(layer.sheet, i))]
    if not pairs:
        usable = [i for i in _possible_ids(layer) if _names_each_row(texts_of(layer.sheet, i))]
        pairs = [(i, j) for j in id_columns(table.header)[:1] for i in usable]
    if not pairs:
        raise InputError(
            f"{table.origin} cannot be joined to {layer.sheet.origin}: they share no column that names each place "
            f"once. Give both a column id. The places have: {listed(layer.sheet.header, 20) or 'no attributes'}."
        )
    return max(pairs, key=lambda pair: len(set(texts_of(layer.sheet, pair[0])) & set(texts_of(table, pair[1]))))


def _joined(
    ids: list[str], table: Sheet, key: int, others: Collection[str], options: MapOptions, reading: Reading
) -> dict[str, dict]:
    """The table's values by id. `others` are the ids of the sources, for which it may have rows too."""
    records = _values(table, [key], options.demand_column, True, True, reading)
    known = set(ids)
    found: dict[str, dict] = {}
    for (line, _), name, record in zip(table.rows, texts_of(table, key), records, strict=True):
        if name not in known and name not in others:
            remedy = suggestion(name, ids) or f" The places' ids are: {listed(ids)}."
            raise InputError(f"{table.place(line)}: there is no place {quoted(name)}.{remedy}")
        if found.setdefault(name, record) is not record:
            raise InputError(f"{table.place(line)}: the place {quoted(name)} stands twice. Keep one row.")
    return found


def _check_demands(nodes: list[dict], sheet: Sheet, needs_demand: bool, notes: list[str]) -> None:
    """`sheet` is where the demands should have come from."""
    consumers = [node for node in nodes if not node.get("source")]
    if needs_demand and not any(node.keys() & {"demand", "std"} for node in nodes):
        raise InputError(
            f"{sheet.origin}: no place has a demand. Name its column with --demand-column; "
            f"there are: {listed(sheet.header, 20) or 'none'}. Or give a table of ids and demands with --nodes."
        )
    empty = [node["id"] for node in consumers if "demand" not in node]
    if 0 < len(empty) < len(consumers):
        notes.append(f"{sheet.origin}: the demand is empty, and taken as 0, at {listed(empty)}.")
    if negative := [f"{node['id']} ({node['demand']:g})" for node in consumers if node.get("demand", 0) < 0]:
        notes.append(f"Warning: {sheet.origin}: a negative demand is taken as generation, at {listed(negative)}.")


def read_places(
    layer: Layer,
    table: Sheet | None,
    of_sources: Collection[str],
    options: MapOptions,
    has_scenarios: bool,
    reading: Reading,
) -> list[dict]:
    """A node for each feature. `table` is that of `--nodes`, whose values overrule the features' own."""
    sheet = layer.sheet
    column: int | None
    if table is None:
        ids, column = _ids(layer, has_scenarios, reading.notes)
        joined = {}
    else:
        column, key = _join_columns(layer, table)
        ids = texts_of(sheet, column)
        joined = _joined(ids, table, key, of_sources, options, reading)
        reading.notes.append(
            f"{table.origin}: its rows are joined to the places, where {quoted(table.header[key])} is their "
            f"{quoted(sheet.header[column])}. Its values overrule theirs."
        )
    has_sources = options.sources is not None or any(record.get("source") for record in joined.values())
    demand = options.demand_column if table is None else None
    records = _values(sheet, [column, *own_columns(layer)], demand, has_sources, layer.is_table, reading)
    nodes = [{"id": name} | record | joined.get(name, {}) for name, record in zip(ids, records, strict=True)]
    _check_demands(
        nodes, table or sheet, not has_scenarios and reading.completion.uniform_demand is None, reading.notes
    )
    if not (has_sources or reading.completion.roots) and not any(node.get("source") for node in nodes):
        raise InputError(f"{sheet.origin}: there is no source. Put yes in a column named source, or give --sources.")
    return nodes


def source_ids(layer: Layer) -> set[str]:
    return set(_ids(layer, False, [])[0])


def read_sources(layer: Layer, reading: Reading) -> list[dict]:
    """A node for each feature. All supply, unless a column `source` says which."""
    sheet = layer.sheet
    ids, column = _ids(layer, False, reading.notes)
    marks = find_columns(sheet.header, _VALUES).get("source", [])
    says_which = _marks_sources(sheet) and any(flag(cells[i], sheet.origin) for i in marks for _, cells in sheet.rows)
    synonyms = {field: others for field, others in _VALUES.items() if field != "source" or says_which}
    records = read_values(sheet, synonyms, reading, taken=[column, *own_columns(layer)], all_supply=not says_which)
    return [{"id": name, "source": not says_which} | record for name, record in zip(ids, records, strict=True)]
