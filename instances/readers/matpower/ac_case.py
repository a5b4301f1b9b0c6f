"""A MATPOWER case as a grid, with the power flow of PYPOWER, which is MATPOWER's own in Python."""

import math
import time
import warnings
from collections.abc import Collection

import numpy as np

from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.errors import InputError, import_extra
from supplynet.instances.files import SourceFile
from supplynet.instances.power.case import MOST_ITERATIONS, PowerCase
from supplynet.instances.power.grid import Branches, Buses, Complexes, Grid, Place, Switch, SwitchId, switch_numbers
from supplynet.instances.power.operation import NoConvergenceError, PowerFlow
from supplynet.instances.readers.matpower.instance import read_case_tables, source_buses
from supplynet.instances.readers.matpower.rewriting import Cell, rewritten
from supplynet.instances.readers.matpower.tables import USED_FOR_AC, BusType, Table, column_names, notes_on_columns
from supplynet.instances.readers.tables.sheets import as_text

_SWITCH_REACTANCE = 1e-6  # per unit, for a switch or a branch without impedance; PYPOWER divides by it
_LEAST_IMPEDANCE = 1e-7  # per unit; the flow in a branch with less is lost in the rounding of its voltages
_MISMATCH = 1e-9  # per unit, at which Newton's method ends
_ROUNDING_OF_FLOW = 4 * np.finfo(float).eps  # times the admittance of a branch; no smaller mismatch can be reached


def _as_branches(switches: Table) -> dict[str, Floats]:
    """PowerModels' switches, in the columns of a branch."""
    columns = dict.fromkeys(USED_FOR_AC["branch"], np.zeros(len(switches.places)))
    taken = {"F_BUS": "F_BUS", "T_BUS": "T_BUS", "RATE_A": "THERMAL_RATING", "BR_STATUS": "STATE"}
    return columns | {name: switches[column] for name, column in taken.items()}


class MatpowerCase(PowerCase):
    """Every branch is a switch. The rows of PowerModels' table of switches count on from the last branch."""

    library = "PYPOWER"
    numbering = "A branch is named by its row, counted from 1."

    def __init__(self, source: SourceFile, origin: str, switch_lines: bool = False) -> None:
        super().__init__(source, origin, switch_lines)
        begun = time.time()
        self.tables, base_mva = read_case_tables(source, origin, self.notes, USED_FOR_AC)
        if base_mva is None or not 0 < base_mva < math.inf:
            raise InputError(f"{origin}: mpc.baseMVA is missing, or is no positive number. Set it, as to 100.")
        self.notes += notes_on_columns(self.tables, origin)
        self._base = base_mva
        self._index = self._bus_index()
        self._switches = self.tables.get("switch") or Table(columns={name: [] for name in USED_FOR_AC["switch"]})
        self._branch = self._branch_columns()
        gen = self.tables["gen"]
        self._is_running = gen["GEN_STATUS"] > 0
        self._gen_bus = self._buses_named(gen["GEN_BUS"], gen.places)[self._is_running]
        branches = self._branches()
        self.grid = Grid(base_mva, self._buses(), branches, self._switches_of(branches))
        self.seconds_to_read = time.time() - begun

    def _bus_index(self) -> dict[float, int]:
        bus = self.tables["bus"]
        index: dict[float, int] = {}
        for row, number in enumerate(bus.columns["BUS_I"]):
            if index.setdefault(number, row) != row:
                raise InputError(f"{self.origin}, {bus.places[row]}: bus {as_text(number)} stands twice. Keep one.")
        return index

    def _buses_named(self, numbers: Floats, places: list[str]) -> Ints:
        for number, place in zip(numbers.tolist(), places, strict=True):
            if number not in self._index:
                raise InputError(f"{self.origin}, {place}: there is no bus {as_text(number)}. Correct the number.")
        return np.array([self._index[number] for number in numbers.tolist()], dtype=np.int64)

    def _branch_columns(self) -> dict[str, Floats]:
        """Those of the branches, and then of the switches."""
        switches = _as_branches(self._switches)
        columns = {name: np.concatenate([self.tables["branch"][name], switches[name]]) for name in switches}
        columns["BR_X"][np.hypot(columns["BR_R"], columns["BR_X"]) < _LEAST_IMPEDANCE] = _SWITCH_REACTANCE
        return columns

    def _at_buses(self, of_generators: np.ndarray) -> np.ndarray:
        """The sum over the running generators of each bus."""
        total = np.zeros(len(self._index), dtype=of_generators.dtype)
        np.add.at(total, self._gen_bus, of_generators[self._is_running])
        return total

    def _buses(self) -> Buses:
        bus = self.tables["bus"]
        gen = self.tables["gen"]
        count = len(self._index)
        is_substation = source_buses(self.tables, self.origin, self.notes)
        has_generator = np.isin(np.arange(count), self._gen_bus)
        voltage = bus["VM"]
        voltage[self._gen_bus] = gen["VG"][self._is_running]
        is_held = is_substation | (has_generator & np.isin(bus["BUS_TYPE"], (BusType.PV, BusType.REFERENCE)))
        if (dead := is_held & (voltage <= 0)).any():
            place = bus.places[int(dead.argmax())]
            raise InputError(f"{self.origin}, {place}: this bus is held at a voltage of 0. Give its generator a Vg.")
        output = np.where(is_substation, 0, self._at_buses(gen["PG"] + 1j * gen["QG"]))
        return Buses(
            ids=tuple(map(as_text, bus.columns["BUS_I"])),
            in_service=bus["BUS_TYPE"] != BusType.ISOLATED,
            is_substation=is_substation,
            is_star_point=np.zeros(count, dtype=bool),
            held_voltage=np.where(is_held, voltage, np.nan),
            min_reactive=np.full(count, -np.inf),
            max_reactive=np.full(count, np.inf),
            angle=np.where(is_substation, bus["VA"], 0.0),
            solved_angle=np.where(is_substation, bus["VA"], 0.0),
            rated_kv=np.full(count, np.nan),  # any branch may join two levels of voltage
            demand=(bus["PD"] + 1j * bus["QD"] - output) / self._base,
            current_share=np.zeros(count, dtype=complex),
            impedance_share=np.zeros(count, dtype=complex),
            generates=has_generator,
            shunt=(bus["GS"] + 1j * bus["BS"]) / self._base,
            min_voltage=bus["VMIN"],
            max_voltage=np.where(bus["VMAX"] > 0, bus["VMAX"], np.inf),
            position=np.full((count, 2), np.nan),
        )

    def _branches(self) -> Branches:
        branch = self._branch
        places = self.tables["branch"].places + self._switches.places
        tail = self._buses_named(branch["F_BUS"], places)
        head = self._buses_named(branch["T_BUS"], places)
        ends = zip(map(as_text, branch["F_BUS"].tolist()), map(as_text, branch["T_BUS"].tolist()), strict=True)
        is_available = np.concatenate([np.ones(len(self.tables["branch"].places)), self._switches["STATUS"]]) > 0
        is_live = self.tables["bus"]["BUS_TYPE"] != BusType.ISOLATED
        tap = np.where(branch["TAP"] == 0, 1.0, np.abs(branch["TAP"]))
        rating = np.where(branch["RATE_A"] > 0, branch["RATE_A"] / self._base, np.inf)
        return Branches(
            names=tuple(f"branch {row} ({start}-{end})" for row, (start, end) in enumerate(ends, 1)),
            tail=tail,
            head=head,
            in_service=is_available & (tail != head) & is_live[tail] & is_live[head],
            is_line=np.ones(len(tail), dtype=bool),
            transformer=np.full(len(tail), -1),
            tap=tap,
            shift=branch["SHIFT"],
            solved_shift=branch["SHIFT"],
            impedance=branch["BR_R"] + 1j * branch["BR_X"],
            tail_shunt=0.5j * branch["BR_B"] / tap**2,
            head_shunt=0.5j * branch["BR_B"],
            tail_rating=rating,
            head_rating=rating,
            is_rated_by_power=np.ones(len(tail), dtype=bool),
        )

    def _switches_of(self, branches: Branches) -> tuple[Switch, ...]:
        is_closed = (self._branch["BR_STATUS"] > 0).tolist()
        return tuple(Switch(b + 1, name, b, Place.WHOLE, is_closed[b]) for b, name in enumerate(branches.names))

    def switched_content(self, changed: Collection[SwitchId]) -> bytes:
        branches = len(self.tables["branch"].places)
        cells = {}
        for row in (number - 1 for number in switch_numbers(changed)):
            cell = Cell("branch", row, "BR_STATUS") if row < branches else Cell("switch", row - branches, "STATE")
            cells[cell] = int(not self.grid.switches[row].closed)
        return rewritten(self.source, self.origin, cells)

    def _matrix(self, name: str, columns: dict[str, np.ndarray]) -> Floats:
        """A whole table, with zeros in the columns that are not given."""
        names = column_names(self.origin)[name]
        matrix = np.zeros((len(next(iter(columns.values()))), len(names)))
        for column, values in columns.items():
            matrix[:, names.index(column)] = values
        return matrix

    def _for_pypower(self, extra_demand: Complexes, is_flat: bool) -> dict:
        """Buses are numbered by their rows, and each that holds its voltage has one generator for that alone."""
        grid = self.grid
        buses = grid.buses
        bus = self.tables["bus"]
        is_held = ~np.isnan(buses.held_voltage)
        kind = np.select(
            [~grid.supplied(), buses.is_substation, is_held],
            [BusType.ISOLATED, BusType.REFERENCE, BusType.PV],
            BusType.PQ,
        )
        demand = (buses.demand + extra_demand) * self._base
        bus_columns = {"BUS_I": np.arange(len(kind)), "BUS_TYPE": kind, "PD": demand.real, "QD": demand.imag}
        bus_columns |= {"GS": bus["GS"], "BS": bus["BS"]}
        bus_columns["VM"] = np.where(is_flat | (bus["VM"] <= 0), 1.0, bus["VM"])
        bus_columns["VA"] = np.where(is_flat & ~buses.is_substation, 0.0, bus["VA"])
        held = np.flatnonzero(is_held)
        gen_columns = {"GEN_BUS": held, "VG": buses.held_voltage[held], "GEN_STATUS": np.ones(len(held))}
        ends = {"F_BUS": grid.branches.tail, "T_BUS": grid.branches.head, "BR_STATUS": grid.conducting()}
        return {
            "version": "2",
            "baseMVA": self._base,
            "bus": self._matrix("bus", bus_columns),
            "gen": self._matrix("gen", gen_columns),
            "branch": self._matrix("branch", self._branch | ends),
        }

    def _solved(self, extra_demand: Complexes) -> dict:
        """Newton's method starts from the file's voltages, which may be those of another configuration, or flat."""
        runpf = import_extra("pypower.runpf", "power", f"{self.origin}: an AC power flow").runpf
        from pypower.ppoption import ppoption

        least_impedance = np.abs(self.grid.branches.impedance).min(initial=1.0)
        mismatch = max(_MISMATCH, _ROUNDING_OF_FLOW / least_impedance)
        options = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=mismatch, PF_MAX_IT=MOST_ITERATIONS)
        for is_flat in (False, True):
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")  # of singular matrices, which then show as no convergence
                solution, has_converged = runpf(self._for_pypower(extra_demand, is_flat), options)
            if has_converged:
                return solution
        raise NoConvergenceError

    def power_flow(self, extra_demand: Complexes) -> PowerFlow:
        solution = self._solved(extra_demand)
        names = column_names(self.origin)

        def column(table: str, name: str) -> Floats:
            return solution[table][:, names[table].index(name)]

        at_tail = column("branch", "PF") + 1j * column("branch", "QF")
        at_head = column("branch", "PT") + 1j * column("branch", "QT")
        supply = np.zeros(len(self._index))
        supply[column("gen", "GEN_BUS").astype(np.int64)] = column("gen", "PG")
        return PowerFlow(
            voltage=np.where(self.grid.supplied(), column("bus", "VM"), np.nan),
            loading=np.maximum(np.abs(at_tail), np.abs(at_head)) / self._base / self.grid.branches.tail_rating,
            loss=float((at_tail + at_head).real.sum()),
            supply=np.where(self.grid.buses.is_substation, supply, 0.0),
        )
