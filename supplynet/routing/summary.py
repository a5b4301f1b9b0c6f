"""Routes as text for a person."""

from supplynet.design.remarks import unused
from supplynet.design.summary import starts_line
from supplynet.instances.errors import quoted
from supplynet.output.problems import describe
from supplynet.output.text import (
    LEAST_PERCENT,
    amount,
    checks_verdict,
    labelled,
    no_bound_line,
    percent_rounded_up,
    status_line,
    with_notes,
)
from supplynet.routing.quantities import bill_of_quantities, cost_of_losses, existing_line, supply_line
from supplynet.routing.record import RoutingRecord
from supplynet.routing.worst_route import WorstRoute, worst_routes

_MEANING = {
    "optimal": "optimal (proved)",
    "local": "local (the cheapest that was found; a cheaper one may exist)",
    "stopped": "stopped (the search was cut short)",
    "given": "given (evaluated as it is)",
}


def _bound_line(result: RoutingRecord) -> str:
    if result.lower_bound is None or result.gap is None:
        return no_bound_line(result.notes)
    percent = max(percent_rounded_up(result.gap), LEAST_PERCENT)
    claim = f"no radial network on these candidates is more than {percent:g}% cheaper"
    return f"{amount(result.lower_bound, result.instance.units.money)}, by {result.bound_method}: {claim}"


def _worst_line(result: RoutingRecord, route: WorstRoute) -> str:
    return f"{route.value} at the worst consumer, {quoted(result.instance.ids[route.node])}; {route.limit}"


def routing_summary(result: RoutingRecord) -> str:
    instance = result.instance
    cost = amount(result.cost, instance.units.money)
    if losses := cost_of_losses(result):
        cost += f", of which {amount(losses)} is for losses"
    lines = {
        "status": status_line(_MEANING[result.status], result.interrupted),
        "cost": cost,
        "supply": supply_line(result),
        **{route.measure: _worst_line(result, route) for route in worst_routes(result)},
        **({"existing": existing_line(result)} if instance.reinforce else {}),
        "lower bound": _bound_line(result),
        "starts": starts_line(result),
        "checks": checks_verdict(result.checks),
    }
    if idle := unused(instance, result.capacity):
        lines["unused"] = idle
    lines["quantities"] = "what is built, by size"
    bill = [f"    {line}" for line in bill_of_quantities(result)]
    return with_notes([describe(instance), *labelled(lines, 13), *bill], result.notes)
