"""The pieces of a sweep that run on workers. Each takes and returns plain values, so that it can be saved."""

import math
from typing import Any

import numpy as np

from supplynet.assembly import result_of, whole_capacity
from supplynet.formulations.grounding import network_of
from supplynet.formulations.limits import UNMET, LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.model import Flags, Floats, Instance
from supplynet.solvers.physics.evaluator import evaluate_design, score_of
from supplynet.solvers.randomness import generator
from supplynet.solvers.search.choice import improver_for
from supplynet.solvers.search.first_designs import lean, loops_can_pay
from supplynet.solvers.transitions.branches import ALMOST_CONVEX, TIE, Family, Point, same_edges
from supplynet.solvers.transitions.onsets import first_seen, seeded
from supplynet.solvers.transitions.plans import PlanFamily
from supplynet.solving import solve

Record = dict[str, Any]
Setting = dict[str, Any]
_PASSES = 8


def family_of(instance: Instance, parameter: str) -> Family:
    network = network_of(instance)
    if isinstance(network, LimitedNetwork):
        return PlanFamily(network, parameter, lambda value: network_of(instance.replace(**Setting({parameter: value}))))
    return Family(network, parameter)


def in_user_units(instance: Instance, setting: Setting, capacity: Floats) -> tuple[float, Floats]:
    """The objective, and the capacities of all candidates scaled to the budget, at this setting."""
    network = network_of(instance.replace(**setting))
    dissipation = evaluate_design(network, capacity).dissipation
    unit = network.budget_scale(dissipation, capacity) * network.capacity_unit
    scaled = whole_capacity(instance, network.spread(capacity * unit))
    return network.objective(network.score(dissipation, capacity)), scaled


def _edges(instance: Instance, network: Network, chosen: Flags, capacity: Floats) -> list[Record]:
    return [
        {"from": instance.ends(e)[0], "to": instance.ends(e)[1], "edge": e, "capacity": float(capacity[e])}
        for e in network.edges[chosen].tolist()
    ]


def _transition(instance: Instance, family: Family, kind: str, point: Point, appearing: Flags) -> Record:
    objective, capacity = in_user_units(instance, {family.parameter: point.value}, point.capacity)
    edges = _edges(instance, family.network, appearing, capacity)
    return {
        "kind": kind,
        "value": point.value,
        "edges": edges,
        "objective": objective,
        "loops": family.network.loops(point.capacity),
    }


def search_point(instance: Instance, setting: Setting, starts: int, seed: int) -> list[float]:
    changed = instance.replace(**setting)
    network = network_of(changed)
    result = solve(changed, starts=None if network.is_convex else starts, seed=seed, workers=1)
    design = result.capacity if result.added is None else result.added
    return (design / (network.capacity_unit if changed.has_limits else design.max())).tolist()


def checked_point(instance: Instance, setting: Setting, capacity: list[float]) -> Record:
    changed = instance.replace(**setting)
    result = result_of(changed, network_of(changed), np.array(capacity), status="local", formulation="relaxation")
    values = list(setting.values())
    return {
        "value": values[0] if len(values) == 1 else values,
        "dissipation": result.dissipation,
        "cost": result.cost,
        "loops": result.loops,
        "checks_passed": result.passed,
        "capacities": result.capacity.tolist(),
    } | ({} if result.added is None else {"added": result.added.tolist()})


def share_designs(
    instance: Instance, settings: list[Setting], row: int, found: list[list[float]], seed: int
) -> list[list[float]]:
    """Let each point try its neighbours' designs, to and fro, in a grid with rows of this length.

    On a tie the earlier point's design wins, so that a mirror image is not taken for a transition.
    """
    base = network_of(instance)
    designs, networks = [np.array(capacity)[base.edges] for capacity in found], []
    for setting in settings:
        networks.append(network_of(instance.replace(**setting)) if instance.has_limits else base)
        for name, value in () if instance.has_limits else setting.items():
            networks[-1] = networks[-1].at(name, value)

    def settle(i: int, capacity: Floats) -> Point:
        fixed = (
            PlanFamily(base, "gamma", lambda _: networks[i]) if instance.has_limits else Family(networks[i], "gamma")
        )
        return fixed.settle(networks[i].gamma, capacity)

    points = [
        Point(1.0, design, 0.0) if networks[i].is_convex else settle(i, design) for i, design in enumerate(designs)
    ]
    tried = set()

    def offer(i: int, j: int) -> bool:
        """Whether point i takes a design that comes from that of point j."""
        own, other = points[i], points[j]
        pair = (i, (own.capacity > 0).tobytes(), (other.capacity > 0).tobytes())
        if networks[i].is_convex or same_edges(own.capacity, other.capacity) or pair in tried:
            return False
        tried.add(pair)
        needed = own.score * (1 + TIE if j < i else 1 - TIE)
        trial = settle(i, other.capacity)
        if trial.score > needed and math.isfinite(trial.score) and row == len(points):
            improver = improver_for(lean(networks[i]), trial.capacity, generator(seed, len(tried)), math.inf)
            improver.borrow(own.capacity, 30)
            improver.regrow()
            improver.shake(min(100, 2 * len(base.edges)))
            trial = settle(i, improver.best.capacity)
        if trial.score > needed:
            trial = settle(i, np.maximum(own.capacity, other.capacity))
        if trial.score > needed or same_edges(trial.capacity, own.capacity):
            return False
        points[i] = trial
        return True

    pairs = [(i, i + 1) for i in range(len(points)) if (i + 1) % row]
    pairs = sorted(pairs + [(i, i + row) for i in range(len(points) - row)])
    for _ in range(_PASSES):
        if not any([offer(i, j) for i, j in pairs[::-1]] + [offer(j, i) for i, j in pairs]):
            break
    return [point.capacity.tolist() for point in points]


def follow(instance: Instance, parameter: str, values: list[float], capacity: list[float]) -> list[Record | None]:
    """Carry one design through the values by descent alone, as a network that adapts slowly would go."""
    family, current, trail = (family_of(instance, parameter), np.array(capacity), list[Record | None]())
    for value in values:
        # From gamma = 1 on, an edge that is not built is no longer held at 0.
        point = family.settle(value, current + 1e-3 * current.max() * family.at(value).is_convex)
        if not point.score < UNMET:
            trail.append(None)
            continue
        current = point.capacity
        trail.append(
            {
                "objective": in_user_units(instance, {parameter: value}, current)[0],
                "loops": family.network.loops(current),
            }
        )
    return trail


def _jump_range(family: Family, low: float, high: float) -> tuple[float, float] | None:
    if family.parameter == "gamma" and family.at(high).is_convex:
        high = min(high, ALMOST_CONVEX)
    return (low, high) if low < high and not family.at(low).is_convex else None


def _fold(instance: Instance, family: Family, point: Point, limit: float) -> list[Record]:
    found = family.fold(point, limit) if family.network.loops(point.capacity) else None
    if found is None:
        return []
    last, edge = found
    record = _transition(instance, family, "fold", last, np.arange(len(last.capacity)) == edge)
    return [record | {"exists": "above" if limit < point.value else "below", "design": last.capacity.tolist()}]


def _crossing(
    instance: Instance, family: Family, before: Point, after: Point, whole: tuple[float, float]
) -> list[Record]:
    """The crossing, and the fold at which each of its branches ends."""
    was, now = before.capacity > 0, after.capacity > 0
    capacity = in_user_units(instance, {family.parameter: before.value}, before.capacity)[1]
    change = {
        "removed": _edges(instance, family.network, was & ~now, capacity),
        "loops_before": family.network.loops(before.capacity),
    } | ({"after": before.value} if instance.has_limits else {})
    records = [_transition(instance, family, "crossing", after, now & ~was) | change]
    for point, own, limit in ((after, now & ~was, whole[0]), (before, was & ~now, whole[1])):
        records += _fold(instance, family, point, limit) if own.any() else []
    return records


def transitions_between(
    instance: Instance, parameter: str, values: list[float], index: int, designs: list[list[float]], seed: int
) -> Record:
    """The transitions between point `index` and the next, and for each of the two any better design met."""
    family, better = family_of(instance, parameter), list[list[float] | None]([None, None])
    interval = _jump_range(family, *values[index : index + 2])
    whole = _jump_range(family, values[0], values[-1])
    if interval is None or whole is None:
        return {"transitions": [], "better": better}
    low, high = (family.settle(value, np.array(d)) for value, d in zip(interval, designs, strict=True))
    ties, *ends = family.crossings(low, high, generator(seed, index))
    for side, (old, new) in enumerate(zip((low, high), ends, strict=True)):
        if new is not old and new.value == values[index + side]:
            better[side] = new.capacity.tolist()
    return {
        "transitions": [record for tie in ties for record in _crossing(instance, family, *tie, whole)],
        "better": better,
    }


def fold_of_rival(instance: Instance, parameter: str, values: list[float], design: list[float]) -> list[Record]:
    """A loopy minimum may be born within the range, and become the best only beyond it."""
    family, capacity = family_of(instance, parameter), np.array(design)
    whole = _jump_range(family, values[0], values[-1])
    if whole is None or instance.has_limits or not loops_can_pay(family.at(whole[1])):
        return []
    for size in (0.3, 1.0):
        rival = family.settle(whole[1], np.where(capacity > 0, capacity, size * capacity[capacity > 0].min()))
        if family.network.loops(rival.capacity) > family.network.loops(capacity):
            return _fold(instance, family, rival, whole[0])
    return []


def trace_branches(instance: Instance, parameter: str, values: list[float], fold: Record) -> list[Record]:
    """The minimum and the saddle that are born at a fold, at the grid's values and at some nearer ones."""
    family, start = family_of(instance, parameter), fold["value"]
    edge = int(np.searchsorted(family.network.edges, fold["edges"][0]["edge"]))
    end = values[-1] if fold["exists"] == "above" else values[0]
    ahead = {v for v in values if (v - start) * (end - start) > 0} | set(
        (start + (end - start) * np.linspace(0.04, 0.96, 12) ** 2).tolist()
    )
    point = Point(start, np.array(fold["design"]), 0.0)
    trails = {"minimum": [point], "saddle": [point]}
    for value in sorted(ahead, key=lambda v: abs(v - start)):
        following = family.settle(value, point.capacity)
        if not same_edges(following.capacity, point.capacity) or not math.isfinite(following.score):
            break
        trails["minimum"].append(point := following)
        if family.at(value).gamma < 1 and (saddle := family.saddle(point, edge)):
            trails["saddle"].append(saddle)
    branches = []
    for kind, trail in trails.items():
        scaled = [in_user_units(instance, {parameter: p.value}, p.capacity) for p in trail]
        points = [
            {"value": p.value, "objective": objective, "capacities": capacity.tolist()}
            for p, (objective, capacity) in zip(trail, scaled, strict=True)
        ]
        branches.append({"kind": kind, "fold": start, "edge": fold["edges"][0]["edge"], "points": points})
    return branches


def seeded_point(instance: Instance, parameter: str, tree: Flags, value: float) -> list[float]:
    return seeded(family_of(instance, parameter), tree, value).capacity.tolist()


def onsets_between(
    instance: Instance,
    parameter: str,
    tree: Flags,
    values: list[float],
    designs: list[list[float]],
    edges: Flags,
    precision: float,
) -> list[Record]:
    family = family_of(instance, parameter)
    low, high = (
        Point(v, np.array(d), score_of(family.at(v), np.array(d))) for v, d in zip(values, designs, strict=True)
    )
    return [
        _transition(instance, family, "onset", *found)
        for found in first_seen(family, tree, low, high, edges, precision)
    ]
