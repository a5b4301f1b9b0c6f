"""The methods, by the names that users give them. A new formulation is one more entry here."""

from supplynet.solvers.methods.auto import ConvexDescent, Search
from supplynet.solvers.methods.interface import Method
from supplynet.solvers.methods.named import Conic, Flow, Kron, NearTree, Reduced, Relaxation, Tree
from supplynet.solvers.problem import Problem

_NAMED: dict[str, type[Method]] = {
    method.name: method for method in (Flow, Kron, Reduced, Conic, NearTree, Tree, Relaxation)
}
FORMULATIONS = ("auto", *_NAMED)


def method_for(name: str, problem: Problem) -> type[Method]:
    if name in _NAMED:
        return _NAMED[name]
    return ConvexDescent if problem.network.is_convex else Search


def obstacle(problem: Problem, name: str) -> str | None:
    """Why a formulation cannot solve this problem, or None."""
    return method_for(name, problem).obstacle(problem)
