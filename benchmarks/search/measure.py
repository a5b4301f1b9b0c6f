"""The measurements. Each returns plain values, and runs alone on the machine."""

import dataclasses
import time
import timeit

import numpy as np
from threadpoolctl import threadpool_limits

import supplynet
from harness import WORKERS, Record
from search.baseline import DenseModel
from search.cases import Case
from supplynet.formulations.grounding import network_of
from supplynet.solvers.physics.evaluator import Evaluator


def against_baseline(case: Case, seed: int) -> Record:
    """100 starts of the baseline, then our first starts, both in this process and on one core."""
    instance, rng = case.instance(), np.random.default_rng(seed)
    model, theirs, ours = DenseModel(instance), [], []
    supplynet.solve(instance, starts=1, workers=1, seed=seed + 100)  # imports and kernels
    with threadpool_limits(1):
        begun = time.perf_counter()
        for _ in range(100):
            value = model.relax(rng)
            theirs.append((time.perf_counter() - begun, value))
    for starts in (1, 3, 10, 30) if seed == 0 else (1,):
        begun = time.perf_counter()
        value = supplynet.solve(instance, starts=starts, workers=1, seed=seed).dissipation
        ours.append((time.perf_counter() - begun, value))
    return {"baseline": theirs, "ours": ours}


def size(radius: int) -> Record:
    """One evaluation with every candidate alive, and one whole start, against dense ones where those are bearable."""
    instance = supplynet.generate("hexagon", radius=radius, gamma=0.5, sigma=0.5)
    rng, evaluator = np.random.default_rng(0), Evaluator(network_of(instance))
    capacity, repeat = rng.random(len(instance.tail)), 7 if radius <= 18 else 1
    record = {
        "nodes": len(instance.ids),
        "evaluation": min(timeit.repeat(lambda: evaluator(capacity), number=1, repeat=repeat)),
    }
    record["start"] = timeit.timeit(lambda: supplynet.solve(instance, starts=1, workers=1), number=1)
    if radius <= 18:
        model = DenseModel(instance)
        times = []
        for threads in (1, WORKERS):  # the baseline gets whichever suits it
            with threadpool_limits(threads):
                times += timeit.repeat(lambda: model.square_drops(capacity), number=1, repeat=repeat)
        with threadpool_limits(1):
            record |= {"dense_evaluation": min(times), "dense_start": timeit.timeit(lambda: model.relax(rng), number=1)}
    return record


def starts_by_workers(seed: int) -> Record:
    """How many starts one worker and two end in the same time."""
    instance = supplynet.load("paper")
    return {str(n): len(supplynet.solve(instance, time_limit=6, workers=n, seed=seed).starts) for n in (1, 2)}


def many_scenarios() -> Record:
    """A year of hours on 1,000 nodes: six patterns, and noise that gives the moments full rank."""
    rng = np.random.default_rng(0)
    hours = 1 + 0.3 * rng.normal(size=(8760, 6)) @ rng.random((6, 1000)) + 0.3 * rng.normal(size=(8760, 1000))
    instance = dataclasses.replace(supplynet.generate("delaunay", nodes=1000), scenarios=hours, weights=np.ones(8760))
    begun = time.perf_counter()
    result = supplynet.solve(instance, starts=4, workers=WORKERS)
    checked = next(check for check in result.checks if check["name"] == "dissipation")
    return {"seconds": time.perf_counter() - begun, "error": abs(checked["reported"] / checked["recomputed"] - 1)}
