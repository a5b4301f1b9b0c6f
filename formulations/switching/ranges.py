"""The ranges of voltages and flows in every configuration that loses no more than a known one.

The branch-flow model is a bound only for configurations within them, so each must hold by the physics alone. The one
assumption is that voltages lie between 0.5 and 1.5 per unit where the case sets no limits.
"""

from typing import NamedTuple

import numpy as np

from supplynet.formulations.switching.feeder import Feeder
from supplynet.instances.arrays import Floats
from supplynet.instances.power.grid import Complexes
from supplynet.instances.topology import components

_ANY_VOLTAGE = (0.5, 1.5)


class Ranges(NamedTuple):
    """`current` and `generation` have an entry for each scenario."""

    min_voltage: Floats  # of each node
    max_voltage: Floats
    current: Floats  # the most in each link's impedance, seen from either side of its tap
    generation: Complexes  # the most real and reactive power that all nodes and links together can feed in


def obstacle(feeder: Feeder) -> str | None:
    """Why the model is no bound on this feeder, if it is not."""
    if len(feeder.meshes.tail):
        return "the supply is meshed, which the branch-flow model cannot hold"
    if feeder.nodes.current.any():
        return "a load draws a constant current, which the branch-flow model cannot hold"
    if feeder.has_reactive_limits:
        return "a generator's reactive power is limited, which the branch-flow model cannot hold"
    if (feeder.links.impedance.real < 0).any():
        return "a branch has a negative resistance"
    return None


def _fed_in(powers: Complexes) -> Complexes:
    """The sums of the negative real parts, and of the negative reactive parts, along the last axis."""
    real = np.maximum(-powers.real, 0).sum(axis=-1)
    reactive = np.maximum(-powers.imag, 0).sum(axis=-1)
    return real + 1j * reactive


def _shunt_powers(feeder: Feeder, highest: Floats) -> Complexes:
    """What the links' shunts draw at the highest voltages."""
    links = feeder.links
    at_tails = links.tail_shunt.conj() * highest[links.tail] ** 2
    return np.concatenate([at_tails, links.head_shunt.conj() * highest[links.head] ** 2])


def _currents(feeder: Feeder, lowest: Floats, highest: Floats, loss: float) -> Floats:
    """No current exceeds what the loss allows, what the voltages can drive, or what all nodes together draw."""
    links = feeder.links
    nodes = feeder.nodes
    size = feeder.size
    shunts = _shunt_powers(feeder, highest)
    taps = np.maximum(links.tap, 1 / links.tap)
    with np.errstate(divide="ignore", invalid="ignore"):
        heat = (loss + _fed_in(shunts).real) / feeder.weights[:, None]
        by_loss = np.sqrt(heat / links.impedance.real)
        by_voltage = (highest[links.tail] / links.tap + highest[links.head]) / np.abs(links.impedance)
    own = np.fmin(by_loss, by_voltage) * taps
    drawn = np.abs(nodes.power[:, :size]) @ (1 / lowest[:size]) + np.abs(nodes.admittance[:, :size]) @ highest[:size]
    drawn += np.abs(shunts).sum() / lowest.min()
    # A generator that holds its voltage gives no more than its neighbours draw, and the lines around them carry.
    is_coupler = links.impedance == 0
    busbar = components(len(lowest), links.tail[is_coupler], links.head[is_coupler])
    has_generator = np.isin(busbar, busbar[:size][~np.isnan(nodes.held_voltage[:size])])
    if has_generator.any():
        ends = has_generator[links.tail].astype(int) + has_generator[links.head]
        drawn = 2 * drawn + own[:, ~is_coupler] @ ends[~is_coupler]
    return np.minimum(own, drawn[:, None] * taps.prod())


def ranges_of(feeder: Feeder, loss: float) -> Ranges:
    nodes = feeder.nodes
    links = feeder.links
    size = feeder.size
    is_held = ~np.isnan(nodes.held_voltage)
    lowest = np.where(nodes.min_voltage > 0, nodes.min_voltage, _ANY_VOLTAGE[0])
    highest = np.where(nodes.max_voltage < np.inf, nodes.max_voltage, _ANY_VOLTAGE[1])
    lowest = np.where(is_held, nodes.held_voltage, lowest)
    highest = np.where(is_held, nodes.held_voltage, highest)
    generation = _fed_in(nodes.power[:, :size]) + _fed_in(_shunt_powers(feeder, highest))
    generation += _fed_in(nodes.admittance[:, :size].conj() * highest[:size] ** 2)
    if feeder.is_regulated or (links.impedance.imag < 0).any():
        generation.imag = np.inf
    if not generation.any() and (links.tap == 1).all():  # then voltages only fall along a feeder
        highest = np.minimum(highest, nodes.held_voltage[size:].max())
    return Ranges(lowest, highest, _currents(feeder, lowest, highest, loss), generation)
