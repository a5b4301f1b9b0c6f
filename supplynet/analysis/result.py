"""`Analysis`: a result that can print, save and draw itself."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from supplynet.analysis.checks import analysis_checks, analysis_trust
from supplynet.analysis.record import AnalysisRecord
from supplynet.analysis.summary import analysis_summary, describe_analysed
from supplynet.analysis.writers import analysis_rows, save_analysis
from supplynet.instances.files import PathLike
from supplynet.results.checks import Check, guarded
from supplynet.results.storing import Record
from supplynet.results.trust import Trust

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Analysis(AnalysisRecord):
    """A measured network with its flows and its fit. Get one from `analyse` or `load_analysis`.

    Attributes
    ----------
    instance : Instance
        The network, with its measured capacities.
    dissipation : float
        Of the network as it is, for its own demand and without damage.
    loops : int
        The number of independent loops, with all sources counted as one node.
    capacity, rms_flow, pressure_drop : array of float
        For each edge. The last two are root mean squares over the demand.
    rise_without : array of float
        By how much the dissipation rises if an edge is lost. It is infinite if a demand is then cut off.
    fit : dict
        `gamma`, `sigma` and `damage`, each with an `_interval` of 95% if it was fitted. One that the data cannot
        determine is None, and its interval may then be a limit, with None at its open end. `gamma_range` spans the
        `alternatives`, which are the fits under other choices. The `quality` says how far `r2` lies above
        `r2_shuffled`, which is what chance reaches among the `shuffles`. It also has the names that were `held`, the
        `radius_error` that would explain the scatter, where the demand is (`demand_on`), whether it `fluctuates`, and
        which of "fluctuation" and "damage" fits `better`, or "undecided".
    murray_exponent, murray_interval : float and list of float, or None
        The n in flow ∝ radius^n.
    fork_exponent, fork_interval, forks : float, list of float and int, or None
        The n for which a parent's radius^n is the sum of its daughters', and the number of forks that it rests on.
    resizing_saves : float or None
        The share of the dissipation that is saved, at equal cost, if each edge gets the best capacity for its flow.
    fitted_flow, width_over_law : array of float
        Each edge's flow in the fitted model, and its radius over the one that the fitted law gives it.
    edges : list of dict
        All these arrays as records, with `from` and `to`.
    status, objective, lower_bound, gap : None
        Nothing is minimised.
    checks, passed, seed, versions, notes, seconds
        As in a `Result`.

    Examples
    --------
    >>> analysis = supplynet.analyse(supplynet.load("veins.csv", root="0", uniform_demand=1))
    >>> analysis.fit["quality"], analysis.fit["better"], analysis.passed
    ('good', 'fluctuation', True)
    """

    def save(self, path: PathLike) -> None:
        """Write the analysis to a file, atomically.

        Parameters
        ----------
        path : str or Path
            A .json file holds everything, and a .csv or .xlsx file the edges.

        Raises
        ------
        InputError
            If the file has another suffix, cannot be written, or is one that the instance was read from.
        """
        save_analysis(self, path)

    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None) -> None:
        """Draw width against flow, the fit against its baseline, and each edge's distance from the fitted law.

        Parameters
        ----------
        path : str or Path, optional
            A .png, .svg or .pdf file.
        ax : matplotlib.axes.Axes, optional
            Draw width against flow on these axes, in place of a file.

        Raises
        ------
        InputError
            If neither is given, or the file cannot be written.
        """
        from supplynet.analysis.plots import plot_analysis  # matplotlib is slow to import

        plot_analysis(self, path, ax)

    def _summary(self) -> str:
        return analysis_summary(self)

    def _first_line(self) -> str:
        return describe_analysed(self.instance)

    def _rows(self) -> Sequence[Record]:
        return analysis_rows(self)

    def _new_checks(self) -> list[Check]:
        return guarded(analysis_checks(self))

    def _own_trust(self, checks: Sequence[Check]) -> Trust:
        return analysis_trust(checks)
