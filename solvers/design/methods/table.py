"""The methods, by the names that users give them. A new formulation is one more entry here."""

from supplynet.solvers.design.methods.auto import ConvexDescent, Search
from supplynet.solvers.design.methods.interface import ANNEALED, Method
from supplynet.solvers.design.methods.named import Conic, Flow, Kron, NearTree, Reduced, Relaxation, Tree
from supplynet.solvers.design.problem import Problem

_NAMED: dict[str, type[Method]] = {
    method.name: method for method in (Flow, Kron, Reduced, Conic, NearTree, Tree, Relaxation)
}
FORMULATIONS = ("auto", *_NAMED)


def method_for(name: str, problem: Problem) -> type[Method]:
    if name in _NAMED:
        return _NAMED[name]
    return ConvexDescent if problem.network.is_convex else Search


def formulation_for(name: str, start_from: str | None) -> str:
    """Where the solver is to choose the edges, `auto` has no search to offer, and means `kron`."""
    return Kron.name if name == "auto" and start_from not in (None, ANNEALED) else name


def obstacle(problem: Problem, name: str, start_from: str | None = None) -> str | None:
    """Why a formulation cannot solve this problem, from its own kind of start or from the given one; or None."""
    method = method_for(formulation_for(name, start_from), problem)
    return method.obstacle(problem) if start_from is None else method.obstacle_from(problem, start_from)
