"""The tuned numbers of the search at real prices. A pair is a range from which each start or trial draws.

Work is counted in the moves of the tree search, and temperatures in the cost of a typical edge.
"""


class Starts:
    """How many starts there are, and the work of each."""

    FEWEST = 4  # by default
    MOST = 128
    PER_LOOP = 4  # of the candidates, since few loops leave few layouts
    EFFORT = 2500  # starts times the root of the edges, so that a default solve takes seconds and not minutes
    EXHAUSTED_BELOW_LOOPS = 20  # the default starts then find all there is, and a bound has better use for the time
    HOPELESS_BELOW_NODES = 100  # there, the model settles sooner than more starts whether any tree fits
    SCENARIOS_PER_EDGE = 50  # take as long to check as one edge does
    FIRST_SWEEPS = 60  # for a good answer at once
    DOUBLINGS = 4  # one with each start
    SWEEPS = (400, 2500)  # after those
    FIRST_MOVES = 5e6  # so that a first answer comes within seconds on any network; it doubles too
    MOST_MOVES = 4e7  # beyond which improving gains more
    MOVES_PER_EDGE = 800  # of an improvement
    PATIENCE = 6  # improvements in a row without a gain, after which a lineage makes way for fresh ones
    CROSSOVER_TRIALS = 60  # for one partner
    CROSSOVER_WORK = 1e6  # trials times nodes


class Penalty:
    """What an overload of one typical demand costs, in typical edges."""

    FIRST = (1.0, 8.0)  # low enough that the search passes through overloaded trees
    GROWTH = 4  # in each round that ends overloaded
    ROUNDS = 8  # after which it dwarfs any cost
    SWEEPS = 40  # of a round
    HEAT = 0.2  # of a round
    HEAT_GROWTH = 2  # from one round to the next, so that an overload can wander to where there is room
    OF_AN_IMPROVEMENT = 4  # times the first, since a gain that rests on an overload is lost again
    OF_REGROUPING = (0.8, 3.0)  # times the cost of a full edge, since an overload can save a whole branch


class Lean:
    """The search keeps only a few of many scenarios apart, since each costs time in every move."""

    FROM_VALUES = 1000  # nodes times columns of demand, below which they take no time
    SCENARIOS = 8
    FULLNESS_POWER = 8  # of an edge's share of its limit: a nearly full edge counts as much as all the others
    FLUCTUATIONS = 4  # leading patterns of a covariance; the others count as independent noise


class Regroup:
    """Moving nodes between full branches."""

    FULL = 0.7  # of an edge's limit, from which it counts as full
    MOST_IN_A_BRANCH = 60  # nodes; a move's time grows like their square, and along streets exchanges do as well
    MOST_NODES = 300  # in one anneal
    NEIGHBOURS = 24  # of a node, into whose branches it may move
    GROWTH = 1.5  # times the largest branch: the most nodes that one may get
    TRIES = 10_000  # for each node, beyond which several anneals gain more than one
    MOVES_PER_TRY = 4  # take as long as drawing one
    MOVES_PER_PAIR = 0.03  # take as long as one pair of nodes in its two lightest trees
    MOVES_PER_NODE = 60_000  # of a start, up to its most
    FRESH_HEAT = (0.5, 1.5)  # at which the branches form anew
    HEAT = (0.15, 0.7)  # of an improvement, at which they only trade nodes
    COLD = (0.04, 0.1)
    PULL = (0.0, 0.5)  # of a node's distance from the root, if the sizes differ in price
    PULL_PER_EXPONENT = 3  # of that, for a price that grows like a power of the flow
    MOST_ROUNDS = 8  # of one start, on a network that is too large for one anneal
    SETTLING_SWEEPS = 30  # of exchanges afterwards, which mend what the lightest trees got wrong
    SETTLING_HEAT = 0.1  # too cool to undo the branches


class Labels:
    """The sizing of one tree within limits on its drops."""

    IN_A_SEARCH = 48  # labels in a front, beyond which it is thinned
    FINAL = 600  # for the answer
    FINAL_OVER_SEARCH = 15  # times as long do those take
    FINAL_UP_TO_NODES = 300  # on so few, each start can afford as many for its own answer
    EXACT_UP_TO_NODES = 10  # and on so few for every tree
    WITH_SEVERAL_CASES = 4  # times the 0.4th power of the labels, since each is then compared with all others
    ROUNDS_OF_ENVELOPES = 4
    TRUSTED_RELIEF = 0.9  # of what an envelope has overstated, since other sizes will change that
    CASES_PER_LABEL = 0.5  # over the nodes; beyond so many, envelopes stand in for the scenarios
    MOST_CASES = 12  # that are heeded at once


class Multipliers:
    """Annealing with a price on the drops. A multiplier is in typical edges for a drop of about the limit."""

    LEAST = 0.1
    STEP = (1.0, 0.3)  # of an update, at first and at last: the share by which an excess of 1 raises a multiplier
    SETTLING_STEP = (1.5, 0.3)
    SETTLING_ROUNDS = 80  # without moves, before the first anneal
    SWEEPS_PER_ROUND = 1.0
    MOVES_PER_NODE = 0.3  # of a round at least, so that the updates do not take all the time
    FEWEST_ROUNDS = 20
    WORK_PER_PIECE = 200_000  # moves and nodes, which take a fraction of a second
    USUAL_FILL = 0.4  # of a size's flow, at which the power law is made to agree with its true drop
    COLD = 0.03
    FRESH_HEAT = (0.5, 3.0)
    FRESH_SHARE = 0.15  # of a fresh start's sweeps, for the tree from which it begins
    REGION_HEAT = (0.15, 2.0)
    REGION_SWEEPS = (20, 150)
    FEWEST_NODES = 15  # of a region
    MOST_IN_A_REGION = 5000
    MOST_REGIONS = 30  # of one improvement
    REGION_WORK = 30_000  # regions times nodes, since each is followed by a true bill
    PLAIN_CHANCE = 0.1  # that an improvement also tries moves that ignore a tight limit


class OnLevels:
    """Annealing with a table of costs by the level of the drop at each node."""

    COUNT = (160, 640)  # of levels. It varies, so that no start after start is misled by the same rounding.
    MOST_NODES = 10_000  # whose tables take up to 50 MB
    MOST_DEPTH = 25  # edges on the mean route, beyond which too much is rounded, and multipliers do well
    PENALTY = 3.0  # typical edges for each node of the network, if a drop is twice its limit
    OTHER_LIMITS = 0.1  # of the multipliers: if they have more, the tables of the first limit would mislead
    LENIENCY = 1.0
    FRESH_SHARE = 0.5  # of a fresh start's sweeps
    FRESH_HEAT = (0.2, 0.8)
    REGION_HEAT = (0.15, 1.0)
    MOST_IN_A_REGION = 150  # nodes
    MOST_REGIONS = 12  # of one improvement


class Sites:
    """Sources with a price. Single exchanges seldom open or close one, so a start may decide that beforehand."""

    DECIDED_CHANCE = 0.7
    CHANGED = (1, 3)  # sites, in an improvement; the end is left out
    SWEEPS = 100
    HEAT = (0.5, 3.0)


class Descent:
    """Single exchanges, judged by their true bills, where the annealer's costs are only approximate."""

    UP_TO_NODES = 40
    BILLS = 100  # in one start
