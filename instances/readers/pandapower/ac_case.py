"""A pandapower network as a case, with pandapower's own power flow."""

import contextlib
import logging
import time
import warnings
from collections.abc import Collection, Iterator

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError, import_extra
from supplynet.instances.files import SourceFile
from supplynet.instances.power.case import MOST_ITERATIONS, Elements, PowerCase
from supplynet.instances.power.grid import Complexes, SwitchId, line_numbers, switch_numbers
from supplynet.instances.power.operation import NoConvergenceError, PowerFlow, Scenarios
from supplynet.instances.power.profiles import Profile
from supplynet.instances.readers.pandapower.elements import bus_demands, elements_of
from supplynet.instances.readers.pandapower.grid import (
    WINDINGS,
    GridReader,
    allowed_loading,
    rates_transformers_by_power,
)
from supplynet.instances.readers.pandapower.network_file import NetworkFile
from supplynet.instances.readers.pandapower.options import Net, left_out_of, notes_on_options
from supplynet.instances.readers.pandapower.unused import notes_on_unused

_UNMODELLED = ("xward", "dcline", "svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar")
_WITH_LOSSES = ("res_line", "res_trafo", "res_trafo3w", "res_impedance")
_BY_LINES = "A line is named by its index in net.line."
_BY_SWITCHES = "A switch is named by its index in net.switch. With --switch-lines, a line without one is like line:2."


class PandapowerCase(PowerCase):
    """Its switches may change their states. If it has none, its lines may be taken in and out of service."""

    library = "pandapower"

    def __init__(self, source: SourceFile, origin: str, switch_lines: bool = False) -> None:
        super().__init__(source, origin, switch_lines)
        self._file = NetworkFile(source, origin, self.notes)
        self._pandapower = import_extra("pandapower", "power", f"{origin}: reading a pandapower network")
        begun = time.time()
        self._net = self.network()
        with self._in_pandapower():
            self._require_modelled()
            with contextlib.suppress(NoConvergenceError):  # the scenarios may yet converge
                self._run()
            self.grid = GridReader(self._net, self._file, origin).grid(switch_lines)
            self.left_out += left_out_of(self._net, self.grid)
        self.seconds_to_read = time.time() - begun
        self._extra_loads = None
        self.numbering = _BY_LINES if self._net.switch.empty else _BY_SWITCHES
        if controllers := len(self._file.column("controller", "object")):
            self.notes.append(f"Controllers ({controllers:,}) are not run, so taps and set points stay as they are.")
        self.notes += notes_on_unused(self._file, self._net.user_pf_options, origin)
        self.notes += notes_on_options(self._file.options, origin)

    @contextlib.contextmanager
    def _in_pandapower(self) -> Iterator[None]:
        """pandapower reports a faulty network by any exception, and prints advice that is for its own users."""
        logger = logging.getLogger("pandapower")
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                yield
        except (InputError, NoConvergenceError, MemoryError):
            raise
        except Exception as error:
            raise InputError(
                f"{self.origin}: pandapower cannot use this network ({type(error).__name__}: {error}). "
                "Look for the cause with pandapower.diagnostic(net)."
            ) from error
        finally:
            logger.setLevel(level)

    def _require_modelled(self) -> None:
        net = self._net
        for name in _UNMODELLED:
            if name in net and net[name].in_service.any():
                raise InputError(
                    f"{self.origin}: it has a {name} in service, which supplynet does not model. Put a load or a "
                    "static generator in its place."
                )
        net.xward = net.xward.iloc[:0]  # one that is out of service would still get a bus and a branch
        if not (net.ext_grid.in_service.any() or (net.gen.in_service & net.gen.slack).any()):
            raise InputError(f"{self.origin}: there is no substation. Add an ext_grid, or make a gen the slack.")

    def _run(self) -> None:
        try:  # Numba would take longer to compile pandapower's loops than they take without it
            self._pandapower.runpp(self._net, numba=False, lightsim2grid=False, max_iteration=MOST_ITERATIONS)
        except self._pandapower.LoadflowNotConverged:
            raise NoConvergenceError from None

    def _add_demand(self, extra_demand: Complexes) -> None:
        """As static generators, since a further load would change a bus's dependence on its voltage."""
        net = self._net
        if self._extra_loads is None:
            if not extra_demand.any():
                return
            self._extra_loads = self._pandapower.create_sgens(net, net.bus.index, p_mw=0.0)
        power = -extra_demand[: len(net.bus)] * net.sn_mva
        net.sgen.loc[self._extra_loads, "p_mw"] = power.real
        net.sgen.loc[self._extra_loads, "q_mvar"] = power.imag

    def _loadings(self) -> Floats:
        """In the order of the grid's branches."""
        net = self._net
        found = [net[f"res_{name}"].loading_percent / 100 / allowed_loading(net[name]) for name in ("line", "trafo")]
        for side in WINDINGS:
            result = net.res_trafo3w
            if rates_transformers_by_power(net):
                power = np.hypot(result[f"p_{side}_mw"], result[f"q_{side}_mvar"])
            else:
                power = np.sqrt(3) * result[f"i_{side}_ka"] * net.trafo3w[f"vn_{side}_kv"]
            found.append(power / net.trafo3w[f"sn_{side}_mva"] / allowed_loading(net.trafo3w))
        loading = np.zeros(len(self.grid.branches.names))
        rated = np.concatenate(found)
        loading[: len(rated)] = np.nan_to_num(rated, posinf=0.0)
        return loading

    def power_flow(self, extra_demand: Complexes) -> PowerFlow:
        net = self._net
        with self._in_pandapower():
            self._add_demand(extra_demand)
            self._run()
            loading = self._loadings()
        count = len(self.grid.buses.ids)
        voltage = np.full(count, np.nan)
        voltage[: len(net.bus)] = net.res_bus.vm_pu
        supply = np.zeros(count)
        slack = net.gen.slack.to_numpy(bool)
        for buses, power in ((net.ext_grid.bus, net.res_ext_grid.p_mw), (net.gen.bus[slack], net.res_gen.p_mw[slack])):
            np.add.at(supply, net.bus.index.get_indexer(buses), np.nan_to_num(power.to_numpy(float)))
        loss = sum(net[name].pl_mw.sum() for name in _WITH_LOSSES)
        has_impedance = (net.switch.et == "b") & (net.switch.z_ohm > 0)
        if has_impedance.any():
            loss += (net.res_switch.p_from_mw + net.res_switch.p_to_mw)[has_impedance].sum()
        return PowerFlow(voltage, loading, float(loss), supply)

    def elements(self, table: str) -> Elements:
        return elements_of(self._net, self.grid, table)

    def scenarios_of(self, profiles: tuple[Profile, ...]) -> Scenarios:
        steps = len(profiles[0].values)
        return Scenarios(bus_demands(self.network(), self.grid, profiles), np.full(steps, 1 / steps), profiles)

    def flow_in(self, scenarios: Scenarios, row: int) -> PowerFlow:
        """Profiles go into the elements' own tables, so that pandapower alone says what they mean."""
        if not scenarios.profiles:
            return super().flow_in(scenarios, row)
        for table, column, elements, values in scenarios.profiles:
            rows = self._net[table]
            at_step = rows[column].to_numpy(float, copy=True)
            at_step[rows.index.get_indexer(elements)] = values[row]
            rows[column] = at_step
        return self.power_flow(np.zeros_like(self.grid.buses.demand))

    def _rows_of(self, ids: Collection[SwitchId]) -> dict[tuple[str, str], list[int]]:
        """For each table and column that holds states, the indices of these switches."""
        if self._net.switch.empty:
            return {("line", "in_service"): switch_numbers(ids)}
        return {("switch", "closed"): switch_numbers(ids), ("line", "in_service"): line_numbers(ids)}

    def switched_content(self, changed: Collection[SwitchId]) -> bytes:
        return self._file.with_opposite(self._rows_of(changed))

    def network(self) -> Net:
        """A new copy of the file's tables of plain values."""
        with self._in_pandapower():
            return self._pandapower.from_json_string(self._file.plain_text(), convert=True)

    def set_states(self, net: Net, opened: Collection[SwitchId], closed: Collection[SwitchId]) -> None:
        """In a network with this case's tables. Each column keeps its type."""
        for ids, state in ((opened, False), (closed, True)):
            for (table, column), rows in self._rows_of(ids).items():
                states = net[table][column]
                net[table][column] = states.astype(bool).mask(states.index.isin(rows), state).astype(states.dtype)
