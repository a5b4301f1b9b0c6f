"""The page."""

import math
from statistics import median
from typing import NamedTuple

from harness import Record, table, write_page
from starts.cases import Network

_KINDS = ("smoothed", "random", "peer")
_HEADS = ("`smoothed`", "`random`", "`multistart`")


class Contest(NamedTuple):
    network: Network
    formulation: str
    best: float  # the best known objective
    smoothed: Record
    random: Record
    peer: Record

    def gap(self, kind: str) -> float:
        objective = getattr(self, kind)["objective"]
        return math.inf if objective is None else objective / self.best - 1


def _percent(gap: float) -> str:
    if math.isinf(gap):
        return "no design"
    return f"{round(gap, 5) + 0.0:.3%}" if gap < 0.1 else f"{gap:,.0%}"


def _cell(contest: Contest, kind: str) -> str:
    record = getattr(contest, kind)
    stopped = ", `stopped`" if record.get("status") == "stopped" else ""
    return f"{_percent(contest.gap(kind))} ({record['starts']}{stopped})"


def _contests(contests: list[Contest]) -> str:
    rows = []
    for contest in contests:
        work = [
            f"`{contest.formulation}`",
            f"{contest.smoothed['seconds']:.0f}",
            f"{contest.smoothed['mebibytes']:.0f}",
        ]
        rows.append([*contest.network.cells(), *work, *(_cell(contest, kind) for kind in _KINDS)])
    return table(("Nodes", "γ", "σ", "Δ", "Model", "Seconds", "MiB", *_HEADS), rows)


def _summary(budgets: dict[str, list[Contest]]) -> str:
    rows = []
    for name, contests in budgets.items():
        for word, statistic in (("median", median), ("worst", max)):
            seconds = statistic(contest.smoothed["seconds"] for contest in contests)
            gaps = [statistic(contest.gap(kind) for contest in contests) for kind in _KINDS]
            rows.append([f"{name}, {word}", f"{seconds:.0f}", *map(_percent, gaps)])
    return table(("Problem", "Seconds", *_HEADS), rows)


def _capped(records: dict[str, Record]) -> str:
    best = min(record["objective"] or math.inf for record in records.values())
    rows = []
    for name, record in records.items():
        objective = record["objective"] or math.inf
        rows.append(
            [name, record["starts"], f"{record['seconds']:.0f}", f"{objective:.9g}", _percent(objective / best - 1)]
        )
    return table(("Kind", "Starts", "Seconds", "D", "Above the best here"), rows)


def write_report(
    paper: list[Contest],
    models: list[Contest],
    capped: dict[str, Record],
    least_dissipation: list[Contest],
    least_cost: list[Contest],
) -> None:
    body = f"""
Here the solver chooses the edges, from [starts on every candidate](../formulations.md#three-kinds-of-start). The
networks are the paper's five nodes, and hexagons with the source at a corner. A cell says how far a design is above
the best known, with the number of starts in brackets. The best known values are in `benchmarks/starts/cases.py`. The
seed is 0.

- `smoothed` is `supplynet solve FILE --formulation MODEL --start-from smoothed --starts N`. The seconds and the
  memory are its own.
- `random` is the same with `--start-from random`, and those seconds as its time limit. All results of both passed
  their checks.
- `multistart` is Pyomo's solver of that name, which runs the program `ipopt` from random sizes. It gets the same
  model with every candidate, or `flow` in place of `conic`. It runs once on each core for those seconds, which for it
  leave out start-up. Every point at which IPOPT ends counts, converged or not, scaled to the budget.
  `benchmarks/starts/peer.py` has its settings.

## The paper's network

{_contests(paper)}

## Three models

{_contests(models)}

## With a constraint

On 37 nodes at γ = 0.5 and σ = 0.5, `extend` caps the largest edge of the best design at a fifth of its capacity. The
model is `kron`, and the seconds are those of the call to `solve`. Annealed starts keep edges that were chosen without
the cap.

{_capped(capped)}

## {len(least_cost)} networks, under both budgets

For least cost, the dissipation may be the best known, so the best known cost is 1. The same layout is then about γ
times as far above the best as it is for least dissipation.

{_summary({"Least dissipation": least_dissipation, "Least cost": least_cost})}

### Least dissipation

{_contests(least_dissipation)}

### Least cost

{_contests(least_cost)}
"""
    write_page("starts", "IPOPT from many starts", body)
