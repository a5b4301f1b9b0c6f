"""One hydraulic step of one case, as the models take it from a simulation."""

from typing import NamedTuple

from supplynet.instances.model import Flags, Floats


class LoadingCondition(NamedTuple):
    """In SI units. Pumps and valves, and the levels of tanks, are boundaries that the models do not choose."""

    closed: int | None  # the link that damage has closed
    seconds: int
    head: Floats
    flow: Floats
    is_open: Flags
    device_conductance: Floats  # for a pump or a valve, the flow that one more metre of drop would add
    is_held: Flags  # the nodes whose head is given: reservoirs, tanks, and behind a valve that regulates

    @property
    def is_intact(self) -> bool:
        return self.closed is None
