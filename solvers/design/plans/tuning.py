"""The tuned numbers of the search for a plan. A pair is a range from which each start or trial draws."""


class Fresh:
    """A plan from nothing."""

    TREE_CHANCE = 0.75  # of starting from a tree
    TREE_CHANCE_IF_SUPPLIED = 0.15  # where kept edges already reach every demand, and spread the flow
    SWEEP_SHARES = (0.1, 0.9)  # of two anneals; the first only finds the budget multiplier
    MULTIPLIER_SPREAD = 0.3  # of its logarithm, since no one multiplier gives every good tree
    OVER_BUDGET_FACTOR = 1e6  # on the multiplier when the fixed costs alone exceed the budget, so that only they count
    KEPT_DISCOUNT = 1e-9  # on a kept edge's cost in the search for cheap paths: all but free, and yet ordered
    QUICK_STEPS = 30  # of relaxation are enough to tell whether a plan meets the budget
    FEASIBILITY_STEPS = 50  # are spent on that before a model is built, which takes far longer
    FEASIBILITY_RESIDUAL = 1e-3  # since the sizes themselves are not wanted
    CONVEX_MODEL_STEPS = 10  # give each addition its order of magnitude


class Seeds:
    """What is added to every edge, before a homotopy."""

    SIZE = (0.1, 1.0)  # of a typical addition; smaller seeds die before they carry anything
    NOISE = (0.5, 1.5)  # on each seed, so that starts differ
    ON_KEPT = 2  # times the median of the kept capacities, since an addition has to make a difference
    KEPT_POWER = (
        0,
        0.4,
    )  # of an edge's own; in proportion, seeds would look cheap on strong edges, which need them least


class Homotopy:
    """From a nearly linear cost down to the true one."""

    STAGES = 10  # so that edges die one by one
    STAGES_IF_HUGE = 3  # since a step then takes seconds
    STEPS_PER_STAGE = 6  # enough to follow the minimum, which moves little
    HIGHEST_LAST_GAMMA = 0.95  # stays below 1, so that edges with a fixed cost can die
    LEAST_RISE = 0.3  # of the way from the last gamma to 1, for the first
    LEAST_RISE_IF_KEPT = 0.75  # small additions to kept edges all die at once unless the first cost is all but linear
    FIXED_COST_LEAD = 1.2  # less the way that is left: the share of the fixed costs, which is whole before the end
    NOISE = (0.02, 0.6)  # of the log prices on the way, so that starts differ


class Trials:
    """The trials of one improvement."""

    FEWEST = 8  # even on a huge network
    MOST = 120
    PER_EDGE = 8  # a small graph has few plans
    WORK = 1.2e5  # trials times edges, since each trial relaxes the whole plan
    MULTIPLIER_SPREAD_DIVISOR = 3  # a known plan's multiplier is nearer the mark than a fresh one's
    EXCHANGE_CHANCE = 0.7  # of a trial that follows the ranking; the others scramble a neighbourhood


class Exchange:
    """Adding, dropping and swapping additions by their estimated worth."""

    SIZE_RANGE = (0.03, 300)  # of an addition's conductance, over that of all routes between its ends
    SIZES = 9  # tried over that range
    FAINT = 1e-9  # of the least capacity: enough for an unbuilt edge to show what it would be worth
    LEAST_BYPASS = 1e-12  # of an edge's resistance, so that dropping a bridge looks very bad and not infinite
    MOST_AT_ONCE = 2.5  # edges in one trial, rounded down
    BATCH = 0.02  # of the additions may change on top of that
    ADDING_BELOW = 0.7  # a random number below this adds
    DROPPING_ABOVE = 0.35  # and one above this drops, so that about a third of the trials do both
    SWAP_CHANCE = 0.3  # that the new edges are sought beside the one that is dropped
    SWAP_NODES = (3, 20)  # of that neighbourhood
    LOG_SIZE = (-0.3, 1.5)  # on the best size, mostly upwards, since too small an addition dies before it is tested
    INHERIT_CHANCE = 0.5  # that new additions are at least as large as the dropped ones were


class Scramble:
    """New additions in one neighbourhood."""

    NODES = (2, 40)  # from one edge to several loops
    SPREAD = (0.3, 1.5)  # of the log sizes
    BIAS = 0.5  # standard deviations upwards, for the same reason as in an exchange
    ALL_CHANCE = 0.4  # that every edge gets one
    KEEP_CHANCE = 0.5  # that the other edges keep theirs
