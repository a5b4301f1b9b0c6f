"""`size`: from an EPANET file to a cheaper one that works."""

import dataclasses
import time
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any, NoReturn

import numpy as np

from supplynet.arguments import make_workers, seconds_of
from supplynet.assembly import versions
from supplynet.checks.sizing import check_sizing
from supplynet.formulations.limits import UNMET
from supplynet.instances.errors import InputError, SolverError, listed, quoted
from supplynet.instances.files import PathLike, read_bytes
from supplynet.instances.inputs import recording_inputs
from supplynet.instances.model import Ints
from supplynet.instances.readers.columns import require_decimal
from supplynet.instances.readers.epanet.waterworks import WaterFile
from supplynet.instances.validation import whole_number
from supplynet.instances.water.engine import LinkKind, engine_version
from supplynet.instances.water.problem import Waterworks
from supplynet.instances.water.rewriting import sized_file
from supplynet.instances.water.trial import Verdict, judge, link_names, margins
from supplynet.instances.water.units import as_written
from supplynet.progress import despite_interrupt, starts_bar
from supplynet.records.sizing import Record, SizingRecord, read_sizing
from supplynet.solvers.sizing.driver import SizingRun
from supplynet.solvers.sizing.starts import largest
from supplynet.solvers.warm_up import load_sizing_kernels, seconds_compiling
from supplynet.writers.sizing import save_sizing, sizing_summary

_FAST = ("Water runs at over 3 m/s (10 ft/s), which few utilities allow. --max-velocity sets a limit.",)


class Sizing(SizingRecord):
    """A size for each pipe, and EPANET's verdict; docs/python.md explains each field."""

    def summary(self) -> str:
        """A few lines for a person."""
        return sizing_summary(self)

    def save(self, path: PathLike) -> None:
        """Write .inp (the sized network), .json (everything), or .csv or .xlsx (the pipes), atomically."""
        save_sizing(self, path)

    def plot(self, path: PathLike) -> None:
        """Draw diameters and pressures, before and after, to .png, .svg or .pdf."""
        from supplynet.plots.sizing import plot_sizing  # matplotlib is slow to import

        plot_sizing(self, path)


def load_sizing(path: PathLike) -> Sizing:
    """Read a sizing that was saved as JSON."""
    return read_sizing(path, Sizing)


def _verdict(works: Waterworks, design: Ints) -> Verdict:
    return judge(works, sized_file(works, design), link_names(works, design))


def _state(works: Waterworks, verdict: Verdict, cost: float) -> Record:
    trial = verdict.intact
    node = int(np.argmin(np.where(works.consumer if works.consumer.any() else works.is_junction, trial.low, np.inf)))
    return {
        "cost": cost,
        "least_pressure": float(trial.low[node] / works.pressure_head),
        "junction": works.ids[node],
        "hour": float(trial.low_at[node]),
        "top_velocity": trial.velocity / works.units.length,
        "pipe": verdict.fastest,
        "pumping": trial.energy if (works.link_kind == LinkKind.PUMP).any() else None,
    }


def _refuse(run: SizingRun, path: PathLike) -> NoReturn:
    """Say which limit the nearest miss breaks most, and the best that any sizing tried did there."""
    works = run.works
    if run.best is None:
        reason = run.ledger.records[0].ended if len(run.ledger) else "was interrupted"
        raise SolverError(f"{path}: every start {reason}. Check that EPANET can run this network.")
    verdicts = [_verdict(works, design) for design in (run.best.design.astype(np.int64), largest(works))]
    cases = {"": verdicts[0].intact, **verdicts[0].closed}
    found = [
        (m.min(), closed, name, int(m.argmin()))
        for closed, trial in cases.items()
        for name, m in margins(works, trial).items()
        if not closed or "pressure" in name
    ]
    _, closed, name, node = min(found, key=lambda item: item[0])
    trials = [verdict.closed.get(closed, verdict.intact) for verdict in verdicts]
    head, unit, place = works.pressure_head, works.pressure_unit, quoted(works.ids[node])
    if name == "min_pressure":
        cause = f"junction {place} needs {works.least[node] / head:.2f} {unit}, "
        cause += f"and the most reached there is {max(trial.low[node] for trial in trials) / head:.2f} {unit}"
    elif name == "max_pressure":
        cause = f"junction {place} may have {works.most[node] / head:.2f} {unit}, "
        cause += f"and the least reached there is {min(trial.high[node] for trial in trials) / head:.2f} {unit}"
    elif name == "tank_levels":
        short = works.tank_end[node] - max(trial.last[node] for trial in trials)
        cause = f"tank {place} ends {short:.2f} m too low"
    else:
        cause = f"the velocity in pipe {quoted(verdicts[0].fastest)} is still {trials[0].velocity:.2f} m/s"
    verb = "no sizing meets" if run.proved else "no sizing was found that meets"
    raise InputError(
        f"{path}: {verb} the limits: {f'with pipe {quoted(closed)} closed, ' if closed else ''}{cause}. "
        "Ease that limit (--limits sets single junctions), or add sizes to the catalogue."
        + " The time limit ended the search, so more time may help."
        * (time.time() > run.deadline)
    )


def _inherited_roughness(works: Waterworks, design: Ints) -> tuple[str, ...]:
    """A note on the new pipes that take the roughness of an old one, which age may have spoilt."""
    rows = works.rows
    heirs = [
        f"{slot.name} ({works.roughness[slot.link]:g})"
        for slot, size in zip(works.slots, design, strict=True)
        if slot.is_new and size and "roughness" not in rows[size]
    ]
    note = (
        f"New pipes take the roughness of the old pipe beside them: {listed(heirs)}. A new pipe is usually smoother, "
        "so give the catalogue a column roughness."
    )
    return (note,) if heirs else ()


def _sizing_of(run: SizingRun, design: Ints) -> Sizing:
    works, head = run.works, run.works.pressure_head
    verdict, costs, rows = _verdict(works, design), works.costs, works.rows
    today = judge(works, works.content, link_names(works, 0 * design), closures=False) if works.works_today else None
    pipes = [
        {"id": slot.name, "from": works.ids[works.tail[slot.link]], "to": works.ids[works.head[slot.link]]}
        | {
            "length": as_written(works.length[slot.link] / works.units.length),
            "diameter": rows[size]["diameter"],
            "cost": float(costs[s, size]),
        }
        | {"today": as_written(works.diameter[slot.link] / works.units.diameter)}
        | ({"beside": slot.beside} if works.request.reinforce else {})
        for s, (slot, size) in enumerate(zip(works.slots, design, strict=True))
    ]
    junctions = [
        {
            "id": works.ids[v],
            "least_pressure": float(verdict.intact.low[v] / head),
            "hour": float(verdict.intact.low_at[v]),
        }
        | {"min_pressure": float(works.least[v] / head), "today": float(today.intact.low[v] / head) if today else None}
        for v in np.flatnonzero(works.is_junction)
    ]
    starts = tuple(
        {
            "kind": start.kind,
            "value": round(start.score, 6) if start.score < UNMET else None,
            "ended": start.ended,
            "simulations": start.iterations,
        }
        for start in run.ledger.records
    )
    sizing = Sizing(
        works=works,
        status=run.status,
        cost=works.cost(design),
        pipes=pipes,
        junctions=junctions,
        after=_state(works, verdict, works.cost(design)),
        before=today and _state(works, today, works.cost_today),
        starts=starts,
        seed=run.seed,
        versions=versions() | {"epanet": ".".join(map(str, engine_version()))},
        interrupted=run.interrupted,
        notes=works.notes
        + _inherited_roughness(works, design)
        + _FAST * (works.fastest == np.inf and verdict.intact.velocity > 3),
    )
    sizing = dataclasses.replace(sizing, checks=tuple(check_sizing(sizing, verdict)))
    if not sizing.passed:
        raise SolverError(f"{works.name}: the best sizing fails when EPANET runs its file again. Try another seed.")
    return sizing


def size(
    path: PathLike,
    *,
    catalogue: PathLike,
    min_pressure: float | str | None = None,
    max_velocity: float | str | None = None,
    limits: PathLike | None = None,
    keep: Iterable[str] = (),
    reinforce: bool = False,
    damage: float = 0,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Sizing:
    """The cheapest pipe sizes that can be found with which an EPANET network meets its limits.

    catalogue: a table of `diameter`, `cost` and perhaps `roughness`.
    min_pressure, max_velocity: in the network's own units, or with a unit, as in "30m", "40psi" or "2m/s".
    limits: a table of `id`, and `min_pressure`, `max_pressure` or both.
    keep: the ids of pipes that stay as they are.
    reinforce: all pipes stay, and each may get a new one beside it.
    damage: 1 makes the pressure limits hold with any one pipe closed.
    The rest is as in `solve` and `load`.
    """
    begun, seconds, seed = time.time(), seconds_of("size", time_limit), whole_number("seed", seed, 0)
    starts = None if starts is None else whole_number("starts", starts, 1)
    if damage not in (0, 1):
        raise InputError(f"damage is {quoted(damage)}. A real pipe is open or closed: give 0 or 1.")
    require_decimal(decimal)
    kept: list[Any] = (
        [name.strip() for name in keep.split(",") if name.strip()] if isinstance(keep, str) else list(keep)
    )
    with recording_inputs() as inputs:
        file = WaterFile(read_bytes(path), path, encoding)
        request = file.request(
            catalogue, min_pressure, max_velocity, limits, map(str, kept), bool(reinforce), float(damage), decimal
        )
    works = dataclasses.replace(file.waterworks(request), inputs=tuple(inputs))
    pool = make_workers(workers, executor, False)
    with seconds_compiling() as compiling:
        load_sizing_kernels()
    deadline = max(begun + seconds + sum(compiling), time.time() + 0.5 * seconds)  # loading must not take it all
    with pool, starts_bar(progress, float) as show:
        run = SizingRun(works, seed, starts, deadline, pool, show).run()
        if run.best is None or not run.passes:
            if run.interrupted:
                raise KeyboardInterrupt("No sizing that meets the limits had been found yet.")
            _refuse(run, path)
        return despite_interrupt(_sizing_of, run, run.best.design.astype(np.int64))
