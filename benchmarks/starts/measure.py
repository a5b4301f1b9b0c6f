"""The measurements. Each returns plain values, and runs alone on the machine."""

import time

import supplynet
from harness import WORKERS, Record, solved
from starts.cases import HEXAGON_37, Network
from starts.peer import Cap, multistart

CAPPED_TO = 1 / 5


def by_command(network: Network, least_cost: bool, formulation: str, *flags: object) -> Record:
    record = solved(network.instance(least_cost), "--formulation", formulation, *flags)
    return record | {"objective": record["cost" if least_cost else "dissipation"]}


def by_peer(network: Network, least_cost: bool, formulation: str, seconds: float) -> Record:
    return multistart(network.instance(least_cost), formulation, seconds)


def _cap_on_the_largest_edge() -> Cap:
    capacity = supplynet.solve(HEXAGON_37.instance()).capacity
    return Cap(int(capacity.argmax()), CAPPED_TO * float(capacity.max()))


def capped(start_from: str, options: Record) -> Record:
    cap = _cap_on_the_largest_edge()
    begun = time.perf_counter()
    result = supplynet.solve(
        HEXAGON_37.instance(), formulation="kron", start_from=start_from, extend=cap, workers=WORKERS, **options
    )
    seconds = time.perf_counter() - begun
    if not result.passed:
        raise RuntimeError(result.summary())
    return {"objective": result.dissipation, "seconds": seconds, "starts": len(result.starts), "status": result.status}


def capped_by_peer(seconds: float) -> Record:
    return multistart(HEXAGON_37.instance(), "kron", seconds, _cap_on_the_largest_edge())
