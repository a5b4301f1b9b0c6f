"""Measure, and write docs/benchmarks.md with its plots. It takes about 45 minutes on two cores.

Measurements are kept in build/benchmark.json as they come. With --resume, those already there are not repeated.
"""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import measure
from cases import AGAINST_BASELINE, BOUNDS, FIVE_NODE, SEARCH, SIZES
from report import write_report

import supplynet

ROOT = Path(__file__).resolve().parents[1]
SEEDS = (0, 1, 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resume", action="store_true")
    store = ROOT / "build" / "benchmark.json"
    store.parent.mkdir(exist_ok=True)
    kept = json.loads(store.read_text()) if parser.parse_args().resume and store.exists() else {}

    def once(function: Callable[..., Any], *arguments: Any) -> Any:
        described = [(a, a.damage, a.std.max()) if isinstance(a, supplynet.Instance) else a for a in arguments]
        key = f"{function.__name__}{described}"
        if key not in kept:
            kept[key] = function(*arguments)
            store.write_text(json.dumps(kept))
            print(key, str(kept[key])[:200], flush=True)
        return kept[key]

    supplynet.solve(supplynet.load("hexagon-19"), certify=True)  # fills the cache of kernels
    supplynet.solve(supplynet.load("hexagon-19", sigma=0), certify=True)
    five_node = [supplynet.generate("five-node", gamma=g, sigma=s, damage=d) for g, s, d in FIVE_NODE]
    write_report(
        ROOT / "docs",
        baseline={case: [once(measure.against_baseline, case, seed) for seed in SEEDS] for case in AGAINST_BASELINE},
        workers=[once(measure.starts_by_workers, seed) for seed in SEEDS],
        sizes=[once(measure.size, radius) for radius in SIZES],
        search={
            case: [
                once(measure.solved, case.instance(), "--time-limit", case.seconds, "--seed", seed) for seed in SEEDS
            ]
            for case in SEARCH
        },
        bounds={
            case: once(measure.solved, case.instance(), "--certify", "--time-limit", case.seconds) for case in BOUNDS
        },
        five_node=[once(measure.solved, instance, "--certify", "--time-limit", 60) for instance in five_node],
        others={
            "first": once(measure.first_run),
            "default": once(measure.solved, supplynet.load("paper")),
            "flow": once(measure.solved, supplynet.load("paper-loopy"), "--formulation", "flow", "--starts", 1),
            "scenarios": once(measure.many_scenarios),
        },
    )


if __name__ == "__main__":
    main()
