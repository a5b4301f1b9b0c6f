"""The stages of a sweep along one parameter, each of which hands its tasks to a `Study`."""

import itertools
from dataclasses import dataclass

import numpy as np

from supplynet.formulations.grounding import network_of
from supplynet.instances.arrays import Floats
from supplynet.instances.model import Instance
from supplynet.instances.topology import spanning_forest
from supplynet.results.storing import Record
from supplynet.studies import sweep_tasks as tasks
from supplynet.studies.checkpoint import Study
from supplynet.studies.sweep_tasks import Design

_TRACED_FOLDS = 8  # more would crowd the picture
_ROUNDS = 12  # in which a better design may pass from one interval to the next
_SAME_FOLD = 1e-6  # of the parameter
_ONSET_PRECISION = 1e-3  # of the range, since each halving takes a whole relaxation


def _is_same_fold(first: Record, second: Record) -> bool:
    """The branches on both sides of a later crossing may end at one and the same fold."""
    same_edge = first["edges"][0]["edge"] == second["edges"][0]["edge"]
    return same_edge and abs(first["value"] - second["value"]) < _SAME_FOLD


@dataclass(frozen=True)
class Line:
    """The rising values of one parameter. A list of designs has one for each."""

    study: Study
    instance: Instance
    parameter: str
    values: list[float]

    def crossings(self, designs: list[Design], seed: int) -> list[Record]:
        """The transitions of every interval. Where one turns up a better design for a point, `designs` takes it."""
        found: dict[int, list[Record]] = {}
        stale = list(range(len(self.values) - 1))
        for number in range(1, _ROUNDS + 1):
            jobs = [
                (tasks.transitions_between, (self.instance, self.parameter, self.values, i, designs[i : i + 2], seed))
                for i in stale
            ]
            changed = set()
            for i, outcome in zip(stale, self.study.run(f"round {number} interval", jobs), strict=True):
                found[i] = outcome["transitions"]
                for point, other_interval, design in zip((i, i + 1), (i - 1, i + 1), outcome["better"], strict=True):
                    if design is not None:
                        designs[point] = design
                        changed.add(other_interval)
            stale = sorted(changed & found.keys())
            if not stale:
                break
        return list(itertools.chain(*found.values()))

    def with_hysteresis(self, points: list[Record], designs: list[Design]) -> list[Record]:
        """Each point with what a network would be there that adapts slowly from the first value, or from the last."""
        upwards = (tasks.follow, (self.instance, self.parameter, self.values, designs[0]))
        downwards = (tasks.follow, (self.instance, self.parameter, self.values[::-1], designs[-1]))
        rising, falling = self.study.run("direction", [upwards, downwards])
        ways = zip(points, rising, falling[::-1], strict=True)
        return [point | {"rising": up, "falling": down} for point, up, down in ways]

    def branches(self, found: list[Record], last_design: Design) -> tuple[list[Record], list[Record]]:
        """The transitions with each fold once, and the branches that are born at the first folds."""
        where = (self.instance, self.parameter, self.values)
        if all(record["kind"] != "fold" for record in found):
            found = found + self.study.run("rival", [(tasks.fold_of_rival, (*where, last_design))])[0]
        transitions = []
        folds: list[Record] = []
        for record in sorted(found, key=lambda record: record["value"]):
            if record["kind"] == "fold":
                if any(_is_same_fold(fold, record) for fold in folds):
                    continue
                folds.append(record)
            transitions.append({key: value for key, value in record.items() if key != "design"})
        traced = self.study.run("branch", [(tasks.trace_branches, (*where, fold)) for fold in folds[:_TRACED_FOLDS]])
        return transitions, list(itertools.chain(*traced))

    def onsets(self, design: Floats) -> tuple[list[Design], list[Record], list[str]]:
        """The seeding protocol from a design's largest edges: its designs, the onset of each loop, and a note."""
        network = network_of(self.instance)
        tree = spanning_forest(network.size + 1, network.tail, network.head, design)
        where = (self.instance, self.parameter, tree)
        values = self.values
        designs = self.study.run("seeding", [(tasks.seeded_point, (*where, value)) for value in values])
        precision = _ONSET_PRECISION * (values[-1] - values[0])
        seen = tree | (np.array(designs[0]) > 0)
        jobs = []
        for i in range(len(values) - 1):
            new = (np.array(designs[i + 1]) > 0) & ~seen
            seen = seen | new
            if new.any():
                jobs.append((tasks.onsets_between, (*where, values[i : i + 2], designs[i : i + 2], new, precision)))
        notes = []
        if loops := network.loops(np.array(designs[0])):
            notes.append(
                f"The seeding protocol already gives {loops} loops at the first point; "
                "their onsets lie below the range."
            )
        return designs, list(itertools.chain(*self.study.run("onset", jobs))), notes

    def notes(self, points: list[Record], transitions: list[Record]) -> list[str]:
        """Say where the crossings do not account for the change in loops."""
        notes = []
        crossings = [transition for transition in transitions if transition["kind"] == "crossing"]
        for below, above in itertools.pairwise(points):
            low = below["value"]
            high = above["value"]
            explained = sum(c["loops"] - c["loops_before"] for c in crossings if low <= c["value"] <= high)
            gamma = high if self.parameter == "gamma" else self.instance.gamma
            if above["loops"] - below["loops"] != explained and gamma < 1:
                notes.append(f"Between {low:g} and {high:g} not every crossing was located. Try more --starts.")
        last: tasks.Setting = {self.parameter: self.values[-1]}
        if network_of(self.instance.replace(**last)).is_convex:
            notes.append(
                "For gamma >= 1 the problem is convex: there, edges come in without a jump, and are not listed."
            )
        return notes
