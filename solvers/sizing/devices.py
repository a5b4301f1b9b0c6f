"""Pumps and valves about their states in EPANET: how they pass flow, and how near each is to failing its duty."""

from typing import NamedTuple

import numpy as np

from supplynet.formulations.sizing.loading_condition import Devices
from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.epanet.codes import LinkKind, LinkState
from supplynet.instances.sizing.problem import SizingProblem

_PUMP_EXPONENT = 0.8  # of a pump's head in its flow: between a usual curve's 2/3 and a constant power's 1
_VALVE_EXPONENT = 2  # of an open valve's loss in its flow
_LEAST_DROP = 1e-3  # m, across an open valve
_LEAST_FLOW = 1e-5  # m³/s, so that a device at rest still joins its ends
_LEAST_FAULT = 0.01  # m by which a device that EPANET finds at fault counts as short
_METRES_PER_SETTING = 10.0  # a valve that delivers nothing counts as so many metres short


class DeviceReadings(NamedTuple):
    """Each array is steps by devices, in SI units."""

    tail_head: Floats
    head_head: Floats
    flow: Floats
    state: np.ndarray
    setting: Floats  # in the file's units; for a pump, its speed
    power: Floats


class _Limit(NamedTuple):
    """The last three fields of a limit are those of `Devices`."""

    applies: Flags
    margin: Floats
    tail_weight: Floats | float
    head_weight: Floats | float


def regulates(problem: SizingProblem, state: np.ndarray, kind: LinkKind) -> Flags:
    """Steps by devices: where a valve of this kind holds its setting."""
    return (problem.link_kind[problem.devices] == kind) & (state == LinkState.ACTIVE)


def _conductance(problem: SizingProblem, readings: DeviceReadings) -> Floats:
    """A valve that regulates passes no more flow for a greater drop."""
    is_pump = problem.link_kind[problem.devices] == LinkKind.PUMP
    drop = np.maximum(np.abs(readings.tail_head - readings.head_head), _LEAST_DROP)
    exponent = np.where(is_pump, _PUMP_EXPONENT, _VALVE_EXPONENT)
    responds = readings.state > LinkState.CLOSED
    for kind in (LinkKind.PRV, LinkKind.PSV, LinkKind.FCV):
        responds &= ~regulates(problem, readings.state, kind)
    return responds * np.maximum(np.abs(readings.flow), _LEAST_FLOW) / (drop * exponent)


def _pump_limits(problem: SizingProblem, readings: DeviceReadings) -> list[_Limit]:
    """A pump's lift must lie between those at the two ends of its curve."""
    forbidden = problem.duties.forbidden_states
    lift = readings.head_head - readings.tail_head
    is_running = (readings.state > LinkState.CLOSED) | (readings.state == LinkState.BEYOND_HEAD)
    affinity = np.where(is_running & (readings.setting > 0), readings.setting, 1.0) ** 2
    to_runout = lift - affinity * problem.equipment.runout_head
    to_shutoff = affinity * problem.equipment.shutoff_head - lift
    return [
        _Limit(is_running & forbidden[:, LinkState.BEYOND_FLOW], to_runout, -1.0, 1.0),
        _Limit(is_running & forbidden[:, LinkState.BEYOND_HEAD], to_shutoff, 1.0, -1.0),
    ]


def _valve_limits(problem: SizingProblem, readings: DeviceReadings, conductance: Floats) -> list[_Limit]:
    """A valve regulates for as long as it has a drop to spare. One that is wide open lacks pressure or flow."""
    duties = problem.duties
    state = readings.state
    must_reduce = duties.forbidden_states[:, LinkState.OPEN]
    must_deliver = duties.forbidden_states[:, LinkState.SHORT_OF_FLOW]
    set_head = problem.elevation[problem.head[problem.devices]] + readings.setting * problem.pressure_head
    needed = np.where(must_deliver, readings.setting * problem.units.flow, duties.min_valve_flow)
    is_short = (state == LinkState.SHORT_OF_FLOW) & (needed > 0)
    needed = np.where(is_short, needed, 1.0)
    scale = _METRES_PER_SETTING / needed
    return [
        _Limit(
            (must_reduce | must_deliver) & (state == LinkState.ACTIVE), readings.tail_head - readings.head_head, 1, -1
        ),
        _Limit(must_reduce & (state == LinkState.OPEN), readings.head_head - set_head, 0.0, 1.0),
        _Limit(is_short, scale * (readings.flow - needed), scale * conductance, -scale * conductance),
    ]


def _power_per_lift(problem: SizingProblem, readings: DeviceReadings, conductance: Floats) -> Floats:
    """Power is flow times lift. A pump that must lift more delivers less, unless it runs longer to fill a tank."""
    lift = np.maximum(readings.head_head - readings.tail_head, _LEAST_DROP)
    less_flow = 0.0 if problem.has_tanks else conductance / np.maximum(readings.flow, _LEAST_FLOW)
    return readings.power * (problem.link_kind[problem.devices] == LinkKind.PUMP) * (1 / lift - less_flow)


def linear_devices(problem: SizingProblem, readings: DeviceReadings, faults: Flags | None) -> Devices:
    """With a row for each step. `faults` is EPANET's verdict on each, or None in a case where no duty holds."""
    conductance = _conductance(problem, readings)
    margin = np.full(conductance.shape, np.inf)
    tail_weight = np.zeros(margin.shape)
    head_weight = np.zeros(margin.shape)
    if faults is not None:
        for limit in (*_pump_limits(problem, readings), *_valve_limits(problem, readings, conductance)):
            is_tighter = limit.applies & (limit.margin < margin)
            margin = np.where(is_tighter, limit.margin, margin)
            tail_weight = np.where(is_tighter, limit.tail_weight, tail_weight)
            head_weight = np.where(is_tighter, limit.head_weight, head_weight)
        margin = np.where(faults, np.minimum(margin, -_LEAST_FAULT), np.maximum(margin, 0.0))
    return Devices(conductance, margin, tail_weight, head_weight, _power_per_lift(problem, readings, conductance))
