"""Switching on networks as utilities model them: random ones against enumeration, and SimBench's over their year."""

import importlib.metadata
import logging
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandapower

import supplynet
from harness import ROOT, WORKERS, Record, Store, command, table, write_page

sys.path.append(str(ROOT / "tests"))
from pandapower_truth import figures, least_loss, random_network

RANDOM_SEEDS = range(2000, 2300)
BATCH = 25
SAME_LOSS = 1e-4
GRIDS = ("rural", "semiurb", "urban", "comm")
SAMPLED_STEPS = 200
SAME_AS_TODAY = 1e-6


def _quietly() -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)


def _against_enumeration(seed: int) -> Record:
    _quietly()
    net = random_network(seed)
    found = supplynet.reconfigure(net, certify=True, workers=1)
    losses = {"least": least_loss(net), "today": figures(net)[0], "found": figures(found.switched())[0]}
    return losses | {"status": found.status, "bound": found.lower_bound, "passed": found.passed}


def random_networks(first: int) -> list[Record]:
    with ProcessPoolExecutor(WORKERS) as pool:
        return list(pool.map(_against_enumeration, range(first, first + BATCH)))


def _random_table(store: Store) -> str:
    runs = [run for first in RANDOM_SEEDS[::BATCH] for run in store(random_networks, first)]
    excess = np.array([run["found"] / run["least"] - 1 for run in runs])
    is_optimal = np.array([run["status"] == "optimal" for run in runs])
    rows = [
        ("Networks", len(runs)),
        ("At the least loss, to 1e-4", (np.abs(excess) <= SAME_LOSS).sum()),
        ("The greatest excess over it", f"{excess.max():.3%}"),
        ("Called `optimal`", is_optimal.sum()),
        ("Called `optimal`, and above the least loss", (is_optimal & (excess > SAME_LOSS)).sum()),
        ("With a bound above the least loss", sum((run["bound"] or 0) > run["least"] * (1 + 1e-6) for run in runs)),
        ("Worse than today", sum(run["found"] > run["today"] * (1 + 1e-6) for run in runs)),
        ("With a failed check", sum(not run["passed"] for run in runs)),
    ]
    return table(("", "Found"), rows)


def _simbench(grid: str) -> tuple:
    """A network, and its profiles."""
    import simbench

    _quietly()
    net = simbench.get_simbench_net(f"1-MV-{grid}--0-sw")
    profiles = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    return net, {key: frame for key, frame in profiles.items() if frame.size}


def over_a_year(grid: str) -> Record:
    """The whole command, from a table for each profile."""
    net, profiles = _simbench(grid)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pandapower.to_json(net, str(folder / "net.json"))
        flags = ["--workers", WORKERS, "--out", folder / "switched.json", "--out", folder / "result.json"]
        for key, frame in profiles.items():
            path = folder / f"{'-'.join(key)}.csv"
            frame.to_csv(path)
            flags += ["--profile", f"{'.'.join(key)}={path}"]
        record = command("reconfigure", folder / "net.json", *flags)
        found = supplynet.load_reconfiguration(folder / "result.json")
    return record | {"buses": len(net.bus), "today_kw": found.loss_kw_today, "kw": found.loss_kw, "open": found.open}


def _in_pandapower(net, profiles: dict) -> tuple[np.ndarray, np.ndarray]:
    """The loss at each step in kW, and the greatest excess over each limit."""
    _quietly()
    series = {key: frame[net[key[0]].index].to_numpy() for key, frame in profiles.items()}
    limits = (net.bus.min_vm_pu.to_numpy(), net.bus.max_vm_pu.to_numpy())
    pandapower.runpp(net)
    losses = []
    worst = -np.inf
    for step in range(len(series["load", "p_mw"])):
        for (name, column), values in series.items():
            net[name][column] = values[step]
        pandapower.runpp(net, recycle={"bus_pq": True, "trafo": False, "gen": False})
        losses.append(1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()))
        voltage = net.res_bus.vm_pu.to_numpy()
        loading = np.concatenate([net.res_line.loading_percent, net.res_trafo.loading_percent]) / 100
        worst = np.fmax(worst, np.concatenate([limits[0] - voltage, voltage - limits[1], loading - 1]))
    return np.array(losses), worst


def _year_in_pandapower(net, profiles: dict) -> tuple[np.ndarray, np.ndarray]:
    parts = np.array_split(np.arange(len(profiles["load", "p_mw"])), WORKERS)
    with ProcessPoolExecutor(WORKERS) as pool:
        shares = [{key: frame.iloc[part] for key, frame in profiles.items()} for part in parts]
        losses, worst = zip(*pool.map(_in_pandapower, [net] * WORKERS, shares), strict=True)
    return np.concatenate(losses), np.max(worst, axis=0)


def judged(grid: str, opened: list[int]) -> Record:
    """By `runpp` at every step. Today's state is solved too if the switched one breaks a limit of the file."""
    net, profiles = _simbench(grid)
    today = net.switch.closed.copy()
    net.switch["closed"] = ~net.switch.index.isin(opened)
    losses, worst = _year_in_pandapower(net, profiles)
    steps = np.random.default_rng(0).choice(len(losses), SAMPLED_STEPS, replace=False)
    sample = {key: frame.iloc[steps] for key, frame in profiles.items()}
    ours = supplynet.reconfigure(net, profiles=sample, max_changes=0).loss_kw_today
    allowed = 0.0
    if worst.max() > 0:
        net.switch["closed"] = today
        allowed = np.maximum(_year_in_pandapower(net, profiles)[1] + SAME_AS_TODAY, 0)
    return {
        "steps": len(losses),
        "kw": losses.mean(),
        "sample_error": abs(ours / losses[steps].mean() - 1),
        "broken": int((worst > allowed).sum()),
    }


def _simbench_table(store: Store) -> str:
    rows = []
    for grid in GRIDS:
        found = store(over_a_year, grid)
        true = store(judged, grid, found["open"])
        rows.append(
            (
                f"`{grid}`",
                found["buses"],
                f"{true['steps']:,}",
                f"{found['today_kw']:.2f}",
                f"{found['kw']:.2f}",
                f"{abs(found['kw'] / true['kw'] - 1):.0e}",
                f"{true['sample_error']:.0e}",
                true["broken"],
                f"{found['seconds']:.0f}",
                f"{found['mebibytes']:,.0f}",
            )
        )
    losses = ("Today, kW", "Switched, kW", "Error in the year", "In the sample")
    return table(("Grid", "Buses", "Steps", *losses, "Limits broken", "Seconds", "MiB"), rows)


def run(store: Store) -> None:
    body = f"""
## Random networks

`tests/pandapower_truth.py` makes each network from a seed. It has nine buses: a high-voltage chain or ring, two
transformers with a coupler, and two feeders with ties. It may have generators, taps, loads that depend on the voltage,
and any of eight options of the power flow. The least loss is that of `runpp`, over every state of the switches.
`reconfigure` ran with `--certify`, and its answer's loss is from `runpp` too.

{_random_table(store)}

## A year of load and generation

These are the four medium-voltage grids of [SimBench](https://simbench.de) {importlib.metadata.version("simbench")},
with today's loads, as in `1-MV-rural--0-sw`. Their year is a leap year in quarters of an hour. Each ran as one command,
which read a CSV file for each of three profiles, and wrote the switched network and the result.

`runpp` then solved the switched network at every step. The errors are those of our mean loss against it, as fractions:
over the year, and over {SAMPLED_STEPS} random steps. A limit counts as broken if it is exceeded at any step, and by
more than today.

{_simbench_table(store)}

A large saving here includes the iron loss of one of the two transformers, which is switched off, with a warning. To
keep it in reserve, leave its switches out of `--switchable`.
"""
    write_page("utility", "switching in pandapower networks", body)
