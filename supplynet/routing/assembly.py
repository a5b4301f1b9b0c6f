"""From the cheapest tree of a search at real prices to a checked result in the user's units."""

import functools
import math

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.catalogue import NO_SIZE
from supplynet.instances.model import Instance
from supplynet.instances.routing.drops import drops_of, has_drops
from supplynet.instances.unheeded import warnings_for_a_design
from supplynet.results.checks import false_bound_check
from supplynet.results.interface import with_checks
from supplynet.results.starts import scored_start
from supplynet.results.status import status_of
from supplynet.routing.notes import assumptions
from supplynet.routing.result import Routes
from supplynet.runs.request import record_of, versions
from supplynet.solvers.routing.driver import RoutingRun


def routes_of(instance: Instance, run: RoutingRun, formulation: str) -> Routes:
    assert instance.catalogue is not None
    network = run.network
    bill = run.bill
    built = bill.size != NO_SIZE

    def on_all_edges(values: Floats) -> Floats:
        full = np.zeros(len(instance.tail))
        full[network.edges[built]] = values[built]
        return full

    names: list[str | None] = [None] * len(instance.tail)
    for edge, size in zip(network.edges[built].tolist(), bill.size[built].tolist(), strict=True):
        names[edge] = instance.catalogue[size].name
    cost = run.best.score.value
    is_proved, is_finished, notes = run.evidence()
    certificate = run.certificate
    result = Routes(
        instance=instance,
        status=status_of(is_proved, is_finished),
        dissipation=math.nan,
        cost=cost,
        budget=math.nan,
        loops=0,
        lower_bound=certificate.bound if cost else 0.0,
        bound_method=certificate.method if cost else "the prices, none of which is negative",
        max_drop=abs(drops_of(instance, names).worst(instance.has_demand)[1]) if has_drops(instance) else None,
        formulation=formulation,
        capacity=on_all_edges(np.array([size.max_flow for size in instance.catalogue])[bill.size]),
        rms_flow=on_all_edges(np.sqrt(bill.mean_square) * network.demand_unit),
        size=tuple(names),
        design_flow=on_all_edges(bill.design_flow * network.demand_unit),
        edge_cost=on_all_edges(bill.cost),
        checks=tuple(false_bound_check(method, bound, cost) for method, bound in certificate.false_bounds.items()),
        **record_of(
            run,
            functools.partial(scored_start, objective=network.objective),
            [*notes, *warnings_for_a_design(instance), *assumptions(instance)],
            versions(),
        ),
    )
    return with_checks(result)
