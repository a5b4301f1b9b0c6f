"""The damage cases and the current law, as the data from which the flow models are written."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats
from supplynet.instances.topology import components


class Case(NamedTuple):
    probability: float
    health: Floats  # the fraction of its capacity that each edge keeps


def damage_cases(network: Network) -> list[Case]:
    """One case for each edge that damage hits here, and one for all the candidates that are spared or left out."""
    fraction = network.damage_fraction
    edges = np.arange(len(fraction))
    cases = [Case(1 / network.candidates, 1 - fraction * (edges == e)) for e in np.flatnonzero(fraction)]
    if len(cases) < network.candidates:
        cases.append(Case(1 - len(cases) / network.candidates, np.ones(len(edges))))
    return cases


def flow_variables(network: Network, edges: int) -> int:
    """How many flows a model on this many edges has."""
    return edges * network.rank * (edges + 1 if network.damage else 1)


def balance_rows(network: Network, unit: Floats) -> tuple[csr_array, Floats]:
    """A and b of A @ flow = b, for flows in these units and each factor of the demand moments.

    A part without a source has one row fewer than nodes, since its demands add up to nothing.
    """
    label = components(network.size + 1, network.tail, network.head)
    needed = np.ones(network.size + 1, dtype=bool)
    _, last_from_the_end = np.unique(label[::-1], return_index=True)
    needed[network.size - last_from_the_end] = False  # the last node of each part, which is the ground if it has one
    rows = np.flatnonzero(needed)
    matrix = (diags_array(unit) @ network.incidence()).T.tocsr()[rows]
    largest = abs(matrix).max(axis=1).toarray().ravel()
    return (diags_array(1 / largest) @ matrix).tocsr(), network.all_factors()[rows] / largest[:, None]
