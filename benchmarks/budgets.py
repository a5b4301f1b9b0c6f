"""Sizing within a budget, against the best known fronts; and two checks on fires."""

import contextlib
import csv
import itertools
import sys
import tempfile
from pathlib import Path

import numpy as np
from sizing_cases import FOLDER, Case, flags_of

import supplynet
from harness import ROOT, SHARED, WORKERS, Record, Store, command, table, write_page

sys.path.append(str(ROOT / "tests"))
from sizing_truth import fire_in_epanet

LIMITS = {
    "two-loop": {"min_pressure": 30},
    "hanoi": {"min_pressure": 30},
    "fossolo": {"min_pressure": 40, "max_velocity": 1},
    "modena": {"min_pressure": 20, "max_velocity": 2},
    "balerma": {"min_pressure": 20},
}
POINT_SECONDS = 60
FRONT = 30
FRONT_SECONDS = 600
NET3 = {"min_pressure": "25m", "fire_flow": "30L/s", "duration": 24}
NET3_SECONDS = 300
GRID_SIDE = 20
GRID_SECONDS = 5
GRID_LEAST_COST = 11_000  # one pipe at the corner, and no pipe can be widened for less


def known_points() -> list[tuple[str, float, float]]:
    with (FOLDER / "fronts.csv").open() as stream:
        return [(row["network"], float(row["cost"]), float(row["resilience"])) for row in csv.DictReader(stream)]


def _sized(network: Path, options: dict, seconds: float, folder: str) -> tuple[Record, supplynet.Sizing]:
    target = Path(folder, "sizing.json")
    record = command(
        "size", network, *flags_of(options), "--time-limit", seconds, "--workers", WORKERS, "--out", target
    )
    return record, supplynet.load_sizing(target)


def standard(name: str, seconds: float, options: dict) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        network, options = Case(f"sizing/{name}", seconds, LIMITS[name] | options).arguments(folder)
        record, sizing = _sized(network, options, seconds, folder)
    front = [(point["cost"], point["resilience"]) for point in sizing.front]
    return record | {"cost": sizing.cost, "resilience": sizing.resilience, "front": front}


def net3() -> Record:
    """Then each fire from each hour is run in full, in another binding of EPANET 2.2."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        options = NET3 | {"catalogue": FOLDER / "us-sizes.csv"}
        record, sizing = _sized(SHARED / "networks" / "epanet" / "Net3.inp", options, NET3_SECONDS, folder)
        sizing.save("sized.inp")
        text = Path("sized.inp").read_text("latin-1")
        request = sizing.to_dict()["request"]
        consumers = [junction["id"] for junction in sizing.junctions if junction["fire_pressure"] is not None]
        others = [row["id"] for row in sizing.junctions if row["id"] not in consumers and row["least_pressure"] >= 0]
        needed = dict.fromkeys(consumers, request["fire_pressure"]) | dict.fromkeys(others, 0.0)
        margins = []
        for hydrant, hour in itertools.product(consumers, range(NET3["duration"] + 1)):
            least = fire_in_epanet(text, hydrant, request["fire_flow"], hour, 2, list(needed))
            margins.append(min(least[node] - needed[node] for node in needed))
    fires = {"fires": len(margins), "failed": int(np.sum(np.less(margins, 0))), "margin": float(min(margins))}
    return record | fires | {"cost": sizing.cost, "today": sizing.before["cost"]}


def grid() -> Record:
    cells = list(itertools.product(range(GRID_SIDE), repeat=2))
    pipes = [f"v{i}_{j} n{i}_{j} n{i + 1}_{j} 100 100 130" for i, j in cells if i + 1 < GRID_SIDE]
    pipes += [f"h{i}_{j} n{i}_{j} n{i}_{j + 1} 100 100 130" for i, j in cells if j + 1 < GRID_SIDE]
    rows = ["[JUNCTIONS]", *(f"n{i}_{j} 0 0.05" for i, j in cells), "[RESERVOIRS]", "lake 50"]
    rows += ["[PIPES]", "feed lake n0_0 100 300 130", *pipes, "[OPTIONS]", "Units LPS", "[END]", ""]
    catalogue = ROOT / "tests" / "cases" / "sizing" / "sizes.csv"
    options = {"catalogue": catalogue, "replace": True, "min_pressure": "25m", "fire_flow": "40L/s"}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "grid.inp").write_text("\n".join(rows))
        record, sizing = _sized(Path(folder, "grid.inp"), options, GRID_SECONDS, folder)
    return record | {"cost": sizing.cost, "failed_today": sizing.before["fires_failed"]}


def _points_table(store: Store) -> str:
    rows = []
    for name, budget, known in known_points():
        found = store(standard, name, POINT_SECONDS, {"max_cost": budget})
        difference = round(found["resilience"] - known, 4) + 0.0
        ours = (f"{found['cost']:,.0f}", f"{found['resilience']:.4f}", f"{difference:+.4f}")
        rows.append((name, f"{budget:,.0f}", f"{known:.4f}", *ours, f"{found['seconds']:.1f}"))
    return table(("Network", "Budget", "Best known", "Our cost", "Our resilience", "Difference", "Wall, s"), rows)


def _front_text(found: Record) -> str:
    known = [(cost, resilience) for name, cost, resilience in known_points() if name == "modena"]
    outdone = sum(any(cost <= ours[0] and best >= ours[1] for cost, best in known) for ours in found["front"])
    (first_cost, first), *_, (last_cost, last) = found["front"]
    step = min(dearer[0] / cheaper[0] for cheaper, dearer in itertools.pairwise(found["front"])) - 1
    return (
        f"`--front {FRONT} --time-limit {FRONT_SECONDS}` on Modena took {found['seconds']:.0f} s, and gave "
        f"{len(found['front'])} sizings. They run from a resilience of {first:.4f} for {first_cost:,.0f} to {last:.4f} "
        f"for {last_cost:,.0f}. Each costs at least {step:.1%} more than the one before. The number of them that one "
        f"of the five known points dominates is {outdone}."
    )


def run(store: Store) -> None:
    early = store(grid)
    fires = store(net3)
    body = f"""
## The most resilience for a budget

Each row is `supplynet size --max-cost` with `--time-limit {POINT_SECONDS}` and one seed. The limits are those of
[the standard problems](sizing.md), and the diameters were wiped first. The baseline is five points from each of the
best known fronts of Wang, Guidolin, Savic and Kapelan (2014), which merge many runs of five evolutionary algorithms.

{_points_table(store)}

{_front_text(store(standard, "modena", FRONT_SECONDS, {"front": FRONT}))}

## Fires at every hour

Net3 was sized over 24 hours for 25 m, and for a fire of 30 L/s that begins at any step and lasts 2 hours. That took
{fires["seconds"]:.0f} s, and the pipes cost {fires["cost"]:,.0f}, where today's cost {fires["today"]:,.0f} at the same
made-up prices. Each fire from each full hour was then run from the start, in WNTR's EPANET 2.2. Of {fires["fires"]:,}
fires, {fires["failed"]} failed, and the least margin was {fires["margin"]:.3f} psi.

## An early answer

In a made-up square grid of {GRID_SIDE**2} junctions, {early["failed_today"]} fires fail today. With
`--replace --time-limit {GRID_SECONDS}`, the answer cost {early["cost"]:,.0f} after {early["seconds"]:.1f} s. The least
cost is {GRID_LEAST_COST:,}.
"""
    write_page("budgets", "sizing within a budget", body)
