import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import numba.core.caching
import numba.core.cpu
import pytest

import supplynet
from supplynet.solvers import kernels
from supplynet.solvers.bounds.offers import Crossing
from supplynet.solvers.bridges import ipopt
from supplynet.solvers.kernels import kernel
from supplynet.solvers.multistart.pool import Workers


@pytest.mark.parametrize("name", ["flow", "reduced", "near-tree"])
@pytest.mark.parametrize("route", ["cyipopt", "casadi"])
def test_ipopt_runs_through_either_library_and_the_summary_says_which(monkeypatch, route, name):
    pytest.importorskip(route)
    monkeypatch.setenv("SUPPLYNET_IPOPT", route)
    result = supplynet.solve(supplynet.load("five-node"), formulation=name, starts=2)
    assert (result.dissipation, result.passed) == (pytest.approx(286.64920149, rel=1e-9), True)
    assert f"ipopt through {route}" in result.summary().lower()


def test_without_cyipopt_casadi_takes_over(monkeypatch):
    monkeypatch.delenv("SUPPLYNET_IPOPT", raising=False)
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    monkeypatch.setattr(ipopt, "_has_cyipopt", ipopt._has_cyipopt.__wrapped__)
    result = supplynet.solve(supplynet.load("hexagon-37"), starts=2, workers=1)
    assert (result.versions["ipopt_through"], result.passed, result.notes) == ("casadi", True, ())


def test_a_kernel_compiles_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    assert kernel(lambda x: 2 * x)(4) == 8


@pytest.mark.slow
def test_the_tree_model_runs_after_the_caller_has_used_highs_on_several_threads():
    script = """
import highspy, supplynet
from concurrent.futures import ThreadPoolExecutor
def use():
    highs = highspy.Highs(); highs.silent(); highs.setOptionValue("threads", 4)
    highs.minimize(highs.addIntegral(lb=1))
use()
with ThreadPoolExecutor(1, initializer=use) as thread:
    for options in ({}, {"executor": thread}):
        print(supplynet.solve(supplynet.load("five-node", sigma=0), formulation="tree", **options).status)
"""
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split() == ["optimal"] * 2
    )


@pytest.mark.slow
def test_a_solve_from_a_thread_prints_nothing():
    script = """
import supplynet, threading
def solve():
    supplynet.solve(supplynet.load("five-node"), starts=2, workers=2)
solve()
thread = threading.Thread(target=solve); thread.start(); thread.join()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_what_native_code_prints_in_a_worker_stays_off_the_terminal(capfd):
    with Workers(1) as workers:
        assert list(workers.run(lambda _: (os.write, (2, b"SCIP")), 1)) == [(0, 4)]
    assert capfd.readouterr() == ("", "")


def doubling_kernel(folder):
    """As a new process would find it."""
    if not (folder / "doubling.py").exists():
        (folder / "doubling.py").write_text("def double(x):\n    return 2 * x\n")
    spec = importlib.util.spec_from_file_location("doubling", folder / "doubling.py")
    sys.modules["doubling"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["doubling"])
    return kernel(sys.modules["doubling"].double)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: data[:600] + bytes(200) + data[800:]],
    ids=["emptied", "cut off", "a hole"],
)
def test_a_damaged_cache_file_is_rebuilt(tmp_path, suffix, damage):
    first = doubling_kernel(tmp_path)
    assert first(4) == 8
    (file,) = Path(first.stats.cache_path).glob(f"doubling*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    second, third = doubling_kernel(tmp_path), doubling_kernel(tmp_path)
    assert (second(4), third(4)) == (8, 8)
    assert (len(second.stats.cache_misses), len(third.stats.cache_hits)) == (1, 1)


def test_an_inlined_kernel_compiles_where_numba_rejects_the_private_option(monkeypatch):
    assert kernels._without_reference_counts() == {"_nrt": False}
    for parent in numba.core.cpu.CPUTargetOptions.__mro__:
        if "_nrt" in vars(parent):
            monkeypatch.delattr(parent, "_nrt")
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    monkeypatch.setattr(kernels, "_without_reference_counts", kernels._without_reference_counts.__wrapped__)
    assert (kernels.kernel_inlined(lambda x: 2 * x)(4), kernels.kernel_summing(lambda x: 3 * x)(4)) == (8, 12)


def test_a_step_that_counts_no_references_may_not_return_an_array():
    def crossing(prices) -> tuple[int, Crossing]:
        return 0, Crossing(prices, 0, 1)

    with pytest.raises(TypeError, match="must not return an array"):
        kernels.kernel_inlined(crossing)
