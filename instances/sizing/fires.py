"""Fires in EPANET: one junction at a time draws its fire flow, at the step of greatest total demand."""

import contextlib
from collections.abc import Generator, Iterable, Iterator

from supplynet.instances.epanet.codes import UNBALANCED, Link
from supplynet.instances.epanet.engine import EngineError, Project
from supplynet.instances.sizing.problem import SizingProblem

_PATTERN = b"supplynet-fire"  # a new pattern is constant, where a demand without one would follow the default
_DEMAND_DRIVEN = 0


class Fires:
    """Gives each hydrant of an open network one more demand, which is 0 except during its fire."""

    def __init__(self, problem: SizingProblem, project: Project, demand_multiplier: float) -> None:
        self._problem = problem
        self._project = project
        self._base_demand = problem.fire_flow / problem.units.flow / demand_multiplier
        self._category = {}
        project.call("addpattern", _PATTERN)
        for hydrant in problem.hydrants.tolist():
            project.call("adddemand", hydrant + 1, 0.0, _PATTERN, b"")
            self._category[hydrant] = project.whole("numdemands", hydrant + 1)

    @contextlib.contextmanager
    def _burning(self, hydrant: int) -> Iterator[None]:
        """Every demand is drawn in full meanwhile, or a pressure-driven fire would pass by getting less water."""
        project = self._project
        model = project.several("demandmodel", "iddd") if self._problem.equipment.pressure_driven else None
        if model:
            project.call("setdemandmodel", _DEMAND_DRIVEN, *model[1:])
        project.call("setbasedemand", hydrant + 1, self._category[hydrant], float(self._base_demand[hydrant]))
        try:
            yield
        finally:
            project.call("setbasedemand", hydrant + 1, self._category[hydrant], 0.0)
            if model:
                project.call("setdemandmodel", *model)

    def _run_to_peak(self) -> None:
        for seconds, _ in self._project.steps(self._problem.duration):
            if seconds >= self._problem.equipment.peak_seconds:
                return
        raise EngineError("EPANET halted")

    def _switches(self) -> list[list[float]] | None:
        """All that a control on a junction's pressure may change."""
        if not self._problem.equipment.switched_by_pressure:
            return None
        return [self._project.values(what).tolist() for what in (Link.IS_OPEN, Link.SETTING)]

    def solved(self, hydrants: Iterable[int]) -> Generator[tuple[int, bool], None, None]:
        """Solve each of these fires. While the engine holds its state, yield its hydrant and whether it balanced.

        A fire at the start of the run is solved from scratch. A later one is solved from the state at that step, with
        the tanks at their levels then.
        """
        project = self._project
        is_at_start = self._problem.equipment.peak_seconds == 0
        is_at_peak = False
        for hydrant in hydrants:
            if not (is_at_start or is_at_peak):
                self._run_to_peak()
            before = None if is_at_start else self._switches()
            with self._burning(hydrant):
                warning = next(project.steps(self._problem.duration))[1] if is_at_start else project.solve_step()
                yield hydrant, warning != UNBALANCED
            # A fire that has started a pump, or left the engine unbalanced, must not carry over to the next.
            is_at_peak = warning != UNBALANCED and before == self._switches()
