"""Routes at real prices, and with fixed costs, against the least costs that are known."""

import math
import tempfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from maps import steiner, write_town

from harness import SEEDS, SHARED, Record, Store, solved, spread, table, write_page

FOLDER = SHARED / "routing"
FIXED_COSTS = ("--gamma", "1", "--fixed-cost", "567.335", "--max-dissipation", "1.8e9")
CABLES = {"tc80-1": {5: 1099, 10: 888, 20: 834}, "te80-1": {5: 2544, 10: 1657, 20: 1275}}  # by the largest flow
STEINER = "track3-082"
STEINER_LENGTH = 4_797_441
STEINER_SECONDS = 60
LARGE_TOWN_SECONDS = 120


class Case(NamedTuple):
    title: str
    name: str  # of its files
    seconds: float
    least_known: float  # from routing/README.md in ../shared
    flags: tuple = ()
    max_flow: int | None = None  # of its one size, if it has no catalogue of its own


CASES = [
    Case("Heide, certified", "heide", 30, 1_706_367, ("--certify",)),
    Case("The town", "town", 10, 30_822_376),
    Case("The town, certified", "town", 120, 30_822_376, ("--certify",)),
    Case("The town with fixed costs, certified", "town", 60, 20_462_360, (*FIXED_COSTS, "--certify")),
    *(
        Case(f"`{name}`, up to {limit}", name, 30, least, max_flow=limit)
        for name, by_limit in CABLES.items()
        for limit, least in by_limit.items()
    ),
]


def routed(case: Case, seed: int) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        nodes = FOLDER / f"{case.name}-nodes.csv"
        catalogue = FOLDER / f"{case.name}-sizes.csv"
        if case.max_flow:
            nodes = FOLDER / "80-nodes.csv"
            catalogue = Path(folder, "sizes.csv")
            catalogue.write_text(f"size,max_flow,cost\ncable,{case.max_flow},1\n")
        prices = () if "--gamma" in case.flags else ("--catalogue", catalogue)
        flags = ("--nodes", nodes, *prices, *case.flags, "--time-limit", case.seconds, "--seed", seed)
        return solved(FOLDER / f"{case.name}-edges.csv", *flags)


def write_heat_pipes(path: Path) -> None:
    """Made up: DN50 carries 300 kW, and the others by their width to the power 2.5. Each also pays for a trench."""
    widths = (25, 32, 40, 50, 65, 80, 100, 125, 150, 200, 250, 300, 400, 500, 600, 700, 800, 1000)
    rows = [f"DN{width},{math.floor(300 * (width / 50) ** 2.5)},{600 + 6 * width}" for width in widths]
    path.write_text("\n".join(["size,max_flow,cost", *rows, ""]))


def large_town(seed: int) -> Record:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_town(folder)
        write_heat_pipes(folder / "sizes.csv")
        flags = ["--streets", folder / "streets.geojson", "--crs", "EPSG:25832", "--catalogue", folder / "sizes.csv"]
        flags += ["--out", folder / "routes.gpkg", "--time-limit", LARGE_TOWN_SECONDS, "--seed", seed]
        return solved(folder / "places.csv", *flags)


def shortest(seed: int) -> Record:
    trenches = steiner(STEINER, fixed_cost=1e6, max_dissipation=1e6)
    return solved(trenches, "--time-limit", STEINER_SECONDS, "--seed", seed)


def _row(title: str, seconds: float, runs: list[Record], value: str, least_known: float) -> list[object]:
    values = [round(run[value]) for run in runs]
    gaps = [run["gap"] for run in runs if run["gap"] is not None]
    is_proved = all(run["status"] == "optimal" for run in runs)
    gap = "proved optimal" if is_proved else f"{median(gaps):.2%}" if gaps else ""
    distances = [f"{found / least_known - 1:+.2%}" for found in (median(values), max(values))]
    wall = median(run["seconds"] for run in runs)
    return [title, seconds, f"{wall:.1f}", f"{least_known:,}", f"{median(values):,}", *distances, gap]


def run(once: Store) -> None:
    rows = [
        _row(case.title, case.seconds, [once(routed, case, seed) for seed in SEEDS], "cost", case.least_known)
        for case in CASES
    ]
    lengths = [once(shortest, seed) for seed in SEEDS]
    rows.append(_row(f"`{STEINER}`, its length", STEINER_SECONDS, lengths, "length", STEINER_LENGTH))
    large = [once(large_town, seed) for seed in SEEDS]
    header = ("Problem", "Limit, s", "Wall, s", "Least known", "Median", "To the least", "Worst seed", "Gap")
    body = f"""
Each row is `supplynet solve` with three seeds. The least known values were computed apart from this package, and not in
this run.

{table(header, rows)}

Heide has 158 houses, and is the example `network_aggregation` of oemof's DHNx, with its prices. The town has 959,
and is the example `one-producer` of topotherm, with its prices. topotherm's own layout costs 31,153,337 in those sizes.
The case with fixed costs has no catalogue, but `{" ".join(FIXED_COSTS)}`.
`tc80-1` and `te80-1` are capacitated spanning trees from Beasley's OR-Library: 80 nodes, and one size of cable.
`{STEINER}` is a Steiner tree from the PACE 2018 challenge, with 80,736 nodes and 191 terminals. It is solved with a
fixed cost that dwarfs the rest.

A made-up town of 20,000 buildings and 5,000 streets, with 18 sizes, is read, solved, checked and written as JSON and
GeoPackage in {max(run["seconds"] for run in large):.0f} s of a limit of {LARGE_TOWN_SECONDS}, and in
{max(run["mebibytes"] for run in large):,.0f} MiB. Three seeds differ by {spread([run["cost"] for run in large])}.
"""
    write_page("routing", "routes at real prices", body)
