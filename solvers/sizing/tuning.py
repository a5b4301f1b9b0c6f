"""The tuned numbers of pipe sizing. They trade the cost of a design against time; EPANET judges every one.

A pair is a range from which each start draws.
"""

from typing import Any, ClassVar

MOST_KEPT_LINKS = 1_000_000  # times fires or closures, whose whole states are kept for the models and the snapshots


class Starts:
    WORK = 4000  # starts times design pipes, by default
    FEWEST = 6
    MOST = 100
    # At most so many times this power of the number of sizings. Among a few thousand, the first starts find the best.
    PER_ROOT_OF_SIZINGS = 0.5
    ROOT_OF_SIZINGS = 0.25
    HOPELESS = 20  # starts in a row that come no nearer to a sizing that passes
    NEARER = 0.01  # of the violation
    ENUMERATED = 20_000  # steps of EPANET, up to which every cheaper sizing is tried, for a proof
    LESSONS = 5  # times that a start mends fires from steps that it had not watched
    GRACE = 0.3  # seconds for a start to stop
    # In units of the time that a known sizing took, which is two runs of every case:
    TRIALS_TO_CONFIRM = 2  # for a start to run the files of its best sizings
    TRIALS_TO_CHECK = 1.5  # for the result, and for today's pipes beside it
    # Where pumps, valves or tanks decide the flows, every third fresh start uses the continuous model. Where they do
    # not, and that model has found nothing, every fourth goes on with whole sizes alone.
    CONTINUOUS_EVERY = 3
    WHOLE_EVERY = 4


class Lift:
    """The search for a sizing that keeps above 0 the junctions that are below it today."""

    ATTEMPTS = 3  # each with fewer junctions
    SHARE_OF_TIME = 0.1  # of a time limit, at most
    STEPS = 10  # from the nearest known sizing; if so many do not mend it, more seldom do


class Continuous:
    """The model with continuous diameters."""

    # Only the pattern of the flows is wanted, so the tolerance is wide.
    OPTIONS: ClassVar[dict[str, Any]] = {
        "tol": 1e-4,
        "acceptable_tol": 1e-3,
        "max_iter": 150,
        "bound_push": 1e-3,
        "bound_frac": 1e-3,
        "mumps_pivot_order": 0,
    }
    ITERATIONS_FOR_RESILIENCE = 500  # which has a kink wherever two pipes at a junction are alike
    BARRIER = (3e-3, 0.3)  # a larger one forgets more of the start
    FASTEST_START = 3  # m/s; a velocity beyond any sensible design would only mislead the first step
    EVENING_ROUNDS = 2  # in which a start's pipes are sized for their flows, as IPOPT needs them to be
    EVEN_SPEED = 0.9  # m/s, for which they are sized
    MOST_TRIES = 12  # from different sizings; the cheapest goes on to whole sizes
    TRY_WORK = 700  # tries times links times conditions, so that large networks get fewer
    TRIES_POWER = (0.4, 1)  # of the affordable number are made, since few tries leave more variety
    DRAWN_TRIES = 2  # come first; the later ones change the best so far
    CONDITION_WORK = 1500  # loading conditions times links that the model holds
    FEWEST_CONDITIONS = 2  # the tightest, and that with the most flow
    ROUNDING_UP = (0, 0.06)  # on each log diameter, since a sizing that passes is easier to improve than to repair
    STAYS_WITHIN = 0.05  # of log diameter: a pipe that should be only so much wider is not replaced
    CHANCE = 0.6  # that an improvement uses the model
    CHANCE_WITH_TANKS = 0.1  # since it does not see a tank's level move


class Whole:
    """Steps between whole sizes."""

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
    SCALED_COST = 1e4  # of the whole sizing in the model, so that HiGHS's absolute gap is a small part of it
    PENALTY = 1e5  # on that scale, for a metre of shortfall: meeting the limits comes first
    LEAST_CAUTION = 2e-4  # m that are kept clear of each limit, for the error of the prediction
    CAUTION = 0.5  # of the shortfall that a step left
    FIRST_LIMITS = 50  # in the model; few are ever tight at once
    MORE_LIMITS = 40  # are added in each round, of those that the step would break
    ROUNDS = 4
    ALIKE = 0.97  # the cosine from which two limits count as one
    FEW_PIPES = 500  # on so few, a step may skip a size
    ASTRAY = 40.0  # m of shortfall, beyond which a step is taken back
    STEPS = 12  # of one descent, by which its reach has shrunk to a pipe or two
    REPAIRS = 6  # further steps, while the sizing does not pass
    FIRST_REACH_DIVISOR = 3  # a first step may change one pipe in so many
    SHORT_REACH = 4  # changes, for which the prediction is nearly exact
    WIDEST_REPAIR = 8  # changes, where fewer mend nothing
    PATIENCE_WITH_TANKS = 3  # failed steps in a row; a control that switches at another time is not predicted
    WORTHWHILE = 0.995  # of the cost: a descent that gets below this is followed by another
    REMEMBERED = 10  # sizings that passed, in case the last ones fail on their own file by a hair


class Repair:
    """From a sizing that fails to one that passes."""

    STEPS = 20
    MOST_SIZES_UP = 2
    OVERSHOOT = 1.3  # times a shortfall is mended, since a wider pipe draws more flow and so gains less than predicted
    OVERSHOOT_WITH_TANKS = 2.0  # since their controls undo much of a change
    ESCALATION = 2.0
    MOST_OVERSHOT = 1.0  # m of a shortfall count for that, since a pipe cannot gain more head than it loses
    CLEARANCE = 0.01  # m on top of that
    MARGIN_USED = 0.7  # of the limits that hold
    PRICE_OF_NARROWING = 0.5  # times what it saves
    BARRED_SHARE = 0.5  # of the pipes of a step that failed sit out the next


class Greedy:
    """The first repair of today's network."""

    STEPS = 15
    LEAST_TRIALS = 3  # in units of the time that today's sizes took: it gets so long even after the time limit
    CASES = 40  # fires and closures that fail, whose limits one step is to mend
    ESCALATION = 1.1  # of the shortfall that each further step aims to mend, since the effects of changes overlap
    LEAST_WORTH = 0.05  # of that of a step's first change; the others wait for the next prediction
    LEAST_PRICE = 1e-6  # of the mean, for a wider pipe that costs no more


class Reasons:
    """Each pipe that costs money is tried one size smaller."""

    LEAST_SECONDS = 0.3  # even if the search has run late
    SHARE_OF_TIME = 0.05  # of a time limit, at most
    TRIALS_PER_PIPE = 0.1  # in units of the time that a known sizing took
    WORK = 2e8  # links times steps, which take about a minute
    SHARE_FOR_GAINS = 0.4  # of that work, and of the time, in which smaller pipes are taken
    LIKELIEST_CASES = 5  # fires or closures, which are tried first


class Cautious:
    """Many small savings at once."""

    FROM_PIPES = 300  # on fewer, with tanks, bolder steps are quick enough to be tried again
    STEPS = 30
    FIRST_LOSS = (0.05, 0.2)  # m
    GROWTH = 2.0
    KEPT_SHARE = 0.5  # of a step's changes must outlast its repair, or the next step allows less loss
    MARGIN_USED = (0.6, 0.9)
    REPAIRS = 3
    WIDENED_SHARE = 0.03  # of the pipes may grow in a step, to pay for the others' losses
    BLAMED_SHARE = 0.6  # of the dissipation that a failed step added
    WORTHWHILE = 0.998  # of the cost
    PATIENCE = 6  # steps in a row that do not get below that


class Trim:
    """Single pipes one size smaller, tried in EPANET."""

    ROUNDS = 6
    HOPE = 0.6  # of its predicted effect: a change is tried if that much would pass
    SLACK = 1e-3  # m that a prediction may overstep a limit
    LEAST_USE = 1e-6  # of a margin, so that changes which use none are still ordered by their saving


class Redraw:
    """Changing a known sizing, for the continuous model to start from."""

    SHARE = (0.03, 0.3)  # of the pipes
    LOCAL_CHANCE = 0.5  # that they all lie near one node
    SWAP_CHANCE = 0.5  # that small and large pipes trade sizes instead
    MOST_SWAPS = 2
    FAR_SWAP_CHANCE = 0.5  # that the larger pipe may lie two links away
    CROSSOVER_CHANCE = 0.3  # that the new sizes are those of another sizing


class Kick:
    """Holding a few pipes at other sizes while the rest adapt."""

    MOST_PIPES = 3
    STEPS = (-2, -1, 1, 2)  # in size
    ANY_SIZE_CHANCE = 0.3  # that they get random sizes instead
    LEAST_LONG_REACH = 5  # so that a small network still has a range to draw from
    RELEASED_REACH = (3, 30)  # of the descent that follows, with those pipes free again


class Widen:
    """With tanks, a larger main fills them sooner, which may let many other pipes shrink."""

    CHANCE = 0.7  # against a kick
    TRIES = 10  # to find mains whose widening passes
    PIPES_DIVISOR = 10  # up to one pipe in so many is widened
    REACH_DIVISOR = 4  # and one in so many may then change in a step
    STEPS = 3
    TRIM_ROUNDS = 2


class Anneal:
    """Annealing in EPANET itself."""

    CHANCE = 0.4  # that an improvement is an anneal
    MOVES_PER_PIPE = 500
    FEWEST_PER_PIPE = 40  # fewer would not help
    WORK = 6e6  # links solved in all, which take a few seconds
    OVERHEAD = 40  # links take as long as a step's own calls
    EARLY_EXIT = 5  # a move that fails runs about one closure in so many
    HEAT = (0.02, 0.4)  # of a pipe's mean cost
    COOLING = 0.1  # the share of that at the end
    BRIEF = 0.2  # of the moves and of the heat, after the continuous model
    # The penalty changes by these factors in each move, so about a quarter of the time is spent on sizings that pass.
    PENALTY_RISE = 1.002
    PENALTY_FALL = 0.994
    MOST_PENALTY = 1e9  # times a pipe's mean cost, which keeps it finite
    # A random number chooses the kind of move.
    TWO_SIZES_CHANCE = 0.3  # in place of one, since a size may be poor value
    STAY_BELOW = 0.15  # if pipes are replaced, one stays after all
    ONE_PIPE_BELOW = 0.4  # one pipe changes by a size
    SWAP_BELOW = 0.55  # two that meet trade sizes, which moves a main onto its neighbour's route
    TOGETHER_BELOW = 0.6  # two that meet change in one direction
    NEIGHBOURS_BELOW = 0.8  # two that meet change in opposite directions; above it, any two do


class OnSnapshots:
    """Annealing with `Snapshots` as the judge."""

    MOVES_PER_PIPE = 600
    WORK = 6e7  # moves times links, which take some seconds
    HEAT = (0.025, 0.1)
    BRIEF = 0.4  # of the moves, after the continuous model
    RUNS_AFTER = 5  # of every case, before the deadline, for EPANET to confirm or mend the result


class Budget:
    """The most for a budget."""

    SHARE_TO_AFFORD = 0.9  # of a time limit, at most, to find a sizing within the budget that passes without fires
    SHARE_FOR_ALL_FIRES = 0.4  # of the rest, at most, to find one that passes every fire too
    MOST_STARTS = 8  # by default
    EVEN_EVERY = 4  # fresh starts, one begins with all pipes alike, if that passes
    MODEL_CHANCE = 0.8  # that a fresh start begins with the continuous model
    MODEL_CHANCE_WITH_DEVICES = 0.3  # which it sees only as they are now
    LESSONS = 3  # walks in one start, if they let fires fail that begin at steps which they did not watch
    MOVES_PER_PIPE = 600
    FEWEST_MOVES = 1000
    WORK = 1.5e7  # links solved in all, which take some ten seconds
    HEAT = (0.01, 0.3)  # of a pipe's mean cost
    HEAT_AFTER_CONTINUOUS = (0.005, 0.05)  # which keeps the pattern that the model has found
    HOTTER_BELOW = 60  # pipes: with fewer, each move is a larger part of the whole, and the heat rises in proportion
    COOLING = 0.1
    QUENCHED_SHARE = 0.15  # of the moves, which go on from the best sizing and keep to the budget
    EXPLORED_SHARE = 0.6  # of a walk's moves: so many sizings are appraised in the best-first search that follows it
    EXPLORED_PER_PIPE = 200  # sizings at least, or else that search would not get far, and is left out
    EXPLORING_PENALTY = (0.003, 0.05)  # times a pipe's mean cost; with so little it can cross sizings that just fail
    REMEMBERED = 5  # sizings, in case the last ones fail on their own file by a hair
    LEAST_PENALTY = 1e-3  # times a pipe's mean cost
    FIRES_FOR_SNAPSHOTS = 8  # with fewer, EPANET is about as quick
    SNAPSHOT_SHARE = 0.1  # of the time that EPANET takes for a fire
    AT_A_NODE_CHANCE = 0.3
    LEVELLED_BELOW = 0.5  # of those moves give the pipes one size
    TETHER = 2.0  # mean pipes' costs below the budget, at which money is free
    TETHER_PER_PIPE = 1 / 60  # if that is more, so that a start a little over the budget is not cut down at random
    # A unit of merit has a worth in money. It rises while the sizing is affordable, and otherwise falls.
    MOST_WORTH = 30.0  # times the cost. It begins there, since a lower worth would melt a good start.
    FIRST_RATE = 0.01  # in each move
    RATE_PER_SWEEP = 0.65  # over the pipes, if that is less: the cost needs a move for each to answer a change
    RATE_DECAY = 0.7  # each time that the cost crosses the budget
    RATE_PER_RUN = 40.0  # over the number of moves: the rate to which it falls
    NEAR_MISS = 5.0  # m: a fire that fails by so much counts for three quarters of a hopeless one


class Front:
    SHARE_FOR_THE_CHEAPEST = 0.15  # of a time limit, at least
    SECONDS_FOR_THE_CHEAPEST = 5.0  # at least, since its search also waits for the workers to start
    GREATEST_SHARE_FOR_THE_CHEAPEST = 0.7  # so that a short limit leaves time for some other sizings
    STARTS = 2  # for each further sizing, by default
    SPARE_SEARCHES = 1  # for which time is kept, since a new sizing may outdo a known one
    TRIALS_TO_CHECK = 2.5  # runs of each sizing's file
    HALVINGS = 2  # of a gap that give nothing, after which one budget just below its end shows what it holds
    TRIES_PER_SIZING = 4  # budgets, at most, since one may give a sizing that is known
