"""The moves that suit a network: those for one without limits, or those for one with."""

import numpy as np

from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.model import Floats
from supplynet.solvers.physics.relaxation import Relaxed
from supplynet.solvers.search.first_designs import fresh_design, plain_design
from supplynet.solvers.search.first_plans import fresh_plan, plain_plan
from supplynet.solvers.search.improvement import Improver
from supplynet.solvers.search.plan_improvement import PlanImprover


def improver_for(network: Network, capacity: Floats, rng: np.random.Generator, deadline: float) -> Improver:
    if isinstance(network, LimitedNetwork):
        return PlanImprover(network, capacity, rng, deadline)
    return Improver(network, capacity, rng, deadline)


def fresh_for(
    network: Network, rng: np.random.Generator, sweeps: float, deadline: float, loops: bool = True
) -> Relaxed:
    if isinstance(network, LimitedNetwork):
        return fresh_plan(network, rng, sweeps, deadline, loops)
    return fresh_design(network, rng, sweeps, deadline, loops)


def plain_for(network: Network) -> Floats:
    return plain_plan(network).capacity if isinstance(network, LimitedNetwork) else plain_design(network)
