"""The checks on the state of a measured network. They use none of the evaluator's arithmetic."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from supplynet.checks.circuit import recompute
from supplynet.checks.entries import EQUAL, NEARLY_EQUAL, Check, close, entry
from supplynet.checks.flows import flows_check, loss_of
from supplynet.instances.topology import count_loops
from supplynet.records.analysis import AnalysisRecord


def _worst_loss_check(analysis: AnalysisRecord) -> Iterator[Check]:
    """The largest rise that is stated, against a solve without that edge."""
    rise = np.where(np.isfinite(analysis.rise_without), analysis.rise_without, 0.0)
    if not rise.any():
        return
    capacity = analysis.capacity.copy()
    capacity[rise.argmax()] = 0.0
    loss = recompute(dataclasses.replace(analysis.instance, damage=0.0), capacity).loss
    if loss is not None:
        stated = analysis.dissipation + float(rise.max())
        yield entry("worst_loss", close(loss.sum(), stated, NEARLY_EQUAL), recomputed=loss.sum(), reported=stated)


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
    yield from _worst_loss_check(analysis)
