"""Small made-up pandapower networks, and their least loss by trying every state in pandapower's own power flow."""

import copy
import itertools

import networkx as nx
import numpy as np
import pandapower as pp

OPTIONS = (
    {"trafo_loading": "power"},
    {"neglect_open_switch_branches": True},
    {"trafo_model": "pi"},
    {"enforce_p_lims": True},
    {"enforce_q_lims": True},
    {"calculate_voltage_angles": False},
    {"voltage_depend_loads": False},
    {"switch_rx_ratio": 0.5},
)
FEEDER_KV = 20
BUSBARS = (3, 4)


def _high_voltage_grid(net, rng):
    """Buses 0 to 2: a chain, a ring, or a path between two external grids."""
    pp.create_buses(net, 3, 110)
    pp.create_ext_grid(net, 0, vm_pu=rng.uniform(0.97, 1.04))
    kind = rng.choice(["chain", "ring", "two grids"], p=[0.6, 0.25, 0.15])
    for start, end in [(0, 1), (1, 2), (2, 0)][: 3 if kind == "ring" else 2]:
        pp.create_line_from_parameters(net, start, end, rng.uniform(2, 30), 0.12, 0.39, 9, 0.6)
    if kind == "two grids":
        pp.create_ext_grid(net, 2, vm_pu=net.ext_grid.vm_pu[0] + 0.003, va_degree=rng.uniform(-0.5, 0.5))


def _transformers(net, rng):
    """One for each busbar, from the same bus or from two. Returns whether their vector groups differ."""
    differ = rng.random() < 0.15
    for busbar, high in zip(BUSBARS, (1, rng.choice([1, 1, 2])), strict=True):
        mva = rng.choice([6.3, 10, 25])
        iron_kw = rng.uniform(0, mva)
        shift = 0 if differ and busbar == BUSBARS[1] else 150
        taps = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 1.0, "tap_pos": rng.integers(-1, 2)}
        taps |= {"tap_changer_type": "Ratio", "tap_step_degree": rng.choice([0, 0, 60])}
        data = (mva, 110, FEEDER_KV, 0.5, rng.uniform(8, 14), iron_kw, iron_kw / mva / 5)
        index = pp.create_transformer_from_parameters(net, high, busbar, *data, shift_degree=shift, **taps)
        for bus in (high, busbar)[rng.choice([0, 0, 1, 2]) :]:
            pp.create_switch(net, bus, index, "t")
    return differ


def _feeders(net, rng):
    """Two feeders of two buses, and ties between them."""
    buses = pp.create_buses(net, 4, FEEDER_KV, min_vm_pu=rng.choice([0.9, 0.96]), max_vm_pu=1.06)
    a, b, c, d = buses
    ends = [(3, a), (a, b), (4, c), (c, d), (b, d), (a, d)][: rng.integers(5, 7)]
    for number, (start, end) in enumerate(ends):
        data = (rng.uniform(0.5, 8), rng.uniform(0.1, 0.5), 0.2, rng.choice([10, 250]), rng.choice([0.2, 0.4]))
        line = pp.create_line_from_parameters(net, start, end, *data)
        if number >= 4 or rng.random() < 0.7:
            pp.create_switch(net, rng.choice([start, end]), line, "l", closed=number < 4)
    for bus in buses:
        power = rng.uniform(0.1, 2.5)
        pp.create_load(net, bus, power, power * rng.uniform(0, 0.4), const_z_p_percent=50 * (rng.random() < 0.1))
    if rng.random() < 0.5:
        pp.create_sgen(net, rng.choice(buses), rng.uniform(0, 5), max_p_mw=2.0)
    if rng.random() < 0.25:
        limits = {"max_p_mw": 1.0, "min_q_mvar": -0.5, "max_q_mvar": 0.5}
        pp.create_gen(net, rng.choice(buses), rng.uniform(0, 2), vm_pu=net.ext_grid.vm_pu[0] - 0.01, **limits)


def random_network(seed):
    rng = np.random.default_rng(seed)
    net = pp.create_empty_network(sn_mva=rng.choice([1.0, 100.0]))
    _high_voltage_grid(net, rng)
    pp.create_buses(net, 2, FEEDER_KV)
    groups_differ = _transformers(net, rng)
    is_coupled = not groups_differ and rng.random() < 0.5
    pp.create_switch(net, *BUSBARS, "b", closed=is_coupled, z_ohm=rng.choice([0, 0, 0.05]))
    _feeders(net, rng)
    for option in OPTIONS:
        if rng.random() < 0.2:
            pp.set_user_pf_options(net, **option)
    return net


def _closed_edges(net):
    """Each is two buses and a key."""
    opened = {(switch.et, switch.element) for switch in net.switch.itertuples() if not switch.closed}
    edges = [(line.from_bus, line.to_bus, ("l", line.Index)) for line in net.line.itertuples()]
    edges += [(trafo.hv_bus, trafo.lv_bus, ("t", trafo.Index)) for trafo in net.trafo.itertuples()]
    edges += [(s.bus, s.element, ("b", s.element)) for s in net.switch.itertuples() if s.et == "b"]
    return [edge for edge in edges if edge[2] not in opened] + [("grid", bus, "grid") for bus in net.ext_grid.bus]


def _loops(edges):
    graph = nx.MultiGraph(edges)
    return len(edges) - len(graph) + nx.number_connected_components(graph)


def _has_sound_layout(net, today):
    """Every bus has supply, and each loop is one of today's, without a line of the feeders."""
    edges = _closed_edges(net)
    graph = nx.MultiGraph(edges)
    supply = [edge for edge in edges if edge in today and (edge[2][0] != "l" or net.bus.vn_kv[edge[0]] > FEEDER_KV)]
    return len(graph) == len(net.bus) + 1 and nx.is_connected(graph) and _loops(edges) == _loops(supply)


def figures(net):
    """The loss in kW, and by how much each limit is exceeded."""
    pp.runpp(net, numba=False, max_iteration=30)
    in_couplers = (net.res_switch.p_from_mw + net.res_switch.p_to_mw)[net.switch.z_ohm > 0].sum()
    loss = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum() + in_couplers
    voltage = net.res_bus.vm_pu
    loadings = np.concatenate([net.res_line.loading_percent, net.res_trafo.loading_percent])
    excess = np.concatenate([net.bus.min_vm_pu - voltage, voltage - net.bus.max_vm_pu, loadings / 100 - 1])
    return 1000 * loss, np.nan_to_num(excess, nan=-1.0)


def least_loss(given):
    """Over all states that break no limit more than today's does. Between two vector groups nothing may close."""
    net = copy.deepcopy(given)
    today = _closed_edges(net)
    allowed = np.maximum(figures(net)[1] + 1e-6, 0.0)
    groups_differ = net.trafo.shift_degree.nunique() > 1
    least = np.inf
    for state in itertools.product(
        *((True, False) if closed or not groups_differ else (False,) for closed in given.switch.closed)
    ):
        net.switch["closed"] = np.array(state)
        if not _has_sound_layout(net, today):
            continue
        try:
            loss, excess = figures(net)
        except pp.LoadflowNotConverged:
            continue
        if (excess <= allowed).all():
            least = min(least, loss)
    return least
