"""Two of the standard sizing problems, with a fire at each consumer in turn."""

from sizing_cases import HEADER, Case, Runs

from harness import Store, table, write_page

CASES = [
    Case("sizing/fossolo", 60, {"min_pressure": 40, "max_velocity": 1, "fire_flow": "15L/s"}, 38_820),
    Case("sizing/modena", 300, {"min_pressure": 20, "max_velocity": 2, "fire_flow": "30L/s"}, 2_938_433),
]


def run(once: Store) -> None:
    rows = []
    for case in CASES:
        runs = Runs.of(case, once)
        rows.append(
            [case.name, *runs.cells(), case.options["fire_flow"], f"{case.reference:,}", runs.to(case.reference)]
        )
    body = f"""
Each row is `supplynet size --fire-flow` with three seeds, and every sizing passed in EPANET. The other limits are those
of [the standard problems](sizing.md), and every consumer keeps 14 m during each fire.

The reference was computed apart from this package, and not in this run. It starts from a sizing without fires, widens
whichever pipe helps the worst fire most for its cost, and then anneals briefly.

{table([*HEADER, "Fire flow", "Reference", "To the reference"], rows)}
"""
    write_page("fires", "sizing for fires", body)
