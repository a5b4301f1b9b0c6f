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
    EVENING, SPEED = 2, 0.9  # times that a start's pipes are first sized for this velocity, in m/s
    BARRIER = 3e-3, 0.3  # a larger one forgets more of the start
    TRIES, TRY_WORK = (
        12,
        700,
    )  # from different sizings, at most, and over the links; the cheapest goes on to whole sizes
    REDRAWN = 0.03, 0.3  # of the pipes, when a start builds on another
    MOMENT_WORK = 1500  # over the links: how many moments the model holds
    CHANCE, CHANCE_WITH_TANKS = 0.6, 0.1  # that an improvement uses it; it does not see a tank's level move


class Whole:
    OPTIONS: ClassVar[dict[str, Any]] = {
        "core": 55,  # changes that are searched; the linear relaxation decides the others
        "mip_max_nodes": 400,  # a limit on nodes, and not on time, so that the same seed gives the same answer
        "mip_abs_gap": 0.3,
        "mip_rel_gap": 0.0,
        # On so small a core, plain branching finds as much as cuts and heuristics do, in a third of the time.
        **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")},
        **dict.fromkeys(("mip_allow_restart", "mip_detect_symmetry", "mip_allow_cut_separation_at_nodes"), False),
        "mip_pscost_minreliable": 0,
        "mip_pool_soft_limit": 1,
        "mip_lp_age_limit": 1,
    }
    FINE = 1e5  # for a metre of shortfall, in ten-thousandths of the cost: meeting the limits comes first
    MARGIN = 2e-4  # m, for the error of the prediction
    FIRST_ROWS, MORE_ROWS, ROUNDS = 50, 40, 4
    FEW_PIPES, SPAN = 500, 2  # on so few, a step may skip a size
    ASTRAY = 40.0  # m of shortfall, beyond which a step is taken back
    STEPS, REPAIRS = 12, 6  # and further steps, while the sizing does not pass
    WIDEST_REPAIR = 8  # changes, where fewer mend nothing
    PATIENCE_WITH_TANKS = 3  # failed steps in a row; a control that switches at another time is not predicted
    CAUTION = 0.5  # of the shortfall that a step left
    ALIKE = 0.97  # the cosine from which two limits count as one
    HOPE = 0.6  # of its predicted effect: a single change is tried if that much would pass
    TRIMS, WIDENINGS = 6, 10


class Anneal:
    MOVES_PER_PIPE, FEWEST_PER_PIPE = 500, 40
    WORK, OVERHEAD, EARLY_EXIT = (
        6e6,
        40,
        5,
    )  # links solved in all; a step's own cost in links; most closures are not reached
    HEAT, COOLING = (0.02, 0.4), 0.1  # of a pipe's mean cost, and the share of that at the end
    FINE_RISE, FINE_FALL = 1.002, 0.994  # in each move: about a quarter of the time is spent on sizings that pass
    CHANCE = 0.4  # that an improvement is an anneal
    BRIEF = 0.2  # of the moves and of the heat, after the continuous model


class Starts:
    WORK, FEWEST, MOST = 4000, 6, 100  # over the pipes: the default number
    HOPELESS = 12  # starts without any sizing that passes
    ENUMERATED = 3000  # runs of EPANET, up to which every cheaper sizing is tried, for a proof
