"""The pipes that carry no flow in any case that is run, such as a standby pump's."""

import numpy as np

from supplynet.instances.arrays import Flags, Ints
from supplynet.instances.epanet.codes import LinkKind
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.trial import Verdict


def links_ever_open(problem: SizingProblem, verdict: Verdict) -> Flags:
    """Those that are open at any step of any case, and the placeholders that might be built."""
    was_open = np.any([trial.was_open for trial in (verdict.intact, *verdict.closed.values())], axis=0)
    if verdict.fires is not None:
        was_open |= verdict.fires.was_open
    is_open = np.isin(problem.link_ids, np.array(verdict.link_ids)[was_open])
    is_open[[pipe.link for pipe in problem.design_pipes if pipe.placeholder]] = True
    return is_open


def _can_carry(problem: SizingProblem, is_open: Flags, exchanges: Flags) -> Flags:
    """A link carries flow only on a path between two nodes that give or take water, or on a loop through a pump.

    Join all those nodes to one more. Each such path is then part of a loop through it, and so the links that can carry
    flow are those of the biconnected components that hold this node or a pump. This is exact where a small flow in
    EPANET may be noise, and a flow of 0 may be an accident of symmetry.
    """
    import networkx as nx

    links = np.flatnonzero(is_open).tolist()
    graph = nx.Graph([("outside", node) for node in np.flatnonzero(exchanges).tolist()])
    for e in links:  # each link is a node of its own, so that parallel ones make a loop
        nx.add_path(graph, [int(problem.tail[e]), ("link", e), int(problem.head[e])])
    pumps = {("link", e) for e in links if problem.link_kind[e] == LinkKind.PUMP}
    carries = np.zeros(len(is_open), dtype=bool)
    for component in nx.biconnected_components(graph):
        if len(component) > 2 and ("outside" in component or pumps & component):
            carries[[node[1] for node in component if isinstance(node, tuple)]] = True
    return carries


def _in_use(problem: SizingProblem, verdict: Verdict, is_open: Flags) -> Flags:
    exchanges = ~problem.is_junction | problem.consumer | (problem.fire_flow > 0) | (verdict.mean_demand != 0)
    return _can_carry(problem, is_open, exchanges)


def idle_pipes(problem: SizingProblem, verdict: Verdict) -> list[str]:
    """The ids of the existing pipes that would be sized or reinforced, and that no case of the verdict uses."""
    carries = _in_use(problem, verdict, links_ever_open(problem, verdict))
    in_use = {problem.link_ids[e] for e in np.flatnonzero(carries)}
    existing = (pipe.beside if pipe.is_new else pipe.name for pipe in problem.design_pipes if not pipe.placeholder)
    return [name for name in existing if name is not None and name not in in_use]


def with_standby_routes(problem: SizingProblem, design: Ints, verdict: Verdict) -> Ints:
    """A sizing can put a route on standby, such as the bypass of a pump that now never stops. Nothing then holds its
    pipes to any size, so they go back to today's.
    """
    is_built = problem.chosen(problem.choices.diameter, design) > 0
    has_shrunk = is_built & (design < problem.today_rounded_up)
    is_open = links_ever_open(problem, verdict)
    is_open[problem.links[~is_built]] = True
    if problem.request.waives("standby") or not has_shrunk.any() or (is_open | problem.is_shut).all():
        return design
    is_idle = ~_in_use(problem, verdict, is_open)[problem.links]
    return problem.widest_in_groups(np.where(has_shrunk & is_idle, problem.today_rounded_up, design))
