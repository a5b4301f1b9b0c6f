"""A run loads the kernels that it needs before it starts, and no others."""

import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
# Prints each kernel that a new process has loaded, with whether that was before its first start.
SCRIPT = """
import gc, sys
from numba.core.registry import CPUDispatcher
import supplynet
from supplynet.runs import request as runs
from supplynet.solvers.multistart.pool import Workers

def loaded():
    kernels = (found for found in gc.get_objects() if type(found) is CPUDispatcher and found.stats.cache_path)
    return {(kernel.py_func.__name__, str(types)) for kernel in kernels for types in kernel.signatures}

before = set()
load_kernels = runs.load_kernels
runs.load_kernels = lambda *arguments: (load_kernels(*arguments), before.update(loaded()))[0]
runs.Workers = lambda *_: Workers(0)
exec(sys.argv[1])
for name, types in loaded():
    print(name, (name, types) in before)
"""
SOLVE = "supplynet.solve(supplynet.load({}), starts=8{})".format


@pytest.mark.slow
@pytest.mark.parametrize(
    ("call", "needless"),
    [
        (SOLVE("'five-node'", ""), "reroute"),
        (SOLVE("'five-node', gamma=1.5", ""), "metropolis"),
        (SOLVE("'hexagon-19', damage=0.95", ", certify=True"), "_ruin_and_recreate"),
        (SOLVE("'grid.m', gamma=0.5, reinforce=True, max_cost='10%'", ""), "_best_dual_bound"),
        (SOLVE("'houses.csv', streets='streets.geojson', catalogue='heat-pipes.csv'", ""), "evaluate"),
        ("supplynet.size('village.inp', catalogue='sizes.csv', min_pressure=30, starts=2)", "evaluate"),
        ("supplynet.reconfigure('feeder.m')", "evaluate"),
    ],
)
def test_no_kernel_is_left_for_the_starts_to_compile_and_no_needless_one_is_loaded(call, needless):
    printed = subprocess.run([sys.executable, "-c", SCRIPT, call], cwd=EXAMPLES, capture_output=True, text=True)
    assert printed.returncode == 0, printed.stderr
    kernels = [line.split() for line in printed.stdout.splitlines()]
    assert kernels
    assert [name for name, was_early in kernels if was_early == "False" or name == needless] == []
