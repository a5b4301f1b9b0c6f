"""The true bill of a tree: the cheapest sizes that carry its flows and keep the limits on its drops."""

import numpy as np

from supplynet.formulations.routing.bills import Bill, bill_for, prices_by_size
from supplynet.formulations.routing.drops import Breach, Case, TreeDrops
from supplynet.formulations.routing.flows import TreeFlows, flows_of
from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.catalogue import NO_SIZE
from supplynet.solvers.routing.labels import Choices, cheapest_within_limits
from supplynet.solvers.routing.tuning import Labels

ON_THE_LIMIT = 2e-9  # of the drops' unit: so much excess is rounding


class _Sizer:
    """For a tree that carries its flows. Its arrays follow the nodes, each with its link."""

    def __init__(self, network: RoutingNetwork, flows: TreeFlows, drops: TreeDrops, bill: Bill) -> None:
        assert network.drops is not None
        self._limits = network.drops.limits
        self._flows = flows
        self._drops = drops
        self._bill = bill
        self._is_small = network.size <= Labels.EXACT_UP_TO_NODES
        link = flows.link
        self._has_size = bill.size[link] != NO_SIZE
        prices = list(prices_by_size(network, link, bill.design_flow[link], bill.mean_square[link]))
        self._cost = network.length[link, None] * np.column_stack(prices)
        self._cost[~self._has_size] = np.inf
        self._cost[~self._has_size, 0] = bill.cost[link[~self._has_size]]

    def thickest(self) -> Ints:
        """The sizes with the least drops."""
        drop = self._drops.in_each_size(self._bill.design_flow[self._flows.link])
        return np.argmin(np.where(self._cost < np.inf, drop, np.inf), axis=1)

    def _cheapest_in(self, cases: list[Case], labels: int, relief: Floats | None = None) -> tuple[Ints | None, bool]:
        """The sizes, or None if none were found; and whether that is exact. `relief` is added to the allowances."""
        flows = self._flows
        step = np.stack([self._cost, *map(self._drops.steps, cases)], axis=2)
        allowance = np.full((len(step), 1 + len(cases)), ON_THE_LIMIT / 2)
        for entry, case in enumerate(cases, 1):
            allowance[:, entry] += self._drops.allowance(self._limits[case.limit])
            allowance[:, entry] += 0.0 if relief is None else relief[case.limit]
        if len(cases) > 1 and not self._is_small:
            labels = round(Labels.WITH_SEVERAL_CASES * labels**0.4)
        sizes = np.zeros(len(step), dtype=np.int64)
        choices = Choices(flows.order[flows.is_needed[flows.order]], flows.parent, step, allowance)
        is_found, is_exact = cheapest_within_limits(choices, labels, sizes)
        return sizes if is_found else None, is_exact

    def _overstated(self, sizes: Ints) -> Floats:
        """Limits by nodes: by how much the envelope's sum exceeds that of the worst scenario, with these sizes."""
        nodes = np.arange(len(sizes))
        steps = [self._drops.steps(Case(limit, None))[nodes, sizes] for limit in range(len(self._limits))]
        return self._flows.from_the_ground(np.column_stack(steps)).T - self._drops.sums(sizes).max(axis=2)

    def _by_envelopes(self, limits: set[int], labels: int) -> Ints | None:
        """Many scenarios would be slow. Each limit's envelope stands in for them, eased by what it last overstated."""
        found: list[Ints] = []
        relief = self._overstated(self.thickest())
        for rounds_left in reversed(range(Labels.ROUNDS_OF_ENVELOPES)):
            if not (rounds_left or found):
                relief = 0 * relief
            sizes, _ = self._cheapest_in([Case(limit, None) for limit in sorted(limits)], labels, relief)
            if sizes is None:
                break
            breach = self._drops.worst(sizes)
            if breach.excess <= ON_THE_LIMIT:
                found.append(sizes)
            overstated = self._overstated(sizes)
            was_too_much = breach.excess > ON_THE_LIMIT and breach.case.limit in limits
            relief = Labels.TRUSTED_RELIEF * (np.minimum(relief, overstated) if was_too_much else overstated)
            limits = limits | {breach.case.limit}
        return min(found, key=lambda sizes: self._prices(sizes).sum(), default=None)

    def _most_cases(self, labels: int) -> int:
        nodes, scenarios = self._drops.flow.shape
        if scenarios == 1:
            return len(self._limits)
        return min(max(int(Labels.CASES_PER_LABEL * labels / nodes), 1), Labels.MOST_CASES)

    def cheapest(self, first: Case, labels: int) -> tuple[Ints | None, bool]:
        """The sizes, or None if none were found; and whether that is proved. Each case that fails is added in turn."""
        cases = [first]
        while len(cases) <= self._most_cases(labels):
            sizes, is_exact = self._cheapest_in(cases, labels)
            if sizes is None or (breach := self._drops.worst(sizes)).excess <= ON_THE_LIMIT:
                return sizes, is_exact
            cases.append(breach.case)
        return self._by_envelopes({case.limit for case in cases}, labels), False

    def _prices(self, sizes: Ints) -> Floats:
        return self._cost[np.arange(len(sizes)), sizes]

    def bill(self, sizes: Ints, breach: Breach | None, is_proved: bool) -> Bill:
        link = self._flows.link
        size = self._bill.size.copy()
        size[link[self._has_size]] = sizes[self._has_size]
        cost = self._flows.on_edges(self._prices(sizes), len(size))
        return self._bill._replace(size=size, cost=cost, breach=breach, is_tight=True, is_proved=is_proved)


def _labels_in_a_search(network: RoutingNetwork) -> int:
    return Labels.FINAL if network.size <= Labels.EXACT_UP_TO_NODES else Labels.IN_A_SEARCH


def true_bill(network: RoutingNetwork, tree: Flags, labels: int | None = None) -> Bill:
    """More `labels` take longer, and may find slightly cheaper sizes."""
    flows = flows_of(network, tree)
    bill = bill_for(network, tree, flows)
    if network.drops is None or bill.overload.any():
        return bill
    drops = TreeDrops(network, flows)
    with_the_cheapest = drops.worst(bill.size[flows.link])
    if with_the_cheapest.excess <= ON_THE_LIMIT:
        return bill
    sizer = _Sizer(network, flows, drops, bill)
    thickest = sizer.thickest()
    breach = drops.worst(thickest)
    runs_one_way = (drops.flow >= 0).all()  # otherwise a thinner size may offset a drop with a rise
    if breach.excess > ON_THE_LIMIT and runs_one_way:
        return sizer.bill(thickest, breach, is_proved=True)
    sizes, is_proved = sizer.cheapest(with_the_cheapest.case, labels or _labels_in_a_search(network))
    if sizes is None:
        return sizer.bill(thickest, breach if breach.excess > ON_THE_LIMIT else None, is_proved)
    return sizer.bill(sizes, None, is_proved)


def final_bill(network: RoutingNetwork, tree: Flags) -> Bill:
    """It is no worse than the one by which a search has judged the tree."""
    bill = true_bill(network, tree)
    if bill.is_proved or _labels_in_a_search(network) == Labels.FINAL:
        return bill
    return min(true_bill(network, tree, Labels.FINAL), bill, key=lambda found: found.score)
