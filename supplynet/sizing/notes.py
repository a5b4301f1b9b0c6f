"""What the owner of a network should know about a sizing that passes."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from supplynet.instances.arrays import Flags, Ints
from supplynet.instances.epanet.codes import LinkKind
from supplynet.instances.errors import idle_flag, listed
from supplynet.instances.sizing.choices import NO_NEW_PIPE
from supplynet.instances.sizing.goals import failed_fires
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.today import SOURCE_SHIFT, all_demand
from supplynet.instances.sizing.trial import Verdict
from supplynet.instances.topology import components
from supplynet.results.storing import Record

_MOST_FIRES = 30  # that a warning lists; the JSON has them all
_FAST = 3  # m/s
_MORE_PUMPING = 1.1  # times today's energy is worth a remark
_LESS_RESERVE = 0.5  # times the water that a tank holds at its lowest today, likewise


def _on_roughness(problem: SizingProblem, design: Ints) -> Iterator[str]:
    catalogue = problem.catalogue
    heirs = [
        f"{pipe.name} ({problem.roughness[pipe.link]:g})"
        for pipe, row in zip(problem.design_pipes, problem.chosen(problem.choices.row, design), strict=True)
        if (pipe.is_new or pipe.may_stay) and row != NO_NEW_PIPE and "roughness" not in catalogue[row]
    ]
    if heirs:
        whose = "the old pipe that they replace" if problem.request.replace else "the old pipe beside them"
        yield (
            f"New pipes take the roughness of {whose}: {listed(heirs)}. A new pipe is usually smoother, so give the "
            "catalogue a column roughness."
        )


def _on_pressures(problem: SizingProblem, sized: Verdict) -> Iterator[str]:
    least = sized.intact.least_pressure / problem.pressure_head
    below = np.flatnonzero(problem.is_junction & (least < 0))
    if len(below):
        places = (f"{problem.ids[node]} ({least[node]:.2f} {problem.pressure_unit})" for node in below)
        yield (
            f"Warning: the pressure falls below 0 at {listed(places, len(below))}. That is usual only at a pump's "
            "suction. No sizing was found that avoids it."
        )
    if problem.max_velocity == np.inf and sized.intact.top_speed > _FAST:
        yield "Water runs at over 3 m/s (10 ft/s), which few utilities allow. --max-velocity sets a limit."


def _on_fires(problem: SizingProblem, sized: Verdict) -> Iterator[str]:
    fires = sized.fires
    if len(failed := failed_fires(problem, sized)):
        names = listed((problem.ids[node] for node in failed), _MOST_FIRES)
        yield f"Warning: within the budget, {len(failed):,} of {len(problem.hydrants):,} fires still fail: at {names}."
    if fires is not None and fires.tried < fires.possible:
        yield (
            f"Warning: the network is large, so only {fires.tried:,} of its {fires.possible:,} fires were run: each "
            "junction's from the steps that seem worst, and the tightest junctions' from every step."
        )


def _on_what_is_left_out(problem: SizingProblem, design: Ints) -> Iterator[str]:
    """A junction without demand has no limit that would keep its pipe."""
    is_left_out = np.zeros(len(problem.tail), dtype=bool)
    is_left_out[problem.links] = problem.chosen(problem.choices.diameter, design) == 0

    def reached(usable: Flags) -> Flags:
        part = components(len(problem.ids), problem.tail[usable], problem.head[usable])
        return np.isin(part, part[~problem.is_junction])

    is_apart = reached(~problem.is_shut) & ~reached(~problem.is_shut & ~is_left_out)
    if is_apart.any():
        pipes = itertools.compress(problem.link_ids, is_left_out & (is_apart[problem.tail] | is_apart[problem.head]))
        junctions = itertools.compress(problem.ids, is_apart)
        yield (
            f"Warning: pipe {listed(pipes)} is left out, and so junction {listed(junctions)} stays unconnected. "
            "Nothing is drawn there. To have the pipe built, give the junction a demand."
        )


def _on_sources(problem: SizingProblem, today: Verdict, sources: Sequence[Record]) -> Iterator[str]:
    most_change = SOURCE_SHIFT * all_demand(today) / problem.units.flow
    if shifted := [source["id"] for source in sources if abs(source["flow"] - source["today"]) > most_change]:
        yield (
            f"Warning: the supply from {listed(shifted)} changes by more than a fifth of all demand. Check that each "
            "source can and may give its new flow."
        )


def _on_tanks(problem: SizingProblem, sized: Verdict, today: Verdict) -> Iterator[str]:
    reserve, reserve_today = (
        verdict.intact.least_pressure[problem.tanks] - problem.equipment.min_level for verdict in (sized, today)
    )
    drawn_down = [
        f"{problem.ids[tank]} ({reserve[i] / reserve_today[i]:.0%})"
        for i, tank in enumerate(problem.tanks)
        if 0 <= reserve[i] < _LESS_RESERVE * reserve_today[i]
    ]
    if drawn_down:
        yield f"Warning: at their lowest, these tanks hold less than half of today's reserve: {listed(drawn_down)}."


def _on_pumping(problem: SizingProblem, sized: Verdict, today: Verdict | None) -> Iterator[str]:
    if problem.request.energy_price is not None:
        if not (problem.link_kind == LinkKind.PUMP).any():
            yield idle_flag("--energy-price", "the network has no pump")
    elif today is not None and sized.operation.mean_power > _MORE_PUMPING * today.operation.mean_power > 0:
        more = sized.operation.mean_power / today.operation.mean_power - 1
        yield f"Warning: the pumps use {more:.0%} more energy, which is not in the cost. --energy-price adds it."


def notes_on(
    problem: SizingProblem, design: Ints, sized: Verdict, today: Verdict | None, sources: Sequence[Record]
) -> list[str]:
    notes = list(problem.notes)
    if problem.duties.horizon > problem.duration:
        notes.append("The day is run twice, to show that the tanks are refilled. The limits hold on both days.")
    notes += [*_on_roughness(problem, design), *_on_pressures(problem, sized), *_on_pumping(problem, sized, today)]
    notes += [*_on_fires(problem, sized), *_on_what_is_left_out(problem, design)]
    if today is not None:
        notes += [*_on_sources(problem, today, sources), *_on_tanks(problem, sized, today)]
    return notes
