"""The search's tuned numbers. None affects what is true of a design; they trade its quality against time.

A pair is a range from which each start draws, since no one value suits every graph. A move is one try of the annealer.
Temperatures are in units of a leaf's score.
"""

ROUGH = 1e-5  # the residual to which the search relaxes; the score is then right to about its square
GAIN = 1 - 1e-9  # a smaller gain may be rounding, which must not steer the search
HUGE = 100_000  # edges, from which one step with every candidate alive takes seconds
LEAN_COLUMNS = 8  # demand patterns that the search keeps apart; each costs a solve in every step


class Starts:
    """Which starts are made, and how long a fresh one anneals."""

    FEWEST, MOST = 4, 192  # by default
    PER_EDGE = 4  # a tiny graph has few layouts
    EFFORT = 3500  # over the root of the edges: a default solve takes seconds, not minutes
    KEPT = 3  # families of each age
    AGES = 6  # classes of age, each twice as old as the last
    EARLY = 16  # starts, which are short and mostly fresh, for a good answer at once
    FRESH_EARLY, FRESH_LATER = 0.6, 0.3  # the chance of founding a family
    STALE = 3  # improvements in a row without a gain, after which a family makes way for fresh ones
    BEST_FAMILY = 0.3  # the extra chance of improving the best one
    LAG = 5, 32  # how many starts may run at once, at first and at most
    FIRST_SWEEPS, EARLY_SWEEPS, LATER_SWEEPS = 60, 600, 1000  # the first doubles with each start, four times
    IF_QUICK = 1.4  # times the moves of a later start, where they are the quick ones of the closed form
    LATER_SPREAD = 0.5, 3  # times those sweeps
    MOVES_PER_SECOND, FEWEST_MOVES = 2e6, 3e5  # of a start that must hurry; with fewer, coarsening takes all its time
    OVERTIME = 0.15  # seconds that it may run late, which is less than any start is waited for
    FIRST_MOVES, MOST_MOVES = 5e6, 4e7  # a first answer comes within seconds, and improving gains more than the rest


class Anneal:
    """A fresh tree."""

    COARSE_CHANCE = (2000, 1.0), (300, 0.5)  # by nodes: trunks freeze early on large graphs
    COARSEST = 600  # nodes, above which a coarse graph is coarsened again
    COARSE_MOVES = 0.45  # of the moves on the next finer graph
    TRY_SWEEPS = 200  # a coarse graph with more to spend makes several tries, since it decides the trunks
    FINE_TRY_SWEEPS = 700  # on a small graph, two short anneals find a narrow valley more often than one long one
    SHORTCUTS = 14  # from each centre; with fewer the distances are rough, and more only slow the moves
    COARSE_SWEEPS, COARSE_MOST = 2.5, 3000  # with limits, where there is one try and no shortcut
    STREETS_FROM, CORNERS = 300, 0.25  # nodes, and the most of them that are corners, for a graph to count as streets
    STREET_SWEEPS, STREET_HEAT = 80, 0.5  # along the streets, once they are laid out
    PATIENCE = 24  # steps; a long cycle is slow to price
    COLD = 0.05  # nothing moves below this
    MELT = 0.3, 1.5  # times a branch's own score: the hottest it gets
    REFINING_HEAT, REFINING_MELT = (0.6, 2.0), (0.25, 0.8)  # cooler, so that a coarse layout's trunks survive
    SETTLED_SWEEPS = 40  # with fewer, single exchanges still gain more than rerouting
    REROUTE_FROM, REROUTE_SHARE = 400, 0.75  # nodes, and share of the moves; small trees need fewer long detours


class Reroute:
    """A branch's new route."""

    BIAS = 0.6  # a branch is drawn by this power of its score: the middling ones gain most for their time
    NEAREST, REACH = 20, 0.5  # nodes to look at, and up to how many times more for each that the branch supplies
    AVOID = 8  # ancestors, at most, that it may not rejoin
    PENALTY, DISCOUNT = (1.2, 3.2), (0.25, 1.0)  # factors on the old route, and on the new one
    NOISE = 1.2  # the most on any edge, which breaks ties on a lattice
    HOPS, WIDER = 2, 0.4  # how far the surroundings reach, and the chance of one hop more
    SWEEPS, HEAT, COLD = 10, 0.2, 0.01  # for them to settle
    OVERHEAD, PER_NODE, PER_SEEN = 500, 0.03, 2  # moves that take as long as a trial's calls, its copy, and its search


class Rebuild:
    """Trees on which most nodes have no demand."""

    FROM = 30  # nodes
    SHARE = (0.15, 0.97), (0.5, 0.6)  # of the moves, by the most of the nodes that have a demand
    PATHS = 3, 14  # torn out in one trial
    WIDTH = 8, 80  # nodes of the region, for each that was torn out
    ROOM = 1.5e6  # intervals times nodes, at most
    NOISE = 1e-3, 0.1  # which breaks ties on a lattice
    KICK_CHANCE, PENALTY = 0.4, (0.02, 0.4)  # of making the old paths look dearer
    HEAT = 0.05, 0.6  # of the score of one demand
    MIXING = 3000  # moves for each edge of two designs, on those alone
    OVERHEAD, PER_LABEL = 2000, 2  # moves that take as long as a trial's calls, and as one node of one interval


class Growth:
    """Loops on a tree."""

    SEED = 0.1, 1.0  # of the median capacity; smaller seeds die before they carry anything
    STAGES, STAGES_IF_HUGE, STEPS = 8, 2, 10  # of the way back to the true problem, and steps in each
    GAMMA_CHANCE, GAMMA_RISE = 0.6, 0.7  # of raising gamma, and the most that it rises towards 1
    BOOST_CHANCE, BOOST = 0.7, 2.5  # of raising the uncertainty, and by how much at most
    WORK, WORK_PER_EDGE, WORK_POWER = 2e7, 0.6, 1.8  # planar graphs need far less; beyond, only some edges open
    PROBE_FROM, PROBE_CHANCE = 10_000, 0.85  # possible loops; the other times find loops that patches are too small for
    PATCHES, PATCH_NODES = 8, 80
    SAFE_LOOPS = 1000  # can always be factorised


class Improve:
    """One improvement, which is meant to take about as long as a fresh start."""

    MOVES_PER_EDGE, MOST_MOVES = 800, 6e7
    SHAKES, SHAKES_PER_EDGE, SHAKE_WORK = 150, 5, 6e6  # at most; the last is over the edges
    BORROWS, BORROW_WORK = 60, 3e6  # the same
    TREELIKE = 0.02  # loops per node, up to which annealing pays more than shaking
    ANNEAL_CHANCE, REGROW_CHANCE = 0.3, 0.3  # on a loopy design
    STREET_MOVE = 4  # moves elsewhere that take as long as one
    TRIAL_STEPS = 400  # a trial that needs more is near a fold, and gains little
    TRUNK_SAMPLE = 12  # the largest of so many edges is a trunk
    SHAKEN_NODES = 4, 40
    EVEN_SPREAD, KEPT_SPREAD = (0.3, 1.5), (1.0, 2.2)  # of log capacities, about their mean or about their own
    NEW_SIZE = 0.3  # of the smallest capacity nearby: enough to survive if the loop pays
    REROUTE_SHARE = 0.3, 0.8  # of the moves
    SWEEPS, HEAT, MELT = (60, 400), (0.7, 15), (0.3, 2)  # of a region


class Swap:
    """Swapping and dropping edges where damage makes second routes necessary."""

    FROM_DAMAGE = 0.9  # under less, a backup can fade by itself
    TRIALS = 150  # in one improvement, at most
    TRIALS_PER_EDGE = 15  # a small graph has few layouts
    WORK = 2e4  # trials times edges, since each trial relaxes the whole design
    NODES = 3, 12  # of the neighbourhood
    DROPPED = 1, 1, 2, 2, 3  # edges, drawn evenly; reordering a ring takes two or three
    FAINT = 1e-3  # of a typical capacity nearby: an edge that no damage case needs dies at once
    SPREAD = 1.5  # of the log of those capacities, which decides among the possible backups
    NEW_EDGE_CHANCE = 0.3  # that one new edge starts at full size, which may make a dropped edge needless


class Plans:
    """The search with something to build on, fixed costs or limits."""

    TREE_CHANCE, TREE_CHANCE_IF_SUPPLIED = 0.75, 0.15  # of starting from a tree: kept loops spread the flow
    STAGES, STEPS = 10, 6  # from a linear cost down to the true one, and steps in each
    NOISE = 0.02, 0.6  # of the log prices on the way, so that starts differ
    PRICE_SPREAD = 0.3  # of the log price of money at which trees are annealed
    SIZES = 9  # tried for each addition, over four orders of magnitude
    TRIALS, TRIALS_PER_EDGE, TRIAL_WORK = 120, 8, 1.2e5  # in one improvement, at most; the last is over the edges
    BATCH = 0.02  # of the additions may change in one trial
    FAINT = 1e-9  # of the least capacity: enough for an edge to show what it would be worth
