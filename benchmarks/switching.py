"""Which switches to open: the standard feeders, a real network against greedy branch exchange, and a large feeder."""

import tempfile
import time
from pathlib import Path
from statistics import median

import networkx as nx
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay

import supplynet
from harness import SEEDS, SHARED, WORKERS, Record, Store, command, spread, table, write_page

LEAST_KNOWN = {"case33bw": 139.55, "case118zh": 869.73, "case136ma": 280.19}  # kW, from the literature
MANY_SEEDS = range(10)
SECONDS = 5
BOUND_SECONDS = 60
LARGE_SECONDS = 60
LARGE_LIMITS = ((), ("--max-changes", 20), ("--min-voltage", 0.945))


def reconfigured(path: Path, *flags: object) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "result.json")
        record = command("reconfigure", path, "--workers", WORKERS, "--out", target, *flags)
        found = supplynet.load_reconfiguration(target)
    names = ("loss_kw", "loss_kw_today", "min_voltage", "status", "gap")
    return record | {name: getattr(found, name) for name in names}


def standard(name: str, *flags: object) -> Record:
    return reconfigured(SHARED / "feeders" / f"{name}.m", *flags)


def write_large_feeder(path: Path, buses: int = 10_000, ties: int = 250, substations: int = 8) -> None:
    """Made up: random places, joined to their nearest substations by roundabout paths, and ties between neighbours."""
    rng = np.random.default_rng(0)
    points = rng.random((buses, 2))
    corners = Delaunay(points).simplices
    ends = np.unique(np.sort(np.vstack([corners[:, :2], corners[:, 1:], corners[:, ::2]]), axis=1), axis=0)
    length = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1) * buses**0.5
    detours = coo_array((length**2 * rng.lognormal(0, 1, len(ends)), ends.T), shape=(buses, buses))
    _, parent, _ = dijkstra(detours, False, np.arange(substations), return_predecessors=True, min_only=True)
    is_closed = (parent[ends[:, 0]] == ends[:, 1]) | (parent[ends[:, 1]] == ends[:, 0])
    chosen = np.concatenate(
        [np.flatnonzero(is_closed), rng.choice(np.flatnonzero(~is_closed & (length < 2)), ties, False)]
    )
    load = rng.exponential(0.006, buses) * (rng.random(buses) < 0.7)
    resistance = 0.0015 * length * rng.choice([1, 1.5, 2.5], len(ends))
    bus = (
        f"{b + 1} {3 if b < substations else 1} {p:.6f} {p / 3:.6f} 0 0 1 1 0 20 1 1.1 0.8;" for b, p in enumerate(load)
    )
    gen = (f"{b + 1} 0 0 99 -99 1 10 1 99 0;" for b in range(substations))
    branch = (
        f"{ends[e, 0] + 1} {ends[e, 1] + 1} {resistance[e]:.7f} {0.001 * length[e]:.7f} 0 0 0 0 0 0 {is_closed[e]:d};"
        for e in chosen.tolist()
    )
    tables = (
        f"mpc.{name} = [\n" + "\n".join(rows) + "\n];"
        for name, rows in (("bus", bus), ("gen", gen), ("branch", branch))
    )
    path.write_text("\n".join(["function mpc = large", "mpc.baseMVA = 10;", *tables, ""]))


def large(seed: int, *flags: object) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        write_large_feeder(Path(folder, "large.m"))
        return reconfigured(Path(folder, "large.m"), "--seed", seed, "--time-limit", LARGE_SECONDS, *flags)


def _loss_in_pandapower(net) -> float:
    import pandapower

    try:
        pandapower.runpp(net)
    except pandapower.LoadflowNotConverged:
        return np.inf
    is_overloaded = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max()) > 100
    return np.inf if is_overloaded else 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())


def _switches_on_the_loop(net, tie: int) -> list[int]:
    """Those that could open if the tie closed. The substations count as one node."""
    from pandapower.topology import create_nxgraph

    graph = create_nxgraph(net)
    graph.add_edges_from((-1, bus, ("grid", bus)) for bus in net.ext_grid.bus)
    line = net.line.loc[net.switch.element[tie]]
    edges = (next(iter(graph[u][v])) for u, v in nx.utils.pairwise(nx.shortest_path(graph, line.from_bus, line.to_bus)))
    lines = [net.switch.element[tie], *(index for kind, index in edges if kind == "line")]
    return net.switch.index[net.switch.element.isin(lines) & net.switch.closed].tolist()


def greedy_branch_exchange(net) -> tuple[float, int]:
    """Move each open point in turn to the best switch on its loop, until none moves. Returns the loss and the runs."""
    best = _loss_in_pandapower(net)
    runs = 1
    has_moved = True
    while has_moved:
        has_moved = False
        for tie in net.switch.index[~net.switch.closed]:
            others = _switches_on_the_loop(net, tie)
            net.switch.loc[tie, "closed"] = True
            chosen = tie
            for other in others:
                net.switch.loc[other, "closed"] = False
                loss = _loss_in_pandapower(net)
                net.switch.loc[other, "closed"] = True
                if loss < best - 1e-6:
                    best = loss
                    chosen = other
            runs += len(others)
            has_moved |= chosen != tie
            net.switch.loc[chosen, "closed"] = False
    return best, runs


def oberrhein() -> Record:
    """Both in this process, from the file, with their libraries imported and their code compiled."""
    import pandapower
    from pandapower.networks import mv_oberrhein

    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "oberrhein.json"))
        pandapower.to_json(mv_oberrhein(), path)
        supplynet.reconfigure(path, starts=1)
        begun = time.perf_counter()
        baseline, runs = greedy_branch_exchange(pandapower.from_json(path))
        record = {"baseline_kw": baseline, "runs": runs, "baseline_seconds": time.perf_counter() - begun, "ours": []}
        for seed in SEEDS:
            begun = time.perf_counter()
            found = supplynet.reconfigure(path, seed=seed, workers=WORKERS)
            record["ours"].append({"loss_kw": found.loss_kw, "seconds": time.perf_counter() - begun})
        return record | {"today_kw": found.loss_kw_today, "command": reconfigured(Path(path))["seconds"]}


def _standard_table(store: Store) -> str:
    rows = []
    for name, least in LEAST_KNOWN.items():
        runs = [store(standard, name, "--seed", seed, "--time-limit", SECONDS) for seed in MANY_SEEDS]
        bound = store(standard, name, "--certify", "--time-limit", BOUND_SECONDS)
        losses = (runs[0]["loss_kw_today"], least, max(run["loss_kw"] for run in runs))
        slowest = max(run["seconds"] for run in runs)
        certified = (bound["status"], f"{bound['gap']:.3%}", f"{bound['seconds']:.1f}")
        rows.append((f"`{name}`", *(f"{loss:,.2f}" for loss in losses), f"{slowest:.1f}", *certified))
    header = ("Feeder", "Today, kW", "Least known", "Worst seed", "Slowest, s", "Certified", "Gap", "Certified in, s")
    return table(header, rows)


def _oberrhein_table(found: Record) -> str:
    seconds = median(run["seconds"] for run in found["ours"])
    worst = max(run["loss_kw"] for run in found["ours"])
    rows = [
        ("Today", f"{found['today_kw']:,.2f}", "", ""),
        (
            f"Baseline, {found['runs']:,} power flows",
            f"{found['baseline_kw']:,.2f}",
            f"{found['baseline_seconds']:.1f}",
            1,
        ),
        (
            "`reconfigure`, worst of three seeds",
            f"{worst:,.2f}",
            f"{seconds:.2f}",
            f"{seconds / found['baseline_seconds']:.3f}",
        ),
    ]
    return table(("", "Loss, kW", "Seconds", "To the baseline's time"), rows)


def _large_table(store: Store) -> str:
    rows = []
    for flags in LARGE_LIMITS:
        runs = [store(large, seed, *flags) for seed in SEEDS]
        losses = [run["loss_kw"] for run in runs]
        rows.append(
            (
                f"`{' '.join(map(str, flags))}`" if flags else "none",
                f"{runs[0]['loss_kw_today']:,.1f}",
                f"{median(losses):,.2f}",
                spread(losses),
                f"{min(run['min_voltage'] for run in runs):.4f}",
                f"{max(run['seconds'] for run in runs):.1f}",
                f"{max(run['mebibytes'] for run in runs):.0f}",
            )
        )
    return table(("Limit", "Today, kW", "Median", "Worst over best", "Least voltage", "Slowest, s", "MiB"), rows)


def run(store: Store) -> None:
    real = store(oberrhein)
    body = f"""
## The standard feeders

The files are in the folder `data` of [MATPOWER](https://github.com/MATPOWER/matpower), and each names its paper. The
least known losses are the literature's. Each feeder ran with ten seeds and `--time-limit {SECONDS}`, and once with
`--certify --time-limit {BOUND_SECONDS}`.

{_standard_table(store)}

## A real network

`mv_oberrhein` comes with pandapower. It has 179 buses, two substations and 322 switches.

The baseline is greedy branch exchange in pandapower. It takes each open switch in turn, tries every other switch on
that loop with `runpp`, and keeps the best that overloads nothing. It ends after a round in which no switch moves. Both
sides start from the file, with their libraries already imported and compiled. As a whole command, which must first
import pandapower, `reconfigure` took {real["command"]:.1f} s.

{_oberrhein_table(real)}

## A large feeder

The feeder is made up, with 10,000 buses, 8 substations and 250 ties. Each row ran with three seeds and
`--time-limit {LARGE_SECONDS}`.

{_large_table(store)}
"""
    write_page("switching", "which switches to open", body)
