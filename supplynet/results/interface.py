"""What every result has, whatever its problem."""

import dataclasses
import functools
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, ParamSpec, TypeVar

from supplynet.instances.files import PathLike
from supplynet.results.checks import Check
from supplynet.results.status import status_after
from supplynet.results.storing import Record
from supplynet.results.trust import OF_EVERY_KIND, Trust

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class AnyResult(ABC):
    """Each problem derives a frozen dataclass from this, its record, which holds the data.

    The problem's checks, summary, writers and plots take that record. Its public class derives from the record, and
    fills in the methods here with calls to them.
    """

    if TYPE_CHECKING:  # a record has each as a field or a property, which is None if it has no meaning there

        @property
        def status(self) -> str | None: ...
        @property
        def objective(self) -> float | None: ...
        @property
        def lower_bound(self) -> float | None: ...
        @property
        def seconds(self) -> float | None: ...
        @property
        def checks(self) -> tuple[Check, ...]: ...
        @property
        def notes(self) -> tuple[str, ...]: ...

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return all(check["passed"] for check in self.checks)

    @property
    def gap(self) -> float | None:
        """Nothing is better by more than this fraction of the objective. None without a bound."""
        bound = self.lower_bound
        objective = self.objective
        if bound is None or objective is None:
            return None
        if bound == objective:
            return 0.0
        return 1 - bound / objective if objective > 0 else None

    def summary(self) -> str:
        """The text that the command line prints.

        Returns
        -------
        str
            A few lines for a person.
        """
        return self._summary()

    def to_dict(self) -> Record:
        """The result in its JSON format, as `save` writes it.

        Returns
        -------
        dict
            Plain values only. They include the problem, so that the result stands alone.
        """
        stored = {"format": 1, **self._stored()}
        if self.seconds is None:  # as in a file from before there was such a key
            del stored["seconds"]
        return stored

    def to_frame(self) -> "pd.DataFrame":
        """The main table: the edges of a design, of routes or of an analysis, or the pipes, or the branches.

        Returns
        -------
        pandas.DataFrame
            With a row for each, in the order of the input.
        """
        import pandas as pd

        return pd.DataFrame(self._rows())

    @abstractmethod
    def save(self, path: PathLike) -> None: ...

    @abstractmethod
    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None) -> None: ...

    @abstractmethod
    def _stored(self) -> Record:
        """The keys of its file, apart from the format."""

    @abstractmethod
    def _rows(self) -> Sequence[Record]:
        """Those of its main table."""

    @abstractmethod
    def _summary(self) -> str: ...

    @abstractmethod
    def _first_line(self) -> str:
        """That of the summary, which names the problem."""

    @abstractmethod
    def _new_checks(self) -> list[Check]:
        """From the stored data alone."""

    @abstractmethod
    def _own_trust(self, checks: Sequence[Check]) -> Trust:
        """What those checks leave out, beyond what they do for every problem."""

    def _fields_except(self, left_out: Collection[str]) -> Record:
        """The fields as JSON values, in their order."""
        names = (field.name for field in dataclasses.fields(self) if field.name not in left_out)  # type: ignore[arg-type]
        values = {name: getattr(self, name) for name in names}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}


_P = ParamSpec("_P")
_R = TypeVar("_R", bound=AnyResult)


def first_line(result: AnyResult) -> str:
    return result._first_line()


def new_checks(result: AnyResult) -> list[Check]:
    return result._new_checks()


def taken_on_trust(result: AnyResult, checks: Sequence[Check]) -> Trust:
    """`checks` are those that have just been made of this result."""
    return result._own_trust(checks) | OF_EVERY_KIND


def with_checks(result: _R, checks: Sequence[Check] | None = None) -> _R:
    """A copy that has these checks, or else new ones, and the status that they allow."""
    checks = tuple(new_checks(result) if checks is None else checks)
    status = {} if result.status is None else {"status": status_after(checks, result.status)}
    return dataclasses.replace(result, checks=checks, **status)  # type: ignore[type-var]


def with_seconds(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """For a public function, so that its result says how long the call took."""

    @functools.wraps(function)
    def timed(*arguments: _P.args, **options: _P.kwargs) -> _R:
        begun = time.perf_counter()
        result = function(*arguments, **options)
        return dataclasses.replace(result, seconds=time.perf_counter() - begun)  # type: ignore[type-var]

    return timed
