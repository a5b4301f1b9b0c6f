"""The check that a plan's AC losses are those of the case that it writes."""

import math
from collections.abc import Iterator

from supplynet.design.record import PlanFlows
from supplynet.instances.power.figures import own_figures
from supplynet.results.checks import Check, entry
from supplynet.results.figures import figures_check
from supplynet.results.power_checks import SAME_POWER_FLOW, same_loss_check


def plan_flow_check(flows: PlanFlows | None) -> Iterator[Check]:
    """There is none if no losses are claimed."""
    if flows is not None and flows.after is not None:
        from supplynet.instances.readers.matpower.ac_case import MatpowerCase  # the readers are slow to import

        figures = own_figures(MatpowerCase(flows.case, flows.case.name))
        yield same_loss_check("ac_loss", math.nan if figures is None else figures["loss_kw"], flows.after["loss_kw"])
        others = {name: value for name, value in flows.after.items() if name != "loss_kw"}
        if figures is None:
            yield entry("ac_figures", True, skipped=True)
        else:
            yield figures_check("ac_figures", others, figures, SAME_POWER_FLOW)
