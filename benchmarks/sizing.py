"""The field's pipe-sizing problems, against SciPy's differential evolution on EPANET for the same time."""

import functools
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy.optimize import differential_evolution

import supplynet
from harness import SEEDS, SHARED, WORKERS, Record, Store, command, table, write_page
from supplynet.instances.readers.epanet.sizing_problem import SizingOptions, request_of, sizing_problem
from supplynet.instances.readers.epanet.water_file import WaterFile
from supplynet.solvers.sizing.simulator import OutOfTime, Simulator


class Case(NamedTuple):
    name: str
    seconds: float
    min_pressure: str
    known: (
        float | None
    )  # the best known cost, or with tanks that of a greedy descent; from sizing/README.md in ../shared
    max_velocity: str | None = None
    reinforce: bool = False
    damage: int = 0

    def files(self, folder: str) -> tuple[Path, Path, Path | None]:
        """The network, with its diameters wiped unless they are needed; the catalogue; and the limits."""
        stem = SHARED / "sizing" / self.name
        if not Path(f"{stem}.inp").exists():
            return SHARED / "networks" / "epanet" / f"{self.name}.inp", SHARED / "sizing" / "us-sizes.csv", None
        before, heading, rest = Path(f"{stem}.inp").read_text("latin-1").partition("[PIPES]")
        pipes, bracket, after = rest.partition("[")
        if not self.reinforce:
            pipes = re.sub(r"(?m)^([ \t]*(?:[^\s;]+[ \t]+){4})\S+", r"\g<1>0.0001", pipes)
        wiped, limits = Path(folder, "network.inp"), Path(f"{stem}-limits.csv")
        wiped.write_text(before + heading + pipes + bracket + after, "latin-1")
        return wiped, Path(f"{stem}-sizes.csv"), limits if limits.exists() else None


CASES = [
    Case("two-loop", 7, "30", 419_000),
    Case("hanoi", 10, "30", 6_081_128),
    Case("new-york", 10, "255ft", 38_643_523, reinforce=True),
    Case("fossolo", 22, "40", 29_203, "1"),
    Case("modena", 27, "20", 2_513_008, "2"),
    Case("balerma", 17, "20", 1_923_426),
    Case("Net1", 10, "25m", 737_078),
    Case("Net3", 15, "25m", 7_179_551),
    Case("ky4", 27, "25m", 5_181_873),
    Case("two-loop", 7, "30", None, damage=1),
    Case("fossolo", 12, "40", None, damage=1),
]


def sized(case: Case, seed: int) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        (network, catalogue, limits), target = case.files(folder), Path(folder, "sizing.json")
        flags = ["--catalogue", catalogue, "--min-pressure", case.min_pressure, "--damage", case.damage]
        flags += ["--limits", limits] * bool(limits) + ["--reinforce"] * case.reinforce
        flags += ["--max-velocity", case.max_velocity] * bool(case.max_velocity)
        flags += ["--time-limit", case.seconds, "--seed", seed, "--workers", WORKERS, "--out", target]
        return command("size", network, *flags) | {"cost": supplynet.load_sizing(target).cost}


def _evolve(case: Case, seed: int) -> float | None:
    with tempfile.TemporaryDirectory() as folder:
        network, catalogue, limits = case.files(folder)
        file = WaterFile(network.read_bytes(), network, None)
        asked = SizingOptions(
            catalogue, case.min_pressure, case.max_velocity, limits, [], case.reinforce, case.damage, None
        )
        problem = sizing_problem(file, request_of(file, asked))
    passed = []
    low, top, rng = 1 - problem.allowed[:, 0], len(problem.sizes) - 1, np.random.default_rng(seed)
    population = rng.integers(low, top + 1, (60, len(low)))
    population[0] = problem.today if problem.supplies_today else top
    with Simulator(problem, time.time() + case.seconds) as simulator:

        def fitness(sizes: np.ndarray) -> float:
            design = sizes.astype(np.int64)
            if violation := simulator.violation(design, np.inf):
                return problem.costs.max(axis=1).sum() * (1 + min(violation, 1e30))
            passed.append(problem.cost(design))
            return passed[-1]

        try:
            while True:  # a population that has converged starts anew
                bounds, options = [(least, top) for least in low], {"tol": 0, "maxiter": 10**9, "polish": False}
                differential_evolution(
                    fitness, bounds, strategy="rand1bin", init=population, integrality=True, seed=rng, **options
                )
                population = rng.integers(low, top + 1, population.shape)
        except OutOfTime:
            return min(passed, default=None)


def evolved(case: Case) -> float | None:
    """The better of one run on each core."""
    with ProcessPoolExecutor(WORKERS) as pool:
        return min(filter(None, pool.map(functools.partial(_evolve, case), range(WORKERS))), default=None)


def run(once: Store) -> None:
    rows = []
    for case in CASES:
        runs, rival = [once(sized, case, seed) for seed in SEEDS], once(evolved, case)
        costs = [run["cost"] for run in runs]
        cost, wall = median(costs), median(run["seconds"] for run in runs)
        known = "" if case.known is None else f"{round(round(cost) / case.known - 1, 5) + 0.0:+.2%}"
        baseline = [f"{rival:,.0f}", f"{cost / rival:.3f}"] if rival else ["none passes", ""]
        name = case.name + ", `--damage 1`" * case.damage
        rows.append([name, case.seconds, f"{wall:.1f}", f"{cost:,.0f}", f"{max(costs):,.0f}", known, *baseline])
    header = (
        "Network",
        "Limit, s",
        "Wall, s",
        "Median cost",
        "Worst seed",
        "To the reference",
        "Baseline",
        "Ours over it",
    )
    body = f"""
Each row is `supplynet size` with three seeds, and every sizing passed in EPANET. The first six are the problems
collected by Wang, Guidolin, Savic and Kapelan (2014), with their diameters wiped, except New York's, which is
reinforced. Their reference is the best cost known to us. Net1, Net3 and ky4 have pumps and tanks, and start from
their own diameters, at 25 m and with a made-up catalogue. Their reference is a greedy descent of 150 s. Under damage,
Fossolo has no velocity limit.

The baseline is SciPy's `differential_evolution` (`rand1bin`, 60 members, one of them today's or the largest sizes) on
the same EPANET, for the same time. It is the better of one run on each core. These limits are short for such a
search.

{table(header, rows)}
"""
    write_page("sizing", "sizing pipes", body)
