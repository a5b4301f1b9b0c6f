"""The subproblem of the Lagrangian bound for a steady demand: the flow that each edge, alone, would choose."""

from typing import NamedTuple

from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.bounds.mean_square import STEADY, MeanSquare
from supplynet.solvers.bounds.offers import Crossing, Offers, Parties, carry, collect_offers, price_rise
from supplynet.solvers.bounds.prices import Multipliers
from supplynet.solvers.kernels import kernel_in_place, kernel_inlined, kernel_summing
from supplynet.solvers.trees.power_law import power

_ROOT_GAMMA = 1 / 3  # up to which a cost grows no faster than the root of the flow
_SAFE_MARGIN = 1 - 1e-9  # on the least price that can matter, so that rounding drops no lot


class Subproblem(NamedTuple):
    """The edges, and the parties whose flows are priced."""

    tail: Ints
    head: Ints
    weight: Floats
    gamma: float
    parties: Parties
    variance: Floats  # of each consumer of noise
    powers: Floats  # for x^beta
    sizes: Floats  # for each edge the least and the most flow or, with noise, capacity
    mean_square: MeanSquare = STEADY


class _Choice(NamedTuple):
    """A flow for one edge."""

    net_cost: float  # the edge's cost less the payments
    flow: float
    direction: int  # 0 from tail to head, and 1 back
    lots: int  # of the offers in that direction, of which the last may be taken in part


@kernel_inlined
def ends_of(problem: Subproblem, e: int, direction: int) -> tuple[int, int]:
    """Where a flow in this direction enters the edge, and where it leaves."""
    ends = (problem.tail[e], problem.head[e])
    return ends[direction], ends[1 - direction]


@kernel_inlined
def _cost(problem: Subproblem, flow: float) -> float:
    """Of an edge of weight 1."""
    return power((problem.mean_square.quadratic * flow + problem.mean_square.linear) * flow, problem.powers)


@kernel_summing
def _directions_that_can_pay(problem: Subproblem, forward: Crossing, weight: float) -> tuple[bool, bool]:
    """A test that is quicker than sorting the offers, for a cost that grows no faster than the root of the flow.

    A flow f pays at most P = sum of v rise, and at most sqrt(f Q) with Q = sum of v rise^2.
    Its best chance is where those meet.
    """
    amount = problem.parties.amount
    forth = back = forth_square = back_square = 0.0
    for party in range(len(amount)):
        rise = price_rise(forward, party)
        up = amount[party] * max(rise, 0.0)
        down = amount[party] * max(-rise, 0.0)
        forth += up
        back += down
        forth_square += up * rise
        back_square -= down * rise
    return (
        forth > 0 and weight * _cost(problem, forth * forth / forth_square) < forth,
        back > 0 and weight * _cost(problem, back * back / back_square) < back,
    )


@kernel_inlined
def _best_prefix(problem: Subproblem, e: int, offers: Offers, count: int, direction: int, best: _Choice) -> _Choice:
    """The better of `best` and the best set of first lots. A concave cost is least at such a set."""
    low = problem.sizes[e, 0]
    high = problem.sizes[e, 1]
    flow = paid = 0.0
    for j in range(count):
        end = min(flow + offers.amount[j], high)
        while flow < end:
            corner = low if flow < low < end else end  # a flow below the range costs as much as its lower end
            paid += (corner - flow) * offers.price[j]
            flow = corner
            net_cost = problem.weight[e] * _cost(problem, max(flow, low)) - paid
            if net_cost < best.net_cost:
                best = _Choice(net_cost, flow, direction, j + 1)
    return best


@kernel_inlined
def _least_marginal_cost(problem: Subproblem) -> float:
    """The slope of the cost at the total demand. A lot that offers less for a unit of weight is never taken."""
    total = 0.0
    for party in range(problem.parties.consumers):
        total += problem.parties.amount[party]
    quadratic, linear = problem.mean_square
    growth = (2 * quadratic * total + linear) / (quadratic * total + linear)  # the mean square's local exponent
    return growth * problem.gamma / (1 + problem.gamma) * _cost(problem, total) / total


@kernel_in_place
def steady_dual(problem: Subproblem, prices: Multipliers, flows: Floats, room: tuple[Offers, Offers]) -> float:
    """The sum over edges of min [w (mean square of f)^beta - payments].

    It subtracts the arrivals of the chosen flows from the subgradient, and writes each edge's flow to `flows`.
    """
    parties = problem.parties
    has_quick_test = problem.gamma <= _ROOT_GAMMA and parties.consumers == len(parties.amount)
    marginal_cost = _least_marginal_cost(problem)
    value = 0.0
    for e in range(len(problem.tail)):
        weight = problem.weight[e]
        low = problem.sizes[e, 0]
        can_pay = (True, True)
        if has_quick_test and low == 0:
            can_pay = _directions_that_can_pay(problem, Crossing(prices.value, *ends_of(problem, e, 0)), weight)
        least_price = weight * marginal_cost * _SAFE_MARGIN * (low == 0)
        best = _Choice(weight * _cost(problem, low), 0.0, 0, 0)
        for direction in range(2):
            if can_pay[direction]:
                crossing = Crossing(prices.value, *ends_of(problem, e, direction))
                count = collect_offers(parties, crossing, least_price, room[direction])
                best = _best_prefix(problem, e, room[direction], count, direction, best)
        flows[e] = max(best.flow, low)
        value += best.net_cost
        chosen = Crossing(prices.value, *ends_of(problem, e, best.direction))
        carry(parties, chosen, room[best.direction], best.lots, best.flow, prices.subgradient)
    return value
