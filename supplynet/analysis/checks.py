"""The checks on the state of a measured network. They use none of the evaluator's arithmetic."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from supplynet.analysis.record import LISTED_LOSSES, AnalysisRecord
from supplynet.instances.circuit.flows import recompute, spare_solves
from supplynet.instances.topology import count_loops, only_routes
from supplynet.results.checks import EQUAL, NEARLY_EQUAL, Check, close, entry
from supplynet.results.flows import flows_check, loss_of
from supplynet.results.trust import Trust, tried_by


def _worst_loss_check(analysis: AnalysisRecord) -> Iterator[Check]:
    """The largest rises that are stated, each against a solve without that edge."""
    rise = np.where(np.isfinite(analysis.rise_without), analysis.rise_without, 0.0)
    count = min(max(spare_solves(analysis.instance, analysis.capacity), 1), LISTED_LOSSES, int(np.count_nonzero(rise)))
    pairs = []
    for edge in np.argsort(-rise, kind="stable")[:count]:
        capacity = analysis.capacity.copy()
        capacity[edge] = 0.0
        loss = recompute(dataclasses.replace(analysis.instance, damage=0.0), capacity).loss
        if loss is not None:
            pairs.append((float(loss.sum()), analysis.dissipation + float(rise[edge])))
    if pairs:
        wrong = [pair for pair in pairs if not close(*pair, NEARLY_EQUAL)]
        recomputed, reported = (wrong or pairs)[0]
        yield entry("worst_loss", not wrong, recomputed=recomputed, reported=reported, tried=len(pairs))


def _only_routes_check(analysis: AnalysisRecord) -> Check:
    """An edge whose loss cuts a demand off is a bridge, and so is every bridge that carries a flow."""
    is_bridge = only_routes(dataclasses.replace(analysis.instance, max_capacity=analysis.capacity))
    is_stated = np.isinf(analysis.rise_without)
    carries = analysis.rms_flow > EQUAL * analysis.rms_flow.max()
    wrong = int(np.count_nonzero((is_stated & ~is_bridge) | (is_bridge & carries & ~is_stated)))
    return entry("only_routes", not wrong, reported=int(is_stated.sum()), wrong=wrong)


def analysis_checks(analysis: AnalysisRecord) -> Iterator[Check]:
    instance = dataclasses.replace(analysis.instance, damage=0.0)
    capacity = analysis.capacity
    physics = recompute(instance, capacity)
    sampled = {} if physics.sample is None else {"sampled_edges": len(physics.sample)}
    dissipation = float(loss_of(instance, capacity, analysis.rms_flow, physics).sum())
    reported = analysis.dissipation
    yield entry("dissipation", close(dissipation, reported), recomputed=dissipation, reported=reported) | sampled
    yield entry("current_law", physics.imbalance < EQUAL, imbalance=physics.imbalance)
    yield flows_check(capacity, analysis.rms_flow, physics) | sampled
    loops = count_loops(instance, capacity > 0)
    yield entry("loops", loops == analysis.loops, counted=loops, reported=analysis.loops)
    yield _only_routes_check(analysis)
    yield from _worst_loss_check(analysis)


def analysis_trust(checks: Sequence[Check]) -> Trust:
    return {
        "the fit, the forks' exponent, and the saving that rests on the fit": (
            "fit",
            "resizing_saves",
            *("fork_exponent", "fork_interval", "forks"),
            "edges.fitted_flow",
            "edges.width_over_law",
        ),
        f"the rises without an edge, beyond the {tried_by(checks, 'worst_loss')} largest": ("edges.rise_without",),
    }
