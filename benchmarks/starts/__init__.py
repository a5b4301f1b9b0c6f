"""Starts in which the solver chooses the edges: smoothed, against random ones and Pyomo's `multistart` solver."""

from harness import Record, Store
from starts import measure
from starts.cases import EVERY_NETWORK, HEXAGON_37, PAPER
from starts.contest import contest
from starts.report import write_report


def _with_a_cap(once: Store) -> dict[str, Record]:
    smoothed = once(measure.capped, "smoothed", {"starts": 32})
    seconds = round(smoothed["seconds"], 1)
    return {
        "`smoothed`": smoothed,
        "`random`, at equal time": once(measure.capped, "random", {"time_limit": seconds}),
        "`multistart`, at equal time": once(measure.capped_by_peer, seconds) | {"seconds": seconds},
        "`random`, at length": once(measure.capped, "random", {"starts": 500}),
        "`annealed`": once(measure.capped, "annealed", {"starts": 32}),
    }


def run(once: Store) -> None:
    write_report(
        paper=[contest(once, network, "kron", 16) for network in PAPER],
        models=[contest(once, HEXAGON_37, formulation, 16) for formulation in ("kron", "flow", "conic")],
        capped=_with_a_cap(once),
        every_network=[contest(once, network, "kron", 32) for network in EVERY_NETWORK],
    )
