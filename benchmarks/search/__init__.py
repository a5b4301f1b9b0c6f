"""The search and the bounds on hexagons, against the paper's method."""

import supplynet
from harness import ROOT, SEEDS, Store, solved
from search import measure
from search.cases import AGAINST_BASELINE, BOUNDS, FIVE_NODE, SEARCH, SIZES
from search.report import write_report


def run(once: Store) -> None:
    five_node = [supplynet.generate("five-node", gamma=g, sigma=s, damage=d) for g, s, d in FIVE_NODE]
    write_report(
        ROOT / "docs",
        baseline={case: [once(measure.against_baseline, case, seed) for seed in SEEDS] for case in AGAINST_BASELINE},
        workers=[once(measure.starts_by_workers, seed) for seed in SEEDS],
        sizes=[once(measure.size, radius) for radius in SIZES],
        search={
            case: [once(solved, case.instance(), "--time-limit", case.seconds, "--seed", seed) for seed in SEEDS]
            for case in SEARCH
        },
        bounds={case: once(solved, case.instance(), "--certify", "--time-limit", case.seconds) for case in BOUNDS},
        five_node=[once(solved, instance, "--certify", "--time-limit", 60) for instance in five_node],
        others={
            "default": once(solved, supplynet.load("paper")),
            "scenarios": once(measure.many_scenarios),
        },
    )
