"""Measure, and write the pages in docs/benchmarks. All topics but search and models read ../shared."""

import argparse
import importlib

import supplynet
from harness import Store

TOPICS = ("search", "models", "plans", "sizing", "maps")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"of {', '.join(TOPICS)}; by default all")
    parser.add_argument("--resume", action="store_true", help="keep the measurements that are in build/")
    options = parser.parse_args()
    if unknown := set(options.topics) - set(TOPICS):
        parser.error(f"unknown topic: {', '.join(unknown)}")
    for parameters in ({}, {"sigma": 0}, {"fixed_cost": 0.01}):  # fills the cache of kernels
        supplynet.solve(supplynet.load("hexagon-19", **parameters), certify=True, time_limit=2)
    for topic in options.topics or TOPICS:
        importlib.import_module(topic).run(Store(topic, options.resume))


if __name__ == "__main__":
    main()
