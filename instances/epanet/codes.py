"""The numbers by which EPANET's engine knows its kinds, properties and warnings."""

from enum import IntEnum

# The warnings on a step that concern the whole network.
UNBALANCED = 1  # it did not converge
UNSTABLE = 2  # it converged only once the states of the links were frozen
TANK_IGNORED = -1  # ours: a tank takes water though it is full, or gives water though it is empty
UNSOLVED = (UNBALANCED, TANK_IGNORED)


class Count(IntEnum):
    NODES = 0
    LINKS = 2
    PATTERNS = 3
    CONTROLS = 5
    RULES = 6


class NodeKind(IntEnum):
    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkKind(IntEnum):
    """Pipes come before the pump, and valves after it. There are other valves too."""

    CHECK_VALVE = 0
    PIPE = 1
    PUMP = 2
    PRV = 3
    PSV = 4
    PBV = 5
    FCV = 6
    GPV = 8


class LinkState(IntEnum):
    """EPANET warns of the first state and the last three."""

    BEYOND_HEAD = 0  # a pump cannot lift so high
    CLOSED_FOR_NOW = 1
    CLOSED = 2
    OPEN = 3
    ACTIVE = 4  # a valve regulates
    BEYOND_FLOW = 5  # a pump runs past the end of its curve
    SHORT_OF_FLOW = 6  # a valve cannot deliver its flow
    SHORT_OF_PRESSURE = 7  # a valve cannot deliver its pressure


class Node(IntEnum):
    ELEVATION = 0
    PATTERN = 2
    EMITTER = 3
    INITIAL_LEVEL = 8
    DEMAND = 9
    HEAD = 10
    PRESSURE = 11
    TANK_DIAMETER = 17
    MIN_LEVEL = 20
    MAX_LEVEL = 21
    CAN_OVERFLOW = 26
    DEFICIT = 27


class Link(IntEnum):
    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    MINOR_LOSS = 3
    STARTS_OPEN = 4
    INITIAL_SETTING = 5
    FLOW = 8
    VELOCITY = 9
    IS_OPEN = 11
    SETTING = 12
    POWER = 13
    SPEED_PATTERN = 15
    STATE = 16


class Option(IntEnum):
    DEMAND_MULTIPLIER = 4
    HEAD_LOSS = 7
    GRAVITY = 12
    VISCOSITY = 13
    PATTERN = 23
    PRESSURE_UNITS = 25


class Time(IntEnum):
    DURATION = 0
    HYDRAULIC_STEP = 1
    PATTERN_STEP = 3
    PATTERN_START = 4
    REPORT_STEP = 5
    NOW = 11
