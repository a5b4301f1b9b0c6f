"""Ruin and recreate: tear some key paths out of a tree, and join what is left in the best way.

It is for graphs on which most nodes have no demand. There, single exchanges cannot move a long path, or the fork at
its end.
"""

import time
from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.kernels import kernel, kernel_step
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.trees.adjacency import Adjacency
from supplynet.solvers.trees.annealing import Annealer
from supplynet.solvers.trees.costs import EdgeCosts
from supplynet.solvers.trees.exchanges import NO_NODE, add_load, own_term
from supplynet.solvers.trees.intervals import OUTSIDE, Branches, Region, Trunk, join_branches
from supplynet.solvers.trees.paths import PathSearch, add_source, begin_search, path_search, scan, settle_next
from supplynet.solvers.trees.steiner import SteinerTree, steiner_tree, with_ancestors
from supplynet.solvers.trees.tuning import Rebuild

_LOOK_FURTHER = 3  # times as far as the paths to be torn would reach if all were equally long
_SPARE_BRANCHES = 3  # more than paths; if tearing cuts off still more, the recursion takes too long
_DEAREST_LABEL = 1.5  # times the cost of what was torn out; labels beyond that cannot be part of a better tree
_TRUNK_NODES_PER_LABEL = 3  # take as long as one label
_GRAPH_NODES_PER_LABEL = 20  # take as long to clear
_NO_BRANCH = -1


class _Site(NamedTuple):
    """What all trials on one network share."""

    adjacency: Adjacency
    search: PathSearch
    terminal: Flags
    length: Floats


class _Ruin(NamedTuple):
    """The random choices of one trial."""

    seed: int
    paths: int  # how many to tear out
    along_tree: bool  # whether those are near along the tree, or else in the graph
    width: float  # of the region, over the nodes torn out
    noise: float  # on the cost of each edge
    kick: float  # on that of the edges torn out
    centre: int  # the place in the tree around which they are
    most_labels: float


@kernel_step
def _nearest_nodes(site: _Site, length: Floats, centres: Ints, most: int) -> Ints:
    """Up to `most` nodes by their distance from the centres. No way leads through the ground."""
    ground = len(site.terminal) - 1
    begin_search(site.search)
    for centre in centres:
        add_source(site.search, centre)
    found = np.empty(ground + 1, np.int64)
    count = 0
    while count < most:
        node = settle_next(site.search)
        if node == NO_NODE:
            break
        found[count] = node
        count += 1
        if node != ground:
            scan(site.search, site.adjacency, length, node)
    return found[:count]


@kernel_step
def _places_near_centre(site: _Site, tree: SteinerTree, used: Flags, ruin: _Ruin) -> Ints:
    """The nodes around the ruin's centre, nearest first, as places in the tree, or else as OUTSIDE."""
    key_paths = np.sum(tree.path == np.arange(len(tree.path)))
    share = _LOOK_FURTHER * (ruin.paths + 1) / key_paths
    most = int(share * (len(tree.nodes) if ruin.along_tree else len(site.terminal)))
    length = np.where(used, site.length, np.inf) if ruin.along_tree else site.length
    place = np.full(len(site.terminal), OUTSIDE)
    place[tree.nodes] = np.arange(len(tree.nodes))
    return place[_nearest_nodes(site, length, tree.nodes[ruin.centre : ruin.centre + 1], most)]


@kernel_step
def _first_paths(tree: SteinerTree, places: Ints, paths: int) -> Flags:
    """The nodes whose links lie on the first so many key paths that these places meet."""
    chosen = np.zeros(len(tree.path), np.bool_)
    for i in places:
        if i > 0 and paths and not chosen[tree.path[i]]:
            chosen[tree.path[i]] = True
            paths -= 1
    return chosen[tree.path]


@kernel_step
def _tear(tree: SteinerTree, terminal: Flags, places: Ints, paths: int) -> tuple[Flags, Flags]:
    """The nodes that lose their links: those on the first paths, and all between two of them.

    The second result marks those of them that are the root of a branch, since they are left with something to feed.
    """
    parent = tree.parent
    while True:
        chosen_above = _first_paths(tree, places, paths)
        chosen_below = chosen_above.copy()
        feeds = terminal[tree.nodes]
        for i in range(1, len(parent)):
            chosen_above[i] |= chosen_above[parent[i]]
        for i in range(len(parent) - 1, 0, -1):
            chosen_below[parent[i]] |= chosen_below[i]
            feeds[parent[i]] |= not chosen_below[i]
        torn = chosen_above & chosen_below
        is_root = feeds & torn
        if is_root.sum() <= paths + _SPARE_BRANCHES:
            return torn, is_root
        paths = paths * 3 // 4


@kernel_step
def _region(adjacency: Adjacency, nodes: Ints, place: Ints, torn_edges: Flags, ruin: _Ruin) -> Region:
    """The arcs among these nodes, each with a random factor on its cost."""
    room = np.sum(adjacency.start[nodes + 1] - adjacency.start[nodes])
    start = np.zeros(len(nodes) + 1, np.int64)
    tail = np.empty(room, np.int64)
    head = np.empty(room, np.int64)
    edge = np.empty(room, np.int64)
    stretch = np.empty(room)
    count = 0
    for u in range(len(nodes)):
        for p in range(adjacency.start[nodes[u]], adjacency.start[nodes[u] + 1]):
            if place[adjacency.other[p]] != OUTSIDE:
                tail[count] = u
                head[count] = place[adjacency.other[p]]
                edge[count] = adjacency.edge[p]
                stretch[count] = 1 + ruin.noise * np.random.random() + ruin.kick * torn_edges[edge[count]]
                count += 1
        start[u + 1] = count
    return Region(start, tail[:count], head[:count], edge[:count], stretch[:count])


@kernel_step
def _remaining_loads(tree: SteinerTree, torn: Flags) -> Floats:
    """Each node's load, less what it fed through torn links."""
    lost = np.zeros(tree.load.shape)
    for i in range(len(torn) - 1, 0, -1):
        add_load(lost, tree.parent[i], 1.0, tree.load if torn[i] else lost, i)
    return tree.load - lost


@kernel_step
def _branches(
    costs: EdgeCosts, tree: SteinerTree, load: Floats, torn: Flags, is_root: Flags, place: Ints, region_size: int
) -> tuple[Branches, Flags]:
    """The branches, and which of the tree's nodes are in one. Fed at another node than its root, some flows turn."""
    roots = np.flatnonzero(is_root)
    branch = np.where(is_root, np.cumsum(is_root) - 1, _NO_BRANCH)
    turning_cost = np.zeros(len(torn))
    entry_cost = np.full((len(roots), region_size), np.inf)
    for i in range(1, len(torn)):
        parent = tree.parent[i]
        if not torn[i] and branch[parent] != _NO_BRANCH:
            branch[i] = branch[parent]
            turned_term = costs.load_term(load, roots[branch[i]], -1.0, load, i)
            turning_cost[i] = turning_cost[parent] + costs.edge_cost(tree.link[i], turned_term) - tree.cost[i]
        if branch[i] != _NO_BRANCH and place[i] != OUTSIDE:
            entry_cost[branch[i], place[i]] = turning_cost[i]
    return Branches(load[roots], entry_cost), branch != _NO_BRANCH


@kernel_step
def _trunk(costs: EdgeCosts, tree: SteinerTree, load: Floats, supplied: Flags, place: Ints) -> Trunk:
    """The routes from the ground to those nodes of the region that are still supplied."""
    kept, parent = with_ancestors(tree.parent, supplied & (place != OUTSIDE))
    cost = np.zeros(len(kept))
    for k in range(1, len(kept)):
        cost[k] = costs.edge_cost(tree.link[kept[k]], own_term(costs, load, kept[k]))
    return Trunk(parent, tree.link[kept], load[kept], cost, place[kept])


@kernel
def _ruin_and_recreate(costs: EdgeCosts, site: _Site, tree: SteinerTree, ruin: _Ruin) -> tuple[Flags, int]:
    """The edges after one trial, and its work, counted in labels."""
    np.random.seed(ruin.seed)
    used = np.zeros(len(site.length), np.bool_)
    used[tree.link[1:]] = True
    around = _places_near_centre(site, tree, used, ruin)
    torn, is_root = _tear(tree, site.terminal, around, ruin.paths)
    torn_edges = np.zeros(len(used), np.bool_)
    torn_edges[tree.link[torn]] = True
    used &= ~torn_edges

    ends = np.concatenate((tree.nodes[torn], tree.nodes[tree.parent[torn]]))
    intervals = is_root.sum() * (is_root.sum() + 1) // 2
    width = int(max(min(ruin.width * torn.sum(), ruin.most_labels / intervals), len(ends)))
    nodes = _nearest_nodes(site, site.length, ends, width)
    place = np.full(len(site.terminal), OUTSIDE)
    place[nodes] = np.arange(len(nodes))
    region = _region(site.adjacency, nodes, place, torn_edges, ruin)

    load = _remaining_loads(tree, torn)
    tree_place = place[tree.nodes]
    branches, in_branch = _branches(costs, tree, load, torn, is_root, tree_place, len(nodes))
    trunk = _trunk(costs, tree, load, ~torn & ~in_branch, tree_place)
    dearest = _DEAREST_LABEL * (1 + ruin.noise + ruin.kick) * tree.cost[torn].sum()
    join_branches(costs, region, trunk, branches, dearest, used)

    labels = intervals * (len(nodes) + len(trunk.parent) // _TRUNK_NODES_PER_LABEL)
    return used, labels + len(around) + 2 * len(tree.nodes) + len(site.terminal) // _GRAPH_NODES_PER_LABEL


def _draw_ruin(rng: np.random.Generator, tree: SteinerTree, terminals: int, may_kick: bool) -> _Ruin:
    most_paths = min(Rebuild.MOST_PATHS, Rebuild.PATHS_PER_TERMINAL * terminals)
    return _Ruin(
        seed=int(rng.integers(2**31)),
        paths=int(log_uniform(rng, Rebuild.FEWEST_PATHS, most_paths)),
        along_tree=bool(rng.random() < 0.5),
        width=log_uniform(rng, *Rebuild.WIDTH),
        noise=log_uniform(rng, *Rebuild.NOISE),
        kick=log_uniform(rng, *Rebuild.KICK) * (may_kick and rng.random() < Rebuild.KICK_CHANCE),
        centre=int(rng.integers(1, len(tree.nodes))),
        most_labels=Rebuild.MOST_LABELS,
    )


def rebuild(annealer: Annealer, adjacency: Adjacency, edges: Flags, moves: float) -> Flags:
    """The best spanning tree on a walk of trials from this one, which cools as it goes."""
    network = annealer.network
    rng = annealer.rng
    terminal = np.append(network.mean_square > 0, True)
    terminals = int(terminal.sum())
    site = _Site(adjacency, path_search(adjacency, ties_by_node=False), terminal, annealer.length)

    def tree_within(used: Flags) -> SteinerTree:
        return steiner_tree(annealer.costs, annealer.graph.demand, adjacency, terminal, used, int(rng.integers(2**31)))

    def edges_of(tree: SteinerTree) -> Flags:
        return np.bincount(tree.link[1:], minlength=len(edges)) > 0

    tree = tree_within(edges)
    best = tree
    heat = log_uniform(rng, *Rebuild.HEAT)
    moves_left = moves
    while moves_left > 0 and time.time() < annealer.deadline:
        ruin = _draw_ruin(rng, tree, terminals, may_kick=moves_left > Rebuild.CALM_SHARE * moves)
        used, labels = _ruin_and_recreate(annealer.costs, site, tree, ruin)
        trial = tree_within(used)
        moves_left = moves_left - Rebuild.MOVES_PER_LABEL * labels - Rebuild.MOVES_PER_TRIAL
        warmth = max(moves_left / moves - Rebuild.FROZEN_SHARE, Rebuild.FROZEN)
        allowed_rise = heat * warmth * rng.exponential() / terminals
        reaches_all = terminal[trial.nodes].sum() == terminals
        if reaches_all and trial.cost.sum() <= tree.cost.sum() * (1 + allowed_rise):
            tree = trial
            if tree.cost.sum() <= best.cost.sum():
                best = tree
        else:
            tree = tree_within(edges_of(tree))  # the same tree in another order, which allows other layouts
    preference = 2.0 * edges_of(best) + edges  # nodes without a demand stay as they were joined
    return spanning_forest(network.size + 1, network.tail, network.head, preference)
