"""Groups of pipes that get one size, such as those of a street."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from supplynet.instances.arrays import Ints
from supplynet.instances.errors import InputError, listed, quoted
from supplynet.instances.files import PathLike
from supplynet.instances.readers.columns import Synonyms
from supplynet.instances.readers.id_lists import Element
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.tables.quantities import read_table
from supplynet.instances.readers.tables.sheets import as_text
from supplynet.instances.readers.values import is_missing
from supplynet.instances.sizing.choices import DesignPipe

PIPE = Element("pipe", ("pipeid", "pipe", "linkid", "link", "name", "label"))
_COLUMNS: Synonyms = {"id": PIPE.headings, "group": ("groupid", "street")}


def read_groups(path: PathLike, pipes: Collection[str], reading: Reading) -> dict[str, str]:
    """The group of each pipe that has one."""
    table = read_table(path, _COLUMNS, lambda found: len(found) == len(_COLUMNS), "id,group", reading)
    groups: dict[str, str] = {}
    for line, cells in table.sheet.rows:
        place = table.sheet.place(line)
        name, group = (as_text(cells[table.columns[field]]) for field in _COLUMNS)
        PIPE.require_known(name, pipes, f"{place}:")
        if not is_missing(group) and groups.setdefault(name, group) != group:
            raise InputError(f"{place}: pipe {quoted(name)} is in two groups. Keep one row.")
    return groups


def _id_in_table(pipe: DesignPipe, groups: Mapping[str, str]) -> str:
    """A new pipe may be known by the one that it reinforces."""
    return pipe.name if pipe.name in groups or pipe.beside is None else pipe.beside


def leaders_of(pipes: Sequence[DesignPipe], groups: Mapping[str, str]) -> Ints:
    """For each design pipe, the first of its group."""
    first: dict[str, int] = {}
    of_pipes = (groups.get(_id_in_table(pipe, groups)) for pipe in pipes)
    return np.array([i if group is None else first.setdefault(group, i) for i, group in enumerate(of_pipes)])


def notes_on_groups(pipes: Sequence[DesignPipe], groups: Mapping[str, str]) -> list[str]:
    sized = {_id_in_table(pipe, groups) for pipe in pipes}
    others = [name for name in groups if name not in sized]
    return [f"Warning: these pipes of --groups are not sized, and stay as they are: {listed(others)}."] * bool(others)
