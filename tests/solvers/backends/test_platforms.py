import subprocess
import sys

import numba.core.caching
import pytest

import supplynet
from supplynet.solvers.backends import ipopt
from supplynet.solvers.kernels import kernel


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
