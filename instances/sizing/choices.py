"""What each design pipe may become."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.epanet.units import CHEZY_MANNING, HAZEN_WILLIAMS, Units

NO_NEW_PIPE = 0  # the row of the catalogue that buys nothing: the pipe is left out or, if replacing, stays
_ROUNDING = 1e-9  # of a diameter
_SMOOTH = 1e-4  # the term for viscosity in Swamee and Jain's formula, at a Reynolds number that is usual in a main


class DesignPipe(NamedTuple):
    """A pipe to be sized, or the place for a new one."""

    name: str
    link: int
    line: int  # of its row in the file, or of the row of the pipe that it goes beside
    is_new: bool = False  # to the file
    placeholder: bool = False  # in the file, with a diameter that stands for no pipe
    beside: str | None = None  # the id of the pipe that it reinforces
    closed: bool = False  # a placeholder that the file has closed, and that is opened if it is built
    may_stay: bool = False  # as it is, at no cost


class Choices(NamedTuple):
    """Each array is design pipes by sizes. Along a pipe's row, each size carries more than the one before."""

    row: Ints  # in the catalogue, which is the size's own number unless the pipe may stay
    diameter: Floats  # in m, and 0 for a pipe that is left out
    roughness: Floats  # in the file's units
    cost: Floats
    allowed: Flags  # the sizes that are not come first
    leader: Ints  # for each design pipe only: the first of its group, whose order of sizes it shares


class TodaysPipes(NamedTuple):
    """The design pipes as the file has them."""

    length: Floats
    diameter: Floats
    roughness: Floats
    may_be_left_out: Flags
    least_diameter: Floats  # that each may have
    leader: Ints


def _conveyance(diameter: Floats, roughness: Floats, formula: int, units: Units) -> Floats:
    """A number that grows like the flow which a given loss of head drives through a pipe."""
    if formula == HAZEN_WILLIAMS:
        return roughness * diameter**2.63
    if formula == CHEZY_MANNING:
        return diameter ** (8 / 3) / roughness
    height = roughness * 1e-3 * units.length
    return diameter**2.5 * np.log10(3.7 * diameter / (height + 3.7 * _SMOOTH * diameter))


def choices_for(
    pipes: Sequence[DesignPipe], today: TodaysPipes, catalogue: list[dict[str, Any]], formula: int, units: Units
) -> Choices:
    """The catalogue's first row is `NO_NEW_PIPE`."""
    stays = np.array([pipe.may_stay for pipe in pipes])
    diameter = np.tile([row["diameter"] * units.diameter for row in catalogue], (len(pipes), 1))
    diameter[stays, NO_NEW_PIPE] = today.diameter[stays]
    given = np.array([row.get("roughness", np.nan) for row in catalogue])
    roughness = np.where(np.isnan(given), today.roughness[:, None], given)
    cost = np.outer(today.length / units.length, [row["cost"] for row in catalogue])
    allowed = diameter >= today.least_diameter[:, None] * (1 - _ROUNDING)
    allowed[:, NO_NEW_PIPE] &= stays | today.may_be_left_out
    np.logical_and.at(allowed, today.leader, allowed.copy())
    allowed = allowed[today.leader]

    rank = np.tile(np.arange(len(catalogue), dtype=float), (len(pipes), 1))
    rank[stays] = _conveyance(diameter[stays], roughness[stays], formula, units)
    rank[stays, NO_NEW_PIPE] *= 1 + _ROUNDING  # so that the largest sizes replace no pipe by its like
    row = np.argsort(np.where(allowed, rank, -np.inf), axis=1, kind="stable")[today.leader]
    order = (np.arange(len(pipes))[:, None], row)
    return Choices(row, diameter[order], roughness[order], cost[order], allowed[order], today.leader)
