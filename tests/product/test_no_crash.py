"""Extreme numbers, Ctrl-C and a full disk end in an answer or a message. CI runs `bounds` with NUMBA_BOUNDSCHECK=1."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import routing_truth
import supplynet
from truth import CASES

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs fork, signals and limits on files")


@pytest.mark.bounds
@pytest.mark.parametrize("name", ["short-link", "wide-lengths", "unproved-tiny-demand"])
def test_routes_with_extreme_numbers_are_the_best_of_all_trees(name):
    instance = supplynet.load(CASES / "crashes" / f"{name}.json")
    result = supplynet.solve(instance, certify=True, workers=1)
    assert failures(result) == []
    assert (result.status, result.passed) == ("optimal", True)
    assert result.cost == pytest.approx(routing_truth.least_cost(instance), rel=1e-6)


def failures(result):
    """An index that is out of bounds ends only its own start."""
    return [start["ended"] for start in result.starts if start["ended"].startswith("failed")]


def spanning_18_orders(seed, nodes):
    """A network whose lengths, prices and demands each run from 1e-9 to 1e9, or which has some of those alike."""
    rng = np.random.default_rng(seed)
    spans = rng.permutation([9, *rng.choice([0.3, 9], 2)])
    pairs = [(int(rng.integers(v)), v) for v in range(1, nodes)]
    pairs += [tuple(rng.choice(nodes, 2, replace=False).tolist()) for _ in range(nodes // 2 + 1)]

    def draw(kind):
        return float(10 ** rng.uniform(-spans[kind], spans[kind]))

    return {
        "nodes": [{"id": "0", "source": True}, *({"id": str(v), "demand": draw(0)} for v in range(1, nodes))],
        "edges": [{"from": str(u), "to": str(v), "length": draw(1), "unit_cost": draw(2)} for u, v in pairs],
    }


@pytest.mark.bounds
@pytest.mark.parametrize("seed", range(12))
def test_routes_over_18_orders_of_magnitude_are_the_best_of_all_trees(seed):
    data = spanning_18_orders(seed, nodes=7)
    total = sum(node.get("demand", 0) for node in data["nodes"])
    flows = total * np.array([1e-6, 0.3, 0.7 if seed % 2 else 1.1])
    catalogue = [{"size": str(k), "max_flow": flow, "cost": 3.0**k} for k, flow in enumerate(flows.tolist())]
    instance = supplynet.from_dict(data | {"catalogue": catalogue})
    least = routing_truth.least_cost(instance)
    if least == np.inf:
        with pytest.raises(supplynet.InputError):
            supplynet.solve(instance, workers=1)
        return
    result = supplynet.solve(instance, workers=1)
    assert failures(result) == []
    assert result.passed
    assert result.cost == pytest.approx(least, rel=1e-6)


@pytest.mark.bounds
@pytest.mark.parametrize("seed", range(12))
def test_a_design_over_18_orders_of_magnitude_joins_every_demand(seed):
    """Its flows may be past what a float can check, but it must come back, and be whole."""
    options = [{}, {"sigma": 1.0}, {"damage": 0.9}, {"fixed_cost": 1.0, "max_cost": 1e25}][seed % 4]
    instance = supplynet.from_dict(spanning_18_orders(seed, nodes=20) | {"gamma": 0.5}).replace(**options)
    result = supplynet.solve(instance, starts=6, workers=1)
    assert [ended for ended in failures(result) if "Error" in ended] == []
    built = result.capacity > 0
    assert {*instance.tail[built], *instance.head[built]} == set(range(20))


@posix_only
@pytest.mark.slow
def test_ctrl_c_at_any_moment_kills_no_interpreter(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    script = Path(__file__).parents[1] / "interrupting.py"
    done = subprocess.run([sys.executable, script, "200"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@posix_only
def test_a_signal_during_a_kernel_is_raised_after_it():
    script = """
import os, signal, threading, numpy as np
from supplynet.solvers.kernels import kernel

@kernel
def two_arrays(steps):
    total = 0.0
    for step in range(steps):
        total += np.sqrt(step + total)
    return np.full(1, total), np.zeros(1)

two_arrays(1)
signal.signal(signal.SIGINT, signal.default_int_handler)
for _ in range(5):
    threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        while True:
            first, second = two_arrays(3_000_000)
    except KeyboardInterrupt:
        print("interrupted")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "interrupted\n" * 5, "")


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "size town.inp --catalogue new-mains.csv --min-pressure 20",
        *(f"solve taps.csv --gamma 0.5 --starts 1 --out full.{kind}" for kind in ("xlsx", "json", "gpkg", "graphml")),
        "solve five-node --starts 1 --plot full.pdf",
    ],
)
def test_a_full_disk_gives_one_line(line, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    command = ["sh", "-c", f'ulimit -f 1; exec "$0" -m supplynet {line} --workers 1', sys.executable]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("supplynet: error: ")
    assert done.stderr.count("\n") == 1, done.stderr
    assert {file.name for file in tmp_path.iterdir()} == {file.name for file in EXAMPLES.iterdir()}


@posix_only
@pytest.mark.parametrize("route", ["cyipopt", "casadi"])
def test_a_signal_while_ipopt_asks_for_a_structure_is_raised_after_it(route):
    script = """
import signal, numpy as np
from supplynet.solvers.bridges import ipopt
from supplynet.solvers.bridges import nonlinear

class Interrupting(ipopt._Parabola):
    calls = 0

    def hessianstructure(self):
        self.calls += 1
        if self.calls == self.at_call:
            signal.raise_signal(signal.SIGINT)
        return super().hessianstructure()

signal.signal(signal.SIGINT, signal.default_int_handler)
free = nonlinear.Bounds(np.full(1, -np.inf), np.full(1, np.inf))
for at_call in (1, 2, 3):
    model = Interrupting()
    model.at_call = at_call
    try:
        ipopt.run_ipopt(nonlinear.NonlinearProgram(model, np.ones(1), free, free.of([])), warm=False, scale=1)
        assert model.calls < at_call
    except KeyboardInterrupt:
        assert model.calls >= at_call
"""
    pytest.importorskip(route)
    environment = os.environ | {"SUPPLYNET_IPOPT": route}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
