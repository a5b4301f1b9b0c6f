"""The search on hexagons, against the paper's method."""

import supplynet
from harness import ROOT, SEEDS, Store, solved
from search import measure
from search.cases import AGAINST_BASELINE, PAPER_SEEDS, SEARCH, SIZES
from search.report import write_report


def run(once: Store) -> None:
    write_report(
        ROOT / "docs",
        baseline={case: [once(measure.against_baseline, case, 0)] for case in AGAINST_BASELINE},
        workers=[once(measure.starts_by_workers, seed) for seed in SEEDS],
        sizes=[once(measure.size, radius) for radius in SIZES],
        search={
            case: [once(solved, case.instance(), "--time-limit", case.seconds, "--seed", seed) for seed in SEEDS]
            for case in SEARCH
        },
        paper=[once(solved, supplynet.load("paper"), "--seed", seed) for seed in PAPER_SEEDS],
        scenarios=once(measure.many_scenarios),
    )
