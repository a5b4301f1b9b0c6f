"""The rows of a table of nodes or edges, as records of the instance format."""

from typing import Any

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.readers.columns import (
    HEIGHTS,
    KINDS,
    Synonyms,
    match_columns,
)
from supplynet.instances.readers.file_units import in_order
from supplynet.instances.readers.headings import unit_in_heading
from supplynet.instances.readers.heights import read_heights
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.tables.assets import Asset, asset_columns, read_edge_asset, read_source_asset
from supplynet.instances.readers.tables.sheets import Sheet, as_text
from supplynet.instances.readers.tables.units import move_units_into_header
from supplynet.instances.readers.values import NumberReader, flag, is_missing, warn_of_no_data

_TEXT = ("id", "from", "to")


def _value(cell: Any, field: str, place: str, number: NumberReader) -> Any:
    if field in _TEXT:
        return as_text(cell)
    return flag(cell, place) if field == "source" else number(cell, place, field)


def records_of(
    sheet: Sheet,
    synonyms: Synonyms,
    required: tuple[str, ...],
    reading: Reading,
    all_supply: bool = False,
    dispensable: tuple[str, ...] = (),
) -> list[dict]:
    """For each row, the fields that have a value. `all_supply` says that every row is a source.

    No heading is taken for a misspelling of a `dispensable` field.
    """
    assets = asset_columns(sheet.header, synonyms)
    header = ["" if i in assets.values() else heading for i, heading in enumerate(sheet.header)]
    columns = match_columns(header, synonyms, sheet.top, reading.notes, dispensable)
    heights = {field: columns.pop(field) for field in HEIGHTS if field in columns}
    numeric = [i for field, i in columns.items() if field not in (*_TEXT, "source")]
    others = [i for i in columns.values() if i not in numeric]
    move_units_into_header(sheet, [*numeric, *heights.values()] if numeric else [], others, reading.notes)
    number = sheet.number_reader(numeric, reading.decimal)
    sheet.require_rows()
    records = []
    demands = []
    for line, cells in sheet.rows:
        place = sheet.place(line)
        record = {}
        for field, i in columns.items():
            if field in required and cells[i] == "":
                raise InputError(f"{place}: {quoted(sheet.header[i])} is empty. Fill it in, or remove the row.")
            if field in required or not is_missing(cells[i], field):
                record[field] = _value(cells[i], field, place, number)
        records.append(record)
        demands.append((place, record.get("demand", 0.0)))
    warn_of_no_data(demands, reading.notes)
    for i, field in in_order({i: field for field, i in columns.items()}):
        reading.units.convert(records, field, sheet.header[i], sheet.top)
    for field, i in heights.items():
        unit = unit_in_heading(sheet.header[i], KINDS[field])
        cells_of_field = ((sheet.place(line), cells[i]) for line, cells in sheet.rows)
        for row, height in read_heights(cells_of_field, field, unit, sheet.top, number, reading.notes).items():
            records[row][field] = height
    for field, i in assets.items():
        asset = Asset(field, sheet.header[i], sheet.top, [(sheet.place(line), cells[i]) for line, cells in sheet.rows])
        if "max_supply" in synonyms:
            read_source_asset(asset, records, all_supply, sheet.number_reader([*numeric, i], reading.decimal), reading)
        else:
            read_edge_asset(asset, records)
    return records
