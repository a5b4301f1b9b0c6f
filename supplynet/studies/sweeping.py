"""`sweep` and `loop_onsets`: how the best design changes with gamma, sigma, damage or the budget."""

import dataclasses
import itertools
from concurrent.futures import Executor

import numpy as np

from supplynet.design.arguments import given_design, require_instance
from supplynet.design.result import Result
from supplynet.instances.arguments import switch, whole_number
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike
from supplynet.instances.inputs import inputs_of, require_no_input
from supplynet.instances.model import Instance
from supplynet.instances.parameters import BUDGETS
from supplynet.instances.serialising import to_dict
from supplynet.instances.units.stated import ColumnUnits, StatedUnits
from supplynet.results.storing import Record
from supplynet.runs.request import open_workers
from supplynet.solvers.compiling import Loader, load_kernels
from supplynet.solvers.design.choice import problem_of
from supplynet.solvers.design.warm_up import loaders_for
from supplynet.studies import sweep_tasks as tasks
from supplynet.studies.checkpoint import Study
from supplynet.studies.grid import Vary, checked_grids
from supplynet.studies.measured_marks import marks_of
from supplynet.studies.sweep_result import Sweep
from supplynet.studies.sweep_stages import Line
from supplynet.studies.sweep_tasks import Design, Setting

_NO_ONSETS = (
    "The paper's seeding protocol cannot express a network to reinforce, fixed costs or limits. Leave out onsets."
)


def _settings(grids: dict[str, list[float]]) -> list[Setting]:
    """Every combination of the values, with those of the last parameter changing fastest."""
    return [dict(zip(grids, values, strict=True)) for values in itertools.product(*grids.values())]


def _checked_points(study: Study, instance: Instance, settings: list[Setting], designs: list[Design]) -> list[Record]:
    pairs = zip(settings, designs, strict=True)
    return study.run("check", [(tasks.checked_point, (instance, setting, design)) for setting, design in pairs])


def _best_designs(
    study: Study, instance: Instance, grids: dict[str, list[float]], starts: int, seed: int
) -> list[Design]:
    settings = _settings(grids)
    found = study.run("point", [(tasks.search_point, (instance, setting, starts, seed)) for setting in settings])
    row = len(list(grids.values())[-1])
    return study.run("exchange", [(tasks.share_designs, (instance, settings, row, found, seed))])[0]


def _along_one_parameter(line: Line, designs: list[Design], seed: int, onsets: bool) -> Sweep:
    jumps = line.crossings(designs, seed)
    points = _checked_points(line.study, line.instance, _settings({line.parameter: line.values}), designs)
    points = line.with_hysteresis(points, designs)
    transitions, branches = line.branches(jumps, designs[-1])
    notes = line.notes(points, transitions)
    if onsets:
        _, appearing, more_notes = line.onsets(np.array(designs[0]))
        transitions += appearing
        notes += more_notes
    transitions.sort(key=lambda record: record["value"])
    return Sweep(line.instance, line.parameter, points, transitions, branches, seed, notes)


def _loaders_along(instance: Instance, grids: dict[str, list[float]]) -> list[Loader]:
    """The two ends of a range may need different kernels, as with damage and without."""
    settings = _settings(grids)
    first, last = (loaders_for(problem_of(instance.replace(**settings[end]))) for end in (0, -1))
    return first + last


def _identity(instance: Instance, grids: dict[str, list[float]], starts: int, seed: int, onsets: bool) -> Record:
    """What must be the same for a checkpoint to be resumed. Labels change no result, and are left out."""
    at_first_point = instance.replace(**_settings(grids)[0])
    of_routes = ("elevation", "source_head", "max_supply", "site_cost", "source_sizes", "sites", "edge_sizes")
    labels: dict = dict.fromkeys(("medium", "edge_kinds", *of_routes))
    unlabelled = dataclasses.replace(at_first_point, units=StatedUnits(), column_units=ColumnUnits(), **labels)
    vary = list(grids.items())
    return {"instance": to_dict(unlabelled), "vary": vary, "starts": starts, "seed": seed, "onsets": onsets}


def sweep(
    instance: Instance,
    vary: Vary,
    *,
    onsets: bool = False,
    starts: int = 16,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | str | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Sweep:
    """The best design at each value of a parameter, and the folds and crossings between them.

    Parameters
    ----------
    instance : Instance
        The problem, whose other parameters stay as they are.
    vary : dict, str or list of str
        The values of gamma, sigma, damage, max_cost or max_dissipation, as in ``{"gamma": [0.8, 0.9]}``, or a range as
        the command line takes it, as in ``"gamma=0.8:1.0:41"``. A budget may be a share of today's, such as "10%".
        Two parameters give a phase diagram, without transitions.
    onsets : bool, default False
        Also run the paper's seeding protocol, for the order in which loops appear.
    starts : int, default 16
        How many starts to run at each point.
    seed, workers, executor, progress
        As in `solve`.
    checkpoint : str or Path, optional
        Finished work goes to this file, from which the same call resumes.

    Returns
    -------
    Sweep
        The points, the transitions and the branches.

    Raises
    ------
    InputError
        If a value is out of range, or the checkpoint is from other settings.
    SolverError
        If a task fails.

    Examples
    --------
    >>> study = supplynet.sweep(supplynet.load("five-node"), "gamma=0.8:0.99:3", starts=4)
    >>> [(t["kind"], round(t["value"], 3)) for t in study.transitions]
    [('fold', 0.875), ('crossing', 0.888)]
    """
    require_instance(instance)
    onsets = switch("onsets", onsets)
    grids = checked_grids(instance, vary)
    starts = whole_number("starts", starts, 1)
    seed = whole_number("seed", seed, 0)
    if onsets and len(grids) > 1:
        raise InputError("Onsets are found along one parameter. Vary only one.")
    if onsets and instance.has_limits:
        raise InputError(_NO_ONSETS)
    varied_budget: Setting = {name: values[-1] for name, values in grids.items() if name in BUDGETS}
    instance = instance.replace(**varied_budget)  # since its own budget plays no part then
    identity = _identity(instance, grids, starts, seed, onsets)
    if checkpoint is not None:
        require_no_input(checkpoint, instance.inputs)
        instance = dataclasses.replace(instance, inputs=instance.inputs + inputs_of(checkpoint))
    with open_workers(workers, executor) as pool:
        study = Study(pool, progress, checkpoint, identity)
        load_kernels(_loaders_along(instance, grids), pool)
        designs = _best_designs(study, instance, grids, starts, seed)
        if len(grids) > 1:
            points = _checked_points(study, instance, _settings(grids), designs)
            found = Sweep(instance, list(grids), points, [], seed=seed)
        else:
            ((name, values),) = grids.items()
            found = _along_one_parameter(Line(study, instance, name, values), designs, seed, onsets)
        return dataclasses.replace(found, measured=marks_of(found))


def loop_onsets(
    instance: Instance,
    vary: Vary,
    tree: Result | Floats,
    *,
    workers: int | None = None,
    executor: Executor | str | None = None,
    progress: bool = False,
) -> Sweep:
    """The paper's seeding protocol alone: at each value, give every edge off a tree a small capacity, and relax.

    Parameters
    ----------
    instance : Instance
        A problem without limits.
    vary : dict or str
        The values of one parameter, as in `sweep`.
    tree : Result or array of float
        A design without loops, as a result or as a capacity for each edge.
    workers, executor, progress
        As in `solve`.

    Returns
    -------
    Sweep
        Its points are the protocol's designs, and its transitions the onsets of their loops, in order.

    Raises
    ------
    InputError
        If two parameters are varied, the design has a loop, or the instance has limits.

    Examples
    --------
    >>> study = supplynet.loop_onsets(supplynet.load("five-node"), {"gamma": [0.8, 0.99]}, [1, 1, 0, 1, 1])
    >>> [point["loops"] for point in study.points], study.transitions[0]["kind"]
    ([0, 1], 'onset')
    """
    require_instance(instance)
    grids = checked_grids(instance, vary)
    if instance.has_limits:
        raise InputError(_NO_ONSETS)
    problem = problem_of(instance)
    design = given_design(instance, problem.network.at("damage", 0), tree)
    if len(grids) > 1 or problem.network.loops(design):
        raise InputError("Onsets are found along one parameter, from a design without loops. Give one of each.")
    ((name, values),) = grids.items()
    with open_workers(workers, executor) as pool:
        load_kernels(_loaders_along(instance, grids), pool)
        study = Study(pool, progress)
        designs, transitions, notes = Line(study, instance, name, values).onsets(design)
        points = _checked_points(study, instance, _settings(grids), designs)
    return Sweep(instance, name, points, transitions, notes=notes)
