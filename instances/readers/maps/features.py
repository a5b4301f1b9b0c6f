"""What every kind of map file is read into: features as they are stored, and the layer that is made of them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.readers.tables.sheets import Sheet

POINTS, LINES, OUTLINES = range(3)  # the dimensions of shapes
ROUTE_COLUMNS = {"from", "to", "capacity", "rms_flow"}  # by which a layer that supplynet wrote is known
NODE_LAYER_COLUMNS = {"id", "source", "demand", "peak_demand", "supplied"}  # likewise
FEATURE_ID = "feature id"  # the heading for the ids that GeoJSON and KML keep apart from the attributes


class Features(NamedTuple):
    header: list[str]
    rows: list[list[Any]]
    shapes: Any  # Shapely's, one for each row
    crs: str | None
    key: int | None  # the column of the file's own ids


class StoredLayer(NamedTuple):
    """Enough to choose among a file's layers, without reading those of a large project."""

    name: str
    dimensions: set[int]
    fields: list[str]
    read: Callable[[], Features]

    @classmethod
    def of(cls, name: str, features: Features) -> "StoredLayer":
        import shapely

        dimensions = set(shapely.get_dimensions(features.shapes).tolist()) - {-1}
        return cls(name, dimensions, features.header, lambda: features)


class Layer(NamedTuple):
    """The places, the sources or the streets."""

    sheet: Sheet  # the attributes, with a row for each shape
    coordinates: Floats  # of all the shapes' points
    shapes: Any  # Shapely's; None for a table of x and y, which has one point for each row
    crs: str | None
    unit: float | None = None  # in metres, if a table's heading names one
    key: int | None = None  # the column of the file's own ids
    spatial: tuple[int, ...] = ()  # the columns of a table that hold the coordinates

    @property
    def is_table(self) -> bool:
        return bool(self.spatial)


def features_of(records: list[dict[str, Any]], ids: list[Any], shapes: list[Any], crs: str | None) -> Features:
    """From features that each list their own attributes. `ids` has None for a feature without one."""
    header = list(dict.fromkeys(name for record in records for name in record))
    rows = [[record.get(name) for name in header] for record in records]
    as_array = np.fromiter(shapes, dtype=object, count=len(shapes))
    if all(name is None for name in ids):
        return Features(header, rows, as_array, crs, None)
    with_ids = [[*row, name] for row, name in zip(rows, ids, strict=True)]
    return Features([*header, FEATURE_ID], with_ids, as_array, crs, len(header))


def in_degrees(coordinates: Floats) -> bool:
    """Whether these could be longitudes and latitudes."""
    return bool((np.abs(coordinates) <= (360, 90)).all())
