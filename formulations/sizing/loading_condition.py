"""One hydraulic step of one case, as the models take it from a simulation."""

from typing import NamedTuple

from supplynet.instances.arrays import Flags, Floats


class Case(NamedTuple):
    """What befalls the network. At most one of the two happens at a time."""

    closed: int | None = None  # the link that damage has closed
    fire: int | None = None  # the junction that draws its fire flow
    begins: int = 0  # the time at which it begins to, in seconds


INTACT = Case()


class Devices(NamedTuple):
    """The pumps and valves at one step, each made linear about its state.

    Each is `margin` metres from leaving its curve or its setting. That grows by `tail_weight` for each metre of head
    at its tail, and by `head_weight` for each at its head.
    """

    conductance: Floats  # the flow that one more metre of drop would add
    margin: Floats
    tail_weight: Floats
    head_weight: Floats
    power_per_lift: Floats  # the kW that one more metre of lift would add


class LoadingCondition(NamedTuple):
    """In SI units. Pumps and valves, and the levels of tanks, are boundaries that the models do not choose."""

    case: Case
    seconds: int
    head: Floats
    flow: Floats
    is_open: Flags
    is_held: Flags  # the nodes whose head is given: reservoirs, tanks, and behind a valve that regulates
    min_head: Floats  # the limits that hold in this case
    max_head: Floats
    devices: Devices

    @property
    def is_intact(self) -> bool:
        return self.case == INTACT
