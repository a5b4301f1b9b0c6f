"""Graphs on which most nodes have no demand: Steiner trees with proved optima, a real district, and a made-up town."""

import json
import tempfile
from pathlib import Path
from statistics import median

import numpy as np

import supplynet
from harness import SEEDS, SHARED, Record, Store, solved, spread, table, write_page

SECONDS = 15
FOR_LENGTH = 30
NO_LENGTH = 1e-3  # for the edges of length 0 that one graph has
STEINER = {"track2-021": 74_070, "track2-161": 79_714, "track3-001": 2_256, "track3-011": 31_696}  # from PACE 2018


def steiner(name: str, **parameters: float) -> supplynet.Instance:
    """The first terminal is the source, and the others have a demand of 1."""
    rows = [line.split() for line in (SHARED / "steiner" / f"{name}.gr").read_text().splitlines()]
    edges = [{"from": row[1], "to": row[2], "length": float(row[3]) or NO_LENGTH} for row in rows if row[:1] == ["E"]]
    terminals = [row[1] for row in rows if row[:1] == ["T"]]
    nodes = {edge[end]: {} for edge in edges for end in ("from", "to")}
    nodes |= {name: {"demand": 1} for name in terminals} | {terminals[0]: {"source": True}}
    data = {"name": name, "gamma": 0.25, "nodes": [{"id": name} | node for name, node in nodes.items()], "edges": edges}
    return supplynet.from_dict(data).replace(**parameters)


def write_town(folder: Path, buildings: int = 20_000, side: int = 51) -> None:
    """A bent grid of 5,000 streets, 120 m apart, in UTM zone 32; buildings anywhere, and the plant at a corner."""
    rng = np.random.default_rng(0)
    corner = (500_000, 5_500_000) + 120 * np.mgrid[:side, :side].T + rng.uniform(-25, 25, (side, side, 2))
    ends = np.concatenate([np.stack([a[:-1], a[1:]], 2).reshape(-1, 2, 2) for a in (corner, corner.swapaxes(0, 1))])
    lines = [[a, (a + b) / 2 + rng.uniform(-8, 8, 2), b] for a, b in ends[np.sort(rng.permutation(len(ends))[:5000])]]
    features = [{"geometry": {"type": "LineString", "coordinates": np.array(line).tolist()}} for line in lines]
    (folder / "streets.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    points = corner[0, 0] + rng.uniform(0, 120 * (side - 1), (buildings, 2))
    rows = [f"{i},{x:.2f},{y:.2f},{rng.lognormal(2.5, 0.6):.1f},no" for i, (x, y) in enumerate(points)]
    plant = "plant,{},{},,yes".format(*corner[0, 0] - 30)
    (folder / "places.csv").write_text("\n".join(["id,x,y,demand,source", plant, *rows, ""]))


def town() -> Record:
    with tempfile.TemporaryDirectory() as name:
        write_town(folder := Path(name))
        flags = ["--streets", folder / "streets.geojson", "--crs", "EPSG:25832", "--out", folder / "routes.gpkg"]
        return solved(folder / "places.csv", *flags, "--gamma", 0.4, "--sigma", 1)


def run(once: Store) -> None:
    rows = []
    for name, least in STEINER.items():
        trenches, pipes = steiner(name, fixed_cost=1e6, max_dissipation=1e6), steiner(name)
        shortest = once(solved, trenches, "--time-limit", FOR_LENGTH)
        runs = [once(solved, pipes, "--time-limit", SECONDS, "--seed", seed) for seed in SEEDS]
        values = [run["dissipation"] for run in runs]
        size = [f"`{name}`", f"{len(pipes.ids):,}", np.count_nonzero(pipes.demand) + 1]
        length = [f"{shortest['length']:,.0f}", f"{shortest['length'] / least - 1:+.3%}"]
        rows.append([*size, *length, f"{median(values):.7g}", spread(values), f"{max(r['seconds'] for r in runs):.1f}"])
    folder = SHARED / "maps" / "district"
    flags = ["--sources", folder / "source.gpkg", "--streets", folder / "roads.gpkg", "--demand-column", "ts_0"]
    flags += ["--gamma", 0.4, "--sigma", 1, "--certify", "--time-limit", SECONDS]
    district, large = [once(solved, folder / "sinks.gpkg", *flags, "--seed", seed) for seed in SEEDS], once(town)
    header = ("Graph", "Nodes", "Terminals", "Length", "To the least", "Median D", "Seeds differ by", "Wall, s")
    body = f"""
The graphs and their least lengths are from the PACE 2018 challenge. The length is that of one run of {FOR_LENGTH} s,
with a fixed cost that dwarfs the rest. D is at γ = 0.25 without fixed costs, from three seeds of {SECONDS} s each.

{table(header, rows)}

The district is the example of topotherm: 200 buildings and 97 roads. At γ = 0.4 and σ = 1, with `--certify` and
{SECONDS} s, three seeds differ by {spread([run["dissipation"] for run in district])}.
The certified gap is at most {max(run["gap"] for run in district):.2%}, and a run takes at most
{max(run["seconds"] for run in district):.0f} s.

A made-up town of 20,000 buildings and 5,000 streets, at the same γ and σ and with no time limit, is read, solved,
checked and written as JSON and GeoPackage in {large["seconds"]:.0f} s and {large["mebibytes"]:.0f} MiB.
Its status is `{large["status"]}`.
"""
    write_page("maps", "maps and Steiner trees", body)
