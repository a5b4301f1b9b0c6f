"""Measure, and write the pages in docs/benchmarks. The topics on public networks read ../shared."""

import argparse
import importlib
import time

from harness import Store
from supplynet.solvers.compiling import load_kernels
from supplynet.solvers.every_kernel import every_loader
from supplynet.solvers.multistart.pool import Workers

TOPICS = (
    "scale",
    "bounds",
    "search",
    "models",
    "starts",
    "least_cost",
    "library",
    "plans",
    "sizing",
    "budgets",
    "fires",
    "towns",
    "maps",
    "routing",
    "drops",
    "analysis",
    "traced",
    "switching",
    "utility",
)


def fill_the_cache() -> None:
    """Compile every kernel, so that no measurement pays for that."""
    with Workers(2) as workers:
        load_kernels(every_loader(), workers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"of {', '.join(TOPICS)}; by default all")
    parser.add_argument("--resume", action="store_true", help="keep the measurements that are in build/")
    options = parser.parse_args()
    if unknown := set(options.topics) - set(TOPICS):
        parser.error(f"unknown topic: {', '.join(unknown)}")
    fill_the_cache()
    for topic in options.topics or TOPICS:
        begun = time.perf_counter()
        importlib.import_module(topic).run(Store(topic, options.resume))
        print(f"{topic} took {(time.perf_counter() - begun) / 60:.0f} min", flush=True)


if __name__ == "__main__":
    main()
