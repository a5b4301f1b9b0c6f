"""What is compared: a formulation with one kind of start. And the task that solves one instance with it."""

import contextlib
import inspect
import math
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from supplynet.design.arguments import require_start_kind
from supplynet.instances.errors import InputError, SolverError
from supplynet.instances.model import Instance
from supplynet.models.formulation import Formulation, listed_formulations, name_of_formulation
from supplynet.results.storing import Record
from supplynet.solvers.design.methods.interface import ANNEALED
from supplynet.solvers.design.methods.table import FORMULATIONS, method_for, obstacle
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.multistart.portable import Portable, UsersError
from supplynet.solving import solve

_STARTS = 4  # by default, which keeps the slow formulations within seconds
_TREE_SECONDS = 20.0  # for branch and bound, which would otherwise outlast all the rest
_LEAST_SECONDS = 1e-3  # a time limit must be positive


class Entrant(NamedTuple):
    label: str  # in the tables
    formulation: str | Formulation
    start_from: str | None

    def obstacle(self, problem: Problem) -> str | None:
        """A user's formulation gives its own, by raising an `InputError`."""
        if isinstance(self.formulation, Formulation):
            return None
        return obstacle(problem, self.formulation, self.start_from)

    def starts_on(self, problem: Problem, asked: int | None) -> int:
        if self.formulation == "tree":  # its one start is a proof
            return 1
        is_exact = problem.network.is_convex and isinstance(self.formulation, str) and self.formulation != "near-tree"
        return asked or (1 if is_exact else _STARTS)

    @property
    def identity(self) -> list[str | None]:
        """For a checkpoint, which must not outlive a change to a user's function."""
        source = None
        if isinstance(self.formulation, Formulation):
            with contextlib.suppress(OSError, TypeError):  # it was typed at a prompt, or is no plain function
                source = inspect.getsource(self.formulation.build)
        return [self.label, self.start_from, source]


def _has_own_starts(formulation: str | Formulation, kind: str, problem: Problem) -> bool:
    """With the other kinds, auto would only repeat kron."""
    if isinstance(formulation, Formulation):
        return True
    return kind == ANNEALED if formulation == "auto" else kind in method_for(formulation, problem).start_kinds


def entrants_of(formulations: Any, start_from: str | Sequence[str] | None, problem: Problem) -> list[Entrant]:
    """With several kinds of start, each formulation enters once for each kind that it has."""
    listed = listed_formulations(formulations or FORMULATIONS)
    kinds: list[Any] = [start_from]
    if isinstance(start_from, Sequence) and not isinstance(start_from, str):
        kinds = list(dict.fromkeys(start_from)) or [None]
    for kind in kinds:
        require_start_kind(kind)
    if len(kinds) == 1:
        return [Entrant(name_of_formulation(formulation), formulation, kinds[0]) for formulation in listed]
    entrants = []
    for formulation in listed:
        own_kinds = [kind for kind in kinds if _has_own_starts(formulation, kind, problem)] or kinds[:1]
        entrants += [Entrant(f"{name_of_formulation(formulation)} ({kind})", formulation, kind) for kind in own_kinds]
    return entrants


def sendable(entrant: Entrant, stack: contextlib.ExitStack) -> Entrant:
    """One that can be sent to the workers, until the stack is closed."""
    if not isinstance(entrant.formulation, Formulation):
        return entrant
    build = stack.enter_context(Portable(entrant.formulation.build, "build"))
    return entrant._replace(formulation=Formulation(entrant.formulation.name, build))


class Share(NamedTuple):
    """A solve's part of the time that is left when it begins."""

    end: float
    fraction: float

    def seconds_for(self, entrant: Entrant) -> float | None:
        if self.end < math.inf:
            return max(self.end - time.time(), _LEAST_SECONDS) * self.fraction
        return _TREE_SECONDS if entrant.formulation == "tree" else None


class Interrupted(KeyboardInterrupt):
    """Carries the best design so far of the solve that Ctrl-C has ended."""

    def __init__(self, outcome: Record) -> None:
        super().__init__()
        self.outcome = outcome


def attempt(instance: Instance, entrant: Entrant, starts: int, share: Share, work: Mapping[str, Any]) -> Record:
    """The `result` without its instance; or else a `status` and a `note` that says why there is none."""
    begun = time.perf_counter()
    try:
        result = solve(
            instance,
            formulation=entrant.formulation,
            start_from=entrant.start_from,
            starts=starts,
            time_limit=share.seconds_for(entrant),
            **work,
        )
    except Exception as raised:  # a user's function may raise anything
        is_from_build = isinstance(raised, UsersError)
        error = raised.error if isinstance(raised, UsersError) else raised
        if is_from_build and isinstance(error, InputError):
            return {"status": "skipped", "note": str(error)}
        note = str(error) if isinstance(error, InputError | SolverError) else f"{type(error).__name__}: {error}"
        return {"status": "failed", "note": note, "seconds": time.perf_counter() - begun}
    outcome = {"result": result.to_dict() | {"instance": None}}
    if result.interrupted:
        raise Interrupted(outcome)
    return outcome
