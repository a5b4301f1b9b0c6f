"""Why no radial network can carry the demands, in the user's terms."""

import networkx as nx
import numpy as np

from supplynet.formulations.blocks import all_bridges
from supplynet.formulations.routing.bills import Bill, bill_for, bill_of
from supplynet.formulations.routing.flows import flows_of
from supplynet.formulations.routing.network import RoutingNetwork, buildable_edges, sizeable_edges
from supplynet.instances.catalogue import FLOW_ROUNDING
from supplynet.instances.errors import InputError, listed, quoted
from supplynet.instances.model import Instance
from supplynet.instances.routing.radial import all_sites, site_name
from supplynet.instances.topology import components, reached
from supplynet.solvers.routing.breaches import refuse_breach, refuse_too_high, unavoidable_breach
from supplynet.solvers.routing.search import tree_without_search

_LARGER = "Add a larger size to the catalogue"
_MOST_EDGES_FOR_A_CUT = 20_000  # beyond which the search for one takes longer than that for a tree


def require_routes(instance: Instance) -> None:
    """Refuse limits on capacities that leave a demand without any size, and heights that leave it without water."""
    if (stranded := instance.has_demand & ~reached(instance, sizeable_edges(instance))).any():
        raise InputError(
            f"{instance.name}: every route to node {quoted(instance.ids[int(stranded.argmax())])} has an edge whose "
            "max_capacity is below the smallest size. Raise one, in the unit of max_flow."
        )
    if (stranded := instance.has_demand & ~reached(instance, buildable_edges(instance))).any():
        refuse_too_high(instance, stranded)


def _fits_side_by_side(instance: Instance, network: RoutingNetwork) -> bool:
    """Whether, on a map, the sources could supply the consumers if each had a pipe of its own."""
    if instance.map_scale is None or instance.max_capacity is not None:
        return False
    part = components(len(instance.ids), instance.tail, instance.head)
    sites = all_sites(instance)
    room = instance.supply_limit[sites] / network.demand_unit * (1 + FLOW_ROUNDING)
    own_flow = np.sqrt(network.squares(network.loads)[0])
    for node in np.argsort(-own_flow, kind="stable").tolist():
        fitting = np.flatnonzero((part[sites] == part[network.nodes[node]]) & (room >= own_flow[node]))
        if own_flow[node] and not len(fitting):
            return False
        if own_flow[node]:
            room[fitting[np.argmin(room[fitting])]] -= own_flow[node]
    return True


class Obstacles:
    """Finds and words what stands in the way of one instance."""

    def __init__(self, instance: Instance, network: RoutingNetwork) -> None:
        self._instance = instance
        self._network = network

    def _flow(self, flow: float) -> str:
        unit = self._instance.units.demand
        return f"{flow * self._network.demand_unit:,.7g}{f' {unit}' if unit else ''}"

    def _node(self, node: int) -> str:
        return quoted(self._instance.ids[self._network.nodes[node]])

    def _edge(self, edge: int) -> str:
        network = self._network
        if network.is_supply[edge]:
            return f"the source {quoted(site_name(self._instance, network.nodes[network.head[edge]]))}"
        return f"the edge {self._instance.edge_name(network.edges[edge])}"

    def _largest(self) -> str:
        assert self._instance.catalogue is not None
        flow = self._flow(self._network.sizes.max_flow[-1])
        return f"the largest size, {quoted(self._instance.catalogue[-1].name)}, carries {flow}"

    def _refuse(self, reason: str) -> None:
        raise InputError(f"{self._instance.name}: {reason}")

    def _refuse_overload(self, reason: str) -> None:
        if _fits_side_by_side(self._instance, self._network):
            reason += " The cause is that a street holds only one pipe: with two side by side, all could be supplied."
        self._refuse(reason)

    def require_none_evident(self) -> None:
        """Refuse what can be seen at once. A plain tree that fits shows that there is nothing to see."""
        network = self._network
        tree = tree_without_search(network)
        flows = flows_of(network, tree, in_any_layout=not network.is_tree)
        if not bill_of(network, tree).score.is_feasible:
            self._require_sizes_for_each_demand()
            self._require_supply_for_the_total()
            self._require_room_on_bridges(bill_for(network, tree, flows))
            self._require_room_across_cuts()
        if network.drops is not None and not network.is_tree and (breach := unavoidable_breach(network, flows)):
            refuse_breach(self._instance, network, breach, is_proved=True, is_in_any_layout=True)

    def _require_sizes_for_each_demand(self) -> None:
        """One edge feeds a node, and carries at least its demand, unless generators can meet that from behind."""
        network = self._network
        loads = network.loads
        can_cancel = (loads < 0).any(axis=0) & (loads > 0).any(axis=0)
        own_flow = np.sqrt(network.squares(loads * ~can_cancel)[0])
        too_large = np.flatnonzero(own_flow > network.sizes.carries[-1])
        if len(too_large):
            node = too_large[np.argmax(own_flow[too_large])]
            others = f" ({len(too_large) - 1:,} more are too large as well)" if len(too_large) > 1 else ""
            self._refuse(
                f"node {self._node(node)} demands {self._flow(own_flow[node])}, and {self._largest()}{others}. "
                f"{_LARGER}, and check that max_flow is in the demands' unit."
            )

    def _require_supply_for_the_total(self) -> None:
        """The design flows of the sources add up to at least that of the whole demand."""
        network = self._network
        total = network.least_share * float(np.sqrt(network.squares(network.loads.sum(axis=0))[0]))
        sites = all_sites(self._instance)
        supply = float(self._instance.supply_limit[sites].sum()) / network.demand_unit
        if total > supply * (1 + FLOW_ROUNDING):
            self._refuse(
                f"the sources can supply {self._flow(supply)} in all, and the total demand is {self._flow(total)}. "
                "Raise a max_supply, or add a source."
            )

    def _require_room_on_bridges(self, bill: Bill) -> None:
        """A bridge has the same flow in every tree. `bill` is that of any."""
        overload = bill.overload * all_bridges(self._network)
        if overload.any():
            edge = int(overload.argmax())
            limit = self._flow(self._network.flow_limit[edge])
            remedy = "Raise its max_supply" if self._network.is_supply[edge] else _LARGER
            self._refuse_overload(
                f"{self._edge(edge)} is the only route for a demand of {self._flow(bill.design_flow[edge])}, and can "
                f"carry at most {limit}. {remedy}, or add another route or source."
            )

    def _require_room_across_cuts(self) -> None:
        """Even flows that may split must get through, in the scenario with the largest total."""
        network = self._network
        demand = network.least_share * network.scenarios[:, np.argmax(network.scenarios.sum(axis=0))]
        if demand.min() < 0 or len(network.tail) > _MOST_EDGES_FOR_A_CUT:
            return
        limit = np.minimum(network.flow_limit, 2 * demand.sum())
        graph = nx.DiGraph()
        graph.add_edges_from((v, "demand", {"capacity": amount}) for v, amount in enumerate(demand.tolist()))
        for u, v, most in zip(network.tail.tolist(), network.head.tolist(), limit.tolist(), strict=True):
            for arc in ((u, v), (v, u)):
                graph.add_edge(*arc, capacity=most + graph.get_edge_data(*arc, {"capacity": 0.0})["capacity"])
        _, (_, far_side) = nx.minimum_cut(graph, network.size, "demand")
        is_behind = np.isin(np.arange(network.size + 1), list(far_side - {"demand"}))
        cut = np.flatnonzero(is_behind[network.tail] != is_behind[network.head])
        wanted = float(demand @ is_behind[:-1])
        if not is_behind[-1] and wanted > limit[cut].sum():
            ways = listed(map(self._edge, cut.tolist()))
            self._refuse_overload(
                f"a demand of {self._flow(wanted)} can be reached only through {ways}, which can carry "
                f"{self._flow(limit[cut].sum())} in all. {_LARGER}, or add another route or source."
            )

    def refuse_nearest(self, bill: Bill, is_proved: bool) -> None:
        """`bill` is that of the tree that came nearest to fitting."""
        if bill.breach is not None:
            refuse_breach(self._instance, self._network, bill.breach, is_proved, self._network.is_tree)
        edge = int(bill.overload.argmax())
        verdict = "no radial network fits the sizes and the sources" if is_proved else "no radial network was found"
        more_time = "" if is_proved else " A longer --time-limit may help too."
        self._refuse_overload(
            f"{verdict}. In the nearest, {self._edge(edge)} has a flow of {self._flow(bill.design_flow[edge])}, and "
            f"can carry {self._flow(self._network.flow_limit[edge])}. {_LARGER}, raise a max_supply, or add another "
            f"route or source.{more_time}"
        )
