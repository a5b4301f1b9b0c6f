"""The tables and the page."""

import math
from statistics import median

from harness import Record, table, write_page
from starts.contest import Contest
from supplynet.solvers.bridges.ipopt import ipopt_route

_KINDS = ("smoothed", "random", "peer")
_HEADS = ("`smoothed`", "`random`", "`multistart`")


def _percent(gap: float) -> str:
    if math.isinf(gap):
        return "no design"
    return f"{round(gap, 5) + 0.0:.3%}" if gap < 0.1 else f"{gap:,.0%}"


def _cell(contest: Contest, kind: str) -> str:
    record = getattr(contest, kind)
    stopped = ", `stopped`" if record.get("status") == "stopped" else ""
    return f"{_percent(contest.gap(kind))} ({record['starts']}{stopped})"


def contest_table(contests: list[Contest]) -> str:
    rows = []
    for contest in contests:
        work = [f"{contest.smoothed[name]:.0f}" for name in ("seconds", "mebibytes")]
        gaps = [_cell(contest, kind) for kind in _KINDS]
        rows.append([*contest.network.cells(), f"`{contest.formulation}`", *work, *gaps])
    return table(("Nodes", "γ", "σ", "Δ", "Model", "Seconds", "MiB", *_HEADS), rows)


def summary_table(contests: list[Contest]) -> str:
    rows = []
    for word, statistic in (("Median", median), ("Worst", max)):
        seconds = statistic(contest.smoothed["seconds"] for contest in contests)
        gaps = [statistic(contest.gap(kind) for contest in contests) for kind in _KINDS]
        rows.append([word, f"{seconds:.0f}", *map(_percent, gaps)])
    return table((f"Of {len(contests)} networks", "Seconds", *_HEADS), rows)


def _capped_table(records: dict[str, Record]) -> str:
    best = min(record["objective"] or math.inf for record in records.values())
    rows = []
    for name, record in records.items():
        objective = record["objective"] or math.inf
        gap = _percent(objective / best - 1)
        rows.append([name, record["starts"], f"{record['seconds']:.0f}", f"{objective:.9g}", gap])
    return table(("Kind", "Starts", "Seconds", "D", "Above the best here"), rows)


def write_report(
    paper: list[Contest], models: list[Contest], capped: dict[str, Record], every_network: list[Contest]
) -> None:
    body = f"""
Here the solver chooses the edges, from [starts on every candidate](../formulations.md#three-kinds-of-start). The
networks are the paper's five nodes, and hexagons with the source at a corner. A cell says how far a design's
dissipation is above the best known, with the number of starts in brackets. The best known values are in
`benchmarks/starts/cases.py`. The seed is 0.

- `smoothed` is `supplynet solve FILE --formulation MODEL --start-from smoothed --starts N`. The seconds and the
  memory are its own. IPOPT ran through `{ipopt_route()}`.
- `random` is the same with `--start-from random`, and those seconds as its time limit. All results of both passed
  their checks. `stopped` marks a design that is not shown to be a minimum, as when start-up takes all the time.
- `multistart` is Pyomo's solver of that name, which runs the program `ipopt` from random sizes. It gets the same
  model with every candidate, or `flow` in place of `conic`. It runs once on each core for those seconds, which for it
  leave out start-up. Every point at which IPOPT ends counts, converged or not, and is scaled to the budget. The
  program gets `kron` without [condensing](../formulations.md#kron), and under damage it often stalls on that.
  `benchmarks/starts/peer.py` has its settings.

## The paper's network

{contest_table(paper)}

## Three models

{contest_table(models)}

## With a constraint

On 37 nodes at γ = 0.5 and σ = 0.5, `extend` caps the largest edge of the best design at a fifth of its capacity. The
model is `kron`, and the seconds are those of the call to `solve`. Annealed starts keep edges that were chosen without
the cap.

{_capped_table(capped)}

## Every network with a known value

{summary_table(every_network)}

{contest_table(every_network)}
"""
    write_page("starts", "IPOPT from many starts", body)
