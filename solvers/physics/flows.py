"""The flows that a result reports."""

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats
from supplynet.solvers.physics.dissipation import Evaluation
from supplynet.solvers.physics.evaluator import Evaluator

_FAINT = 1e-3  # of the largest flow; a larger one keeps its digits under the square root
_WORK = 2e7  # entries of the factorisation to visit in all, which takes about 2 s on a mesh of 10,000 nodes
_CALL = 2e3  # entries that take as long as the calls for one edge


def rms_flows(network: Network, design: Floats, found: Evaluation) -> Floats:
    """Each edge's root mean squared flow, from the evaluation of this design.

    The evaluator knows the noise's part of a squared flow to about 1e-16 of the largest, so a dead end would seem to
    carry 1e-8. Faint flows are therefore solved for one by one, those that rounding blurs most first.
    """
    total = network.total(design)
    conductance = total / network.length
    flow = conductance * np.sqrt(found.square_drop)
    built = np.flatnonzero(total > 0)
    faint = np.flatnonzero(flow[built] < _FAINT * flow.max())
    if not (len(faint) and network.variance.any() and network.loops(design)):
        return flow
    evaluator = Evaluator(network.on_edges(built))
    affordable = int(_WORK / (len(evaluator.pattern.rows) + network.size + _CALL))
    most_blurred_first = np.argsort(flow[built[faint]] / conductance[built[faint]], kind="stable")
    chosen = faint[most_blurred_first[:affordable]]
    flow[built[chosen]] = conductance[built[chosen]] * np.sqrt(evaluator.square_drops(design[built], chosen))
    return flow
