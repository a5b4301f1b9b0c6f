"""The tuned numbers of pipe sizing. They trade the cost of a design against time; EPANET judges every one."""

from typing import Any, ClassVar


class Continuous:
    # Only the pattern of the flows is wanted, so the tolerance is wide.
    OPTIONS: ClassVar[dict[str, Any]] = {
        "tol": 1e-4,
        "acceptable_tol": 1e-3,
        "max_iter": 150,
        "bound_push": 1e-3,
        "bound_frac": 1e-3,
        "mumps_pivot_order": 0,
    }
    BARRIER = 1e-4, 3e-2  # a larger one forgets more of the start
    TRIES = 4  # from different sizings; the cheapest goes on to whole sizes
    REDRAWN = 0.03, 0.3  # of the pipes, when a start builds on another
    MOMENT_WORK = 1500  # over the links: how many moments the model holds
    CHANCE, CHANCE_WITH_TANKS = 0.6, 0.1  # that an improvement uses it; it does not see a tank's level move


class Whole:
    # Limits on nodes, and not on time, so that the same seed gives the same answer.
    OPTIONS: ClassVar[dict[str, Any]] = {"mip_max_nodes": 20, "mip_abs_gap": 1.0, "mip_rel_gap": 0.0}
    FINE = 1e5  # for a metre of shortfall, in ten-thousandths of the cost: meeting the limits comes first
    MARGIN = 2e-4  # m, for the error of the prediction
    FIRST_ROWS, MORE_ROWS, ROUNDS = 40, 40, 3
    FEW_PIPES, SPAN = 60, 2  # on so few, a step may skip a size
    ASTRAY = 3.0  # m of shortfall, beyond which a step is taken back
    STEPS = 14
    HOPE = 0.6  # of its predicted effect: a single change is tried if that much would pass
    TRIES = 300


class Starts:
    WORK, FEWEST, MOST = 4000, 6, 100  # over the pipes: the default number
    HOPELESS = 12  # starts without any sizing that passes
    ENUMERATED = 3000  # runs of EPANET, up to which every cheaper sizing is tried, for a proof
