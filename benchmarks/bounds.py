"""The gaps of --certify: on hexagons, on every public network, and on a graph with few demands."""

from maps import steiner

import supplynet
from harness import SHARED, Record, Store, solved, table, write_page
from search.cases import Case

HEXAGONS = [
    Case(1, 0.8, 1, 0, 60),
    Case(2, 0.5, 0, 0, 30),
    Case(3, 0.5, 0, 0, 30),
    Case(7, 0.5, 0, 0, 30),
    Case(7, 0.5, 0.5, 0, 30),
    Case(7, 0.8, 1, 0, 30),
    Case(7, 0.5, 0, 1, 60),
    Case(18, 0.5, 0, 0, 150),
]
FIVE_NODE = [  # gamma, sigma and damage
    (0.9, 3, 0),
    (0.8, 3, 0),
    (1, 3, 0),
    (1.5, 3, 0),
    (0.5, 0, 0.85),
    (0.5, 0, 0.95),
    (0.7, 0, 0.85),
    (0.7, 1, 0.85),
]
SECONDS = 60
LIMITS = (200, 30), (100, SECONDS), (0, 10)  # for a file, by its nodes; the largest would use any time
_RESULT = ("Limit, s", "Wall, s", "Gap", "Status", "Bound by")


def run(once: Store) -> None:
    def cells(limit: float, *instances: supplynet.Instance) -> list[object]:
        runs: list[Record] = [once(solved, instance, "--certify", "--time-limit", limit) for instance in instances]
        words = [", ".join(sorted({found[key] for found in runs})) for key in ("status", "bound_method")]
        return [limit, f"{max(r['seconds'] for r in runs):.1f}", f"{max(r['gap'] for r in runs):.3%}", *words]

    files = []
    for path in sorted(path for pattern in ("*/*.inp", "*/*.m") for path in (SHARED / "networks").glob(pattern)):
        instance = supplynet.load(path, gamma=0.5)
        limit = next(seconds for nodes, seconds in LIMITS if len(instance.ids) > nodes)
        sizes = f"{len(instance.ids):,}", int((instance.mean_demand < 0).sum())
        files.append([f"`{path.name}`", *sizes, *cells(limit, instance)])
    files.append(["`track2-161.gr`, at γ = 0.25", "2,502", 0, *cells(SECONDS, steiner("track2-161"))])
    five_node = [supplynet.generate("five-node", gamma=g, sigma=s, damage=d) for g, s, d in FIVE_NODE]
    rows = [[f"5 (worst of {len(five_node)} cases)", "", "", "", *cells(SECONDS, *five_node)]]
    rows += [[*case.cells(), *cells(case.seconds, case.instance())] for case in HEXAGONS]
    body = f"""
Each row is one run of `supplynet solve FILE --certify --time-limit LIMIT`. The gap is 1 − bound / D.

## Hexagons

{table(("Nodes", "γ", "σ", "Δ", *_RESULT), rows)}

## Public networks

They are designed anew, at γ = 0.5 and with the demands in the file.

{table(("File", "Nodes", "That generate", *_RESULT), files)}
"""
    write_page("bounds", "the bounds", body)
