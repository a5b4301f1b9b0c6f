"""Which CRS each layer is in, and one frame in metres for all of them."""

from typing import Any

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError, idle_flag, import_extra, quoted
from supplynet.instances.model import DEGREES
from supplynet.instances.readers.maps.features import Layer, in_degrees

PLANAR = "planar"
_DIGITS = 5  # of a metre. Rounding makes the same map in two CRSs the same numbers, so that ties break alike.
_ABROAD = 12.0  # degrees beyond its area of use; countries stretch one zone over their whole width
_APART = 50e3  # m between two layers, beyond which they are not one map
_APART_IN_WIDTHS = 20  # of the places, likewise
_FARTHEST_PLANT = 20 * _APART  # even if nothing else is odd
_SWAPPED = 0.01  # of the gap: if exchanging the axes leaves no more, they were swapped
_SMALL_IN_DEGREES = 0.5  # no plan in metres is so small
_AWAY_FROM_ORIGIN = 0.3  # of their own width; a local plan begins nearer
_SURVEY_FOOT = 1e-5  # ft may stand for the survey foot, which is two millionths longer
# Steps over which a map's scale is measured.
_STEP_IN_DEGREES = 1e-4
_STEP_IN_LENGTH = 10.0


def _pyproj() -> Any:
    return import_extra("pyproj", "maps", "A map with a CRS")


def parse_crs(text: str, origin: str) -> Any:
    """pyproj's CRS, or None for a plane that is nowhere."""
    if str(text).casefold() == PLANAR:
        return None
    pyproj = _pyproj()
    try:
        crs = pyproj.CRS.from_user_input(text).to_2d()
    except pyproj.exceptions.CRSError:
        raise InputError(f"{origin}: the CRS {quoted(text)} is unknown. Give one such as EPSG:25832.") from None
    return crs if (crs.is_projected or crs.is_geographic) and "undefined" not in crs.name.casefold() else None


def _moved(points: Floats, source: Any, target: Any) -> Floats:
    move = _pyproj().Transformer.from_crs(source, target, always_xy=True)
    return np.column_stack(move.transform(points[:, 0].tolist(), points[:, 1].tolist()))


def _look_like_degrees(points: Floats) -> bool:
    """Within the globe, with decimals, and either tiny or away from the origin, where a local plan would begin."""
    across = float(np.hypot(*np.ptp(points, axis=0)))
    away = float(np.hypot(*np.clip(0, points.min(axis=0), points.max(axis=0))))
    on_globe = in_degrees(points / (0.5, 1)) or in_degrees(points[:, ::-1] / (0.5, 1))
    return on_globe and bool((points % 0.5).any()) and (across < _SMALL_IN_DEGREES or away > _AWAY_FROM_ORIGIN * across)


def _gap(points: Floats, others: Floats) -> float:
    """Between the boxes around two sets of points."""
    apart = np.maximum(points.min(axis=0) - others.max(axis=0), others.min(axis=0) - points.max(axis=0))
    return float(np.hypot(*np.maximum(apart, 0)))


def _at_home(points: Floats, crs: Any) -> bool:
    if crs.is_geographic:
        return in_degrees(points)
    lon, lat = _moved(np.median(points, axis=0)[None], crs, DEGREES)[0]
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    width = (east - west) % 360 or 360
    return south - _ABROAD <= lat <= north + _ABROAD and (lon - west + _ABROAD) % 360 <= width + 2 * _ABROAD


def require_fit(points: Floats, crs: Any, origin: str) -> None:
    """Refuse coordinates that cannot be in this CRS."""
    if crs.is_projected and _look_like_degrees(points):
        raise InputError(f"{origin}: the coordinates look like degrees, not {crs.name}. Set the CRS to {DEGREES}.")
    if not _at_home(points, crs):
        remedy = "Set the CRS that they are in (--crs, for x and y or a layer without one)."
        if _at_home(points[:, ::-1], crs):
            remedy = "The axes seem swapped: x is the longitude or easting. Exchange them."
        odd = points[np.argmax(np.abs(points - np.median(points, axis=0)).sum(axis=1))]
        if _at_home(np.median(points, axis=0)[None], crs):
            remedy = "Correct or remove that row."
        where = ", ".join(f"{value:.8g}" for value in odd)
        raise InputError(f"{origin}: coordinates such as {where} lie outside {crs.name}. {remedy}")


def coordinate_factor(crs: Any, metres: float | None, origin: str) -> float:
    """From the unit of so many metres, which a heading names, to that of the CRS, or on a plane to metres."""
    if metres is None:
        return 1.0
    if crs is not None and crs.is_geographic:
        raise InputError(
            f"{origin}: the coordinates' heading names a unit of length, and {crs.name} is in degrees. "
            "Correct the heading, or the CRS."
        )
    factor = metres / (1.0 if crs is None else crs.axis_info[0].unit_conversion_factor)
    is_own_foot = abs(factor - 1) < _SURVEY_FOOT
    return 1.0 if is_own_foot else factor


def _in_units_of(crs: Any, layer: Layer) -> Floats:
    return layer.coordinates * coordinate_factor(crs, layer.unit, layer.sheet.origin)


def _inferred_crs(layer: Layer, layers: list[Layer], stated: list[Any], notes: list[str]) -> Any:
    """For a layer without a CRS: that of another on which it lies, or None if the whole map is a plain table."""
    origin = layer.sheet.origin
    is_in_degrees = layer.unit is None and _look_like_degrees(layer.coordinates)
    for other, crs in zip(layers, stated, strict=True):
        is_near = _gap(layer.coordinates, other.coordinates) <= np.ptp(other.coordinates, axis=0).max()
        if crs and crs.is_geographic == is_in_degrees and is_near:
            notes.append(f"{origin} has no CRS. It lies on {other.sheet.origin}, and is taken as {crs.name}.")
            return crs
    if is_in_degrees or any(stated) or not layers[0].is_table:
        cause = "look like degrees" if is_in_degrees else "have no CRS"
        raise InputError(
            f"{origin}: the coordinates {cause}. Give --crs {DEGREES} if x is the longitude and y the "
            f"latitude, their own CRS such as --crs EPSG:25832, or --crs {PLANAR} for metres on a plane."
        )
    return None


def _crs_of_each(layers: list[Layer], given: str | None, notes: list[str]) -> list[Any]:
    """A layer's own comes first, and then the one that was given. A plane that was given holds for all."""
    stated: list[Any] = [parse_crs(layer.crs, layer.sheet.origin) if layer.crs else None for layer in layers]
    flagged = None if given is None else parse_crs(given, "--crs")
    if given is not None and flagged is None:
        return [None] * len(layers)
    found = []
    for layer, own in zip(layers, stated, strict=True):
        origin = layer.sheet.origin
        if flagged is not None and all(stated) and own != flagged:
            notes.append(idle_flag("--crs", f"{origin} says that it is in {own.name}"))
        crs = own or flagged or _inferred_crs(layer, layers, stated, notes)
        if crs is not None:
            require_fit(_in_units_of(crs, layer), crs, origin)
        found.append(crs)
    return found


def map_keys(crs: Any, points: Floats) -> dict[str, Any]:
    """An instance's `crs` and `map_scale`, for these points in that CRS."""
    if crs is None:
        return {"map_scale": [1.0, 1.0]}
    step = _STEP_IN_DEGREES if crs.is_geographic else _STEP_IN_LENGTH
    centre = np.median(points, axis=0)
    lon, lat = _moved(centre + step * np.array([[0, 0], [1, 0], [0, 0], [0, 1]]), crs, DEGREES).T
    scale = np.array(_pyproj().Geod(ellps="WGS84").line_lengths(lon, lat))[::2] / step
    code = crs.to_authority(min_confidence=100)
    return {"crs": ":".join(code) if code else crs.to_wkt(), "map_scale": [float(f"{value:.7g}") for value in scale]}


class Frame:
    """An azimuthal equidistant plane about the places. `points` has each layer's coordinates in it."""

    def __init__(self, layers: list[Layer], given: str | None, notes: list[str]) -> None:
        systems = _crs_of_each(layers, given, notes)
        origin = layers[0].sheet.origin
        self.crs = systems[0]
        self.plane = None
        self.points = [_in_units_of(crs, layer) for crs, layer in zip(systems, layers, strict=True)]
        if self.crs is None:
            notes.append(f"{origin}: the coordinates are taken as lying on a plane, and lengths as metres.")
        else:
            lon, lat = np.round(_moved(self.points[0][:1], self.crs, DEGREES)[0], 2)
            self.plane = _pyproj().CRS(proj="aeqd", lon_0=lon, lat_0=lat, datum="WGS84")
            self.points = [_moved(points, crs, self.plane) for points, crs in zip(self.points, systems, strict=True)]
            near = f"{abs(lat):g}°{'S' if lat < 0 else 'N'} {abs(lon):g}°{'W' if lon < 0 else 'E'}"
            notes.append(f"{origin} is in {self.crs.name}, near {near}. Lengths are metres on the ground.")
        self.points = [np.round(points, _DIGITS) for points in self.points]
        for layer, points in zip(layers, self.points, strict=True):
            if not np.isfinite(points).all():
                raise InputError(f"{layer.sheet.origin}: some coordinates lie outside its CRS. Correct them.")
            if (gap := _gap(points, self.points[0])) > max(
                _APART, _APART_IN_WIDTHS * np.ptp(self.points[0], axis=0).max()
            ):
                self._refuse_apart(layers[0], layer, gap)

    def _refuse_apart(self, places: Layer, other: Layer, gap: float) -> None:
        """A distant plant is possible, unless exchanging the axes would bring it near."""
        as_given = _gap(places.coordinates, other.coordinates)
        if_swapped = _gap(places.coordinates[:, ::-1], other.coordinates)
        if if_swapped < _SWAPPED * as_given or gap > _FARTHEST_PLANT:
            raise InputError(
                f"{places.sheet.origin} and {other.sheet.origin} lie {gap / 1000:,.0f} km apart. Check each one's CRS, "
                "and whether its axes are swapped: x is the longitude or easting."
            )

    @property
    def is_in_degrees(self) -> bool:
        """Whether the CRS of the places is."""
        return self.crs is not None and self.crs.is_geographic

    def lengths(self, starts: Floats, ends: Floats) -> Floats:
        """In metres on the ground."""
        if self.plane is None:
            return np.hypot(*(ends - starts).T)
        lon, lat = _moved(np.stack([starts, ends], axis=1).reshape(-1, 2), self.plane, DEGREES).T
        return np.array(_pyproj().Geod(ellps="WGS84").line_lengths(lon, lat))[::2]

    def back(self, points: Floats) -> Floats:
        """In the CRS of the places, to a tenth of a millimetre."""
        if self.plane is None:
            return np.round(points, _DIGITS)
        return np.round(_moved(points, self.plane, self.crs), 9 if self.crs.is_geographic else 4)
