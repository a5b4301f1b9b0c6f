"""The checks on a sizing: EPANET's verdict on the very file that is written, with no tolerance."""

from collections.abc import Iterator

import numpy as np

from supplynet.checks.entries import Check, close, entry
from supplynet.instances.water.rewriting import sized_file
from supplynet.instances.water.trial import Verdict, judge, link_names, margins
from supplynet.records.sizing import SizingRecord


def _closures(sizing: SizingRecord, verdict: Verdict) -> Check:
    works, worst = sizing.works, (np.inf, "", 0)
    for name, trial in verdict.closed.items():
        found = margins(works, trial)
        margin = (
            np.minimum(found["min_pressure"], found["max_pressure"])
            if trial.solved
            else np.full(len(works.ids), -np.inf)
        )
        worst = min(worst, (float(margin.min()), name, int(margin.argmin())))
    place = {"closed": worst[1], "at": works.ids[worst[2]]} if verdict.closed else {}
    return entry("closures", worst[0] >= 0, tried=len(verdict.closed), margin=worst[0] / works.pressure_head, **place)


def _all_checks(sizing: SizingRecord, verdict: Verdict) -> Iterator[Check]:
    works, design, trial = sizing.works, sizing.design, verdict.intact
    listed = [works.rows[size]["diameter"] for size in design] == [pipe["diameter"] for pipe in sizing.pipes]
    yield entry("catalogue", listed and works.allowed[np.arange(len(design)), design].all())
    each = np.allclose(
        works.costs[np.arange(len(design)), design], [pipe["cost"] for pipe in sizing.pipes], rtol=1e-9, atol=0
    )
    yield entry(
        "cost",
        each and close(works.cost(design), sizing.cost, 1e-9),
        recomputed=works.cost(design),
        reported=sizing.cost,
    )
    yield entry("simulation", trial.solved, hours=works.duration / 3600)
    for name, margin in margins(works, trial).items():
        if not (margin == np.inf).all():
            unit = works.pressure_head if name.endswith("pressure") else works.units.length
            at = verdict.fastest if name == "max_velocity" else works.ids[int(margin.argmin())]
            yield entry(name, margin.min() >= 0, margin=float(margin.min()) / unit, at=at)
    if works.request.damage:
        yield _closures(sizing, verdict)
    error = np.abs(
        trial.low[works.is_junction] / works.pressure_head - [j["least_pressure"] for j in sizing.junctions]
    ).max(initial=0)
    yield entry("pressures", error < 0.01, error=float(error))  # versions of EPANET differ by less


def check_sizing(sizing: SizingRecord, verdict: Verdict | None = None) -> list[Check]:
    """`verdict` is that of this sizing's file, if it has just been run."""
    works, design = sizing.works, sizing.design
    return list(_all_checks(sizing, verdict or judge(works, sized_file(works, design), link_names(works, design))))
