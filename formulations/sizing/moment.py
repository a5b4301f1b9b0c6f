"""One hydraulic step of one case, as the models take it from a simulation."""

from typing import NamedTuple

from supplynet.instances.model import Flags, Floats


class Moment(NamedTuple):
    """In SI units. Pumps and valves, and the levels of tanks, are boundaries that the models do not choose."""

    closed: int  # the link that damage has closed, or -1
    seconds: int
    head: Floats
    flow: Floats
    is_open: Flags
    device: Floats  # for a pump or a valve, the flow that one more metre of drop would add
    held: Flags  # the nodes whose head is given: reservoirs, tanks, and behind a valve that regulates
