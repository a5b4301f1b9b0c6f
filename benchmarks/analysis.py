"""The fit of `analyse` on our own designs, exact and with errors in the radii, and on a real leaf."""

import dataclasses
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

import supplynet
from harness import SHARED, WORKERS, Record, Store, command, table, write_page

DRAWS = 100
RADIUS_ERROR = 0.05
STARTS = 6


class Case(NamedTuple):
    kind: str
    size: int  # the radius of a hexagon, or the nodes of a random triangulation
    gamma: float
    sigma: float = 0.0
    damage: float = 0.0

    @property
    def fitted(self) -> str:
        return "damage" if self.damage else "sigma"

    def design(self) -> supplynet.Instance:
        """With the design's capacities as if they were measured, and without its fluctuations and damage."""
        shape = {"radius" if self.kind == "hexagon" else "nodes": self.size}
        plain = supplynet.generate(self.kind, gamma=self.gamma, **shape)
        result = supplynet.solve(plain.replace(sigma=self.sigma, damage=self.damage), starts=STARTS, workers=WORKERS)
        return dataclasses.replace(plain, capacity=result.capacity)


CASES = [
    Case("hexagon", 10, 0.5, sigma=1),
    Case("hexagon", 10, 0.8, sigma=1),
    Case("hexagon", 10, 0.9, sigma=3),
    Case("delaunay", 500, 0.6, sigma=5),
    Case("delaunay", 1000, 0.7, sigma=2),
    Case("delaunay", 1000, 0.9, sigma=1),
    Case("hexagon", 10, 0.5, damage=0.99),
    Case("delaunay", 400, 0.8, damage=0.995),
]


def _fit_with_errors(instance: supplynet.Instance, fitted: str, draw: int) -> Record:
    errors = 1 + RADIUS_ERROR * np.random.default_rng([draw, 1]).standard_normal(len(instance.tail))
    return supplynet.analyse(dataclasses.replace(instance, capacity=instance.capacity * errors**4), fit=fitted).fit


def _covers(interval: list | None, truth: float) -> bool:
    """An interval that is missing, or open at one end, rules nothing out there."""
    low, high = interval or (None, None)
    return (low is None or low <= truth) and (high is None or truth <= high)


def measured(case: Case) -> Record:
    instance = case.design()
    exact = supplynet.analyse(instance, fit=case.fitted)
    truth = getattr(case, case.fitted)
    with ProcessPoolExecutor(WORKERS) as pool:
        fits = list(pool.map(_fit_with_errors, [instance] * DRAWS, [case.fitted] * DRAWS, range(DRAWS)))
    right = "damage" if case.damage else "fluctuation"
    return {
        "nodes": len(instance.ids),
        "loops": exact.loops,
        "exact_error": max(abs(exact.fit["gamma"] / case.gamma - 1), abs(exact.fit[case.fitted] / truth - 1)),
        "bias": float(np.mean([fit["gamma"] - case.gamma for fit in fits])),
        "error": float(np.mean([abs(fit["gamma"] - case.gamma) for fit in fits])),
        "half_width": float(np.mean([np.ptp(fit["gamma_interval"]) / 2 for fit in fits])),
        "covers_gamma": sum(_covers(fit["gamma_interval"], case.gamma) for fit in fits),
        "covers_other": sum(_covers(fit[f"{case.fitted}_interval"], truth) for fit in fits),
        "undetermined": sum(fit[case.fitted] is None for fit in fits),
        "right": sum(fit["better"] == right for fit in fits),
        "wrong": sum(fit["better"] not in (right, "undecided") for fit in fits),
    }


def leaf() -> Record:
    folder = SHARED / "leaf"
    with tempfile.TemporaryDirectory() as scratch:
        flags = ["--nodes", folder / "nodes.csv", "--column", "length=weight", "--column", "diameter=conductivity"]
        flags += ["--root", 188647, "--uniform-demand", 1, "--drop-islands"]
        target = Path(scratch, "leaf.json")
        record = command("analyse", folder / "edges.csv", *flags, "--out", target, "--plot", Path(scratch, "leaf.png"))
        return record | {"summary": supplynet.load_analysis(target).summary().split("\n  checks")[0]}


def _row(case: Case, found: Record) -> list[object]:
    model = f"γ {case.gamma:g}, {'damage' if case.damage else 'σ'} {getattr(case, case.fitted):g}"
    design = [f"{case.kind}, {found['nodes']:,}", model, found["loops"], f"{found['exact_error']:.0e}"]
    of_gamma = [f"{found['bias']:+.3f}", f"{found['error']:.3f}", f"±{found['half_width']:.3f}", found["covers_gamma"]]
    return [*design, *of_gamma, found["covers_other"], found["undetermined"], f"{found['right']}, {found['wrong']}"]


def run(once: Store) -> None:
    rows = [_row(case, once(measured, case)) for case in CASES]
    real = once(leaf)
    header = ["Graph, nodes", "Truth", "Loops", "Exact", "Bias of γ", "Mean error", "Interval", "Covers γ"]
    header += ["Covers the other", "Undetermined", "Right, wrong"]
    body = f"""
Each row is one design by `solve`. "Exact" is the larger relative error of its two fitted parameters. The other columns
are from {DRAWS} draws in which each radius has an independent error of {RADIUS_ERROR:.0%}.

- "Covers" counts the draws whose 95% interval holds the truth, for γ and for σ or the damage.
- "Undetermined" counts those that give no value for σ or the damage. They count as covering, unless a lower limit lies
  above the truth.
- "Right, wrong" counts the verdicts on fluctuation against damage. The other draws were undecided.

{table(header, rows)}

The leaf is one of *Dalbergia miscolobium*, measured by Ronellenfitsch, Lasser, Daly and Katifori (2015), from the
repository hronellenfitsch/nesting. Its column `conductivity` is taken as the diameter, and every node demands the same.
It is read, fitted, checked, saved and drawn in {real["seconds"]:.0f} s and {real["mebibytes"]:,.0f} MiB:

```text
{real["summary"]}
```
"""
    write_page("analysis", "analysing measured networks", body)
