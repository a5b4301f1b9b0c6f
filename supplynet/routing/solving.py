"""The cheapest radial network from a catalogue."""

from supplynet.formulations.routing.network import routing_network_of
from supplynet.instances.errors import InputError
from supplynet.instances.model import Instance
from supplynet.routing.assembly import routes_of
from supplynet.routing.result import Routes
from supplynet.runs.progress import despite_interrupt
from supplynet.runs.request import SMALL_EDGES, RunRequest
from supplynet.solvers.routing.driver import RoutingRun
from supplynet.solvers.routing.feasibility import Obstacles, require_routes
from supplynet.solvers.routing.warm_up import routing_loaders


def solve_routes(instance: Instance, request: RunRequest, formulation: str, certify: bool) -> Routes:
    if formulation not in ("auto", "tree"):
        raise InputError(f"{instance.name}: formulation {formulation} does not apply to a catalogue. Use auto or tree.")
    require_routes(instance)
    network = routing_network_of(instance)
    by_model = formulation == "tree"
    obstacles = Obstacles(instance, network)
    obstacles.require_none_evident()
    is_small = len(network.tail) <= SMALL_EDGES
    with request.running(routing_loaders(network, certify), network.objective, is_small=is_small) as options:
        run = RoutingRun(network, obstacles, options, certify, by_model).run()
        return despite_interrupt(routes_of, instance, run, "tree" if by_model else "tree search")
