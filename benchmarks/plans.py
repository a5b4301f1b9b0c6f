"""Where to spend 10% of a real network's value, against adding to the most loaded edges first."""

import dataclasses
import json
import tempfile
from pathlib import Path
from statistics import median

import numpy as np

import supplynet
from harness import SEEDS, SHARED, Record, Store, command, solved, spread, table, write_page
from supplynet.formulations.grounding import network_of
from supplynet.solvers.physics.evaluator import evaluate_design

NETWORKS = {  # the file, sigma and the time limit
    "ky4": ("epanet/ky4.inp", None, 12),
    "PGLib 118": ("matpower/pglib_opf_case118_ieee.m", 0.5, 8),
    "PGLib 1354": ("matpower/pglib_opf_case1354_pegase.m", 0.5, 20),
}


def tenth_of(instance: supplynet.Instance) -> supplynet.Instance:
    return instance.replace(reinforce=True, max_cost=0.1 * instance.built_cost)


def most_loaded_first(instance: supplynet.Instance) -> Record:
    """Multiply the capacity of the edges with the largest flow, or flow over capacity, while the money lasts."""
    network = network_of(instance)
    today = evaluate_design(network, 0 * network.kept)
    flow = network.kept * np.sqrt(today.sensitivity) / network.length
    best = today.dissipation
    for load in (flow, np.divide(flow, network.kept, out=0 * flow, where=network.kept > 0)):
        for share in (0.25, 0.5, 1, 2, 4, 8, 16, 64, 256):
            added, left = 0 * flow, network.budget
            costs = network.spending(share * network.kept)
            for edge in np.argsort(-load):
                if costs[edge] <= left:
                    added[edge], left = share * network.kept[edge], left - costs[edge]
            best = min(best, evaluate_design(network, added).dissipation)
    return {"today": today.dissipation * network.dissipation_unit, "dissipation": best * network.dissipation_unit}


def small_optima() -> Record:
    """The worst error and time over the cases of limits.json, with no flags."""
    errors, seconds = [], []
    for case in json.loads((SHARED / "limits.json").read_text())["cases"]:
        with tempfile.TemporaryDirectory() as folder:
            source, target = Path(folder, "instance.json"), Path(folder, "result.json")
            source.write_text(json.dumps(case["instance"]))
            seconds.append(command("solve", source, "--out", target)["seconds"])
            errors.append(abs(supplynet.load_result(target).dissipation / case["dissipation"] - 1))
    return {"cases": len(errors), "error": max(errors), "seconds": max(seconds)}


def run(once: Store) -> None:
    rows = []
    for name, (path, sigma, seconds) in NETWORKS.items():
        for damage in (0, 1):
            instance = tenth_of(supplynet.load(SHARED / "networks" / path, gamma=0.5, sigma=sigma, damage=damage))
            runs = [once(solved, instance, "--time-limit", seconds, "--seed", seed) for seed in SEEDS]
            values, baseline = [run["dissipation"] for run in runs], once(most_loaded_first, instance)
            ratios = [f"{median(values) / baseline[key]:.3f}" for key in ("today", "dissipation")]
            wall = f"{median(run['seconds'] for run in runs):.1f}"
            status = ", ".join(sorted({run["status"] for run in runs}))
            rows.append([name, damage, seconds, wall, f"{median(values):.7g}", spread(values), *ratios, status])
    square = supplynet.generate("square", size=100, gamma=0.5, sigma=0.5)
    large = once(solved, tenth_of(dataclasses.replace(square, capacity=np.ones(len(square.tail)))), "--time-limit", 60)
    header = (
        "Network",
        "Δ",
        "Limit, s",
        "Wall, s",
        "Median D",
        "Seeds differ by",
        "Over today's",
        "Over the baseline's",
        "Status",
    )
    body = f"""
Each row is `--reinforce --max-cost 10% --gamma 0.5` with three seeds, and the grids have
`--sigma 0.5`. Every result passed its checks. The baseline adds to the most loaded edges first, until the money is
spent. It gets the best of 18 tries: load as flow or as flow over capacity, and additions of 0.25 to 256 times an
edge's capacity.

{table(header, rows)}

A square of 10,000 nodes with all edges built at capacity 1, with the same flags and a limit of 60 s, ends as
`{large["status"]}` after {large["seconds"]:.0f} s, in {large["mebibytes"]:.0f} MiB.
"""
    if (SHARED / "limits.json").exists():
        small = once(small_optima)
        body += f"""
The {small["cases"]} small cases with independent optima are met to {small["error"]:.0e}, with no flags, in at most
{small["seconds"]:.0f} s.
"""
    write_page("plans", "plans for networks that exist", body)
