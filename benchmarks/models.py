"""The declarative models from one start, with the time to build them; and the first run."""

import tempfile
import time

import supplynet
from harness import Record, Store, command, table, write_page

CASES = [(7, 0.8, 1, 0), (7, 0.5, 0.5, 1), (18, 0.8, 1, 0), (57, 0.5, 0.5, 0)]  # radius, gamma, sigma, damage


def one_start(radius: int, gamma: float, sigma: float, damage: float, formulation: str) -> Record:
    instance = supplynet.generate("hexagon", radius=radius, gamma=gamma, sigma=sigma, damage=damage)
    supplynet.solve(supplynet.load("five-node"), formulation=formulation, starts=1, workers=1)  # imports
    begun = time.perf_counter()
    result = supplynet.solve(instance, formulation=formulation, starts=1, workers=1)
    record = {"seconds": time.perf_counter() - begun, "dissipation": result.dissipation, "status": result.status}
    return record | {"nodes": len(instance.ids), "variables": result.starts[0]["variables"], "passed": result.passed}


def first_run() -> Record:
    """The five-node solve with an empty cache of kernels, and then with a full one."""
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (
            command("solve", "five-node", environment={"NUMBA_CACHE_DIR": cache})["seconds"] for _ in range(2)
        )
    return {"cold": cold, "warm": warm}


def run(once: Store) -> None:
    rows = []
    for case, formulation in [(CASES[0], "flow"), *((case, "kron") for case in CASES)]:
        found = once(one_start, *case, formulation)
        ratio = once(one_start, *case, "flow")["seconds"] / found["seconds"] if case == CASES[0] else None
        times = [f"{found['seconds']:.2f}", f"{ratio:.1f}" if ratio else "`flow` is too large"]
        verdict = found["status"] + ", checks failed" * (not found["passed"])
        sizes = [f"{found['nodes']:,}", *case[1:], f"`{formulation}`", f"{found['variables']:,}"]
        rows.append([*sizes, *times, f"{found['dissipation']:.9g}", verdict])
    header = ("Nodes", "γ", "σ", "Δ", "Model", "Variables", "Seconds", "Times faster than `flow`", "D", "Status")
    method = (
        "Each row is `solve(hexagon, formulation=…, starts=1, workers=1)`, timed inside one process: the start, "
        "building the model,\nIPOPT and the checks."
    )
    first = once(first_run)
    compiling = (
        f"`supplynet solve five-node` takes {first['cold']:.0f} s the first time, when it compiles the kernels, "
        f"and then {first['warm']:.1f} s.\nLimits, bounds and graphs with few demands each compile further ones."
    )
    write_page("models", "the models, and the first run", f"{method}\n\n{table(header, rows)}\n\n{compiling}")
