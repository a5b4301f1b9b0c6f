"""The field's models of fluctuating demand, by name. Each is derived from the nodes' `demand`, and keeps its total.

"moving" is one sink at a time, after Katifori, Szöllősi and Magnasco (2010). "correlated" is one patch of sinks at a
time, after Ronellenfitsch and Katifori (2019).
"""

import dataclasses

import numpy as np

from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.fields import AnyInstance, InstanceFields

SINKS = ("moving", "correlated")
_EXACT_SINKS = 2000  # up to which every sink is the centre of a patch
_MOST_VALUES = 20_000_000  # patches times nodes
_CENTRE_SPACING = 0.5  # of the correlation length: on a finer net of centres the patches hardly differ


def _moving(instance: AnyInstance, demand: Floats) -> AnyInstance:
    """Sink i takes the total T with the chance d_i / T, so the moments are diag(d_i T): independent noise alone."""
    no_steady_demand = np.zeros((1, len(demand)))
    return dataclasses.replace(
        instance, std=np.sqrt(demand * demand.sum()), scenarios=no_steady_demand, weights=np.ones(1)
    )


def _net_of_centres(points: Floats, spacing: float, most: int) -> Ints | None:
    """For each point, the nearest of some centres, which are chosen farthest first. None if that takes too many."""
    centre = np.zeros(len(points), dtype=np.int64)
    distance = np.hypot(*(points - points[0]).T)
    for _ in range(most):
        farthest = int(distance.argmax())
        if distance[farthest] <= spacing:
            return centre
        to_new = np.hypot(*(points - points[farthest]).T)
        centre[to_new < distance] = farthest
        distance = np.minimum(distance, to_new)
    return None


def _correlated(instance: AnyInstance, demand: Floats, length: float, origin: str) -> AnyInstance:
    """Around sink i, which has the chance d_i / T, sink j takes a share of T that goes like d_j exp(-r^2 / 2 L^2)."""
    sinks = np.flatnonzero(demand)
    points = instance.position[sinks] * (instance.map_scale or 1.0)
    if (lost := np.isnan(points).any(axis=1)).any():
        raise InputError(
            f"{origin}: correlated sinks need coordinates, and node {quoted(instance.ids[sinks[lost.argmax()]])} has "
            "none. Give each node x and y, or use --sinks moving."
        )
    most = _MOST_VALUES // len(demand)
    centre = np.arange(len(sinks))
    if len(sinks) > min(_EXACT_SINKS, most):
        net = _net_of_centres(points, _CENTRE_SPACING * length, most)
        if net is None:
            raise InputError(
                f"{origin}: a correlation length of {length:g} needs more than {most:,} patches on these "
                f"{len(sinks):,} sinks. Give a longer one, or use --sinks moving, which is the limit of a short one."
            )
        centre = net
    centres, patch_of = np.unique(centre, return_inverse=True)
    scenarios = np.zeros((len(centres), len(demand)))
    for row, middle in zip(scenarios, points[centres], strict=True):
        share = demand[sinks] * np.exp(-np.sum(((points - middle) / length) ** 2, axis=1) / 2)
        row[sinks] = share * (demand.sum() / share.sum())
    weights = np.bincount(patch_of, demand[sinks]).astype(float)
    return dataclasses.replace(instance, std=np.zeros(len(demand)), scenarios=scenarios, weights=weights)


def require_room_for_sinks(instance: InstanceFields, origin: str) -> None:
    """For an instance that has no model of sinks yet. Any `std` gives way to the model."""
    if instance.scenarios is not None or instance.covariance is not None:
        raise InputError(
            f"{origin}: --sinks makes the fluctuations from one demand for each node, and this network has its own "
            "scenarios or covariance. Leave out one or the other."
        )


def with_derived_demand(instance: AnyInstance, origin: str) -> AnyInstance:
    """The instance with the `std` and `scenarios` that its model of sinks gives."""
    if instance.sinks not in SINKS:
        raise InputError(f"{origin}: sinks is {quoted(instance.sinks)}. Give {' or '.join(SINKS)}.")
    if instance.catalogue:
        raise InputError(f"{origin}: a catalogue's sizes need peak demands. Give --scenarios or --sigma, not --sinks.")
    demand = instance.demand * ~instance.source
    if demand.min() < 0:
        raise InputError(
            f"{origin}: node {quoted(instance.ids[int(demand.argmin())])} generates, and --sinks needs demands of 0 "
            "or more. Leave it out, or make that node a source."
        )
    if not demand.any():
        raise InputError(f"{origin}: --sinks needs a demand at each sink. Give one, as with --uniform-demand 1.")
    if instance.sinks == "moving":
        return _moving(instance, demand)
    if instance.correlation_length is None:
        raise InputError(f"{origin}: correlated sinks need --correlation-length, in the unit of x and y.")
    return _correlated(instance, demand, instance.correlation_length, origin)
