"""The declarative models from one start, with the time to build them; and the first minute."""

import tempfile
import time
from statistics import median

import supplynet
from harness import ROOT, Record, Store, command, table, write_page

CASES = [(7, 0.8, 1, 0), (7, 0.5, 0.5, 1), (18, 0.8, 1, 0), (57, 0.5, 0.5, 0)]  # radius, gamma, sigma, damage
EXAMPLES = ROOT / "docs" / "examples"
FIRST_COMMANDS = (
    "solve five-node",
    "solve grid.m --gamma 0.5 --reinforce --max-cost 10%",
    "size village.inp --catalogue sizes.csv --min-pressure 30m",
    "reconfigure feeder.m",
)
SMALL_SOLVES = [
    ("five-node", {}),
    ("five-node", {"starts": 4}),
    ("five-node", {"formulation": "flow"}),
    ("hexagon-19", {}),
    ("paper", {"starts": 40}),
]
REPEATS = 11


def one_start(radius: int, gamma: float, sigma: float, damage: float, formulation: str) -> Record:
    instance = supplynet.generate("hexagon", radius=radius, gamma=gamma, sigma=sigma, damage=damage)
    supplynet.solve(supplynet.load("five-node"), formulation=formulation, starts=1, workers=1)  # imports
    begun = time.perf_counter()
    result = supplynet.solve(instance, formulation=formulation, starts=1, workers=1)
    record = {"seconds": time.perf_counter() - begun, "dissipation": result.dissipation, "status": result.status}
    return record | {"nodes": len(instance.ids), "variables": result.starts[0]["variables"], "passed": result.passed}


def first_runs() -> Record:
    """Each command with a cache that only those before it have filled, and then once more."""
    seconds = {}
    with tempfile.TemporaryDirectory() as cache:
        for line in FIRST_COMMANDS:
            arguments = [EXAMPLES / word if (EXAMPLES / word).is_file() else word for word in line.split()]
            seconds[line] = [command(*arguments, environment={"NUMBA_CACHE_DIR": cache})["seconds"] for _ in range(2)]
    return seconds


def small_solves(name: str, options: Record) -> Record:
    """The median time of a call, with the default workers and with one, taken by turns."""
    instance = supplynet.load(name)
    supplynet.solve(instance, **options)
    seconds: Record = {"default": [], "one": []}
    for _ in range(REPEATS):
        for key, workers in (("default", None), ("one", 1)):
            begun = time.perf_counter()
            supplynet.solve(instance, workers=workers, **options)
            seconds[key].append(time.perf_counter() - begun)
    return {key: median(values) for key, values in seconds.items()}


def _first_minute(once: Store) -> str:
    commands = [(f"`supplynet {line}`", *(f"{s:.1f}" for s in times)) for line, times in once(first_runs).items()]
    calls = []
    for name, options in SMALL_SOLVES:
        found = once(small_solves, name, options)
        arguments = "".join(f", {key}={value!r}" for key, value in options.items())
        ratio = found["default"] / found["one"]
        calls.append((f"`solve({name}{arguments})`", f"{found['one']:.3f}", f"{ratio:.2f}"))
    return f"""
## The first minute

These commands ran in this order, beginning with an empty cache of kernels. Each compiles what it needs and the earlier
ones did not. Damage, bounds, larger graphs and graphs with few demands each compile further kernels.

{table(("Command", "First run, s", "Second run, s"), commands)}

A script that solves many small instances need not choose its workers. These are medians of {REPEATS} calls.

{table(("Call", "With `workers=1`, s", "Default workers over that"), calls)}
"""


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
    body = f"## The models\n\n{method}\n\n{table(header, rows)}\n{_first_minute(once)}"
    write_page("models", "the models, and the first minute", body)
