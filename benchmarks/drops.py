"""Routes under limits on the drop, with their drops in pandapower, pandapipes and EPANET."""

import csv
import math
import tempfile
from pathlib import Path
from statistics import median

import numpy as np

import supplynet
from harness import SEEDS, SHARED, WORKERS, Record, Store, command, spread, table, write_page, write_table
from supplynet.instances.serialising import to_dict

FOLDER = SHARED / "routing"
VILLAGE_SECONDS = 10
VILLAGE_REFERENCE = 132_107  # from routing/README.md in ../shared
TOWN_SECONDS = 60
SPREAD = 30  # K
LITRES_PER_KW = 0.004  # for the town as a water network
HEAD = 75.0  # m, above hills of up to 30 m
MIN_PRESSURE = 25


def _routes(name: str, flags: list, seconds: float, seed: int, folder: str, nodes: Path | None = None) -> tuple:
    target = Path(folder, "routes.json")
    files = [FOLDER / f"{name}-edges.csv", "--nodes", nodes or FOLDER / f"{name}-nodes.csv"]
    work = ["--time-limit", seconds, "--seed", seed, "--workers", WORKERS]
    record = command("solve", *files, *flags, *work, "--out", target)
    routes = supplynet.load_result(target)
    return record | {"cost": routes.cost, "max_drop": routes.max_drop}, routes


def _built(routes: supplynet.Routes) -> list[tuple]:
    """The ends, the length in km and the size of each edge."""
    instance = routes.instance
    sizes = {size.name: size for size in routes.catalogue}
    return [
        (instance.tail[e], instance.head[e], instance.length[e] / 1000, sizes[name])
        for e, name in enumerate(routes.size)
        if name
    ]


def _drop_in_pandapower(routes: supplynet.Routes) -> float:
    import pandapower

    instance = routes.instance
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, len(instance.ids), vn_kv=0.4)
    pandapower.create_ext_grid(net, int(instance.source.argmax()))
    pandapower.create_loads(net, net.bus.index, p_mw=instance.demand / 1000)
    for tail, head, length, size in _built(routes):
        pandapower.create_line_from_parameters(net, tail, head, length, size.r_ohm_per_km, 0.08, 0, 1)
    pandapower.runpp(net, numba=False)
    return float(100 * (1 - net.res_bus.vm_pu.min()))


def _drop_in_pandapipes(routes: supplynet.Routes) -> float:
    """Twice that in the supply pipes."""
    import pandapipes

    instance = routes.instance
    kelvin = 333.15
    net = pandapipes.create_empty_network(fluid="water")
    pandapipes.create_junctions(net, len(instance.ids), pn_bar=16, tfluid_k=kelvin)
    pandapipes.create_ext_grid(net, int(instance.source.argmax()), p_bar=16, t_k=kelvin)
    houses = np.flatnonzero(instance.has_demand)
    heat_capacity = float(net.fluid.get_heat_capacity(kelvin))
    pandapipes.create_sinks(net, houses, mdot_kg_per_s=1000 * instance.demand[houses] / (heat_capacity * SPREAD))
    tails, heads, lengths, sizes = zip(*_built(routes), strict=True)
    bores = [size.diameter for size in sizes]
    pandapipes.create_pipes_from_parameters(net, tails, heads, list(lengths), inner_diameter_mm=bores, k_mm=0.05)
    pandapipes.pipeflow(net, friction_model="colebrook", max_iter_colebrook=100, use_numba=False)
    return float(2 * (16 - net.res_junction.p_bar[houses].min()))


def _sized_afterwards(routes: supplynet.Routes, max_drop: float) -> float:
    """The cost of this layout with the sizes that the limit needs."""
    data = to_dict(routes.instance)
    data["edges"] = [edge for edge, name in zip(data["edges"], routes.size, strict=True) if name]
    return supplynet.solve(supplynet.from_dict(data), max_drop=max_drop, workers=1).cost


def village(seed: int, max_drop: float | None) -> Record:
    flags = ["--catalogue", FOLDER / "village-sizes.csv", "--voltage", "400V"]
    flags += ["--max-drop", f"{max_drop}%"] if max_drop else []
    with tempfile.TemporaryDirectory() as folder:
        record, routes = _routes("village", flags, VILLAGE_SECONDS, seed, folder)
    if max_drop:
        return record | {"in_library": _drop_in_pandapower(routes)}
    return record | {"afterwards": _sized_afterwards(routes, 5)}


def _table_of_the_town(name: str) -> list[dict]:
    with (FOLDER / f"town-{name}.csv").open() as stream:
        return list(csv.DictReader(stream))


def town(seed: int, max_drop: float | None) -> Record:
    sizes = [row | {"diameter (mm)": row["size"].removeprefix("DN")} for row in _table_of_the_town("sizes")]
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--catalogue", write_table(Path(folder, "sizes.csv"), sizes), "--temperature-spread", SPREAD]
        flags += ["--max-drop", f"{max_drop}bar"] if max_drop else []
        record, routes = _routes("town", flags, TOWN_SECONDS if max_drop else VILLAGE_SECONDS, seed, folder)
    if max_drop:
        return record | {"in_library": _drop_in_pandapipes(routes)}
    return record | {"afterwards": _sized_afterwards(routes, routes.max_drop / 2)}


def _in_the_hills(row: dict) -> dict:
    height = 15 + 15 * math.sin(float(row["x"]) / 400) * math.cos(float(row["y"]) / 300)
    flow = LITRES_PER_KW * float(row["demand"])
    head = HEAD if row["source"] == "True" else ""
    return {"id": row["id"], "source": row["source"], "demand (L/s)": flow, "elevation": height, "head": head}


def water() -> Record:
    import wntr

    sizes = [{"diameter (mm)": row["size"][2:], "cost": row["cost"]} for row in _table_of_the_town("sizes")]
    with tempfile.TemporaryDirectory() as folder:
        nodes = write_table(Path(folder, "nodes.csv"), list(map(_in_the_hills, _table_of_the_town("nodes"))))
        flags = ["--catalogue", write_table(Path(folder, "sizes.csv"), sizes), "--max-velocity", 2]
        flags += ["--min-pressure", MIN_PRESSURE, "--out", Path(folder, "design.inp")]
        record, routes = _routes("town", flags, VILLAGE_SECONDS, 0, folder, nodes)
        network = wntr.network.WaterNetworkModel(str(Path(folder, "design.inp")))
        pressure = wntr.sim.EpanetSimulator(network).run_sim(str(Path(folder, "run"))).node["pressure"].iloc[0]
    houses = [name for name, has in zip(routes.instance.ids, routes.instance.has_demand, strict=True) if has]
    anywhere = pressure[network.junction_name_list].min()
    return record | {"at_houses": float(pressure[houses].min()), "anywhere": float(anywhere)}


def _row(title: str, unit: str, free: Record, runs: list[Record]) -> list[str]:
    costs = [run["cost"] for run in runs]
    typical = sorted(runs, key=lambda run: run["cost"])[len(runs) // 2]
    return [
        title,
        f"{median(run['seconds'] for run in runs):.1f}",
        f"{free['cost']:,.0f} ({free['max_drop']:.3g}{unit})",
        f"{free['afterwards']:,.0f}",
        f"{median(costs):,.0f}",
        spread(costs),
        f"{typical['max_drop']:.3f}{unit}",
        f"{typical['in_library']:.3f}{unit}",
    ]


def run(once: Store) -> None:
    free_town = once(town, 0, None)
    rows = [
        _row("The village, at 5%", "%", once(village, 0, None), [once(village, seed, 5) for seed in SEEDS]),
        _row("The town, at half", " bar", free_town, [once(town, seed, free_town["max_drop"] / 2) for seed in SEEDS]),
    ]
    hills = once(water)
    header = ("Problem", "Wall, s", "Without a limit", "Sized afterwards", "Median", "Worst over best", "Drop")
    body = f"""
Each row is `supplynet solve --max-drop` with three seeds, for {VILLAGE_SECONDS} s and for {TOWN_SECONDS} s. The
baseline is *sized afterwards*: the cheapest layout without a limit, with the sizes that the limit then needs.

{table((*header, "In the library"), rows)}

The village has 120 houses and five cables, at 400 V. An annealer that was written apart from this package reached
{VILLAGE_REFERENCE:,} in 30 s. The library is pandapower, with a reactance of 0.08 ohm/km.

The town is [that of the routing benchmark](routing.md), with its nominal sizes as bores and a spread of {SPREAD} K. Its
limit is half the drop that it has without one. The library is pandapipes, with Colebrook's friction and its own water.

The same town was also made a water network in hills of up to 30 m, with {LITRES_PER_KW} L/s for each kW, and solved for
{VILLAGE_SECONDS} s with `--min-pressure {MIN_PRESSURE}`. In WNTR's EPANET 2.2, its file as it was written has at least
{hills["at_houses"]:.3f} m at each house, and {hills["anywhere"]:.3f} m at each node.
"""
    write_page("drops", "routes with limits on the drop", body)
