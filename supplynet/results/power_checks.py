"""What the checks of a plan and of a reconfiguration share: both have an AC power flow."""

from supplynet.instances.power.operation import NEGLIGIBLE_KW
from supplynet.results.checks import NEARLY_EQUAL, Check, close, entry
from supplynet.results.figures import Leeway

SAME_POWER_FLOW = Leeway(NEARLY_EQUAL, NEARLY_EQUAL)


def same_loss_check(name: str, recomputed: float, reported: float) -> Check:
    is_same = close(recomputed, reported, NEARLY_EQUAL) or abs(recomputed - reported) < NEGLIGIBLE_KW
    return entry(name, is_same, recomputed=recomputed, reported=reported)
