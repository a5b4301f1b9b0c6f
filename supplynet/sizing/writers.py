"""A sizing as files: the EPANET network, the whole record, and the pipes as a table or a map."""

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.epanet.engine import Project
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike, check_target, write_bytes
from supplynet.instances.sizing.rewriting import sized_file
from supplynet.instances.sizing.trial import link_ids_of
from supplynet.output.geopackage import Layer
from supplynet.output.maps import MAP_TYPES, require_map_tools, write_lines
from supplynet.output.tables import SHEET_TYPES, write_json, write_rows
from supplynet.sizing.record import SizingRecord

SIZING_TYPES = (".inp", ".json", ".csv", ".xlsx", *MAP_TYPES)
PIPES = Layer("pipes", {"id", "from", "to", "diameter", "cost", "today"})


def require_pipe_map(ids: tuple[str, ...], position: Floats, crs: str | None, path: PathLike, kind: str) -> None:
    """Refuse a map that could not be written. Call it before long work."""
    if (lost := np.isnan(position).any(axis=1)).any():
        raise InputError(
            f"{path}: a map needs coordinates, and node {quoted(ids[lost.argmax()])} has none. "
            "Add it to [COORDINATES], or write .csv."
        )
    require_map_tools(path, kind, crs, PIPES)


def _write_map(sizing: SizingRecord, path: PathLike, kind: str) -> None:
    """Each pipe that was sized and is built, along its vertices."""
    problem = sizing.works
    require_pipe_map(problem.ids, problem.position, problem.request.crs, path, kind)
    design = sizing.design
    place = {name: e for e, name in enumerate(link_ids_of(problem, design))}
    built = [(pipe, row) for pipe, row in zip(problem.design_pipes, sizing.pipes, strict=True) if row["diameter"]]
    if not built:
        raise InputError(f"{path}: the sizing builds no pipe, so there is nothing to map. Write .inp or .csv.")
    lines = []
    with Project(sized_file(problem, design)) as project:
        for pipe, _ in built:
            start, end = problem.position[[problem.tail[pipe.link], problem.head[pipe.link]]]
            lines.append(np.array([start, *project.vertices(place[pipe.name]), end]))
    write_lines(path, kind, problem.request.crs, lines, [row for _, row in built], PIPES)


def save_sizing(sizing: SizingRecord, path: PathLike) -> None:
    kind = check_target(path, SIZING_TYPES, sizing.works.inputs)
    if kind == ".inp":
        write_bytes(path, sized_file(sizing.works, sizing.design))
    elif kind == ".json":
        write_json(path, sizing.to_dict())
    elif kind in SHEET_TYPES:
        write_rows(path, kind, sizing.pipes)
    else:
        _write_map(sizing, path, kind)
