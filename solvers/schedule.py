"""How a time limit is shared among the starts, the finish, the bound and what follows the solve."""

import math
from dataclasses import dataclass

import numpy as np

from supplynet.formulations.network import Network
from supplynet.solvers.search.first_designs import best_on_tree, shortest_path_tree
from supplynet.solvers.search.shape import rebuilding_share

CERTIFY_SEARCH = 0.25  # of a limit goes to the search when a bound is wanted too: the bound gains more from time
# Generous guesses, in seconds on one ordinary core.
_FINISH, _FINISH_PER_NODE, _FINISH_NODES_MOST, _FINISH_PER_EDGE = 0.3, 3e-4, 5.0, 2e-5
_GRACE, _GRACE_PER_EDGE = 0.2, 2e-5  # for a start to notice the deadline, and send back its design
_MOST_FOR_LOOPS, _LEAST_FOR_STARTS = 0.4, 0.5  # shares of the limit, whatever the guesses say


@dataclass(frozen=True)
class Schedule:
    deadline: float = math.inf  # for the starts and the bound
    finish: float = 0.0  # how far the finish may run past it
    loops: float = 0.0  # how much sooner to end if the best design has loops, which are slow to check
    grace: float = 0.0  # how long past the deadline a start is waited for

    def end(self, loopy: bool) -> float:
        return self.deadline - self.loops * loopy


def _share_in_use(network: Network) -> float:
    """A generous guess at the share of the nodes that a design will reach."""
    if network.is_convex or not rebuilding_share(network):
        return 1.0
    return min(2 * int(np.count_nonzero(best_on_tree(network, shortest_path_tree(network)))) / network.size, 1.0)


def schedule_for(network: Network, begun: float, seconds: float, checks: float, loop_checks: float) -> Schedule:
    """`checks` is the time needed after the solve, and `loop_checks` how much more if the design has loops."""
    edges, used = len(network.tail), _share_in_use(network) if seconds < math.inf else 1.0
    finish = _FINISH + min(_FINISH_PER_NODE * used * network.size, _FINISH_NODES_MOST) + _FINISH_PER_EDGE * used * edges
    deadline = begun + max(seconds - finish - checks * max(used, 0.2), _LEAST_FOR_STARTS * seconds)
    loops = min(loop_checks, _MOST_FOR_LOOPS * seconds)
    # The one start of a convex problem is worth the time that was kept for its finish.
    grace = finish if network.is_convex else _GRACE + _GRACE_PER_EDGE * edges
    return Schedule(deadline, finish, loops if loops > 0.1 else 0.0, grace)
