"""The pieces of a sweep that run on workers. Each takes and returns plain values, so that it can be saved."""

from typing import Any

import numpy as np

from supplynet.design.assembly import result_of, whole_capacity
from supplynet.formulations.grounding import network_of
from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.model import Instance
from supplynet.results.storing import Record
from supplynet.solvers.design.transitions.break_even import LOOP_SIZES
from supplynet.solvers.design.transitions.continuation import ALMOST_CONVEX, Crossing, Point, same_edges
from supplynet.solvers.design.transitions.exchange import exchanged
from supplynet.solvers.design.transitions.folds import fold_of, saddle_of
from supplynet.solvers.design.transitions.onsets import onsets_of, seeded
from supplynet.solvers.design.transitions.plans import continuation_of
from supplynet.solvers.physics.evaluator import evaluate_design, score_of
from supplynet.solvers.randomness import generator
from supplynet.solving import solve

Setting = dict[str, Any]  # a value for each parameter that is varied
Design = list[float]  # on the network's edges, in its units
_REVIVED = 1e-3  # of the largest capacity: from gamma = 1 on, an edge that is not built is no longer held at 0
_NEAR_A_FOLD = np.linspace(0.04, 0.96, 12) ** 2  # shares of the way from it; a branch grows like the root of those


def in_users_units(instance: Instance, setting: Setting, design: Floats) -> tuple[float, Floats]:
    """The objective, and the capacities of all candidates scaled to the budget, at this setting."""
    network = network_of(instance.replace(**setting))
    dissipation = evaluate_design(network, design).dissipation
    unit = network.budget_scale(dissipation, design) * network.capacity_unit
    capacity = whole_capacity(instance, network.spread(design * unit))
    return network.objective(network.score(dissipation, design).value), capacity


class _Path:
    """One instance along one parameter, whose points it turns into the records of a sweep."""

    def __init__(self, instance: Instance, parameter: str) -> None:
        self.instance = instance
        self.parameter = parameter
        self.continuation = continuation_of(instance, parameter)
        self.network = self.continuation.network

    def given_point(self, value: float, design: Design) -> Point:
        return Point(value, np.array(design), score_of(self.continuation.network_at(value), np.array(design)))

    def in_users_units(self, point: Point) -> tuple[float, Floats]:
        return in_users_units(self.instance, {self.parameter: point.value}, point.capacity)

    def range_of_jumps(self, low: float, high: float) -> tuple[float, float] | None:
        """The part of a range in which the problem is not convex."""
        if self.parameter == "gamma" and self.continuation.network_at(high).is_convex:
            high = min(high, ALMOST_CONVEX)
        return (low, high) if low < high and not self.continuation.network_at(low).is_convex else None

    def _edges(self, chosen: Flags, capacity: Floats) -> list[Record]:
        records = []
        for e in self.network.edges[chosen].tolist():
            tail, head = self.instance.ends(e)
            records.append({"from": tail, "to": head, "edge": e, "capacity": float(capacity[e])})
        return records

    def transition(self, kind: str, point: Point, appearing: Flags) -> Record:
        objective, capacity = self.in_users_units(point)
        return {
            "kind": kind,
            "value": point.value,
            "edges": self._edges(appearing, capacity),
            "objective": objective,
            "loops": self.network.loops(point.capacity),
        }

    def folds(self, point: Point, limit: float) -> list[Record]:
        """The fold at which a loopy point's branch ends on the way to `limit`, if there is one."""
        if not (self.continuation.has_folds and self.network.loops(point.capacity)):
            return []
        fold = fold_of(self.continuation, point, limit)
        if fold is None:
            return []
        record = self.transition("fold", fold.last, np.arange(len(point.capacity)) == fold.edge)
        return [record | {"exists": "above" if limit < point.value else "below", "design": fold.last.capacity.tolist()}]

    def crossing(self, crossing: Crossing, lowest: float, highest: float) -> list[Record]:
        """The crossing, and the fold at which each of its branches ends within this range."""
        below, above = crossing
        appearing = (above.capacity > 0) & (below.capacity == 0)
        vanishing = (below.capacity > 0) & (above.capacity == 0)
        _, capacity_below = self.in_users_units(below)
        record = self.transition("crossing", above, appearing)
        record["removed"] = self._edges(vanishing, capacity_below)
        record["loops_before"] = self.network.loops(below.capacity)
        if self.instance.has_limits:  # a jump of a plan may be known only to lie between two values
            record["after"] = below.value
        folds_below = self.folds(above, lowest) if appearing.any() else []
        folds_above = self.folds(below, highest) if vanishing.any() else []
        return [record, *folds_below, *folds_above]

    def branch_point(self, point: Point) -> Record:
        objective, capacity = self.in_users_units(point)
        return {"value": point.value, "objective": objective, "capacities": capacity.tolist()}


def search_point(instance: Instance, setting: Setting, starts: int, seed: int) -> list[float]:
    """The best design at one setting, on all the instance's edges."""
    changed = instance.replace(**setting)
    network = network_of(changed)
    result = solve(changed, starts=None if network.is_convex else starts, seed=seed, workers=1)
    design = (result.capacity if result.added is None else result.added) / network.capacity_unit
    return (design / network.scale_of(design)).tolist()


def share_designs(
    instance: Instance, settings: list[Setting], row: int, found: list[list[float]], seed: int
) -> list[Design]:
    """Let each point of a grid with rows of this length try what `search_point` found at its neighbours."""
    continuation = continuation_of(instance, next(iter(settings[0])))
    designs = [np.array(design)[continuation.network.edges] for design in found]
    return [design.tolist() for design in exchanged(continuation, list(settings), row, designs, seed)]


def checked_point(instance: Instance, setting: Setting, design: Design) -> Record:
    changed = instance.replace(**setting)
    result = result_of(changed, network_of(changed), np.array(design), status="local", formulation="relaxation")
    values = list(setting.values())
    record = {
        "value": values[0] if len(values) == 1 else values,
        "dissipation": result.dissipation,
        "cost": result.cost,
        "loops": result.loops,
        "checks_passed": result.passed,
        "capacities": result.capacity.tolist(),
    }
    if result.added is not None:
        record["added"] = result.added.tolist()
    return record


def follow(instance: Instance, parameter: str, values: list[float], design: Design) -> list[Record | None]:
    """Carry one design through the values by descent alone, as a network that adapts slowly would go."""
    path = _Path(instance, parameter)
    current = np.array(design)
    trail: list[Record | None] = []
    for value in values:
        is_convex = path.continuation.network_at(value).is_convex
        point = path.continuation.settle(value, current + _REVIVED * current.max() if is_convex else current)
        if not point.score.is_feasible:
            trail.append(None)
            continue
        current = point.capacity
        objective, _ = path.in_users_units(point)
        trail.append({"objective": objective, "loops": path.network.loops(current)})
    return trail


def transitions_between(
    instance: Instance, parameter: str, values: list[float], index: int, designs: list[Design], seed: int
) -> Record:
    """The transitions between point `index` and the next, and for each of the two any better design met."""
    path = _Path(instance, parameter)
    interval = path.range_of_jumps(values[index], values[index + 1])
    whole_range = path.range_of_jumps(values[0], values[-1])
    if interval is None or whole_range is None:
        return {"transitions": [], "better": [None, None]}
    low = path.continuation.settle(interval[0], np.array(designs[0]))
    high = path.continuation.settle(interval[1], np.array(designs[1]))
    crossings = path.continuation.crossings(low, high, generator(seed, index))

    def if_better(old: Point, new: Point, value: float) -> Design | None:
        return new.capacity.tolist() if new is not old and new.value == value else None

    return {
        "transitions": [record for found in crossings.found for record in path.crossing(found, *whole_range)],
        "better": [if_better(low, crossings.low, values[index]), if_better(high, crossings.high, values[index + 1])],
    }


def fold_of_rival(instance: Instance, parameter: str, values: list[float], design: Design) -> list[Record]:
    """A loopy minimum may be born within the range, and become the best only beyond it."""
    path = _Path(instance, parameter)
    whole_range = path.range_of_jumps(values[0], values[-1])
    if whole_range is None or not path.continuation.has_folds:
        return []
    lowest, highest = whole_range
    if not path.continuation.network_at(highest).loops_can_pay:
        return []
    best = np.array(design)
    for size in LOOP_SIZES:
        rival = path.continuation.settle(highest, np.where(best > 0, best, size * best[best > 0].min()))
        if path.network.loops(rival.capacity) > path.network.loops(best):
            return path.folds(rival, lowest)
    return []


def trace_branches(instance: Instance, parameter: str, values: list[float], fold: Record) -> list[Record]:
    """The minimum and the saddle that are born at a fold, at the grid's values and at some nearer ones."""
    path = _Path(instance, parameter)
    start = fold["value"]
    end = values[-1] if fold["exists"] == "above" else values[0]
    on_grid = {value for value in values if (value - start) * (end - start) > 0}
    ahead = on_grid | set((start + (end - start) * _NEAR_A_FOLD).tolist())
    edge = fold["edges"][0]["edge"]
    edge_in_network = int(np.searchsorted(path.network.edges, edge))
    minima = [path.given_point(start, fold["design"])]
    saddles = minima.copy()
    for value in sorted(ahead, key=lambda value: abs(value - start)):
        minimum = path.continuation.settle(value, minima[-1].capacity)
        if not same_edges(minimum.capacity, minima[-1].capacity) or not minimum.score.supplies_demand:
            break
        minima.append(minimum)
        has_saddle = path.continuation.network_at(value).gamma < 1
        if has_saddle and (saddle := saddle_of(path.continuation, minimum, edge_in_network)):
            saddles.append(saddle)
    return [
        {"kind": kind, "fold": start, "edge": edge, "points": [path.branch_point(point) for point in points]}
        for kind, points in (("minimum", minima), ("saddle", saddles))
    ]


def seeded_point(instance: Instance, parameter: str, tree: Flags, value: float) -> Design:
    return seeded(continuation_of(instance, parameter), tree, value).capacity.tolist()


def onsets_between(
    instance: Instance,
    parameter: str,
    tree: Flags,
    values: list[float],
    designs: list[Design],
    edges: Flags,
    precision: float,
) -> list[Record]:
    """Where, between two points of the seeding protocol, each of these edges comes in."""
    path = _Path(instance, parameter)
    low, high = map(path.given_point, values, designs)
    onsets = onsets_of(path.continuation, tree, low, high, edges, precision)
    return [path.transition("onset", onset.point, onset.edges) for onset in onsets]
