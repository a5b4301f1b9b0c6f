"""The cheapest radial network from a catalogue, on HiGHS."""

import math
import time
from typing import Any

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.closed_forms import subtree_sums
from supplynet.formulations.routing.bills import Bill
from supplynet.formulations.routing.flows import TreeFlows, flows_of
from supplynet.formulations.routing.model import add_tangents, exclude, needs_squares, routing_model
from supplynet.formulations.routing.model_drops import add_drop_tangents
from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.formulations.routing.options import ANY_SUPPLY, options_of
from supplynet.formulations.score import NO_SUPPLY
from supplynet.instances.arrays import Flags
from supplynet.instances.catalogue import NO_SIZE
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.bridges.highs import HighsRun, run_highs
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure
from supplynet.solvers.routing.pricing import final_bill

KIND = "branch and bound"
_HIGHS_SHARE = 0.9  # of the time, since HiGHS is slow to notice its limit
_GAP = 1e-8  # to which HiGHS solves; as much is taken off its bound
_CLOSED = 1e-7  # of the cost: more tangents could gain no more than rounding
_SCALE = 1e5  # a good tree's cost as HiGHS sees it, far above its tolerances of 1e-7 and 1e-6
_SEEDS = 2**31  # that HiGHS takes


def _start_from(model: pyo.ConcreteModel, network: RoutingNetwork, tree: Flags, bill: Bill) -> None:
    """Give the variables their values in a tree that fits. HiGHS completes those of the drops by itself."""
    for variable in model.component_data_objects(pyo.Var):
        variable.set_value(0, skip_validation=True)
    flows = flows_of(network, tree)
    own = np.column_stack([network.loads, np.ones(network.size), network.has_demand])
    *_, nodes_behind, consumers = sums = subtree_sums(flows.order, np.append(flows.parent, -1), own).T
    for node, e in enumerate(flows.link.tolist()):
        arc = (e, node)
        size = ANY_SUPPLY if network.is_supply[e] and flows.is_needed[node] else int(bill.size[e])
        model.chosen[arc, size].set_value(1)
        for r, flow in enumerate(flows.loads[node].tolist()):
            model.carried[arc, r].set_value(sums[r, node])
            model.flow[arc, r].set_value(flow)
        if network.demands_cancel:
            model.nodes_behind[arc].set_value(nodes_behind[node])
        if network.simultaneity is not None and consumers[node]:
            model.feeds[arc, round(consumers[node])].set_value(1)
        if needs_squares(network) and size != NO_SIZE:
            model.mean_square[arc, size].set_value(bill.mean_square[e])
            for r, flow in enumerate(flows.loads[node, :-1].tolist()):
                model.square[arc, r].set_value(flow**2)


def _tree_in(model: pyo.ConcreteModel, network: RoutingNetwork) -> Flags:
    """Nodes without a flow may hang on a loop of free arcs, so the tree takes the arcs with a size first."""
    edges = [edge for edge, _, _ in model.chosen]
    use = [choice.value * (1 + (size != NO_SIZE)) for (_, _, size), choice in model.chosen.items()]
    preference = np.bincount(edges, use, len(network.tail)) + 2 * network.is_supply
    return spanning_forest(network.size + 1, network.tail, network.head, preference)


class _Refinement:
    """The model, the best tree so far, and what has been proved."""

    def __init__(self, network: RoutingNetwork) -> None:
        self.network = network
        self.model = routing_model(network)
        self.best: tuple[Flags, Bill] | None = None
        self.score = NO_SUPPLY
        self._seen: set[bytes] = set()

    def _add_tangents(self, flows: TreeFlows) -> None:
        for node, e in enumerate(flows.link.tolist()):
            if (e, node) not in self.model.arcs:
                continue
            if needs_squares(self.network):
                add_tangents(self.model, (e, node), flows.loads[node, :-1])
            if self.network.drops is not None:
                add_drop_tangents(self.model, self.network, (e, node), flows.loads[node])

    def learn(self, tree: Flags, may_exclude: bool) -> bool:
        """Price a tree, and make the model exact there. Returns whether that has changed the model.

        Tangents may not do for drops. A layout whose cheapest sizes are proved is therefore ruled out.
        """
        network = self.network
        bill = final_bill(network, tree)
        if bill.score < self.score:
            self.best = (tree, bill)
            self.score = bill.score
        flows = flows_of(network, tree)
        is_new = tree.tobytes() not in self._seen and (needs_squares(network) or network.drops is not None)
        self._seen.add(tree.tobytes())
        if is_new:
            self._add_tangents(flows)
        built = [(e, node) for node, e in enumerate(flows.link.tolist()) if flows.is_needed[node]]
        is_layout = all(arc in self.model.arcs for arc in built)
        if may_exclude and network.drops is not None and bill.is_proved and is_layout:
            exclude(self.model, built)
            return True
        return is_new

    def run(self, scale: float, seed: int, deadline: float) -> HighsRun:
        if self.best is not None and self.score.is_feasible:
            _start_from(self.model, self.network, *self.best)
        until = time.time() + _HIGHS_SHARE * (deadline - time.time())
        options: dict[str, Any] = {"mip_rel_gap": _GAP, "mip_abs_gap": 0.0, "random_seed": seed % _SEEDS}
        return run_highs(self.model, scale=scale, deadline=until, core=None, **options)


def solve_routing_model(network: RoutingNetwork, known: Flags | None, seed: int, deadline: float) -> Outcome:
    """Branch and bound, from a known tree if there is one. An infinite bound proves that no tree fits.

    With fluctuations, losses or drops it solves again, until the model prices its own tree rightly.
    """
    work = _Refinement(network)
    if known is not None:
        work.learn(known, may_exclude=False)
    typical_cost = sum(min(option.cost for option in options.values()) for options in options_of(network))
    scale = _SCALE / ((work.score.value if work.score.is_feasible else typical_cost) or 1.0)
    bound = 0.0  # on the layouts that are not ruled out
    iterations = 0
    while True:
        run = work.run(scale, seed, deadline)
        is_exhausted = run.infeasible and (len(work.model.excluded) > 0 or not work.score.is_feasible)
        if not (run.optimal or run.timed_out or is_exhausted):
            return failure(KIND, f"HiGHS: {run.message}", run.message)
        bound = math.inf if is_exhausted else max(bound, run.bound * (1 - _GAP))
        iterations += run.iterations
        has_changed = run.has_point and not is_exhausted and work.learn(_tree_in(work.model, network), True)
        if run.timed_out or not has_changed or bound >= work.score.value * (1 - _CLOSED):
            break
    if len(work.model.excluded):
        bound = min(bound, work.score.value)
    ended = CUT_SHORT if run.timed_out else CONVERGED
    tree = None if work.best is None else work.best[0]
    return Outcome(KIND, tree, work.score, ended, iterations, len(work.model.chosen), run.message, bound)
