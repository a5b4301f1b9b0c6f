"""The instances that a comparison is given: one or several, a folder, or the library."""

import dataclasses
import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from supplynet.design.arguments import require_instance
from supplynet.instances.arguments import whole_number
from supplynet.instances.errors import InputError, listed, quoted, require_kind
from supplynet.instances.files import PathLike
from supplynet.instances.library.best_known import LibraryInstance, library
from supplynet.instances.library_files import library_files
from supplynet.instances.loading import load
from supplynet.instances.model import Instance
from supplynet.instances.readers.unused import MOST_LISTED
from supplynet.instances.validation import require_gamma

LIBRARY = "library"
Given = Instance | PathLike | Iterable[Instance | PathLike]
# In a folder, files with other suffixes are passed over. Some of those are read if they are named one by one.
_SUFFIXES = (".json", ".csv", ".tsv", ".xlsx", ".graphml", ".gml", ".inp", ".m", ".mat", ".geojson", ".gpkg")


class Gathered(NamedTuple):
    instances: list[Instance]
    notes: list[str]


def _files_in(folder: PathLike, notes: list[str]) -> list[Path]:
    try:
        entries = sorted(path for path in Path(folder).iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: cannot read this folder ({error.strerror}). Check the path.") from error
    files = [path for path in entries if path.suffix.lower() in _SUFFIXES and not path.is_dir()]
    if others := [path.name for path in entries if path not in files]:
        notes.append(f"{folder}: did not use {listed(map(quoted, others), MOST_LISTED)}.")
    if not files:
        raise InputError(f"{folder}: it holds no instance. Give a folder of files such as .json, .graphml or .inp.")
    return files


def _expanded(given: Given, max_nodes: int | None, is_changed: bool, notes: list[str]) -> Iterator[Instance | PathLike]:
    """Instances, and the files or names of others."""
    is_one = isinstance(given, Instance | str | os.PathLike) or not isinstance(given, Iterable)
    items: Iterable[Any] = [given] if is_one else given  # type: ignore[assignment]
    for item in items:
        require_kind(item, (Instance, str, os.PathLike), "an Instance", "load")
        if isinstance(item, Instance):
            yield item
        elif os.path.isdir(item):
            yield from _files_in(item, notes)
        elif item != LIBRARY or os.path.exists(item):
            yield item
        elif is_changed:
            notes.append("The library's best values are left out, since your flags may change its problems.")
            yield from (library_files()[instance.name] for instance in library(max_nodes))
        else:
            yield from library(max_nodes)


def _with_distinct_names(instances: list[Instance]) -> list[Instance]:
    """A name that is taken gets a number."""
    distinct: dict[str, Instance] = {}
    for instance in instances:
        numbered = (f"{instance.name} ({number})" for number in itertools.count(2))
        name = next(name for name in itertools.chain([instance.name], numbered) if name not in distinct)
        distinct[name] = instance if name == instance.name else dataclasses.replace(instance, name=name)
    return list(distinct.values())


def gathered(given: Given, max_nodes: int | None, reading: Mapping[str, Any] | None = None) -> Gathered:
    """Every file is read before any work begins, and all that cannot be are named. `reading` is for `load`."""
    most = math.inf if max_nodes is None else whole_number("max_nodes", max_nodes, 1)
    notes: list[str] = []
    instances = []
    faults = []
    for item in _expanded(given, max_nodes, bool(reading), notes):
        try:
            instance = item if isinstance(item, Instance) else load(item, **reading or {})
            if len(instance.ids) > most:
                notes.append(f"{instance.name} has more than {most:,} nodes, and is left out.")
                continue
            if not (isinstance(item, Instance) or instance.catalogue):
                require_gamma(instance, str(item))
            require_instance(instance)
            instances.append(instance)
        except InputError as error:
            faults.append(error)
    if len(faults) == 1:
        raise faults[0]
    if faults:
        raise InputError("\n  ".join([f"{len(faults):,} instances cannot be used:", *map(str, faults)]))
    if not instances:
        raise InputError(
            "There is no instance to compare. Give one" + (", or raise --max-nodes." if max_nodes else ".")
        )
    return Gathered(_with_distinct_names(instances), notes)


def best_known_of(instance: Instance) -> float | None:
    return instance.best_known if isinstance(instance, LibraryInstance) else None


def without_best_values(instance: Instance) -> Instance:
    """No solver is to see them."""
    return instance.plain() if isinstance(instance, LibraryInstance) else instance
