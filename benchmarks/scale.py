"""Large graphs: hexagons, a convex square and river networks; and how well a time limit is used."""

import rivers
from maps import steiner

import supplynet
from harness import SEEDS, SHARED, Store, solved, table, write_page
from search.cases import LARGE
from search.report import search_table


def _limits(once: Store) -> str:
    grid = SHARED / "networks" / "matpower" / "pglib_opf_case118_ieee.m"
    cases = [
        ("`paper`", supplynet.load("paper"), 5, ()),
        ("PGLib 118, γ = 0.5, `--certify`", supplynet.load(grid, gamma=0.5), 8, ("--certify",)),
        ("`track3-011`: 19,100 nodes, 40 in demand", steiner("track3-011"), 15, ()),
        ("The river lattice", rivers.lattice(), 15, ()),
    ]
    rows = []
    for name, instance, limit, flags in cases:
        found = once(solved, instance, "--time-limit", limit, *flags)
        rows.append(
            [
                name,
                limit,
                f"{found['seconds']:.1f}",
                f"{found['seconds'] / limit:.0%}",
                found["status"],
                found["formulation"],
            ]
        )
    return table(("Instance", "Limit, s", "Wall, s", "Used", "Status", "Finished in"), rows)


def run(once: Store) -> None:
    limits, river = _limits(once), rivers.section(once)
    square = once(solved, supplynet.generate("square", size=100, gamma=1, sigma=1))
    large = {
        case: [once(solved, case.instance(), "--time-limit", case.seconds, "--seed", seed) for seed in SEEDS]
        for case in LARGE
    }
    body = f"""
## Hexagons

The method is that of [the smaller ones](search.md#the-search).

{search_table(large)}

## A convex square

A square of 10,000 nodes at γ = 1 and σ = 1, with no flags, ends as `{square["status"]}`, with a gap of
{square["gap"]:.0e}, after {square["seconds"]:.0f} s and in {square["mebibytes"]:.0f} MiB.

{river}
## Time limits

Each row is one run of `supplynet solve FILE --time-limit LIMIT --out RESULT`.

{limits}
"""
    write_page("scale", "large graphs, and time limits", body)
