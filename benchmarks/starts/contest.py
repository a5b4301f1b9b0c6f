"""Smoothed starts on one problem, and then their two rivals for as long."""

import math
import shutil
from typing import NamedTuple

from harness import Record, Store
from starts import measure
from starts.cases import Network


class Contest(NamedTuple):
    network: Network
    formulation: str
    best: float  # the best known objective
    smoothed: Record
    random: Record
    peer: Record

    def gap(self, kind: str) -> float:
        objective = getattr(self, kind)["objective"]
        return math.inf if objective is None else objective / self.best - 1


def contest(once: Store, network: Network, formulation: str, starts: int, least_cost: bool = False) -> Contest:
    if shutil.which("ipopt") is None:
        raise SystemExit("The peer needs the program ipopt. docs/install.md says how to install it.")
    problem = (network, least_cost, formulation)
    smoothed = once(measure.by_command, *problem, "--start-from", "smoothed", "--starts", starts)
    seconds = round(smoothed["seconds"], 1)
    random = once(measure.by_command, *problem, "--start-from", "random", "--time-limit", seconds)
    pyomo_model = "flow" if formulation == "conic" else formulation
    peer = once(measure.by_peer, network, least_cost, pyomo_model, seconds)
    return Contest(network, formulation, 1.0 if least_cost else network.best, smoothed, random, peer)
