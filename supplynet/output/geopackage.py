"""Writing our layers into a GeoPackage, which may hold the user's own layers too."""

import contextlib
import os
import shutil
import sqlite3
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike, replacing


class Layer(NamedTuple):
    name: str
    columns: set[str]  # by which a layer of that name is known to be ours


class Content(NamedTuple):
    """A layer with its features."""

    layer: Layer
    shapes: list[Any]  # Shapely's
    columns: dict[str, np.ndarray]


def _has_content(path: PathLike) -> bool:
    return os.path.isfile(path) and os.path.getsize(path) > 0


def _tables(path: PathLike) -> dict[str, set[str]]:
    """The columns of each table that a GeoPackage lists, by its name in lower case."""
    address = Path(path).resolve().as_uri() + "?immutable=1"  # reading then leaves no file beside it
    with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
        names = [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")]
        query = "SELECT name FROM pragma_table_info(?)"
        return {name.lower(): {column for (column,) in database.execute(query, [name])} for name in names}


def require_room(path: PathLike, layer: Layer) -> None:
    """Refuse an existing file to which our layer cannot be added without a loss."""
    if not _has_content(path):
        return
    if any(os.path.exists(os.path.realpath(path) + suffix) for suffix in ("-wal", "-journal")):
        raise InputError(f"{path}: another program has it open, or left it so. Close it there, or choose another name.")
    try:
        tables = _tables(path)
    except sqlite3.Error as error:
        raise InputError(f"{path}: it exists, and is no readable GeoPackage ({error}). Choose another name.") from error
    if not tables.get(layer.name, layer.columns) >= layer.columns:
        raise InputError(
            f"{path}: it has a layer {layer.name} that supplynet did not write. Rename it, or choose another file."
        )


def _stated_crs(crs: str | None) -> str | None:
    """Given WKT2, GDAL may put a similar CRS in its place, even one in another unit."""
    if crs is None or "[" not in crs:
        return crs
    import pyproj

    return pyproj.CRS(crs).to_wkt("WKT1_GDAL") or crs


def _add_layer(path: Path, content: Content, crs: str | None) -> None:
    import pyogrio.raw
    import shapely

    kinds = {shape.geom_type for shape in content.shapes}
    has_parts = "MultiLineString" in kinds
    pyogrio.raw.write(
        str(path),
        shapely.to_wkb(content.shapes),
        list(content.columns.values()),
        list(content.columns),
        layer=content.layer.name,
        driver="GPKG",
        geometry_type="MultiLineString" if has_parts else kinds.pop(),
        promote_to_multi=has_parts,
        crs=_stated_crs(crs),
    )


def write_layers(path: PathLike, crs: str | None, contents: list[Content]) -> None:
    """The layers go into a copy of the file, which then takes its place."""
    with replacing(path, suffix=".gpkg") as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about a plane without a CRS
        others = set(_tables(path)) if _has_content(path) else set()
        if _has_content(path):
            shutil.copyfile(path, scratch)
        try:
            for content in contents:
                _add_layer(scratch, content, crs)
        except RuntimeError as error:
            raise InputError(f"{path}: it cannot be written ({error}). Choose another place.") from error
        if not others <= set(_tables(scratch)):  # pyogrio starts afresh on a file that GDAL cannot open
            raise InputError(f"{path}: a layer cannot be added without losing the others. Choose another name.")
