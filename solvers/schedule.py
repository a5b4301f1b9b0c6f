"""How a time limit is shared among the starts, the finish, the bound and what follows the solve."""

import math
import time
from collections.abc import Callable

import numpy as np

from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.model import Floats
from supplynet.solvers.clock import slowness

CERTIFY_SEARCH = 0.25  # of a limit goes to the search when a bound is wanted too: the bound gains more from time
# Seconds for the finish: to load IPOPT, for each built edge, and for a search's loops to come to rest.
_FINISH, _FINISH_PER_EDGE, _RESTING_PER_SQUARE, _RESTING_MOST = 0.15, 2.2e-5, 1.6e-8, 20.0
_SPARE = 1.25  # on every guess
_EXTRA, _EXTRA_MOST = 0.02, 5.0  # a share of the limit, and seconds, in which a finish can afford the better model
_GRACE, _GRACE_PER_EDGE = 0.2, 2e-5  # for a start to notice the deadline, and send back its design
_LEAST_FOR_STARTS = 0.3  # of the time that is left, whatever the guesses say
_LEAST_SHARE, _LEAST_SECONDS = 0.5, 0.3  # the less of these, even if loading used up the limit: late beats no search


class Schedule:
    """What is held back follows the best design so far, since loops are slow to finish and to check.

    Of the limit of `seconds`, what is left runs out at `end`.
    `checks` gives the seconds that are needed after the solve, for capacities on the network's edges.
    """

    def __init__(self, network: Network, seconds: float, end: float, checks: Callable[[Floats], float]) -> None:
        self.network, self.end, self.checks = network, end, checks
        self.earliest = time.time() + max(
            _LEAST_FOR_STARTS * (end - time.time()), min(_LEAST_SHARE * seconds, _LEAST_SECONDS)
        )
        self.extra = min(_EXTRA * seconds, _EXTRA_MOST)
        self.deadline, self.finish = end, 0.0  # for the starts and the bound, and how far the finish may run past it
        self.grace = _GRACE + _GRACE_PER_EDGE * len(network.tail)

    def expect(self, design: Floats) -> None:
        """Hold back what this design would need."""
        if self.end == math.inf:
            return
        network, capacity = self.network, self.network.total(design)
        edges, factor = int(np.count_nonzero(capacity)), _SPARE * slowness()
        restless = not (network.is_convex or isinstance(network, LimitedNetwork)) and network.loops(design) > 0
        resting = min(_RESTING_PER_SQUARE * edges**2, _RESTING_MOST) * restless
        self.finish = factor * (_FINISH + _FINISH_PER_EDGE * edges + resting) + self.extra
        self.deadline = max(self.end - self.finish - factor * self.checks(capacity), self.earliest)
        if network.is_convex:  # its one start is worth the time that was kept for the finish
            self.grace = max(self.grace, self.finish)

    def deadline_of_finish(self) -> float:
        """It gets its time even if what came before ran late."""
        return max(self.deadline, time.time()) + self.finish
