"""Sizing networks that have pumps, tanks and controls, against the pipes that they have today."""

from statistics import median

from sizing_cases import HEADER, Case, Runs

from harness import Store, spread, table, write_page

CASES = [
    Case("networks/epanet/Net1", 30, {"min_pressure": "25m"}, catalogue="us-sizes.csv"),
    Case("networks/epanet/Net3", 120, {"min_pressure": "25m"}, catalogue="us-sizes.csv"),
    Case("networks/epanet/ky4", 30, {"min_pressure": "25m"}, catalogue="us-sizes.csv"),
    Case("sizing/large/d-town", 300, {"min_pressure": "20m"}, catalogue="si-sizes.csv"),
    Case("sizing/large/Net6", 600, {"min_pressure": "20m"}, catalogue="us-sizes.csv"),
]


def run(once: Store) -> None:
    rows = []
    for case in CASES:
        runs = Runs.of(case, once)
        today = runs.records[0]["before"]
        pumping = median(record["after"]["pumping"] for record in runs.records) / today["pumping"]
        memory = max(record["mebibytes"] for record in runs.records)
        rows.append(
            [case.name, *runs.cells(), spread(runs.costs), runs.to(today["cost"]), f"{pumping:.2f}", f"{memory:,.0f}"]
        )
    body = f"""
Each row is `supplynet size` with three seeds, and every sizing passed in EPANET. Net1, Net3 and ky4 must keep 25 m, and
D-Town and Net6 20 m. In Net6, 13 junctions that are lower today have limits of their own. The catalogues are made up.

The baseline is today's pipes at the same prices. Most of the saving comes from narrow pipes that could not fight a
fire, since no fire flow is asked for here. Nor is pumping priced.

{table([*HEADER, "Worst over best", "To today's cost", "Pumping over today's", "MiB"], rows)}
"""
    write_page("towns", "sizing towns with pumps and tanks", body)
