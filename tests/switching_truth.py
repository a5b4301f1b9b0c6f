"""Small made-up feeders, and their best configuration by enumeration, with a dense power flow of its own."""

import dataclasses
import itertools
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy.optimize import root

BASE = 10  # MVA


@dataclass
class Case:
    """Arrays follow the buses or the branches. Buses count from 0 here, and from 1 in the file."""

    substations: int  # the first buses
    load: np.ndarray  # complex, MVA
    capacitor: np.ndarray  # Mvar
    held: dict  # bus: voltage
    ends: np.ndarray
    impedance: np.ndarray
    charging: np.ndarray
    tap: np.ndarray
    rating: np.ndarray  # MVA; 0 for none
    closed: np.ndarray
    min_voltage: float = 0.5
    max_voltage: float = 1.5

    def replace(self, **fields):
        return dataclasses.replace(self, **fields)

    def write(self, path):
        def rows(table):
            return "\n".join(" ".join(repr(float(value)) for value in row) + ";" for row in table)

        kinds = [3 if b < self.substations else 2 if b in self.held else 1 for b in range(len(self.load))]
        buses = [
            (b + 1, kinds[b], s.real, s.imag, 0, self.capacitor[b], 1, 1, 0, 11, 1, self.max_voltage, self.min_voltage)
            for b, s in enumerate(self.load)
        ]
        gens = [(b + 1, 0, 0, 99, -99, voltage, BASE, 1, 99, 0) for b, voltage in self.held.items()]
        columns = zip(self.ends, self.impedance, self.charging, self.rating, self.tap, self.closed, strict=True)
        branches = [(u + 1, v + 1, z.real, z.imag, b, r, 0, 0, t, 0, on) for (u, v), z, b, r, t, on in columns]
        tables = {"bus": buses, "gen": gens, "branch": branches}
        text = "".join(f"mpc.{name} = [\n{rows(table)}\n];\n" for name, table in tables.items())
        path.write_text(f"function mpc = made_up\nmpc.baseMVA = {BASE};\n{text}")
        return path

    def is_radial(self, closed):
        graph = nx.MultiGraph()
        graph.add_nodes_from(range(self.substations - 1, len(self.load)))
        graph.add_edges_from(np.maximum(self.ends[closed], self.substations - 1).tolist())
        return nx.is_tree(graph)

    def flow(self, closed, load=None):
        """The loss in kW, the voltages and the loadings; or None without a solution."""
        load = self.load if load is None else load
        size = len(load)
        series = closed / self.impedance
        at_head = series + 0.5j * self.charging * closed
        blocks = np.array([[at_head / self.tap**2, -series / self.tap], [-series / self.tap, at_head]])
        admittance = np.diag(1j * self.capacitor / BASE)
        for (u, v), block in zip(self.ends, blocks.transpose(2, 0, 1), strict=True):
            admittance[np.ix_([u, v], [u, v])] += block
        held = np.array([self.held.get(b, np.nan) for b in range(size)])
        free = slice(self.substations, None)

        def voltages(x):
            return np.concatenate([held[: self.substations], x[::2] + 1j * x[1::2]])

        def mismatch(x):
            v = voltages(x)
            power = v * (admittance @ v).conj() + load / BASE
            second = np.where(np.isnan(held), power.imag, np.abs(v) - held)
            return np.column_stack([power.real, second])[free].ravel()

        found = root(mismatch, np.tile([1.0, 0.0], size - self.substations), tol=1e-13)
        if np.abs(mismatch(found.x)).max() > 1e-10:
            return None
        v = voltages(found.x)
        at_ends = v[self.ends.T]
        power = at_ends * np.einsum("ijb,jb->ib", blocks, at_ends).conj() * BASE
        loading = np.abs(power).max(axis=0) / np.where(self.rating > 0, self.rating, np.inf)
        return 1000 * power.sum().real, np.abs(v), loading

    def trees(self):
        count = len(self.ends)
        for opened in itertools.combinations(range(count), count - len(self.load) + self.substations):
            closed = ~np.isin(np.arange(count), opened)
            if self.is_radial(closed):
                yield closed

    def least_loss(self, max_changes=None, min_voltage=None, switchable=None):
        """Over all trees that meet the limits, or inf. A limit of the file that is broken today gets no worse."""
        _, voltage_today, loading_today = self.flow(self.closed)
        lowest = np.minimum(self.min_voltage, voltage_today - 1e-6) if min_voltage is None else min_voltage
        highest = np.maximum(self.max_voltage, voltage_today + 1e-6)
        most_loading = np.maximum(1, loading_today + 1e-6)
        least = np.inf
        for closed in self.trees():
            changed = np.flatnonzero(closed != self.closed) + 1
            if len(changed) > (np.inf if max_changes is None else max_changes):
                continue
            if switchable is not None and not set(changed) <= set(switchable):
                continue
            if (found := self.flow(closed)) is not None:
                loss, voltage, loading = found
                if (voltage >= lowest).all() and (voltage <= highest).all() and (loading <= most_loading).all():
                    least = min(least, loss)
        return least


def random_case(seed, buses=9, ties=3, substations=1, rich=False):
    """With `rich` there are generators, capacitors, charging, a tap, and perhaps a bus that holds its voltage."""
    rng = np.random.default_rng(seed)
    ends = [(int(rng.integers(max(0, bus - 3), bus)), bus) for bus in range(substations, buses)]
    others = [pair for pair in itertools.combinations(range(buses), 2) if pair not in ends and pair[1] >= substations]
    ends += [others[i] for i in rng.permutation(len(others))[:ties]]
    count = len(ends)
    load = rng.uniform(0, 1.2, buses) * np.exp(1j * rng.uniform(0, 0.7, buses)) * (rng.random(buses) < 0.85)
    case = Case(
        substations=substations,
        load=load * (np.arange(buses) >= substations),
        capacitor=np.zeros(buses),
        held=dict.fromkeys(range(substations), 1.0),
        ends=np.array([pair[:: rng.choice([1, -1])] for pair in ends]),
        impedance=rng.uniform(0.01, 0.06, count) + 1j * rng.uniform(0.01, 0.08, count),
        charging=np.zeros(count),
        tap=np.ones(count),
        rating=np.zeros(count),
        closed=np.arange(count) < count - ties,
    )
    if rich:
        case.load[rng.integers(substations, buses)] = -rng.uniform(0, 2.5)
        case.capacitor[rng.integers(buses)] = rng.uniform(0, 1)
        case.charging[:] = rng.uniform(0, 0.005, count)
        case.tap[rng.integers(count)] = rng.uniform(0.97, 1.03)
        case.held = {bus: rng.uniform(0.99, 1.03) for bus in range(substations)}
        if rng.random() < 0.5:
            case.held[int(rng.integers(substations, buses))] = rng.uniform(0.98, 1.0)
    return case


def with_binding_limits(case, seed):
    """Limits that the configuration of least loss breaks, as far as today's allows."""
    rng = np.random.default_rng(seed)
    flows = [(found, closed) for closed in case.trees() if (found := case.flow(closed)) is not None]
    (_, voltage, _), best = min(flows, key=lambda flow: flow[0][0])
    power = case.replace(rating=np.ones(len(best))).flow(best)[2]
    is_rated = best & (rng.random(len(best)) < 0.4) & (power > 0.01)
    rating = np.where(is_rated, power * rng.uniform(0.7, 1.3, len(best)), 0)
    return case.replace(rating=rating, min_voltage=float(voltage.min() + rng.uniform(-0.01, 0.003)))
