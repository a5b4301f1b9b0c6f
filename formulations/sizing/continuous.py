"""Pipe sizing with continuous diameters, true head loss, and the limits at a few moments."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.sizing.head_loss import area, head_loss
from supplynet.formulations.sizing.moment import Moment
from supplynet.instances.model import Floats
from supplynet.instances.water.problem import Waterworks

NEXT_TO_NONE = 0.25  # of the smallest size: the diameter that stands for a pipe left out
_CREEP = 0.02  # m/s, below which head loss is smoothed
_FITTED_AT = (0.6, 1.6)  # m/s, between which head loss is a power of the velocity


def _fit(x: Floats, y: Floats, degree: int) -> Floats:
    """Coefficients from the constant up, for each column of y."""
    return np.polynomial.polynomial.polyfit(x, y, min(degree, len(x) - 1)).astype(np.float64)


def _polynomial(coefficients: Floats, x: Any) -> Any:
    return sum(float(c) * x**n if n > 1 else float(c) * x if n else float(c) for n, c in enumerate(coefficients))


def continuous_model(works: Waterworks, moments: Sequence[Moment]) -> pyo.ConcreteModel:
    """`width[s]` is the log diameter of slot s. Cost and friction are smooth fits to the catalogue, in logarithms."""
    sizes, links, slot_of = works.sizes[1:], works.links, {slot.link: s for s, slot in enumerate(works.slots)}
    may_go, prices = works.allowed[:, 0], np.array([row["cost"] for row in works.rows[1:]])
    widths = np.log(sizes) if len(sizes) > 1 else np.log(sizes[0] * np.array([0.5, 1.0]))
    price = _fit(
        widths,
        np.log(prices if len(sizes) > 1 else prices[0] * np.array([0.4, 1.0])),
        1 if may_go.any() else min(3, len(widths) // 2),
    )
    roughness = np.tile(works.roughness, (len(widths), 1))
    roughness[:, links] = works.roughnesses[:, 1:].T
    every, diameters = np.arange(len(works.tail)), np.exp(widths)[:, None]
    with np.errstate(all="ignore"):  # pumps and valves have no length
        slow, fast = (np.log(head_loss(works, every, diameters, roughness, v * area(diameters))[0]) for v in _FITTED_AT)
    power = float(np.mean(fast[:, works.is_pipe] - slow[:, works.is_pipe]) / np.log(_FITTED_AT[1] / _FITTED_AT[0]))
    friction = _fit(widths, np.nan_to_num(fast - power * np.log(_FITTED_AT[1]), posinf=0.0, neginf=0.0), 1).T

    model = pyo.ConcreteModel("continuous")
    low = (np.log(sizes[0]) + np.log(NEXT_TO_NONE) * may_go).tolist()
    model.width = pyo.Var(range(len(links)), bounds=lambda _, s: (low[s], float(np.log(sizes[-1]))))
    model.head, model.velocity, model.flow = (pyo.Var(pyo.Any, dense=False) for _ in range(3))
    model.continuity, model.head_loss, model.device = (pyo.Constraint(pyo.Any) for _ in range(3))
    for m, moment in enumerate(moments):
        unit = float(np.abs(moment.flow).mean()) or 1.0
        head: list[Any] = [
            float(h) if fixed else model.head[m, v]
            for v, (h, fixed) in enumerate(zip(moment.head, ~works.is_junction, strict=True))
        ]
        arriving: list[list[Any]] = [[] for _ in head]
        for e, (u, v) in enumerate(zip(works.tail.tolist(), works.head.tolist(), strict=True)):
            if e == moment.closed or not (moment.is_open[e] or (e in slot_of and not works.steered[e])):
                continue
            if not works.is_pipe[e]:
                flow, held = (
                    unit * model.flow[m, e],
                    next((n for n in (v, u) if moment.held[n] and works.is_junction[n]), None),
                )
                drop = head[u] - head[v] - float(moment.head[u] - moment.head[v])
                law = (flow - float(moment.flow[e]) - float(moment.device[e]) * drop) / (unit + float(moment.device[e]))
                model.device[m, e] = (
                    head[held] == float(moment.head[held]) if held is not None and not moment.device[e] else law == 0
                )
            elif e in slot_of or works.diameter[e] > 0:
                width, speed = (
                    model.width[slot_of[e]] if e in slot_of else float(np.log(works.diameter[e])),
                    model.velocity[m, e],
                )
                speed.bounds = (-works.fastest, works.fastest) if moment.closed < 0 else (None, None)
                loss = pyo.exp(_polynomial(friction[e], width)) * speed * (speed**2 + _CREEP**2) ** ((power - 1) / 2)
                model.head_loss[m, e] = head[u] - head[v] == loss
                flow = np.pi / 4 * pyo.exp(2 * width) * speed
            else:
                continue
            arriving[u].append(-flow)
            arriving[v].append(flow)
        demand = np.bincount(works.head, moment.flow, len(head)) - np.bincount(works.tail, moment.flow, len(head))
        for v in np.flatnonzero(works.is_junction).tolist():
            head[v].bounds = (float(works.elevation[v] + works.least[v]), float(works.elevation[v] + works.most[v]))
            if arriving[v]:
                model.continuity[m, v] = sum(arriving[v]) / unit == float(demand[v]) / unit
    weight = works.length[links] / works.length[links].mean() / np.exp(_polynomial(price, float(np.median(widths))))
    model.least_cost = pyo.Objective(
        expr=sum(float(weight[s]) * pyo.exp(_polynomial(price, w)) for s, w in model.width.items())
    )
    return model
