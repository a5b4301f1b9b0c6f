"""Starts in which the solver chooses the edges: smoothed, against random ones and Pyomo's `multistart` solver."""

import shutil

from harness import Record, Store
from starts import measure
from starts.cases import EVERY_NETWORK, HEXAGON_37, PAPER, Network
from starts.report import Contest, write_report


def _contest(once: Store, network: Network, formulation: str, starts: int, least_cost: bool = False) -> Contest:
    """The rivals get the time that the smoothed starts have taken."""
    problem = (network, least_cost, formulation)
    smoothed = once(measure.by_command, *problem, "--start-from", "smoothed", "--starts", starts)
    seconds = round(smoothed["seconds"], 1)
    random = once(measure.by_command, *problem, "--start-from", "random", "--time-limit", seconds)
    pyomo_model = "flow" if formulation == "conic" else formulation
    peer = once(measure.by_peer, network, least_cost, pyomo_model, seconds)
    return Contest(network, formulation, 1.0 if least_cost else network.best, smoothed, random, peer)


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
    if shutil.which("ipopt") is None:
        raise SystemExit("The peer needs the program ipopt. docs/install.md says how to install it.")
    write_report(
        paper=[_contest(once, network, "kron", 16) for network in PAPER],
        models=[_contest(once, HEXAGON_37, formulation, 16) for formulation in ("kron", "flow", "conic")],
        capped=_with_a_cap(once),
        least_dissipation=[_contest(once, network, "kron", 32) for network in EVERY_NETWORK],
        least_cost=[_contest(once, network, "kron", 32, least_cost=True) for network in EVERY_NETWORK],
    )
