"""`sweep` and `loop_onsets`: how the best design changes with gamma, sigma, damage or the budget."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor

import numpy as np

from supplynet.arguments import make_workers, require_instance, start_capacity
from supplynet.formulations.grounding import network_of
from supplynet.instances.document import to_dict
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike
from supplynet.instances.inputs import inputs_of, require_no_input
from supplynet.instances.model import Flags, Floats, Instance
from supplynet.instances.topology import spanning_forest
from supplynet.instances.validation import BUDGETS, whole_number
from supplynet.result import Result
from supplynet.solvers.warm_up import load_kernels, load_kernels_for
from supplynet.studies import sweep_tasks as tasks
from supplynet.studies.checkpoint import Study
from supplynet.studies.grid import checked_grids
from supplynet.studies.sweep_result import Sweep
from supplynet.studies.sweep_tasks import Record

_TRACED_FOLDS = 8
_ATTEMPTS = 12
_NO_ONSETS = (
    "The paper's seeding protocol cannot express a network to reinforce, fixed costs or limits. Leave out onsets."
)
_ONSET_PRECISION = 1e-3  # of the range


def _skeleton(instance: Instance, capacity: Floats) -> Flags:
    network = network_of(instance)
    return spanning_forest(network.size + 1, network.tail, network.head, capacity)


def _onsets(
    study: Study, instance: Instance, name: str, values: list[float], tree: Flags
) -> tuple[list[list[float]], list[Record]]:
    """The designs of the seeding protocol, and the onset of each edge that they build."""
    designs = study.run("seeding", [(tasks.seeded_point, (instance, name, tree, value)) for value in values])
    seen, jobs = tree | (np.array(designs[0]) > 0), []
    precision = _ONSET_PRECISION * (values[-1] - values[0])
    for i in range(len(values) - 1):
        new = (np.array(designs[i + 1]) > 0) & ~seen
        seen = seen | new
        if new.any():
            jobs.append(
                (tasks.onsets_between, (instance, name, tree, values[i : i + 2], designs[i : i + 2], new, precision))
            )
    return designs, list(itertools.chain(*study.run("onset", jobs)))


def _early_loops(instance: Instance, design: list[float]) -> list[str]:
    loops = network_of(instance).loops(np.array(design))
    return (
        [f"The seeding protocol already gives {loops} loops at the first point; their onsets lie below the range."]
        if loops
        else []
    )


def _crossings(
    study: Study, instance: Instance, name: str, values: list[float], designs: list[list[float]], seed: int
) -> list[Record]:
    """The transitions of every interval. Where one turns up a better design for a point, `designs` takes it."""
    found: dict[int, list[Record]] = {}
    stale = list(range(len(values) - 1))
    for attempt in range(1, _ATTEMPTS + 1):
        jobs = [(tasks.transitions_between, (instance, name, values, i, designs[i : i + 2], seed)) for i in stale]
        changed = set()
        for i, outcome in zip(stale, study.run(f"round {attempt} interval", jobs), strict=True):
            found[i] = outcome["transitions"]
            for point, design in enumerate(outcome["better"], i):
                if design is not None:
                    designs[point] = design
                    changed |= {2 * point - 1 - i}  # the interval on the point's other side
        if not (stale := sorted(changed & found.keys())):
            break
    return list(itertools.chain(*found.values()))


def _branches(
    study: Study, instance: Instance, name: str, values: list[float], designs: list[list[float]], found: list[Record]
) -> tuple[list[Record], list[Record]]:
    """The transitions with each fold once, and the branches that are born at the first folds."""
    if all(record["kind"] != "fold" for record in found):
        found += study.run("rival", [(tasks.fold_of_rival, (instance, name, values, designs[-1]))])[0]
    transitions, folds = [], list[Record]()
    for record in sorted(found, key=lambda record: record["value"]):
        if record["kind"] == "fold":
            # The branches on both sides of a later crossing may end at one and the same fold.
            if any(
                f["edges"][0]["edge"] == record["edges"][0]["edge"] and abs(f["value"] - record["value"]) < 1e-6
                for f in folds
            ):
                continue
            folds.append(record)
        transitions.append({key: value for key, value in record.items() if key != "design"})
    traced = study.run(
        "branch", [(tasks.trace_branches, (instance, name, values, fold)) for fold in folds[:_TRACED_FOLDS]]
    )
    return transitions, list(itertools.chain(*traced))


def _unexplained(instance: Instance, name: str, points: list[Record], transitions: list[Record]) -> list[str]:
    """Say where the crossings do not account for the change in loops."""
    notes = []
    for low, high in itertools.pairwise(points):
        ends = (low["value"], high["value"])
        between = [t for t in transitions if t["kind"] == "crossing" and ends[0] <= t["value"] <= ends[1]]
        missing = high["loops"] - low["loops"] - sum(t["loops"] - t["loops_before"] for t in between)
        if missing and (ends[1] if name == "gamma" else instance.gamma) < 1:
            notes.append(f"Between {ends[0]:g} and {ends[1]:g} not every crossing was located. Try more --starts.")
    return notes


def sweep(
    instance: Instance,
    vary: Mapping[str, Iterable[float | str]],
    *,
    onsets: bool = False,
    starts: int = 16,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Sweep:
    """The best design at each value, as in `vary={"gamma": [0.8, 0.9, 1.0]}`, and the folds and crossings between.

    Values of `max_cost` and `max_dissipation` may be percentages of today's, such as "10%".
    Two parameters give a phase diagram. `onsets` adds the paper's seeding protocol. `starts` is for each point.
    Finished work goes to `checkpoint`, from which the same call resumes.
    """
    require_instance(instance)
    grids = checked_grids(instance, vary)
    starts, seed = whole_number("starts", starts, 1), whole_number("seed", seed, 0)
    if onsets and len(grids) > 1:
        raise InputError("Onsets are found along one parameter. Vary only one.")
    if onsets and instance.has_limits:
        raise InputError(_NO_ONSETS)
    settings: list[tasks.Setting] = [
        dict(zip(grids, values, strict=True)) for values in itertools.product(*grids.values())
    ]
    name, values = list(grids.items())[-1]
    if grids.keys() & set(BUDGETS):  # the instance's own budget plays no part
        instance = instance.replace(**{key: value for key, value in settings[-1].items() if key in BUDGETS})
    described = {  # without the labels, which change no result
        "instance": to_dict(dataclasses.replace(instance.replace(**settings[0]), medium=None, edge_kinds=None)),
        "vary": list(grids.items()),
        "starts": starts,
        "seed": seed,
        "onsets": onsets,
    }
    if checkpoint is not None:
        require_no_input(checkpoint, instance.inputs)
        instance = dataclasses.replace(instance, inputs=instance.inputs + inputs_of(checkpoint))
    with make_workers(workers, executor, False) as pool:
        study = Study(pool, progress, checkpoint, described)
        load_kernels_for(network_of(instance))
        found = study.run("point", [(tasks.search_point, (instance, setting, starts, seed)) for setting in settings])
        designs = study.run("exchange", [(tasks.share_designs, (instance, settings, len(values), found, seed))])[0]
        jumps = _crossings(study, instance, name, values, designs, seed) if len(grids) == 1 else []
        points = study.run(
            "check", [(tasks.checked_point, (instance, *pair)) for pair in zip(settings, designs, strict=True)]
        )
        if len(grids) > 1:
            return Sweep(instance, list(grids), points, [], seed=seed)
        ways = [(tasks.follow, (instance, name, values[::step], designs[::step][0])) for step in (1, -1)]
        rising, falling = study.run("direction", ways)
        points = [
            point | {"rising": up, "falling": down}
            for point, up, down in zip(points, rising, falling[::-1], strict=True)
        ]
        transitions, branches = _branches(study, instance, name, values, designs, jumps)
        notes = _unexplained(instance, name, points, transitions)
        if network_of(instance.replace(**settings[-1])).is_convex:
            notes.append(
                "For gamma >= 1 the problem is convex: there, edges come in without a jump, and are not listed."
            )
        if onsets:
            protocol, appearing = _onsets(study, instance, name, values, _skeleton(instance, np.array(designs[0])))
            transitions, notes = transitions + appearing, notes + _early_loops(instance, protocol[0])
    return Sweep(instance, name, points, sorted(transitions, key=lambda record: record["value"]), branches, seed, notes)


def loop_onsets(
    instance: Instance,
    vary: Mapping[str, Iterable[float | str]],
    tree: Result | Floats,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Sweep:
    """Only the paper's seeding protocol, from a tree of your choice: its designs, and each loop's onset in order."""
    require_instance(instance)
    grids = checked_grids(instance, vary)
    if instance.has_limits:
        raise InputError(_NO_ONSETS)
    network = network_of(instance)
    capacity = start_capacity(instance.replace(damage=0), network.at("damage", 0), tree)
    if len(grids) > 1 or network.loops(capacity):
        raise InputError("Onsets are found along one parameter, from a design without loops. Give one of each.")
    ((name, values),) = grids.items()
    with make_workers(workers, executor, False) as pool:
        load_kernels()
        study = Study(pool, progress)
        designs, transitions = _onsets(study, instance, name, values, _skeleton(instance, capacity))
        points = study.run(
            "check", [(tasks.checked_point, (instance, {name: v}, d)) for v, d in zip(values, designs, strict=True)]
        )
    return Sweep(instance, name, points, transitions, notes=_early_loops(instance, designs[0]))
