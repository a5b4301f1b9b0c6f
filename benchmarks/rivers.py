"""Optimal channel networks, against PyOCN.

That is under the GPL, so it is no dependency, and runs only if installed.
"""

import importlib.util
import time
from statistics import median

import numpy as np

import supplynet
from harness import SEEDS, Record, Store, table

SIDE = 128
_STEPS = ((0, 1), (1, 0), (1, 1), (1, -1))


def lattice(side: int = SIDE) -> supplynet.Instance:
    """Every cell drains one unit, to any of its eight neighbours. The outlet is in the middle of one side."""
    cells = [(row, column) for row in range(side) for column in range(side)]
    roles = {(side - 1, side // 2): {"source": True}}
    nodes = [{"id": f"{r} {c}", "x": c, "y": r} | roles.get((r, c), {"demand": 1}) for r, c in cells]
    edges = [
        {"from": f"{r} {c}", "to": f"{r + down} {c + across}"}
        for r, c in cells
        for down, across in _STEPS
        if r + down < side and 0 <= c + across < side
    ]
    return supplynet.from_dict({"name": "river", "gamma": 1 / 3, "nodes": nodes, "edges": edges})


def theirs(seed: int) -> Record:
    import PyOCN

    network = PyOCN.OCN.from_net_type("I", (SIDE, SIDE), random_state=seed)
    begun = time.perf_counter()
    network.fit()
    return {"seconds": time.perf_counter() - begun, "energy": float(network.energy), "crossings": 0}


def ours(seed: int, limit: float | None) -> Record:
    """The energy counts the outlet's own cell, as PyOCN's does. Two diagonals cross if they have one midpoint."""
    instance = lattice()
    supplynet.solve(lattice(24), starts=1, workers=1)  # imports and kernels
    begun = time.perf_counter()
    result = supplynet.solve(instance, seed=seed, workers=1, time_limit=limit, starts=None if limit else 1)
    seconds, built = time.perf_counter() - begun, result.capacity > 0
    if result.loops or not result.passed:
        raise RuntimeError("the river network is no checked tree")
    midpoints = instance.position[instance.tail[built]] + instance.position[instance.head[built]]
    crossings = len(midpoints) - len(np.unique(midpoints, axis=0))
    return {"seconds": seconds, "energy": float(np.sqrt(result.rms_flow).sum() + SIDE), "crossings": crossings}


def section(once: Store) -> str:
    runs = {"Ours, one start": [once(ours, seed, None) for seed in SEEDS]}
    peer = [once(theirs, seed) for seed in SEEDS] if importlib.util.find_spec("PyOCN") else []
    if peer:
        whole = round(median(run["seconds"] for run in peer), 2)
        runs["PyOCN"] = peer
        for name, share in (("a tenth of its time", 0.1), ("all its time", 1)):
            runs[f"Ours, with a limit of {name}"] = [once(ours, seed, round(share * whole, 3)) for seed in SEEDS]
    rows = []
    for name, found in runs.items():
        seconds, energy, crossings = (median(run[key] for run in found) for key in ("seconds", "energy", "crossings"))
        ratios = [
            f"{value / median(run[key] for run in peer):.3f}" if peer else ""
            for key, value in (("seconds", seconds), ("energy", energy))
        ]
        rows.append(
            [
                name,
                f"{seconds:.2f}",
                f"{energy:,.0f}",
                f"{max(run['energy'] for run in found):,.0f}",
                *ratios,
                crossings,
            ]
        )
    header = (
        "Method",
        "Seconds",
        "Energy",
        "Worst seed",
        "Time over PyOCN's",
        "Energy over PyOCN's",
        "Pairs that cross",
    )
    return f"""## River networks

An optimal channel network is this problem at γ = 1/3 and σ = 0, on a square of {SIDE} × {SIDE} cells with diagonals,
all of length 1. Its energy is the sum over the cells of the root of the area drained. These are medians of three seeds,
on one core and inside one process. Ours is the whole of `solve`, with its finish and checks. PyOCN's is `fit()` with
its defaults, if you have run `pip install pyocn`. It forbids diagonals that cross, and we do not, so its problem is
narrower.

{table(header, rows)}
"""
