"""Routes as a map. A GeoPackage also gets a layer of their nodes."""

import numpy as np

from supplynet.design.writers.maps import require_map, write_map
from supplynet.instances.inputs import PathLike
from supplynet.instances.model import Instance
from supplynet.instances.readers.maps.features import NODE_LAYER_COLUMNS
from supplynet.instances.routing.flows import flows_in
from supplynet.instances.routing.radial import forest_of
from supplynet.output.geopackage import Content, Layer, require_room
from supplynet.routing.record import RoutingRecord

NODES = Layer("nodes", NODE_LAYER_COLUMNS)


def _node_layer(result: RoutingRecord) -> Content:
    """The nodes that the design touches."""
    import shapely

    instance = result.instance
    built = result.capacity > 0
    nodes = np.union1d(instance.tail[built], instance.head[built])
    peak = instance.demand if instance.scenarios is None else instance.scenarios.max(axis=0)
    columns = {
        "id": np.array(instance.ids, object),
        "source": instance.source,
        "demand": instance.mean_demand,
        "peak_demand": peak * ~instance.source,
        "supplied": flows_in(instance, forest_of(instance, built)).design * instance.source,
    }
    heights = {"elevation": instance.elevation, "head": instance.source_head}
    columns |= {name: values for name, values in heights.items() if values is not None}
    points = list(shapely.points(instance.position[nodes]))
    return Content(NODES, points, {name: values[nodes] for name, values in columns.items()})


def require_routes_map(instance: Instance, path: PathLike, kind: str) -> None:
    """Refuse a map that could not be written. Call it before long work."""
    require_map(instance, path, kind)
    if kind == ".gpkg":
        require_room(path, NODES)


def write_routes_map(result: RoutingRecord, path: PathLike, kind: str) -> None:
    require_routes_map(result.instance, path, kind)
    write_map(result, path, kind, [_node_layer(result)] if kind == ".gpkg" else [])
