"""The methods, by the names that users give them. A new formulation is one more entry here."""

from supplynet.formulations.network import Network
from supplynet.solvers.methods.auto import ConvexDescent, Search
from supplynet.solvers.methods.interface import Method
from supplynet.solvers.methods.named import Conic, Flow, Kron, NearTree, Reduced, Relaxation, Tree

_NAMED: dict[str, type[Method]] = {
    method.name: method for method in (Flow, Kron, Reduced, Conic, NearTree, Tree, Relaxation)
}
FORMULATIONS = ("auto", *_NAMED)


def method_for(name: str, network: Network) -> type[Method]:
    return _NAMED.get(name) or (ConvexDescent if network.is_convex else Search)


def obstacle(network: Network, name: str) -> str | None:
    """Why a formulation cannot solve this network, or None."""
    return method_for(name, network).obstacle(network)
