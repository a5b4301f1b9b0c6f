"""The library's instances with their best known values, which only `compare` and the tests may read."""

import csv
import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from supplynet.instances.arguments import whole_number
from supplynet.instances.library_files import FOLDER, library_files
from supplynet.instances.loading import load
from supplynet.instances.model import Instance

TABLE = FOLDER / "best.csv"


@dataclass(frozen=True, eq=False, repr=False)
class LibraryInstance(Instance):
    """The two values are of its objective. They hold for these parameters alone, so `replace` drops them."""

    best_known: float = math.nan
    best_bound: float = math.nan

    def plain(self) -> Instance:
        return Instance(**{field.name: getattr(self, field.name) for field in dataclasses.fields(Instance)})

    def replace(self, **parameters: Any) -> Instance:
        return self.plain().replace(**parameters)


def library(max_nodes: int | None = None) -> list[LibraryInstance]:
    """The test problems that come with the package, smallest first. `load` reads one by its name.

    Parameters
    ----------
    max_nodes : int, optional
        Leave out those with more nodes.

    Returns
    -------
    list of Instance
        Each also has `best_known`, which is the least objective of any design that was found, and `best_bound`, which
        is proved. A copy from `replace` has neither.

    Examples
    --------
    >>> smallest = supplynet.library(max_nodes=5)[0]
    >>> smallest.name, round(smallest.best_known, 2), smallest.best_bound <= smallest.best_known
    ('five-node', 286.65, True)
    """
    most = math.inf if max_nodes is None else whole_number("max_nodes", max_nodes, 1)
    files = library_files()
    with TABLE.open(encoding="utf-8", newline="") as stream:
        rows = [row for row in csv.DictReader(stream) if int(row["nodes"]) <= most]
    return [
        LibraryInstance(
            **vars(load(files[row["name"]])), best_known=float(row["best_known"]), best_bound=float(row["best_bound"])
        )
        for row in rows
    ]
