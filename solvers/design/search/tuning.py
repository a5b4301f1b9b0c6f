"""The tuned numbers of the search for a design. None affects what is true of one; they trade its quality against time.

A pair is a range from which each start draws, since no one value suits every graph. Moves, sweeps and temperatures are
those of the tree search.
"""

HUGE = 100_000  # edges, from which one step with every candidate alive takes seconds
QUICK_EFFORT = 1.4  # times as many moves fit into a start where they are the quick ones
STAGE_RESIDUAL = 1e-3  # is enough for a stage on the way to the true problem


class ModelStart:
    """The design by which a model is scaled."""

    SWEEPS = 1000  # of the anneal; as many as in a later start of the search
    MOST_MOVES = 8e7  # which take about as long as a large model's solve
    NOISE = (0.99, 1.01)  # on its capacities, so that each formulation finds the minimum by its own arithmetic
    CONVEX_STEPS = 3  # of relaxation give each edge its order of magnitude
    LEAST_SIZE = 1e-3  # of the median capacity, so that an edge which the optimum needs is not scaled out of reach
    UNUSED = 1e-9  # of the largest capacity: a smaller one does not count in that median


class Growth:
    """Loops on a tree."""

    SEED_SIZE = (0.1, 1.0)  # of the median capacity; smaller seeds die before they carry anything
    SEED_NOISE = (0.5, 1.5)  # on each seed, so that starts differ
    STAGES = 8  # of the way back to the true problem, so that loops die one by one
    STAGES_IF_HUGE = 2  # so that the seeds die soon
    STEPS_PER_STAGE = 10  # enough to follow the minimum, which moves little
    GAMMA_CHANCE = 0.6  # of starting at a higher gamma, where more loops pay
    GAMMA_RISE = 0.7  # the most of the way to 1
    BOOST_CHANCE = 0.7  # of starting under more uncertainty, for the same reason
    MOST_BOOST = 2.5  # on the standard deviations
    # A factorisation may take WORK + WORK_PER_EDGE * edges^WORK_POWER. Planar graphs need far less.
    WORK = 2e7
    WORK_PER_EDGE = 0.6
    WORK_POWER = 1.8
    SAFE_LOOPS = 1000  # are opened beyond that, since so many can always be factorised
    PROBE_FROM_LOOPS = 10_000  # possible ones, from which a few patches are tried first
    PROBE_CHANCE = 0.85  # the other times find loops that patches are too small for
    PATCHES = 8  # so that some lie on trunks, and some on twigs
    PATCH_NODES = 80  # room for a few loops


class Improve:
    """One improvement, which is meant to take about as long as a fresh start."""

    MOVES_PER_EDGE = 800  # as in a fresh start
    MOST_MOVES = 6e7  # which take some seconds
    TRIAL_STEPS = 400  # a trial that needs more is near a fold, and gains little
    TRIAL_RESIDUAL = 10  # times that of the search; the winner is relaxed again
    TREELIKE = 0.02  # loops per node, up to which annealing pays more than shaking
    ANNEAL_CHANCE = 0.3  # on a design with more
    LOOPY_MOVES_DIVISOR = 3  # such a design's anneal is shorter, since its skeleton is only a part of it
    TREELIKE_SHAKES_DIVISOR = 8  # and a treelike one is shaken less
    REGROW_CHANCE = 0.3  # it takes as long as many shakes


class Shake:
    """Scrambling the capacities of a neighbourhood."""

    MOST_TRIALS = 150  # in one improvement
    TRIALS_PER_EDGE = 5  # a small graph has few layouts
    WORK = 6e6  # trials times edges, since each trial relaxes the whole design
    NODES = (4, 40)  # of the neighbourhood: from one loop to several
    EVEN_CHANCE = 0.5  # that the old capacities are forgotten
    EVEN_SPREAD = (0.3, 1.5)  # of the log capacities about their mean, if so
    KEPT_SPREAD = (1.0, 2.2)  # and otherwise about their own, which takes more to leave the old minimum
    NEW_SIZE = 0.3  # of the smallest capacity nearby: enough to survive if the loop pays


class Crossover:
    """Taking over parts of another design."""

    MOST_TRIALS = 60  # for one partner
    WORK = 3e6  # trials times edges
    MIXING_MOVES_PER_EDGE = 3000  # of rebuilding on the edges of both designs alone
    MOST_MIXING_MOVES = 6e6  # a tenth of an improvement's


class Swap:
    """Swapping and dropping edges where damage makes second routes necessary."""

    FROM_DAMAGE = 0.9  # under less, a backup can fade by itself
    MOST_TRIALS = 150  # in one improvement
    TRIALS_PER_EDGE = 15  # a small graph has few layouts
    WORK = 2e4  # trials times edges, since each trial relaxes the whole design
    NODES = (3, 12)  # of the neighbourhood
    DROPPED = (1, 1, 2, 2, 3)  # edges, drawn evenly; reordering a ring takes two or three
    FAINT = 1e-3  # of a typical capacity nearby: an edge that no damage case needs dies at once
    SPREAD = 1.5  # of the log of those capacities, which decides among the possible backups
    NEW_EDGE_CHANCE = 0.3  # that one new edge starts at full size, which may make a dropped edge needless
