"""Smooth curves through a catalogue's prices and head losses, in the logarithm of the diameter."""

from typing import Any, NamedTuple

import numpy as np

from supplynet.formulations.sizing.head_loss import area, head_loss
from supplynet.instances.arrays import Floats
from supplynet.instances.sizing.problem import SizingProblem

NEXT_TO_NONE = 0.25  # of the smallest size: the diameter that stands for a pipe left out
_LOSS_EXPONENT = 5  # a given flow loses head about like the diameter to minus this power, under any of the three laws
_SLOW = 0.6  # m/s; from here
_FAST = 1.6  # to here, which is the usual range in a main, head loss is fitted as a power of the velocity
_HIGHEST_DEGREE = 3  # of the polynomial for the price; a higher one would follow the catalogue's noise
# A catalogue of one size gets a made-up second one, so that there is a slope.
_SECOND_DIAMETER = 0.5
_SECOND_PRICE = 0.4


class CatalogueFit(NamedTuple):
    """Coefficients run from the constant up."""

    log_price: Floats  # a polynomial
    log_friction: Floats  # a line for each link; the head loss is its exponential times velocity^power
    power: float
    typical_log_diameter: float


def polynomial(coefficients: Floats, x: Any) -> Any:
    """Its value at x, which may be a variable."""
    constant, *others = map(float, coefficients)
    return sum((c * x**n if n > 1 else c * x for n, c in enumerate(others, 1)), constant)


def _fit(x: Floats, y: Floats, degree: int) -> Floats:
    """The coefficients for each column of y."""
    return np.polynomial.polynomial.polyfit(x, y, min(degree, len(x) - 1)).astype(np.float64)


def _by_row(problem: SizingProblem, table: Floats) -> Floats:
    """One of the tables of `choices`, with its columns in the order of the catalogue."""
    return np.take_along_axis(table, np.argsort(problem.choices.row, axis=1), axis=1)


def log_sizes(problem: SizingProblem) -> Floats:
    """Design pipes by sizes. A pipe that stays counts as the new one that would lose as much head."""
    choices = problem.choices
    logs = np.log(np.maximum(choices.diameter, NEXT_TO_NONE * problem.sizes[1]))
    stays = np.flatnonzero([pipe.may_stay for pipe in problem.design_pipes])
    links = problem.links[stays]
    diameter = problem.diameter[links]
    new_roughness = _by_row(problem, choices.roughness)[stays, 1:].mean(axis=1)
    old, new = (
        head_loss(problem, links, diameter, roughness, area(diameter)).loss
        for roughness in (problem.roughness[links], new_roughness)
    )
    logs[stays, problem.nothing_new[stays]] -= np.log(old / new) / _LOSS_EXPONENT
    return logs


def _friction_fit(problem: SizingProblem, log_diameters: Floats) -> tuple[Floats, float]:
    diameters = np.exp(log_diameters)[:, None]
    roughness = np.tile(problem.roughness, (len(diameters), 1))
    roughness[:, problem.links] = _by_row(problem, problem.choices.roughness)[:, 1:].T

    def log_loss(speed: float) -> Floats:
        every_link = np.arange(len(problem.tail))
        with np.errstate(all="ignore"):  # pumps and valves have no length
            return np.log(head_loss(problem, every_link, diameters, roughness, speed * area(diameters)).loss)

    slow = log_loss(_SLOW)
    fast = log_loss(_FAST)
    power = float(np.mean(fast[:, problem.is_pipe] - slow[:, problem.is_pipe]) / np.log(_FAST / _SLOW))
    at_unit_speed = np.nan_to_num(fast - power * np.log(_FAST), posinf=0.0, neginf=0.0)
    return _fit(log_diameters, at_unit_speed, 1).T, power


def fit_catalogue(problem: SizingProblem) -> CatalogueFit:
    diameters = problem.sizes[1:]
    prices = np.array([row["cost"] for row in problem.catalogue[1:]])
    if len(diameters) == 1:
        diameters = diameters[0] * np.array([_SECOND_DIAMETER, 1.0])
        prices = prices[0] * np.array([_SECOND_PRICE, 1.0])
    log_diameters = np.log(diameters)
    # A pipe that may be left out or may stay goes far below the catalogue, where only a straight line stays sensible.
    degree = (
        1
        if problem.chosen(problem.choices.allowed, problem.nothing_new).any()
        else min(_HIGHEST_DEGREE, len(diameters) // 2)
    )
    log_price = _fit(log_diameters, np.log(prices), degree)
    return CatalogueFit(log_price, *_friction_fit(problem, log_diameters), float(np.median(log_diameters)))
