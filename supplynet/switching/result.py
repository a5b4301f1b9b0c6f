"""`Reconfiguration`: a result that can print, save and draw itself."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from supplynet.instances.files import PathLike
from supplynet.results.checks import Check
from supplynet.results.storing import Record, StoredFile
from supplynet.results.trust import Trust
from supplynet.switching.checks import check_switching, switching_trust
from supplynet.switching.record import SwitchingRecord, read_switching
from supplynet.switching.summary import describe_switching, switching_summary
from supplynet.switching.writers import save_switched_case, save_switching, switched_network

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Reconfiguration(SwitchingRecord):
    """The switches to open, and the verdict of an AC power flow. Get one from `reconfigure` or `load_reconfiguration`.

    Attributes
    ----------
    status : str
        "optimal" if a bound proves it, "local" if a better configuration may exist, and "stopped" if the search was
        cut short. The configuration is radial and meets the limits in each case.
    open, to_open, to_close : list of int
        All switches that are open afterwards, and those that change. A MATPOWER branch is named by its row, counted
        from 1, and a pandapower switch by its index.
    lines_to_open, lines_to_close : list of int
        With `switch_lines`, the indices of the lines that go out of service, and into it. The steps name them like
        "line:2".
    steps : tuple of dict
        The changes in order. Each step has the switches to `close`, those then to `open`, and the `loss_kw` and
        `min_voltage` after it, and says whether it `meets_limits`. With `is_estimate`, those figures are from only
        some of the scenarios.
    loss_kw, loss_kw_today : float
        The real power that the lines and transformers lose, as a mean over any scenarios or steps of the profiles.
    objective : float
        The same as `loss_kw`.
    min_voltage : float
        The least of any bus, per unit.
    after, before : dict
        The losses, the extreme voltages, the greatest loading as a fraction of its rating, and the `overloads`.
    lower_bound, gap : float or None
        A proved bound on the loss of every radial configuration, in kW, and 1 - lower_bound / loss_kw.
    bound_method : str or None
        How that bound was proved.
    substations : tuple of dict
        The `bus` of each, with its `supply_kw` and `supply_kw_today`.
    buses, branches : tuple of dict
        The least `voltage` of each bus and the greatest `loading` of each branch, with those of today.
    switches : tuple of dict
        The `id`, `name` and `branch` of each switch that is open today or afterwards.
    library : str
        Whose power flow gave these figures, or confirmed them for a part of many scenarios.
    checks : tuple of dict
        Each has a `name`, whether it `passed`, and its numbers.
    passed : bool
        Whether all of them passed.
    starts, seed, versions, interrupted, notes, seconds
        The record of the run, as in a `Result`.
    source, request, inputs, network
        These are internal.

    Examples
    --------
    >>> found = supplynet.reconfigure("feeder.m", max_changes=2, starts=2)
    >>> len(found.steps), found.passed
    (1, True)
    """

    def save(self, path: PathLike) -> None:
        """Write the reconfiguration to a file, atomically.

        Parameters
        ----------
        path : str or Path
            A .json file holds everything, and a .csv file the steps. An .m or .mat file is the switched case, as from
            `save_case`.

        Raises
        ------
        InputError
            If the file has another suffix, cannot be written, or is one of the inputs.
        """
        save_switching(self, path)

    def save_case(self, path: PathLike) -> None:
        """Write the user's file with the new states of its switches, atomically.

        Parameters
        ----------
        path : str or Path
            With the suffix of that file: .m, .mat, or .json for pandapower. A .mat case can also be written as .m.

        Raises
        ------
        InputError
            If the file has another suffix, cannot be written, or is one of the inputs.
        """
        save_switched_case(self, path)

    def switched(self) -> Any:
        """A copy of the pandapower network, with the new states of its switches and lines.

        Returns
        -------
        pandapower.pandapowerNet
            If `reconfigure` was given a network, all else is as it was there, and so are the results of its last power
            flow. From a file come only the tables of plain values, without geodata; `save_case` keeps the rest.

        Raises
        ------
        InputError
            If the case is a MATPOWER case.
        """
        return switched_network(self)

    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None) -> None:
        """Draw the voltages and the open switches, today and after switching.

        Parameters
        ----------
        path : str or Path, optional
            A .png, .svg or .pdf file.
        ax : matplotlib.axes.Axes, optional
            Draw the switched feeder on these axes, in place of a file.

        Raises
        ------
        InputError
            If neither is given, or the file cannot be written.
        """
        from supplynet.switching.plots import plot_switching  # matplotlib is slow to import

        plot_switching(self, path, ax)

    def _summary(self) -> str:
        return switching_summary(self)

    def _first_line(self) -> str:
        return describe_switching(self)

    def _rows(self) -> Sequence[Record]:
        return self.branches

    def _new_checks(self) -> list[Check]:
        return check_switching(self)

    def _own_trust(self, checks: Sequence[Check]) -> Trust:
        return switching_trust(self, checks)


def load_reconfiguration(path: PathLike) -> Reconfiguration:
    """Read a reconfiguration that `Reconfiguration.save` or ``supplynet reconfigure --out`` wrote.

    Parameters
    ----------
    path : str or Path
        A .json file from this release or an earlier one. It holds the case, so no other file is needed.

    Returns
    -------
    Reconfiguration
        With its checks as they were stored. `check` runs the power flow again.

    Raises
    ------
    InputError
        If the file cannot be read, or is no reconfiguration.

    Examples
    --------
    >>> supplynet.reconfigure("feeder.m", starts=1).save("result.json")
    >>> supplynet.load_reconfiguration("result.json").passed
    True
    """
    return read_switching(StoredFile(path), Reconfiguration)
