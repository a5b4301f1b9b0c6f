"""Small water networks, and their truth from WNTR's own binding of EPANET 2.2, which shares nothing with ours."""

import collections
import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np
from wntr.epanet.toolkit import ENepanet

from supplynet.instances.options import defaults_of
from supplynet.instances.reading_options import TextOptions
from supplynet.instances.sizing.arguments import checked, read_problem
from supplynet.instances.sizing.request import Request

ROUGHNESS = {"H-W": 120, "D-W": 0.1, "C-M": 0.011}
PIPES = [("r", "a"), ("a", "b"), ("a", "c"), ("b", "c"), ("b", "d"), ("c", "d")]
PRICES = {80: 20, 125: 34, 200: 61}
CATALOGUE = "diameter,cost\n" + "".join(f"{size},{price}\n" for size, price in PRICES.items())
_DIAMETER, _STATUS, _PRESSURE, _VELOCITY, _LENGTH = 0, 4, 11, 9, 1
_DEMAND, _FLOW, _POWER = 9, 8, 13


def town(seed, formula="H-W", extra=""):
    """Two loops, minor losses, and a demand pattern of three hours."""
    rng = np.random.default_rng(seed)
    junctions = "".join(f" {name} {rng.uniform(0, 10):.1f} {rng.uniform(3, 9):.1f} day\n" for name in "abcd")
    pipes = "".join(
        f" p{i} {u} {v} {rng.uniform(200, 700):.0f} 200 {ROUGHNESS[formula]} {i % 3} Open ; pipe {i}\n"
        for i, (u, v) in enumerate(PIPES)
    )
    return (
        f"[JUNCTIONS]\n{junctions}[RESERVOIRS]\n r 55\n[PIPES]\n{pipes}{extra}[PATTERNS]\n day 0.6 1.4 1\n"
        f"[TIMES]\n Duration 2\n[OPTIONS]\n Units LPS\n Headloss {formula}\n[END]\n"
    )


def sizing_problem_of(folder, network, catalogue, **options):
    """With a least pressure of 30 m. The network is left in the folder as town.inp."""
    (folder / "town.inp").write_text(network)
    (folder / "sizes.csv").write_text(catalogue)
    asked = defaults_of(Request) | {"catalogue": folder / "sizes.csv", "min_pressure": 30} | options
    return read_problem(folder / "town.inp", TextOptions(), checked(asked))


class Epanet:
    def __init__(self, path):
        self.engine = ENepanet()
        self.engine.ENopen(str(path), f"{path}.rpt", "")
        self.nodes = [self.engine.ENgetnodeindex(name) for name in "abcd"]
        self.pipes = [self.engine.ENgetlinkindex(f"p{i}") for i in range(len(PIPES))]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.engine.ENclose()

    def resize(self, diameters):
        for link, diameter in zip(self.pipes, diameters, strict=True):
            self.engine.ENsetlinkvalue(link, _DIAMETER, diameter)

    def extremes(self, closed=None):
        """The least pressure and the top velocity."""
        engine, pressure, velocity = self.engine, np.inf, 0
        for link in self.pipes:
            engine.ENsetlinkvalue(link, _STATUS, link != closed)
        engine.ENopenH()
        engine.ENinitH(10)
        while True:
            engine.ENrunH()
            pressure = min(pressure, *(engine.ENgetnodevalue(node, _PRESSURE) for node in self.nodes))
            velocity = max(velocity, *(engine.ENgetlinkvalue(link, _VELOCITY) for link in self.pipes))
            if not engine.ENnextH():
                engine.ENcloseH()
                return pressure, velocity

    def least_cost(self, min_pressure, max_velocity=np.inf, damage=0):
        """By trying every sizing. The first pipe is the only route, so damage spares it."""
        lengths = [self.engine.ENgetlinkvalue(link, _LENGTH) for link in self.pipes]
        costs = {
            sizes: sum(PRICES[size] * length for size, length in zip(sizes, lengths, strict=True))
            for sizes in itertools.product(PRICES, repeat=len(PIPES))
        }
        for sizes in sorted(costs, key=costs.get):
            self.resize(sizes)
            pressure, velocity = self.extremes()
            closures = (self.extremes(link)[0] for link in self.pipes[1:] * damage)
            if pressure >= min_pressure and velocity <= max_velocity and all(p >= min_pressure for p in closures):
                return costs[sizes]
        return None


class Run(NamedTuple):
    """Each list has an entry for each hydraulic step."""

    seconds: list
    warnings: list
    nodes: dict  # by id and the engine's number of a property
    links: dict

    def pressure(self, node):
        return np.array(self.nodes[node, _PRESSURE])

    def demand(self, node):
        return np.array(self.nodes[node, _DEMAND])

    def flow(self, link):
        return np.array(self.links[link, _FLOW])

    def mean_power(self, pump):
        power = self.links[pump, _POWER]
        return np.diff(self.seconds) @ power[:-1] / self.seconds[-1] if self.seconds[-1] else power[0]


def run_in_epanet(text, nodes, links=()):
    """Run a network from its text alone. It leaves files in the working folder."""
    Path("truth.inp").write_text(text)
    engine = ENepanet()
    engine.ENopen("truth.inp", "truth.rpt", "")
    run = Run([], [], collections.defaultdict(list), collections.defaultdict(list))
    engine.ENopenH()
    engine.ENinitH(10)
    while True:
        run.seconds.append(engine.ENrunH())
        run.warnings.append(engine.errcode)
        for node, what in itertools.product(nodes, (_PRESSURE, _DEMAND)):
            run.nodes[node, what].append(engine.ENgetnodevalue(engine.ENgetnodeindex(node), what))
        for link, what in itertools.product(links, (_FLOW, _POWER)):
            run.links[link, what].append(engine.ENgetlinkvalue(engine.ENgetlinkindex(link), what))
        if not engine.ENnextH():
            engine.ENcloseH()
            engine.ENclose()
            return run


def sized_text(sizing):
    sizing.save("sized.inp")
    return Path("sized.inp").read_text()


def fire_in_epanet(text, hydrant, flow, begins, hours, nodes):
    """Each node's least pressure during one fire, run in full from the start. Patterns must have steps of an hour.

    The fire is drawn at a junction of its own, beside the hydrant. `flow` is the base demand, before any multiplier.
    """
    pattern = "".join(f" burning {int(begins <= hour)}\n" for hour in range(begins + hours + 1))
    more = (
        f"[JUNCTIONS]\n hose -1000 {flow} burning\n[PIPES]\n hose {hydrant} hose 0.01 300 130\n"
        f"[PATTERNS]\n{pattern}[TIMES]\n Duration {begins + hours}\n[END]"
    )
    junction, _, rest = more.partition("[PIPES]")
    run = run_in_epanet(junction + text.replace("[END]", f"[PIPES]{rest}"), nodes)
    during = np.array(run.seconds) >= 3600 * begins
    return {node: run.pressure(node)[during].min() for node in nodes}
