"""An instance from places, and perhaps sources and streets."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.document import Document
from supplynet.instances.errors import InputError, listed, quoted
from supplynet.instances.files import PathLike
from supplynet.instances.readers.columns import HEIGHTS
from supplynet.instances.readers.maps.bypasses import LIMITS_AND_PRICES, with_bypasses, worth_passing
from supplynet.instances.readers.maps.features import LINES, Layer
from supplynet.instances.readers.maps.frames import Frame, coordinate_factor, map_keys, parse_crs, require_fit
from supplynet.instances.readers.maps.grid import Taps, taps_for_places, taps_for_streets, taps_on
from supplynet.instances.readers.maps.layers import read_layer
from supplynet.instances.readers.maps.links import centres, link, repaired
from supplynet.instances.readers.maps.neighbours import between_neighbours
from supplynet.instances.readers.maps.places import read_node_table, read_places, read_sources, source_ids
from supplynet.instances.readers.maps.segments import NO_STREET, SAME, Chain, Segments, chains, distinct, unjoined
from supplynet.instances.readers.maps.streets import Streets, read_streets
from supplynet.instances.readers.options import LoadOptions, Reading
from supplynet.instances.units.conversion import factor_between
from supplynet.instances.units.stated import StatedUnits
from supplynet.instances.validation import Places, check_size

_FAR = 100.0  # m from any street: a longer link is more likely a gap in the map than a drive
_STRAY = 30  # times as far from the middle as most places: perhaps a row of totals, or zeros for "unknown"


class _Sites(NamedTuple):
    """Features that become nodes. Each has a node, a place in its file, and a shape in the frame."""

    nodes: list[dict]
    where: list[str]
    shapes: np.ndarray  # Shapely's; or rows of x and y, where the whole map is tables of those

    def only(self, chosen: Flags) -> "_Sites":
        nodes = list(itertools.compress(self.nodes, chosen))
        where = list(itertools.compress(self.where, chosen))
        return _Sites(nodes, where, self.shapes[chosen])

    def followed_by(self, others: "_Sites") -> "_Sites":
        return _Sites(
            self.nodes + others.nodes, self.where + others.where, np.concatenate([self.shapes, others.shapes])
        )

    @property
    def centres(self) -> Floats:
        return centres(self.shapes) if self.shapes.dtype == object else self.shapes


def _shapes(layer: Layer, points: Floats) -> Any:
    import shapely

    return shapely.points(points) if layer.shapes is None else shapely.set_coordinates(layer.shapes.copy(), points)


def _sites(layer: Layer, nodes: list[dict], points: Floats, has_shapes: bool) -> _Sites:
    where = [layer.sheet.place(line) for line, _ in layer.sheet.rows]
    return _Sites(nodes, where, repaired(_shapes(layer, points)) if has_shapes else points)


def _unused(prefix: str, nodes: list[dict]) -> str:
    """A prefix with which no id begins."""
    while any(node["id"].startswith(prefix) for node in nodes):
        prefix = "_" + prefix
    return prefix


def _named_apart(sources: list[dict], places: list[dict]) -> list[dict]:
    """The sources, with a prefix on their ids if those are numbers, or if a place has one of them."""
    taken = {node["id"] for node in places}
    if not any(node["id"] in taken or node["id"].isdigit() for node in sources):
        return sources
    prefix = _unused("source ", places)
    return [node | {"id": prefix + node["id"]} for node in sources]


def _apart_from_grid(sites: _Sites, layer: Layer | None) -> tuple[_Sites, _Sites | None]:
    """The places and the single sources; and the sources that are lines, if any. `layer` is that of the sources."""
    if layer is None or layer.shapes is None:
        return sites, None
    import shapely

    is_line = np.zeros(len(sites.nodes), dtype=bool)
    is_line[-len(layer.shapes) :] = shapely.get_dimensions(layer.shapes) == LINES
    is_source = np.array([bool(node.get("source")) for node in sites.nodes])
    return sites.only(~is_line), sites.only(is_line & is_source) if (is_line & is_source).any() else None


def _from_its_line(line: dict) -> dict:
    """The values of a tap. If the line has a limit or a cost, its taps are one site, and share them."""
    heights = {field: value for field, value in line.items() if field in HEIGHTS}
    shared = {field: value for field, value in line.items() if field in LIMITS_AND_PRICES}
    return heights | shared | ({"site": line["id"]} if shared else {})


def _taps(grid: _Sites, find: Callable[[Any], Taps]) -> Taps:
    terms = [tuple((key, line[key]) for key in sorted(line.keys() & LIMITS_AND_PRICES)) for line in grid.nodes]
    return taps_on(grid.shapes, terms, find)


def _tap_sites(grid: _Sites, taps: Taps, others: list[dict], notes: list[str]) -> _Sites:
    import shapely

    prefix = _unused("tap ", others)
    lines = taps.line.tolist()
    nodes = [
        {"id": f"{prefix}{i} on {grid.nodes[line]['id']}", "source": True} | _from_its_line(grid.nodes[line])
        for i, line in enumerate(lines, 1)
    ]
    notes.append(f"The sources that are lines supply all along them, at taps that are candidates ({len(nodes):,}).")
    return _Sites(nodes, [grid.where[line] for line in lines], shapely.points(taps.points))


def _straight(sites: _Sites, grid: _Sites | None, notes: list[str]) -> tuple[_Sites, Segments]:
    """The sites with any taps of a grid, and the candidates between them."""
    at = sites.centres
    away = np.hypot(*(at - np.median(at, axis=0)).T)
    if away.max() > _STRAY * max(np.quantile(away, 0.75), _FAR):
        notes.append(f"Warning: {sites.where[away.argmax()]} lies {away.max() / 1000:,.1f} km from the others.")
    notes.append("With no --streets, the candidates are straight lines between near neighbours.")
    ends = between_neighbours(at)
    if grid is not None:
        taps = _taps(grid, lambda lines: taps_for_places(lines, at))
        ends = np.vstack([ends, taps.direct + np.array([0, len(at)])])
        at = np.vstack([at, taps.points])
        sites = sites.followed_by(_tap_sites(grid, taps, sites.nodes, notes))
    return sites, distinct(unjoined(at).with_links(ends))


def _along_streets(sites: _Sites, grid: _Sites | None, streets: Streets, reading: Reading) -> tuple[_Sites, Segments]:
    """The sites with any taps of a grid, and the streets with a link to each."""
    notes = reading.notes
    count = len(sites.nodes)
    direct = np.zeros((0, 2), dtype=np.int64)
    if grid is not None:
        usable = streets.segments.only(streets.allowed)
        points, degree = np.unique(usable.ends, return_counts=True)
        corners = usable.points[points[degree != 2]]
        taps = _taps(grid, lambda lines: taps_for_streets(lines, usable.as_lines(), corners, sites.shapes))
        direct = taps.direct + np.array([0, count])
        sites = sites.followed_by(_tap_sites(grid, taps, sites.nodes, notes))
    is_source = np.array([bool(node.get("source")) or node["id"] in reading.completion.roots for node in sites.nodes])
    segments, distance, moved = link(streets.segments, streets.allowed, sites.shapes, is_source)

    def farthest_first(chosen: Flags) -> str:
        order = [i for i in np.argsort(-distance[:count], kind="stable").tolist() if chosen[i]]
        return listed(f"{quoted(sites.nodes[i]['id'])} ({distance[i]:,.0f} m)" for i in order)

    if names := farthest_first(moved):
        notes.append(
            f"Warning: linked to the nearest connected street, since a nearer one is cut off from the others: {names}."
        )
    if names := farthest_first(distance > _FAR):
        notes.append(f"Warning: far from any street, and linked by a straight line: {names}.")
    return sites, with_bypasses(distinct(segments.with_links(direct)), worth_passing(sites.nodes))


def _lengths(routes: list[Chain], segments: Segments, frame: Frame, notes: list[str]) -> list[float]:
    if not routes:
        return []
    steps = np.array([step for route in routes for step in itertools.pairwise(route.points)])
    edge = np.repeat(np.arange(len(routes)), [len(route.segments) for route in routes])
    length = np.bincount(edge, frame.lengths(*segments.points[steps.T]))
    if short := np.count_nonzero(length < SAME):
        notes.append(f"Places at one spot are joined by links of {SAME} m ({short:,} of them).")
    return np.maximum(length, SAME).round(6).tolist()


def _street_values(followed: list[int], streets: Streets | None) -> dict[str, Any]:
    """The values that an edge takes from the streets that it follows, all of which have the same costs and limits."""
    if streets is None or not followed:
        return {}
    name = " + ".join(dict.fromkeys(filter(None, (streets.ids[street] for street in followed))))
    return streets.values[followed[0]] | ({"id": name} if name else {})


def _document(
    sites: _Sites, segments: Segments, streets: Streets | None, frame: Frame, origin: str, notes: list[str]
) -> Document:
    count = len(sites.nodes)
    routes = chains(segments, count)
    forks = sorted({v for route in routes for v in (route.points[0], route.points[-1]) if v >= count})
    prefix = _unused("street ", sites.nodes)
    by_point = dict(enumerate(sites.nodes)) | {v: {"id": f"{prefix}{i}"} for i, v in enumerate(forks, 1)}
    on_map = frame.back(segments.points)
    points = on_map.tolist()
    street_of = segments.street.tolist()
    followed = [[street_of[s] for s in route.segments if street_of[s] != NO_STREET] for route in routes]
    edges = []
    for route, length, along in zip(routes, _lengths(routes, segments, frame, notes), followed, strict=True):
        start, *between, end = route.points
        edge = {"from": by_point[start]["id"], "to": by_point[end]["id"], "length": length}
        if between:
            edge["route"] = [points[v] for v in between]
        edges.append(edge | _street_values(along, streets))
    nodes = [node | dict(zip("xy", points[v], strict=True)) for v, node in by_point.items()]
    places = Places(
        origin,
        lambda i: sites.where[i] if i < count else origin,
        lambda e: streets.places[followed[e][0]] if streets and followed[e] else origin,
    )
    return Document({"nodes": nodes, "edges": edges} | map_keys(frame.crs, on_map[:count]), places)


def _read_layers(path: PathLike, options: LoadOptions) -> dict[str, Layer]:
    """By role, with the places first."""
    paths = {"places": path, "sources": options.map.sources, "streets": options.map.streets}
    has_own_demand = options.files.nodes is None and options.files.scenarios is None
    return {
        role: read_layer(file, role, options.map, has_own_demand, options.reading)
        for role, file in paths.items()
        if file is not None
    }


def read_map(path: PathLike, options: LoadOptions) -> Document:
    reading = options.reading
    options.map.validate(str(path))
    reading.units.adopt(StatedUnits(length="m"))
    layers = _read_layers(path, options)
    table = None if options.files.nodes is None else read_node_table(options.files.nodes, options.map, reading)
    of_sources = source_ids(layers["sources"]) if "sources" in layers else set()
    places = read_places(layers["places"], table, of_sources, options.map, options.files.scenarios is not None, reading)
    sources = read_sources(layers["sources"], reading) if "sources" in layers else []  # in the unit of the demands
    check_size(str(path), len(places) + len(sources), 0)

    frame = Frame(list(layers.values()), options.files.crs, reading.notes)
    points = dict(zip(layers, frame.points, strict=True))
    has_shapes = any(layer.shapes is not None for layer in layers.values())
    sites = _sites(layers["places"], places, points["places"], has_shapes)
    if sources:
        source_sites = _sites(layers["sources"], _named_apart(sources, places), points["sources"], has_shapes)
        sites = sites.followed_by(source_sites)
    sites, grid = _apart_from_grid(sites, layers.get("sources"))

    streets = None
    if "streets" in layers:
        shapes = _shapes(layers["streets"], points["streets"])
        streets = read_streets(layers["streets"], shapes, frame, options.map, reading)
        sites, segments = _along_streets(sites, grid, streets, reading)
    else:
        sites, segments = _straight(sites, grid, reading.notes)
    return _document(sites, segments, streets, frame, str(path), reading.notes)


def located(document: Document, crs: str, unit: str | None) -> dict[str, Any]:
    """The keys that put another kind of file on the map. Coordinates in a `unit` are converted to the CRS's."""
    origin = document.places.origin
    nodes = document.data.get("nodes")
    points = [[n.get("x"), n.get("y")] for n in nodes if isinstance(n, dict)] if isinstance(nodes, list) else []
    known = np.array([point for point in points if all(isinstance(v, int | float) for v in point)], dtype=float)
    if not len(known):
        raise InputError(f"{origin}: --crs is for coordinates, and no node has x and y. Leave it out.")
    system = parse_crs(crs, "--crs")
    factor = coordinate_factor(system, factor_between(unit, "m") if unit else None, origin)
    for node in nodes if factor != 1 else ():
        node |= {axis: factor * node[axis] for axis in "xy" if axis in node}
    if system is not None:
        require_fit(factor * known, system, origin)
    return map_keys(system, factor * known)
