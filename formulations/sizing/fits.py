"""Smooth curves through a catalogue's prices and head losses, in the logarithm of the diameter."""

from typing import Any, NamedTuple

import numpy as np

from supplynet.formulations.sizing.head_loss import area, head_loss
from supplynet.instances.model import Floats
from supplynet.instances.water.problem import NO_PIPE, SizingProblem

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


def _friction_fit(problem: SizingProblem, log_diameters: Floats) -> tuple[Floats, float]:
    diameters = np.exp(log_diameters)[:, None]
    roughness = np.tile(problem.roughness, (len(diameters), 1))
    roughness[:, problem.links] = problem.roughnesses[:, 1:].T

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
    # A pipe that may be left out goes far below the catalogue, where only a straight line stays sensible.
    degree = 1 if problem.allowed[:, NO_PIPE].any() else min(_HIGHEST_DEGREE, len(diameters) // 2)
    log_price = _fit(log_diameters, np.log(prices), degree)
    return CatalogueFit(log_price, *_friction_fit(problem, log_diameters), float(np.median(log_diameters)))
