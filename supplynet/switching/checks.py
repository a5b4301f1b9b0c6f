"""The checks on a choice of switches: a library's power flow of the very file that is written."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from supplynet.instances.errors import InputError
from supplynet.instances.power.figures import figures_of
from supplynet.instances.power.grid import Grid, SwitchId, in_order, switch_numbers
from supplynet.instances.power.operation import NEGLIGIBLE_KW, ROUNDING, NoConvergenceError, Operation
from supplynet.instances.switching.figures import switching_figures
from supplynet.instances.switching.problem import SwitchingProblem
from supplynet.instances.topology import components, loops_between_nodes
from supplynet.results.bounds import bound_check
from supplynet.results.checks import NEARLY_EQUAL, Check, close, entry
from supplynet.results.figures import Leeway, figures_check
from supplynet.results.power_checks import SAME_POWER_FLOW, same_loss_check
from supplynet.results.trust import Trust, tried_by, trust_in_bound
from supplynet.switching.record import SwitchingRecord, ids_to_close, ids_to_open

_OPTIMAL_GAP = 1e-4  # stated here apart from the solver's own
_SAME_IN_A_STEP = Leeway(1e-4, NEGLIGIBLE_KW)  # whose figures are from the search's own power flow
_STEPS_WORK = 200_000  # buses times scenarios times steps, which take some seconds
_BUSES_OF_OVERHEAD = 300  # a power flow takes no less time for fewer


class Verdict(NamedTuple):
    """What the switched file holds, and how it operates. Without convergence there is no operation."""

    grid: Grid
    operation: Operation | None


def judge(problem: SwitchingProblem, changed: Collection[SwitchId]) -> Verdict:
    if not changed:
        return Verdict(problem.grid, problem.today)
    switched = problem.case.reread(problem.case.switched_content(changed))
    try:
        return Verdict(switched.grid, switched.operation(problem.scenarios))
    except NoConvergenceError:
        return Verdict(switched.grid, None)


def feeder_loops(problem: SwitchingProblem, grid: Grid) -> int:
    """Those that are not the supply's. All substations are one node, and branches between two busbars count as one."""
    branches = grid.branches
    count = len(grid.buses.ids)
    live = grid.conducting() & grid.supplied()[branches.tail]
    is_coupler = live & (branches.impedance == 0)
    switchable = problem.request.switchable
    is_coupler[[s.branch for s in grid.switches if switchable is None or s.id in switchable]] = False
    busbar = components(count, branches.tail[is_coupler], branches.head[is_coupler])
    ends = busbar[np.column_stack([branches.tail, branches.head])]
    is_source = np.isin(np.arange(count), busbar[grid.buses.is_substation])
    counted = live & ~is_coupler
    of_supply = loops_between_nodes(is_source, ends[counted & problem.supply_branches])
    return loops_between_nodes(is_source, ends[counted]) - of_supply


def operation_checks(problem: SwitchingProblem, verdict: Verdict) -> Iterator[Check]:
    """Those that a configuration must pass, whatever is said of it."""
    grid, operation = verdict
    loops = feeder_loops(problem, grid)
    yield entry("radial", loops == 0, loops=loops)
    count = len(problem.scenarios.weights)
    in_part = {"by_library": operation.by_library} if operation and operation.by_library < count else {}
    yield entry("power_flow", operation is not None, library=problem.case.library, **in_part)
    if operation is None:
        return
    is_supplied = ~np.isnan(operation.lowest)
    same_buses = (is_supplied == ~np.isnan(problem.today.lowest)).all()
    yield entry("supply", same_buses, buses=int(is_supplied.sum()))
    excesses = problem.limits.excess(operation)
    places = (grid.buses.ids, grid.buses.ids, grid.branches.names)
    for name, excess, names in zip(("min_voltage", "max_voltage", "loading"), excesses, places, strict=True):
        worst = int(np.nanargmax(excess))
        if excess[worst] > -np.inf:
            yield entry(name, excess[worst] <= ROUNDING, margin=0.0 - float(excess[worst]), at=names[worst])


def is_sound(problem: SwitchingProblem, verdict: Verdict) -> bool:
    return all(check["passed"] for check in operation_checks(problem, verdict))


def _switches_check(result: SwitchingRecord, problem: SwitchingProblem, grid: Grid) -> Check:
    today = set(problem.grid.open_switches)
    after = set(grid.open_switches)
    changed = today ^ after
    request = problem.request
    true = (switch_numbers(after), in_order(after - today), in_order(today - after))
    as_reported = true == (result.open, ids_to_open(result), ids_to_close(result))
    are_allowed = changed.issubset(problem.switchable)
    are_few = request.max_changes is None or len(changed) <= request.max_changes
    return entry("switches", as_reported and are_allowed and are_few, changed=len(changed))


def _steps_check(result: SwitchingRecord) -> Check:
    """Together the steps make the changes, and they touch no switch twice."""
    closed, opened = (sorted(str(switch) for step in result.steps for switch in step[key]) for key in ("close", "open"))
    agrees = (closed, opened) == (sorted(map(str, ids_to_close(result))), sorted(map(str, ids_to_open(result))))
    return entry("steps", agrees, steps=len(result.steps))


def _step_flows_check(result: SwitchingRecord, problem: SwitchingProblem) -> Check:
    """The feeder is radial after each of the first steps, and has the figures that are stated for it."""
    work = max(len(problem.grid.buses.ids), _BUSES_OF_OVERHEAD) * len(problem.scenarios.weights)
    steps = list(itertools.takewhile(lambda step: not step.get("is_estimate"), result.steps[: _STEPS_WORK // work]))
    changed: set[SwitchId] = set()
    stored = []
    true = []
    for step in steps:
        changed |= {*step["close"], *step["open"]}
        verdict = judge(problem, changed)
        passed = {found["name"]: found["passed"] for found in operation_checks(problem, verdict)}
        stored.append(step | {"radial": True})
        true.append({"radial": passed["radial"]})
        if verdict.operation is not None and step["loss_kw"] is not None:
            true[-1] |= figures_of(problem.grid, verdict.operation) | {"meets_limits": all(passed.values())}
    found = figures_check("step_flows", {"steps": stored}, {"steps": true}, _SAME_IN_A_STEP)
    return found | {"tried": len(steps)} | ({} if steps else {"skipped": True})


def switching_checks(result: SwitchingRecord, problem: SwitchingProblem, verdict: Verdict) -> Iterator[Check]:
    yield _switches_check(result, problem, verdict.grid)
    yield from operation_checks(problem, verdict)
    if verdict.operation is not None:
        yield same_loss_check("loss", verdict.operation.loss_kw, result.loss_kw)
        lowest = float(np.nanmin(verdict.operation.lowest))
        is_same = close(lowest, result.min_voltage, NEARLY_EQUAL)
        yield entry("voltage", is_same, recomputed=lowest, reported=result.min_voltage)
        true = switching_figures(problem, verdict.grid, verdict.operation)
        yield figures_check("figures", {name: getattr(result, name) for name in true}, true, SAME_POWER_FLOW)
    yield _steps_check(result)
    yield same_loss_check("loss_today", problem.today.loss_kw, result.loss_kw_today)
    yield from bound_check(result, _OPTIMAL_GAP)
    yield from (found for found in result.checks if found["name"] == "false_bound")


def check_switching(result: SwitchingRecord) -> list[Check]:
    """From the stored file alone."""
    from supplynet.instances.switching.posing import posed, read_case  # only this needs the power extra

    case = read_case(result.source, result.source.name, result.request.switch_lines)
    changed = {*ids_to_open(result), *ids_to_close(result)}
    fits = result.request.demands is None or result.request.demands.shape[1] == len(case.grid.buses.ids)
    for profile in result.request.profiles or ():
        fits &= set(profile.elements) <= set(case.elements(profile.table).indices)
    if not (fits and changed.issubset(switch.id for switch in case.grid.switches)):
        raise InputError(
            f"{result.source.name}: the result does not fit the case that it holds. Run reconfigure again."
        )
    problem = posed(case, result.request)
    checks = list(switching_checks(result, problem, judge(problem, changed)))
    if result.steps and _steps_check(result)["passed"]:  # a search has no time for these power flows
        checks.append(_step_flows_check(result, problem))
    return checks


def switching_trust(result: SwitchingRecord, checks: Sequence[Check]) -> Trust:
    trust = trust_in_bound(result.lower_bound)
    if tried_by(checks, "step_flows") < len(result.steps):
        trust["the power flows after the later steps"] = ("steps.loss_kw", "steps.min_voltage", "steps.meets_limits")
    return trust
