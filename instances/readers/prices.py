"""The column of prices in a catalogue."""

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.readers.columns import Synonyms, fold
from supplynet.instances.readers.tables.sheets import Sheet

COST_COLUMNS: Synonyms = {"cost": ("price", "unitcost", "unitprice", "costperlength")}
_UNIT_COLUMNS = {"unit", "units", "uom", "per", "priceunit", "costunit"}


def require_no_column_of_units(sheet: Sheet, headings: str) -> None:
    """`headings` is an example of how units are named."""
    if stray := [name for name in sheet.header if fold(name) in _UNIT_COLUMNS]:
        raise InputError(
            f"{sheet.top}: units are not read from a column such as {quoted(stray[0])}. Remove it, and name them in "
            f"the headings: {headings}."
        )
