"""The one rule for the status of a result."""

from collections.abc import Iterable

from supplynet.results.checks import Check

OPTIMAL = "optimal"  # it is proved that nothing is better
LOCAL = "local"  # the search has ended, and something better may exist
STOPPED = "stopped"  # the work was cut short, or a check has failed
STATUSES = (OPTIMAL, LOCAL, STOPPED)
GIVEN = "given"  # a design that is only evaluated, and of which nothing is claimed
# A failed comparison with today's network, or a bound that was withdrawn, says nothing about the answer itself.
_CHECKS_OF_OTHER_THINGS = ("as_built", "false_bound")


def status_of(is_proved: bool, is_finished: bool) -> str:
    """What a run may claim, before the checks."""
    if is_proved:
        return OPTIMAL
    return LOCAL if is_finished else STOPPED


def status_after(checks: Iterable[Check], claimed: str) -> str:
    """An answer that fails a check is neither optimal nor local."""
    is_sound = all(check["passed"] for check in checks if check["name"] not in _CHECKS_OF_OTHER_THINGS)
    return claimed if is_sound or claimed == GIVEN else STOPPED
