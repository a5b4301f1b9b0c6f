"""Why no sizing was found: each limit that the nearest miss breaks, and what might help."""

import math
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from supplynet.instances.epanet.codes import LinkKind, LinkState
from supplynet.instances.errors import InputError, SolverError, listed, quoted
from supplynet.instances.files import PathLike
from supplynet.instances.sizing.hours import hour_text
from supplynet.instances.sizing.limits import Margins, all_margins, is_sound_run
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.static_head import needed_pressures, static_heads, too_high
from supplynet.instances.sizing.tank_duties import NEARLY_EMPTY
from supplynet.instances.sizing.trial import Trial, Verdict, judge
from supplynet.output.text import printable
from supplynet.sizing.summary import NO_SUPPLY_BELOW, money
from supplynet.solvers.sizing.driver import SizingRun

_DIGITS = 4  # of a limit in m, which is worked out from a pressure that may be huge
_NO_OUTLET = 1e5  # m; EPANET forces an inflow even through a closed link
_RULES = {"tanks": ("tank ",), "pumps": ("pump ", "the pumps"), "valves": ("valve ",)}  # how their lines begin
_DEVICE_FAULTS = {
    LinkState.BEYOND_HEAD: "pump {} cannot lift as high as it must",
    LinkState.BEYOND_FLOW: "pump {} runs beyond the end of its curve",
    LinkState.OPEN: "valve {} does not get the pressure that it is set to",
    LinkState.SHORT_OF_FLOW: "valve {} does not deliver the flow that it is set to",
    LinkState.SHORT_OF_PRESSURE: "valve {} does not hold the pressure that it is set to",
}


class _Failures:
    """The lines that describe one sizing. No pressure is taken from a run that EPANET did not balance."""

    def __init__(self, problem: SizingProblem, verdict: Verdict) -> None:
        self.problem = problem
        self.verdict = verdict
        self.too_high = too_high(problem)
        self.static_pressure = static_heads(problem) - problem.elevation
        self.margins = [m for m in all_margins(problem, verdict) if self._trial(m).solved and not m.hold]

    def _trial(self, margins: Margins) -> Trial:
        return self.verdict.intact if margins.closed is None else self.verdict.closed[margins.closed]

    def _pressure(self, head: float) -> str:
        return f"{head / self.problem.pressure_head:.2f} {self.problem.pressure_unit}"

    def _reached(self, head: float) -> str:
        return "it gets no supply" if head < NO_SUPPLY_BELOW else f"the most reached there is {self._pressure(head)}"

    def _least_reached(self, head: float) -> str:
        return (
            "its inflow has no way out" if head > _NO_OUTLET else f"the least reached there is {self._pressure(head)}"
        )

    def _by_junction(self, limit: str) -> Iterator[tuple[int, Trial, str]]:
        """Each junction that breaks a limit, with the run in which it does so most, and the words for that case."""
        worst: dict[int, Margins] = {}
        for margins in (margins for margins in self.margins if margins.limit == limit):
            for node in np.flatnonzero(margins.values < 0).tolist():
                if node not in worst or (worst[node].closed and margins.values[node] < worst[node].values[node]):
                    worst[node] = margins
        for node, margins in sorted(worst.items()):
            case = "" if margins.closed is None else f"with pipe {quoted(margins.closed)} closed, "
            yield node, self._trial(margins), f"{case}junction {quoted(self.problem.ids[node])}"

    def _too_high(self) -> Iterator[str]:
        needed = needed_pressures(self.problem)
        has_pumps = (self.problem.link_kind == LinkKind.PUMP).any()
        source = "with the pumps at their shutoff heads" if has_pumps else "by gravity"
        for node in np.flatnonzero(self.too_high):
            line = f"junction {quoted(self.problem.ids[node])} needs {self._pressure(needed[node])}"
            if self.verdict.intact.solved:
                line += f", and {self._reached(self.verdict.intact.least_pressure[node])}"
            most = self._pressure(self.static_pressure[node])
            yield f"{line}; no sizing can help, since the static head {source} is at most {most}"

    def _pressures(self) -> Iterator[str]:
        problem = self.problem
        for node, trial, who in self._by_junction("min_pressure"):
            if not self.too_high[node]:
                needed = self._pressure(problem.min_pressure[node])
                yield f"{who} needs {needed}, and {self._reached(trial.least_pressure[node])}"
        for node, trial, who in self._by_junction("max_pressure"):
            allowed = self._pressure(problem.max_pressure[node])
            yield f"{who} may have {allowed}, and {self._least_reached(trial.most_pressure[node])}"

    def _deliveries(self) -> Iterator[str]:
        short = [*self._by_junction("delivery_pressure"), *self._by_junction("delivered_demand")]
        for who in dict.fromkeys(who for _, _, who in short):
            yield f"{who} gets less of its demand than it does today"

    def _fires(self) -> Iterator[str]:
        problem = self.problem
        fires = self.verdict.fires
        if fires is None or not self.verdict.intact.solved:
            return
        for number in np.flatnonzero(fires.margin < 0):
            case = f"during a fire at {quoted(problem.ids[problem.hydrants[number]])}"
            if problem.fires_at_any_step:
                case += f" that begins at hour {hour_text(fires.begins[number] / 3600)}"
            lowest = fires.least_at[number]
            pressure = fires.least_pressure[number]
            if np.isnan(pressure):
                yield f"{case}, EPANET cannot balance the network"
            elif not self.too_high[lowest]:
                needed = self._pressure(round(pressure - fires.margin[number], _DIGITS) + 0.0)
                yield f"{case}, junction {quoted(problem.ids[lowest])} needs {needed}, and {self._reached(pressure)}"

    def _tanks(self) -> Iterator[str]:
        problem = self.problem
        intact = self.verdict.intact
        refill = self.verdict.operation.refill_margins()
        is_cut_off = intact.least_pressure[problem.is_junction].min() < NO_SUPPLY_BELOW
        for i, tank in enumerate(problem.tanks):
            name = quoted(problem.ids[tank])
            is_empty = intact.least_pressure[tank] < problem.equipment.min_level[i] + NEARLY_EMPTY
            if is_empty and problem.duration and (is_cut_off or np.isfinite(problem.duties.min_level[i])):
                yield f"tank {name} runs empty at hour {hour_text(intact.hour_of_least[tank])}"
            elif refill[i] < 0:
                yield f"tank {name} is not refilled: it stays {-refill[i]:.2f} m too low"

    def _equipment(self) -> Iterator[str]:
        problem = self.problem
        operation = self.verdict.operation
        faults = operation.device_faults()
        for device in np.flatnonzero(faults.any(axis=0)):
            state = operation.states[faults[:, device].argmax(), device]
            yield _DEVICE_FAULTS[state].format(quoted(problem.link_ids[problem.devices[device]]))
        if operation.pumped_margin() < 0:
            yield "the pumps leave more than a fifth of all demand to other sources"
        intact = self.verdict.intact
        if intact.top_speed > problem.max_velocity:
            speed = f"{intact.top_speed / problem.units.length:.2f} {'m' if problem.units.length == 1 else 'ft'}/s"
            yield f"the velocity in pipe {quoted(self.verdict.fastest_pipe(intact))} is still {speed}"

    def lines(self) -> list[str]:
        found = [*self._too_high(), *self._pressures(), *self._deliveries(), *self._fires()]
        if self.verdict.intact.solved:
            found += [*self._tanks(), *self._equipment()]
        if self.verdict.intact.ignores_tank:
            found.append("EPANET lets a full tank take water, or an empty one give some")
        elif not is_sound_run(self.problem, self.verdict):
            found.append("EPANET cannot balance every step")
        if unsolved := [quoted(name) for name, trial in self.verdict.closed.items() if not trial.solved]:
            found.append(f"EPANET cannot balance the network with one of these pipes closed: {listed(unsolved)}")
        return found


def _on_the_run(problem: SizingProblem) -> str:
    hours = f"{problem.duties.horizon / 3600:g} hours"
    return f"The network was run for {hours}. --duration sets another length, and --duration 0 is one steady state."


def _advice(run: SizingRun, lines: list[str]) -> list[str]:
    problem = run.problem
    advice = []
    if too_high(problem).any():
        advice.append("A junction that stands too high needs a lower limit of its own (--limits), or a pump.")
    if len(lines) > np.count_nonzero(too_high(problem)):
        free_more = ", let more pipes change" if problem.request.keep or problem.request.only else ""
        advice.append(f"Ease those limits (--limits sets single junctions){free_more}, or add sizes to the catalogue.")
    if rules := [
        rule
        for rule in _RULES
        if not problem.request.waives(rule) and any(line.startswith(_RULES[rule]) for line in lines)
    ]:
        advice.append(f"--waive {','.join(rules)} lifts the rules that hold there without asking.")
    if problem.duration and problem.has_tanks:
        advice.append(_on_the_run(problem))
    if run.ran_out_of_time and not run.proved and not run.has_stalled:
        advice.append("The time limit ended the search, so more time may help.")
    return advice


def refuse(run: SizingRun, path: PathLike) -> NoReturn:
    """Describe the nearest miss or the largest sizes, whichever breaks fewer limits."""
    problem = run.problem
    designs = [problem.largest] if run.history.best is None else [run.history.best.design, problem.largest]
    verdicts = [verdict for design in designs if (verdict := judge(problem, design)).operation.seconds]
    if not verdicts:
        raise SolverError(f"{path}: EPANET cannot solve any sizing. Check that it can run this network.")
    described = [(not verdict.intact.solved, _Failures(problem, verdict).lines()) for verdict in verdicts]
    _, lines = min(described, key=lambda found: (found[0], len(found[1]) or np.inf))
    finding = "no sizing meets" if run.proved else "no sizing was found that meets"
    listing = "".join(f"\n  {printable(line)}" for line in lines)
    raise InputError(f"{path}: {finding} the limits:{listing}\n{' '.join(_advice(run, lines))}")


def refuse_budget(run: SizingRun, problem: SizingProblem, least_cost: float, path: PathLike) -> NoReturn:
    """`run` is the search for the cheapest sizing of the problem without its fires."""
    limits = "the limits without a fire" if len(problem.hydrants) else "the limits"
    cheapest = "The cheapest that does costs" if run.proved else "The cheapest that was found costs"
    finding = "no sizing meets" if run.proved else "no sizing was found that meets"
    raise InputError(
        f"{path}: {finding} {limits} for --max-cost {money(problem.request.max_cost or 0.0)}. {cheapest} "
        f"{money(math.ceil(least_cost))}. Raise the budget to that, or ease the limits."
    )
