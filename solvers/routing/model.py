"""The cheapest radial network from a catalogue, on HiGHS."""

import time
from typing import Any

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.closed_forms import root_tree, subtree_sums
from supplynet.formulations.routing.bills import NO_SIZE, bill_of, edge_loads
from supplynet.formulations.routing.model import ANY_SUPPLY, add_tangents, needs_squares, options_of, routing_model
from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.formulations.score import NO_SUPPLY
from supplynet.instances.arrays import Flags
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.bridges.highs import run_highs
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure

KIND = "branch and bound"
_HIGHS_SHARE = 0.9  # of the time, since HiGHS is slow to notice its limit
_GAP = 1e-8  # to which HiGHS solves; as much is taken off its bound
_CLOSED = 1e-7  # of the cost: more tangents could gain no more than rounding
_SCALE = 1e5  # a good tree's cost as HiGHS sees it, far above its tolerances of 1e-7 and 1e-6
_SEEDS = 2**31  # that HiGHS takes


def _start_from(model: pyo.ConcreteModel, network: RoutingNetwork, tree: Flags) -> None:
    """Give every variable its value in a tree that is not overloaded."""
    for variable in model.component_data_objects(pyo.Var):
        variable.set_value(0)
    loads, fed = edge_loads(network, tree)
    bill = bill_of(network, tree)
    order, parent, _ = root_tree(network, tree)
    nodes_behind = subtree_sums(order, parent, np.ones((network.size, 1)))[:, 0]
    for e in np.flatnonzero(tree).tolist():
        arc = (e, int(fed[e]))
        size = ANY_SUPPLY if network.is_supply[e] else int(bill.size[e])
        model.chosen[arc, size].set_value(1)
        for r, load in enumerate(loads[e].tolist()):
            model.carried[arc, r].set_value(load)
        if network.demands_cancel:
            model.nodes_behind[arc].set_value(nodes_behind[fed[e]])
        if needs_squares(network) and size != NO_SIZE:
            model.mean_square[arc, size].set_value(bill.mean_square[e])
            for r, flow in enumerate(loads[e, :-1].tolist()):
                model.square[arc, r].set_value(flow**2)


def _tree_in(model: pyo.ConcreteModel, network: RoutingNetwork) -> Flags:
    """Nodes without a flow may hang on a loop of free arcs, so the tree takes the arcs with a size first."""
    edges = [edge for edge, _, _ in model.chosen]
    use = [choice.value * (1 + (size != NO_SIZE)) for (_, _, size), choice in model.chosen.items()]
    preference = np.bincount(edges, use, len(network.tail)) + 2 * network.is_supply
    return spanning_forest(network.size + 1, network.tail, network.head, preference)


def _make_exact_at(model: pyo.ConcreteModel, network: RoutingNetwork, tree: Flags) -> None:
    loads, fed = edge_loads(network, tree)
    for e in np.flatnonzero(tree).tolist():
        if (arc := (e, int(fed[e]))) in model.arcs:
            add_tangents(model, arc, loads[e, :-1])


def solve_routing_model(network: RoutingNetwork, known: Flags | None, seed: int, deadline: float) -> Outcome:
    """Branch and bound, from a known tree if there is one. An infinite bound proves that no tree fits the sizes.

    With fluctuations or losses it solves again, with more tangents, until the model prices its own tree rightly.
    """
    model = routing_model(network)
    best = known
    score = NO_SUPPLY if known is None else bill_of(network, known).score
    typical_cost = sum(min(option.cost for option in options.values()) for options in options_of(network))
    scale = _SCALE / ((score.value if score.is_feasible else typical_cost) or 1.0)
    latest = known
    seen = set()
    bound = 0.0
    iterations = 0
    while True:
        if latest is not None and needs_squares(network):
            _make_exact_at(model, network, latest)
            seen.add(latest.tobytes())
        if best is not None and score.is_feasible:
            _start_from(model, network, best)
        until = time.time() + _HIGHS_SHARE * (deadline - time.time())
        options: dict[str, Any] = {"mip_rel_gap": _GAP, "mip_abs_gap": 0.0, "random_seed": seed % _SEEDS}
        run = run_highs(model, scale=scale, deadline=until, core=None, **options)
        if run.infeasible and not score.is_feasible:
            return Outcome(KIND, solver_status=run.message, bound=np.inf)
        if not (run.optimal or run.timed_out):
            return failure(KIND, f"HiGHS: {run.message}", run.message)
        bound = max(bound, run.bound * (1 - _GAP))
        iterations += run.iterations
        latest = _tree_in(model, network) if run.has_point else None
        if latest is not None and (found := bill_of(network, latest).score) < score:
            best = latest
            score = found
        is_exact = not needs_squares(network) or bound >= score.value * (1 - _CLOSED)
        if run.timed_out or is_exact or latest is None or latest.tobytes() in seen:
            ended = CUT_SHORT if run.timed_out else CONVERGED
            return Outcome(KIND, best, score, ended, iterations, len(model.chosen), run.message, bound)
