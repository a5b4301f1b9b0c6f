"""How an edge's mean squared flow follows from the flow that the Lagrangian bound prices."""

from typing import NamedTuple

from supplynet.instances.arrays import Floats


class MeanSquare(NamedTuple):
    """What an edge's mean squared flow is at least, if it carries f: quadratic f^2 + linear f.

    For beta < 1/2, the power beta of that is concave in f, and grows no faster than f^(2 beta).
    """

    quadratic: float = 1.0
    linear: float = 0.0

    def per_unit(self, flow: Floats) -> Floats:
        return self.quadratic * flow + self.linear

    def at(self, flow: Floats) -> Floats:
        return self.per_unit(flow) * flow


STEADY = MeanSquare()
