"""The tuned numbers of the tree search. None affects what is true of a tree; they trade its cost against time.

A pair is a range from which each try draws, since no one value suits every graph. Work is counted in *moves*, the
tries of one exchange, and a *sweep* is one move for each edge. Temperatures are in units of a leaf's cost.
"""


class Anneal:
    """Exchanges of single edges."""

    COLD = 0.05  # the last temperature; nothing moves below it
    FROZEN = 1e-12  # the temperature of the quench, at which ties still move
    QUENCH_SHARE = 0.25  # of the anneal's sweeps
    MOST_QUENCH_SWEEPS = 20  # after which no exchange is left that gains
    MOVES_PER_BATCH = 1_000_000  # which take a fraction of a second
    LEAST_HEAT = 1.5  # at first, so that at least the leaves move
    TRUNK_COST_OVER_HEAT = 10  # trunks move at about a tenth of the cost of an edge that supplies every node
    TRUNK_HEAT_RANGE = (0.25, 2)  # times that
    MELT = (0.3, 1.5)  # times a branch's own cost: the hottest that it gets
    REFINING_HEAT = (0.6, 2.0)  # cooler, so that a coarse layout's trunks survive
    REFINING_MELT = (0.25, 0.8)  # for the same reason
    START_NOISE = 0.5  # the most that is added to a weight, as a fraction, for the first tree; it breaks ties
    SWEEPS_PER_TRY = 700  # on a small graph, two short anneals find a narrow valley more often than one long one


class Reanneal:
    """Melting regions of a tree."""

    FEWEST_NODES = 20  # of a region; fewer have too few layouts
    MOVES_PER_NODE = 300  # must be left for each node of a region
    SWEEPS = (60, 400)  # of a region
    HEAT = (0.7, 15)  # from moving only twigs to moving small trunks
    MELT = (0.3, 2)  # times a branch's own cost
    MOVES_PER_REGION = 500  # take as long as its calls from Python
    NODES_PER_MOVE = 10  # take as long to copy
    TIE = 1e-9  # of a leaf's cost; ties are kept too, since they lead across plateaus
    REROUTE_SHARE = (0.3, 0.8)  # of the moves
    STREET_MOVE = 4  # moves elsewhere take as long as one on a cycle along streets
    TRUNK_CHANCE = 0.5  # that a region lies on a trunk, where a change gains most
    TRUNK_SAMPLE = 12  # the largest of so many edges is a trunk


class Coarsen:
    """Laying out trunks on coarse networks, since on a large graph they freeze early."""

    ALWAYS_FROM_NODES = 2000  # from which a try without it is wasted
    SOMETIMES_FROM_NODES = 300  # from which it wins about half of the time
    CHANCE = 0.5  # of using it, between those two sizes
    AGAIN_FROM_NODES = 600  # above which a coarse network is itself coarsened
    FEWEST_CELLS = 10  # with fewer, the cells are too rough to say where trunks go
    MOST_CELLS = 0.7  # of the nodes; with more, as on a star, too little is saved
    MOVES = 0.45  # of those on the next finer network
    SWEEPS_PER_TRY = 200  # a coarse network with more to spend makes several tries, since it decides the trunks
    SHORTCUTS = 14  # from each centre; with fewer the distances are rough, and more only slow the moves
    SWEEPS_WITHOUT_SHORTCUTS = 2.5  # times those on the finer network, which has four times the edges
    MOST_SWEEPS_WITHOUT_SHORTCUTS = 3000  # since more gain nothing in a single try


class Streets:
    """Graphs on which most nodes lie along streets, or hang on them."""

    FROM_NODES = 300  # on fewer, exchanges are quick enough
    MOST_CORNERS = 0.25  # of the nodes
    CORNER_SWEEPS = 3  # times those asked for, since the network of corners has far fewer edges
    SWEEPS = 80  # along the streets once they are laid out, which only moves the points where supplies meet
    HEAT = 0.5  # for the same, and so too cool to move a whole street


class Whole:
    """A fresh anneal of a whole network of streets, for a cost whose steps a coarse network would hide."""

    MOST_NODES = 6000  # on more, its trunks freeze before they have found their routes
    CHANCE = 0.8
    SWEEPS = 3  # times those asked for, since most edges along streets are in the tree, and are passed over at once
    HEAT = (2, 25)
    MELT = (1, 5)  # times a branch's own cost


class Reroute:
    """A branch's new route."""

    SHARE = 0.75  # of the moves for a fresh tree
    FEWEST_NODES = 15  # on fewer, exchanges reach every tree, and its kernels are not worth compiling
    FROM_NODES = 400  # below which that share falls, since small trees need fewer long detours
    FROM_SWEEPS = 40  # below which it falls too, since single exchanges still gain more
    BIAS = 0.6  # a branch is drawn by this power of its cost: the middling ones gain most for their time
    FEWEST_PER_DRAW = 16  # branches that are drawn at once, since drawing takes as long as a trial
    NODES_PER_DRAW = 200  # for each further one, since a large tree keeps its proportions for longer
    LEAST_REACH = 20  # nodes to look at, which is enough for a leaf
    REACH_PER_NODE = 0.5  # up to so many times more for each node that the branch supplies
    MOST_AVOIDED = 8  # ancestors that it may not rejoin, so that it does not fall back into its old route
    PENALTY = (1.2, 3.2)  # on the old route, for the same reason
    DISCOUNT = (0.25, 1.0)  # on the new one, since side branches will come to share it
    NOISE = 1.2  # the greatest factor on any edge, which breaks ties on a lattice
    NOISE_VALUES = 4096  # a power of 2, so that a mask picks one
    HOPS = 2  # how far from both routes the tree has to adapt
    WIDER_CHANCE = 0.4  # of one hop more
    SETTLING_SWEEPS = 10  # for those surroundings, whose exchanges are all short
    SETTLING_HEAT = 0.2  # too cool to undo the new route
    SETTLING_COLD = 0.01  # so that no quench is needed
    LEAST_GAIN = 1e-9  # of a leaf's cost; less may be rounding
    MOVES_PER_TRIAL = 500  # take as long as its calls from Python
    MOVES_PER_NODE = 0.03  # take as long as copying the tree
    MOVES_PER_NODE_SEEN = 2  # take as long as the search for the route


class Rebuild:
    """Trees on which most nodes have no demand. A node with a demand is a terminal."""

    FROM_NODES = 30  # on fewer, exchanges find the best tree
    FEW_TERMINALS = 0.15  # of the nodes, up to which paths are so long that exchanges hardly help
    SHARE_IF_FEW = 0.97  # of the moves; the rest give a first tree
    SOME_TERMINALS = 0.5  # of the nodes, up to which both kinds of move help
    SHARE_IF_SOME = 0.6
    LARGE_FROM_NODES = 5000  # from which exchanges give a poor first tree, and take long over it
    MOSTLY_FIXED = 0.5  # of a trunk's cost; the shortest tree between the terminals is then a good first one
    FIRST_NOISE = 1.3  # the greatest factor on an edge's length for that tree, so that starts differ
    FEWEST_PATHS = 3  # torn out in one trial: those at one fork
    MOST_PATHS = 14  # since the work grows like their square
    PATHS_PER_TERMINAL = 3  # at most, which takes in the whole of a small tree
    WIDTH = (8, 80)  # nodes of the region, for each that was torn out
    MOST_LABELS = 1.5e6  # intervals times nodes, so that no trial takes long
    NOISE = (1e-3, 0.1)  # on the cost of each edge, which breaks ties on a lattice
    KICK_CHANCE = 0.4  # of making the old paths look dearer, so that the walk leaves a local minimum
    KICK = (0.02, 0.4)  # by how much
    CALM_SHARE = 0.25  # of the moves, at the end, have no kicks
    HEAT = (0.05, 0.6)  # of the cost of one terminal, at first
    FROZEN_SHARE = 0.2  # of the moves, at the end, accept no loss
    FROZEN = 1e-9  # of the first temperature, in that time, at which ties still move
    MOVES_PER_TRIAL = 2000  # take as long as its calls from Python
    MOVES_PER_LABEL = 2  # take as long as one node of one interval
