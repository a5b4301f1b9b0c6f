"""The units that an instance's numbers are in, as its files spell them. None means that they name none."""

from typing import NamedTuple


class StatedUnits(NamedTuple):
    demand: str | None = None
    length: str | None = None
    money: str | None = None


class ColumnUnits(NamedTuple):
    """Of the columns that a later catalogue or flag must agree with. A file keeps them beside the others."""

    capacity: str | None = None  # of the limits on capacities
    unit_cost: str | None = None  # if it is a price, and no mere factor
    position: str | None = None  # of x and y, off a map
