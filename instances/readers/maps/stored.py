"""The layers that a GIS file holds: GeoJSON, a GeoPackage, a Shapefile, KML, or a zip archive of those."""

import contextlib
import functools
import io
import os
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from supplynet.instances import strict_json
from supplynet.instances.errors import InputError, import_extra
from supplynet.instances.files import MAX_BYTES, PathLike, read_bytes, read_text
from supplynet.instances.inputs import note_input
from supplynet.instances.model import DEGREES
from supplynet.instances.readers.maps.features import Features, StoredLayer, features_of, in_degrees
from supplynet.instances.readers.maps.kml import kml_layers

ARCHIVES = (".zip", ".kmz")
LAYER_TYPES = (".geojson", ".gpkg", ".shp", ".kml", *ARCHIVES)
_BEGINS = {".gpkg": b"SQLite format 3", ".shp": b"\0\0\x27\x0a"}
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_DIMENSIONS = {"Point": 0, "LineString": 1, "Curve": 1, "Polygon": 2, "Surface": 2}


def _flat(value: Any) -> Any:
    """A GeoJSON geometry without heights and measures, of which Shapely takes only the first."""
    if isinstance(value, dict):
        return {key: _flat(item) if key in ("coordinates", "geometries") else item for key, item in value.items()}
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return [_flat(item) for item in value]
    return value[:2] if isinstance(value, list) else value


def _geojson(path: PathLike, origin: str, encoding: str | None, notes: list[str]) -> Features:
    """Read here and not by GDAL, which would follow a link in the file."""
    import shapely

    data = strict_json.fields(strict_json.parse(read_text(path, encoding, notes, origin), origin), origin, None)
    features = strict_json.items(data.get("features", [data] * ("geometry" in data)), f"{origin}: features")
    shapes = []
    records = []
    ids = []
    for i, feature in enumerate(features, 1):
        place = f"{origin}, feature {i}"
        geometry = strict_json.fields(feature, place, None).get("geometry")
        records.append(strict_json.fields(feature.get("properties") or {}, place, None))
        ids.append(feature.get("id"))
        try:
            shapes.append(shapely.geometry.shape(_flat(geometry)) if geometry else None)
        except Exception as error:  # Shapely lets the errors of Python, NumPy and GEOS through
            raise InputError(f"{place}: not a GeoJSON geometry ({str(error).strip()}). Repair or remove it.") from error
    crs = None
    if data.get("crs") is not None:
        stated = strict_json.fields(data["crs"], f"{origin}: crs", None).get("properties")
        crs = stated.get("name") if isinstance(stated, dict) else None
    elif in_degrees(shapely.get_coordinates(shapes)):
        crs = DEGREES
    return features_of(records, ids, shapes, crs and str(crs))


@contextlib.contextmanager
def _through_gdal(origin: str) -> Iterator[Any]:
    pyogrio = import_extra("pyogrio", "maps", f"Reading {origin}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about measures and field types
            yield pyogrio
    except (RuntimeError, UnicodeError, NotImplementedError) as error:
        raise InputError(
            f"{origin}: it cannot be read ({error}). Export the layer again, with all its files."
        ) from error


def _gdal_features(path: str, origin: str, name: str, key: str, encoding: str | None) -> Features:
    """`key` names the column of a GeoPackage's own ids. A Shapefile has none."""
    import shapely

    with _through_gdal(origin) as pyogrio:
        meta, ids, geometry, columns = pyogrio.raw.read(
            path, layer=name, encoding=encoding, force_2d=True, return_fids=True
        )
        shapes = shapely.from_wkb(geometry, on_invalid="ignore")
    header = list(map(str, meta["fields"]))
    if key and key not in header:
        header.append(key)
        columns = [*columns, ids]
    rows = [list(row) for row in zip(*(column.tolist() for column in columns), strict=True)] or [[] for _ in shapes]
    return Features(header, rows, shapes, meta["crs"], header.index(key) if key else None)


def _gdal_layers(path: PathLike, origin: str, encoding: str | None) -> list[StoredLayer]:
    suffix = Path(path).suffix.lower()
    if not read_bytes(path, 100).startswith(_BEGINS[suffix]):  # GDAL goes by content, and some kinds name other files
        raise InputError(f"{origin}: this is not a {suffix} file. Export the layer again.")
    for sidecar in _SIDECARS if suffix == ".shp" else ():
        note_input(Path(path).with_suffix(sidecar))
    full = os.path.abspath(path)
    layers = []
    with _through_gdal(origin) as pyogrio:
        for name, kind in ((str(name), kind) for name, kind in pyogrio.list_layers(full) if kind):
            info = pyogrio.read_info(full, layer=name)
            key = info["fid_column"] if suffix == ".gpkg" else ""
            read = functools.partial(_gdal_features, full, origin, name, key, encoding if suffix == ".shp" else None)
            declared = {dimension for word, dimension in _DIMENSIONS.items() if word in kind}
            if declared:
                dimensions = {max(declared)} if info["features"] else set()
                layers.append(StoredLayer(name, dimensions, list(map(str, info["fields"])), read))
            else:  # a layer of mixed types does not say what it holds
                layers.append(StoredLayer.of(name, read()))
    return layers


def _layers_of_file(path: PathLike, origin: str, encoding: str | None, notes: list[str]) -> list[StoredLayer]:
    suffix = Path(path).suffix.lower()
    if suffix in _BEGINS:
        return _gdal_layers(path, origin, encoding)
    if suffix == ".kml":
        return kml_layers(path, origin, encoding, notes)
    return [StoredLayer.of(Path(path).stem, _geojson(path, origin, encoding, notes))]


def _unpack(path: PathLike, folder: Path) -> dict[Path, str]:
    """Each file of layers as unpacked, and its name in the archive. No name in there can lead out of the folder."""
    unpacked: dict[Path, str] = {}
    folders: dict[PurePosixPath, Path] = {}
    try:
        archive = zipfile.ZipFile(io.BytesIO(read_bytes(path)))
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{path}: unpacked, it is past the limit of 1 GiB. Use a smaller map.")
        for member in archive.infolist():
            name = PurePosixPath(member.filename.replace("\\", "/"))
            suffix = name.suffix.lower()
            is_layer = suffix in LAYER_TYPES and suffix not in ARCHIVES
            if name.name.startswith("._") or not (is_layer or suffix in _SIDECARS):  # the first are macOS's own
                continue
            target = folders.setdefault(name.parent, folder / str(len(folders))) / (name.stem.replace(":", "") + suffix)
            target.parent.mkdir(exist_ok=True)
            with archive.open(member) as source, open(target, "wb") as copy:
                shutil.copyfileobj(source, copy)
            if is_layer:
                unpacked[target] = str(name)
    except InputError:
        raise
    except Exception as error:  # a damaged or locked archive fails in zipfile, zlib or the file system
        raise InputError(f"{path}: not a readable zip archive ({error}). Unpack it, or pack it again.") from error
    if not unpacked:
        raise InputError(f"{path}: it holds no Shapefile, GeoPackage, GeoJSON or KML. Give one of those.")
    return unpacked


@contextlib.contextmanager
def stored_layers(path: PathLike, encoding: str | None, notes: list[str]) -> Iterator[list[StoredLayer]]:
    """The layers of a file, which can be read within the block."""
    if Path(path).suffix.lower() not in ARCHIVES:
        yield _layers_of_file(path, str(path), encoding, notes)
        return
    with tempfile.TemporaryDirectory() as folder:
        found = [
            (member, layer)
            for file, member in _unpack(path, Path(folder)).items()
            for layer in _layers_of_file(file, f"{path}: {member}", encoding, notes)
        ]
        names = np.array([layer.name for _, layer in found])
        yield [
            layer if np.sum(names == layer.name) == 1 else layer._replace(name=f"{member}/{layer.name}")
            for member, layer in found
        ]
