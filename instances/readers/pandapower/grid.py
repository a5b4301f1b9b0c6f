"""The grid of a pandapower network. The per-unit values are those that pandapower itself solves with."""

import copy
import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.errors import InputError
from supplynet.instances.power.grid import Branches, Buses, Complexes, Grid, Place, Switch, line_id
from supplynet.instances.readers.pandapower.network_file import NetworkFile
from supplynet.instances.readers.pandapower.options import Net, in_service

WINDINGS = ("hv", "mv", "lv")
_TABLE_OF_SWITCH = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_TRANSFORMERS = ("trafo", "trafo3w")
_WIDEST_FEEDER = 2.0  # degrees
_NOUNS = {"line": "line", "trafo": "transformer", "trafo3w": "three-winding transformer", "impedance": "impedance"}


class _Part(NamedTuple):
    """The branches that one of pandapower's tables gives. Ratings are in MVA at the buses' rated voltages."""

    table: str
    indices: list[int]
    names: list[str]
    in_service: Flags
    tail_rating: Floats
    head_rating: Floats


def column_of(table: Any, name: str, otherwise: float) -> Floats:
    return table[name].astype(float).fillna(otherwise).to_numpy() if name in table else np.full(len(table), otherwise)


def allowed_loading(table: Any) -> Floats:
    """The fraction of its nominal rating that each line or transformer may carry."""
    percent = column_of(table, "max_loading_percent", 100.0)
    return np.where(percent > 0, percent, 100.0) / 100


def rates_transformers_by_power(net: Net) -> bool:
    return net.user_pf_options.get("trafo_loading") == "power"


def _output_mw(net: Net, gen: Any) -> Floats:
    """That of these generators. A slack's is a result of the power flow, and counts as 0."""
    power = gen.p_mw.to_numpy(float)
    if net.user_pf_options.get("enforce_p_lims"):
        power = np.clip(power, column_of(gen, "min_p_mw", -np.inf), column_of(gen, "max_p_mw", np.inf))
    return np.where(gen.slack.to_numpy(bool), 0.0, power * gen.scaling.to_numpy(float))


def _named(noun: str, index: int, name: object) -> str:
    """With the user's own name, if that says more than the number."""
    plain = f"{noun} {index}"
    is_telling = isinstance(name, str) and name.strip() and name.casefold() != plain
    return f"{plain} '{name}'" if is_telling else plain


def _looks_like_degrees(points: Floats) -> bool:
    """A drawing's coordinates begin near 0, and a real feeder lies within a degree or two."""
    return (
        len(points) > 1 and bool((np.abs(points) <= (180, 90)).all()) and np.ptp(points, axis=0).max() < _WIDEST_FEEDER
    )


def _parts(net: Net) -> Iterator[_Part]:
    """In the order of pandapower's own branches."""

    def kv(buses: Any) -> Floats:
        return net.bus.vn_kv.loc[buses].to_numpy()

    def winding_rating(power: Any, buses: Any, winding_kv: Any) -> Any:
        return power if rates_transformers_by_power(net) else power * kv(buses) / winding_kv

    def part(table: str, tail_rating: Any, head_rating: Any, buses: list[str], detail: str = "") -> _Part:
        rows = net[table]
        names = [_named(_NOUNS[table], index, name) + detail for index, name in rows.name.items()]
        is_available = rows.in_service.to_numpy(bool).copy()
        for column in buses:
            is_available &= net.bus.in_service.loc[rows[column]].to_numpy(bool)
        ratings = (np.nan_to_num(np.asarray(mva, float) * allowed_loading(rows)) for mva in (tail_rating, head_rating))
        return _Part(table, rows.index.tolist(), names, is_available, *(np.where(r > 0, r, np.inf) for r in ratings))

    line = net.line
    current = np.sqrt(3) * line.max_i_ka * line.df * line.parallel
    yield part("line", current * kv(line.from_bus), current * kv(line.to_bus), [])
    trafo = net.trafo
    power = trafo.sn_mva * trafo.df * trafo.parallel
    high = winding_rating(power, trafo.hv_bus, trafo.vn_hv_kv)
    low = winding_rating(power, trafo.lv_bus, trafo.vn_lv_kv)
    yield part("trafo", high, low, ["hv_bus", "lv_bus"])
    star = net.trafo3w
    for side in WINDINGS:
        rating = winding_rating(star[f"sn_{side}_mva"], star[f"{side}_bus"], star[f"vn_{side}_kv"])
        at_tail, at_head = (rating, 0.0) if side == "hv" else (0.0, rating)
        yield part("trafo3w", at_tail, at_head, [f"{side}_bus"], f", {side} side")
    yield part("impedance", 0.0, 0.0, ["from_bus", "to_bus"])


class GridReader:
    """`net` must have had a power flow, which sets its options.

    The branches are the lines, transformers, windings and impedances, and then the switches between buses.
    """

    def __init__(self, net: Net, file: NetworkFile, origin: str) -> None:
        from pandapower.pd2ppc import _pd2ppc  # to_ppc would take options other than the power flow's

        self._net = net
        self._file = file
        self._origin = origin
        self._parts = list(_parts(net))
        self._couplers = net.switch[net.switch.et == "b"]
        whole = copy.deepcopy(net)  # in which no buses are merged, and no ends of lines hang free
        whole.switch = whole.switch.iloc[:0]
        whole.bus["in_service"] = True
        whole._options["check_connectivity"] = False
        self._has_angles = bool(net._options["calculate_voltage_angles"])
        self._solved_model = None if self._has_angles else _pd2ppc(copy.deepcopy(whole))[0]
        whole._options["calculate_voltage_angles"] = True  # or the transformers' phase shifts would be dropped
        self._model, _ = _pd2ppc(whole)
        rows = whole._pd2ppc_lookups["bus"][net.bus.index]
        self._rows = np.concatenate([rows, np.setdiff1d(np.arange(len(self._model["bus"])), rows)])
        self._count = len(self._rows)

    def _at(self, buses: Any) -> Ints:
        return self._net.bus.index.get_indexer(buses).astype(np.int64)

    def _with_star_points(self, of_buses: Any, otherwise: Any) -> np.ndarray:
        return np.concatenate([of_buses, np.full(self._count - len(of_buses), otherwise)])

    def _positions(self) -> Floats:
        """From pandapower 3's GeoJSON, or pandapower 2's table. Longitudes are scaled to the latitudes."""
        x = self._file.column("bus_geodata", "x")
        y = self._file.column("bus_geodata", "y")
        geo = self._file.column("bus", "geo")
        position = np.full((self._count, 2), np.nan)
        for row, index in enumerate(self._net.bus.index):
            try:
                point = geo.get(index) or {"coordinates": (x[index], y[index])}
                position[row] = (json.loads(point) if isinstance(point, str) else point)["coordinates"][:2]
            except (LookupError, TypeError, ValueError):
                continue  # it is drawn among its neighbours
        position[~np.isfinite(position).all(axis=1)] = np.nan
        if _looks_like_degrees(position[~np.isnan(position[:, 0])]):
            position[:, 0] *= np.cos(np.radians(np.nanmean(position[:, 1])))
        return position

    def _shunts(self) -> Complexes:
        from pandapower.pypower import idx_bus as column

        bus = self._model["bus"][self._rows]
        return (bus[:, column.GS] + 1j * bus[:, column.BS]) / self._net.sn_mva

    def _reactive_limits(self, column: str, sign: float) -> Floats:
        """The sum over each bus's generators. The `sign` is that of a wider limit."""
        net = self._net
        if not net.user_pf_options.get("enforce_q_lims"):
            return np.full(self._count, sign * np.inf)
        gen = in_service(net.gen)
        limits = column_of(gen, column, sign * np.inf) + sign * net._options["delta"]
        return np.bincount(self._at(gen.bus), limits, self._count) / net.sn_mva

    def _buses(self) -> Buses:
        from pandapower.pypower import idx_bus as column

        net = self._net
        bus = self._model["bus"][self._rows]
        is_live = self._with_star_points(net.bus.in_service.to_numpy(bool), True)
        gen = in_service(net.gen)
        grids = in_service(net.ext_grid)
        held_voltage = np.full(self._count, np.nan)
        held_voltage[self._at(gen.bus)] = gen.vm_pu
        held_voltage[self._at(grids.bus)] = grids.vm_pu
        slack = [*self._at(grids.bus), *self._at(gen.bus[gen.slack.astype(bool)])]
        angle = np.zeros(self._count)
        angle[self._at(grids.bus)] = column_of(grids, "va_degree", 0.0)
        output = np.bincount(self._at(gen.bus), _output_mw(net, gen), self._count)
        small = net.sgen[net.sgen.in_service.astype(bool) & (net.sgen.p_mw * net.sgen.scaling != 0)]
        most = column_of(net.bus, "max_vm_pu", np.inf)
        return Buses(
            ids=(*map(str, net.bus.index), *(f"star point {n}" for n in range(self._count - len(net.bus)))),
            in_service=is_live,
            is_substation=np.isin(np.arange(self._count), slack) & is_live,
            is_star_point=np.arange(self._count) >= len(net.bus),
            held_voltage=held_voltage,
            min_reactive=self._reactive_limits("min_q_mvar", -1.0),
            max_reactive=self._reactive_limits("max_q_mvar", 1.0),
            angle=angle,
            solved_angle=angle * self._has_angles,
            rated_kv=self._with_star_points(net.bus.vn_kv.to_numpy(float), np.nan),
            demand=(bus[:, column.PD] + 1j * bus[:, column.QD] - output) / net.sn_mva,
            current_share=bus[:, column.CID_P] + 1j * bus[:, column.CID_Q],
            impedance_share=bus[:, column.CZD_P] + 1j * bus[:, column.CZD_Q],
            generates=np.isin(np.arange(self._count), [*self._at(gen.bus), *self._at(small.bus)]),
            shunt=self._with_star_points(self._shunts()[: len(net.bus)], 0j),
            min_voltage=self._with_star_points(column_of(net.bus, "min_vm_pu", 0.0), 0.0),
            max_voltage=self._with_star_points(np.where(most > 0, most, np.inf), np.inf),
            position=self._positions(),
        )

    def _coupler_impedance(self) -> Complexes:
        net = self._net
        direction = net._options["switch_rx_ratio"] + 1j
        base = net.bus.vn_kv.loc[self._couplers.bus].to_numpy() ** 2 / net.sn_mva
        return column_of(self._couplers, "z_ohm", 0.0) / base * direction / abs(direction)

    def _elements(self) -> list[tuple[str | None, int]]:
        """The table and the index of each branch but the couplers."""
        return [(part.table, index) for part in self._parts for index in part.indices]

    def _branches(self) -> Branches:
        from pandapower.pypower import idx_brch as column

        branch = self._model["branch"].real
        couplers = self._couplers
        place = np.argsort(self._rows)
        tap = np.where(branch[:, column.TAP] == 0, 1.0, branch[:, column.TAP])
        at_tail = branch[:, column.BR_G] + 1j * branch[:, column.BR_B]
        at_head = at_tail + branch[:, column.BR_G_ASYM] + 1j * branch[:, column.BR_B_ASYM]
        head = place[branch[:, column.T_BUS].astype(np.int64)]
        # An iron loss at a star point is its transformer's, and only the winding of the high side has its head there.
        in_core = np.where(head >= len(self._net.bus), self._shunts()[head], 0j)

        def then(of_branches: np.ndarray, of_couplers: Any) -> np.ndarray:
            return np.concatenate([of_branches, np.broadcast_to(of_couplers, len(couplers))])

        def of_parts(field: str) -> np.ndarray:
            return np.concatenate([getattr(part, field) for part in self._parts])

        elements = self._elements()
        numbers = {element: number for number, element in enumerate(elements) if element[0] in _TRANSFORMERS}
        transformer = then(np.array([numbers.get(element, -1) for element in elements], dtype=np.int64), -1)
        return Branches(
            names=(*(name for part in self._parts for name in part.names), *(f"switch {i}" for i in couplers.index)),
            tail=then(place[branch[:, column.F_BUS].astype(np.int64)], self._at(couplers.bus)),
            head=then(head, self._at(couplers.element)),
            in_service=then(of_parts("in_service"), True),
            is_line=then(np.array([element not in numbers for element in elements], dtype=bool), False),
            transformer=transformer,
            tap=then(tap, 1.0),
            shift=then(branch[:, column.SHIFT], 0.0),
            solved_shift=then((self._solved_model or self._model)["branch"].real[:, column.SHIFT], 0.0),
            impedance=then(branch[:, column.BR_R] + 1j * branch[:, column.BR_X], self._coupler_impedance()),
            tail_shunt=then(at_tail / 2 / tap**2, 0j),
            head_shunt=then(at_head / 2 + in_core, 0j),
            tail_rating=then(of_parts("tail_rating") / self._net.sn_mva, np.inf),
            head_rating=then(of_parts("head_rating") / self._net.sn_mva, np.inf),
            is_rated_by_power=(transformer >= 0) & rates_transformers_by_power(self._net),
        )

    def _lines_as_switches(self, branches: Branches) -> Iterator[Switch]:
        """Those that have no switch."""
        switches = self._net.switch
        with_switch = set(switches.element[switches.et == "l"])
        for b, line in enumerate(self._net.line.itertuples()):
            if line.Index not in with_switch:
                name = f"{branches.names[b]} ({line.from_bus}-{line.to_bus})"
                known_as = int(line.Index) if switches.empty else line_id(int(line.Index))
                yield Switch(known_as, name, b, Place.WHOLE, bool(line.in_service))

    def _switches(self, branches: Branches) -> Iterator[Switch]:
        elements = self._elements()
        drops_branch = self._net.user_pf_options.get("neglect_open_switch_branches")
        ends = {}
        for b, element in enumerate(elements):
            ends[element, branches.head[b]] = (b, Place.WHOLE if drops_branch else Place.HEAD)
            ends[element, branches.tail[b]] = (b, Place.WHOLE if drops_branch else Place.TAIL)
        couplers = iter(range(len(elements), len(branches.names)))
        for switch, bus in zip(self._net.switch.itertuples(), self._at(self._net.switch.bus), strict=True):
            name = _named("switch", switch.Index, switch.name)
            if switch.et == "b":
                name += f" (buses {switch.bus}-{switch.element})"
                yield Switch(int(switch.Index), name, next(couplers), Place.WHOLE, bool(switch.closed))
                continue
            element = (_TABLE_OF_SWITCH.get(switch.et), switch.element)
            if (element, bus) not in ends:
                raise InputError(
                    f"{self._origin}: switch {switch.Index} stands at bus {switch.bus}, where its element "
                    f"{switch.element} does not end. Correct it."
                )
            name += f" ({_NOUNS[str(element[0])]} {switch.element} at bus {switch.bus})"
            yield Switch(int(switch.Index), name, *ends[element, bus], bool(switch.closed))

    def grid(self, switch_lines: bool) -> Grid:
        branches = self._branches()
        lines = list(self._lines_as_switches(branches)) if switch_lines or self._net.switch.empty else []
        branches.in_service[[line.branch for line in lines]] = True
        return Grid(float(self._net.sn_mva), self._buses(), branches, (*self._switches(branches), *lines))
