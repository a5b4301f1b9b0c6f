"""Running `size`."""

from argparse import Namespace
from pathlib import Path

import supplynet
from supplynet.cli.running import check_targets, deliver, given, paths_of, time_left, work_of
from supplynet.instances.errors import idle_flag
from supplynet.instances.files import read_bytes
from supplynet.instances.reading_options import TextOptions
from supplynet.instances.sizing.request import Request
from supplynet.instances.sizing.water_file import WaterFile
from supplynet.output.maps import MAP_TYPES
from supplynet.sizing.writers import SIZING_TYPES, require_pipe_map


def size(arguments: Namespace) -> int:
    check_targets(arguments, SIZING_TYPES)
    for path in paths_of(arguments, "out"):
        if (kind := Path(path).suffix.lower()) in MAP_TYPES:
            nodes = WaterFile(read_bytes(arguments.instance), arguments.instance, arguments.encoding).nodes
            require_pipe_map(nodes.ids, nodes.position, arguments.crs, path, kind)
    problem = given(arguments, Request, TextOptions)
    with work_of(arguments) as work:
        sizing = supplynet.size(arguments.instance, time_limit=time_left(arguments), **problem, **work)
    has_map = any(Path(path).suffix.lower() in MAP_TYPES for path in paths_of(arguments, "out"))
    is_idle = arguments.crs is not None and not has_map
    deliver(arguments, sizing, [idle_flag("--crs", "no .geojson or .gpkg file is written")] * is_idle)
    return 0
