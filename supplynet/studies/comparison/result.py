"""`Comparison`: the outcome of `compare`, which can print, save and draw itself."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from supplynet.design.result import Result
from supplynet.instances.errors import WARNING
from supplynet.instances.files import PathLike
from supplynet.instances.model import Instance
from supplynet.instances.serialising import to_dict
from supplynet.instances.unheeded import warnings_for_a_design
from supplynet.output.tables import save_table
from supplynet.output.text import with_notes
from supplynet.results.storing import Record
from supplynet.studies.comparison.summary import figures_table, lines_for_many, lines_for_one
from supplynet.studies.comparison.tables import ROW_COLUMNS, START_COLUMNS, figures_of_formulations, seconds_to_best

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Problems as each formulation solves them. Get one from `compare`.

    Attributes
    ----------
    instances : tuple of Instance
        The problems.
    instance : Instance
        The first of them.
    rows : list of dict
        For each `instance` and `formulation`: its `objective`, its `gap` to the best, `loops`, `variables`,
        `iterations`, `seconds`, `status`, `checks` and a `note`. The status is "skipped" if it does not apply, and
        "failed" if it gave nothing.
    starts : list of dict
        The rows of `to_frame`.
    figures : list of dict
        For each `formulation`: the `instances` that it ran on, those on which it `reached` the best, its `starts`,
        their `success_rate` and `median_gap`, the `seconds_to_best`, and its `failures`.
    results : dict of Result
        Of each solve that gave one. The key is the formulation, or with several instances the pair of the instance's
        name and the formulation.
    notes : tuple of str
        They say if a best known value was beaten.
    interrupted : bool
        Whether Ctrl-C ended the run.
    passed : bool
        Whether no formulation failed, and every check passed.

    Examples
    --------
    >>> comparison = supplynet.compare(supplynet.load("five-node", gamma=1), formulations=["auto", "flow"])
    >>> [row["status"] for row in comparison.rows]
    ['optimal', 'optimal']
    """

    instance: Instance
    rows: list[Record]
    results: dict[Any, Result]
    instances: tuple[Instance, ...] = ()
    starts: list[Record] = field(default_factory=list)
    notes: tuple[str, ...] = ()
    interrupted: bool = False

    @property
    def passed(self) -> bool:
        """Whether no formulation that applies failed, and every check passed."""
        return all(row["status"] != "failed" for row in self.rows) and all(r.passed for r in self.results.values())

    @property
    def figures(self) -> list[Record]:
        order = list(dict.fromkeys(row["formulation"] for row in self.rows))
        return sorted(figures_of_formulations(self.starts), key=lambda figures: order.index(figures["formulation"]))

    @property
    def _is_of_many(self) -> bool:
        return len(self.instances) > 1

    @property
    def _inputs(self) -> tuple[str, ...]:
        return tuple(path for instance in (self.instance, *self.instances) for path in instance.inputs)

    def summary(self) -> str:
        """The text that the command line prints.

        Returns
        -------
        str
            The figures of each formulation, and for one instance also the rows.
        """
        if not self._is_of_many:
            lines = [*lines_for_one(self.instance, self.rows), *figures_table(self.figures)]
            return with_notes(lines, [*warnings_for_a_design(self.instance), *self.notes])
        warnings = [
            f"{WARNING}{instance.name}: {warning.removeprefix(WARNING)}"
            for instance in self.instances
            for warning in warnings_for_a_design(instance)
        ]
        return with_notes(lines_for_many(self.instances, self.rows, self.figures), [*warnings, *self.notes])

    def to_frame(self) -> "pd.DataFrame":
        """A row for each start.

        Returns
        -------
        pandas.DataFrame
            With the columns `instance`, `formulation`, `start`, `objective`, `gap_to_best`, `seconds`, `iterations`,
            `loops` and `ended`. A start that failed has no objective, and `ended` says why.
        """
        import pandas as pd

        types = dict.fromkeys(("objective", "gap_to_best", "seconds"), "float") | {
            "iterations": "Int64",
            "loops": "Int64",
        }
        return pd.DataFrame(self.starts, columns=list(START_COLUMNS)).astype(types)

    def save(self, path: PathLike) -> None:
        """Write the rows to a file, atomically.

        Parameters
        ----------
        path : str or Path
            A .csv file, or a .json file, which also holds the starts, the figures and the instances.

        Raises
        ------
        InputError
            If the file has another suffix, cannot be written, or is one of the inputs.
        """
        data = {"format": 1, "rows": self.rows, "starts": self.starts, "figures": self.figures, "notes": self.notes}
        if self._is_of_many:
            data["instances"] = list(map(to_dict, self.instances))
        else:
            data["instance"] = to_dict(self.instance)
        save_table(path, self._inputs, data, ROW_COLUMNS, self.rows)

    def save_starts(self, path: PathLike) -> None:
        """Write the table of `to_frame` to a file, atomically.

        Parameters
        ----------
        path : str or Path
            A .csv or .json file.

        Raises
        ------
        InputError
            If the file has another suffix, cannot be written, or is one of the inputs.
        """
        save_table(path, self._inputs, {"format": 1, "starts": self.starts}, START_COLUMNS, self.starts)

    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None) -> None:
        """Draw the designs of one instance side by side, or for several instances the performance profile.

        Parameters
        ----------
        path : str or Path, optional
            A .png, .svg or .pdf file.
        ax : matplotlib.axes.Axes, optional
            Draw the performance profile on these axes, in place of a file.

        Raises
        ------
        InputError
            If no formulation gave a design, or the file cannot be written.
        """
        from supplynet.studies.plots.designs import plot_side_by_side  # matplotlib is slow to import
        from supplynet.studies.plots.profile import plot_profile

        if path is not None and ax is None and not self._is_of_many:
            plot_side_by_side(self.instance, self.results, path)
            return
        times = seconds_to_best(self.starts)
        in_order = {figures["formulation"]: times[figures["formulation"]] for figures in self.figures}
        plot_profile(in_order, len(self.instances), self._inputs, path, ax)
