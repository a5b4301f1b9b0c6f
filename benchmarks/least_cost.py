"""The contests of the topic `starts`, for the least cost at a given dissipation."""

from harness import Store, write_page
from starts.cases import EVERY_NETWORK
from starts.contest import contest
from starts.report import contest_table, summary_table


def run(once: Store) -> None:
    contests = [contest(once, network, "kron", 32, least_cost=True) for network in EVERY_NETWORK]
    body = f"""
The networks, the methods and the cells are those of [IPOPT from many starts](starts.md). Here the cost is minimised,
and `--max-dissipation` is the best known dissipation, so the best known cost is 1. The same layout is then about γ
times as far above the best as it is for least dissipation.

{summary_table(contests)}

{contest_table(contests)}
"""
    write_page("least_cost", "least cost from many starts", body)
