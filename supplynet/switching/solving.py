"""`reconfigure`: from a feeder's file to the switches that should be open."""

from concurrent.futures import Executor

from supplynet.formulations.switching.linking import Linking
from supplynet.instances.errors import import_extra
from supplynet.instances.files import PathLike
from supplynet.instances.readers.id_lists import IdList
from supplynet.instances.readers.options import Reading, require_decimal
from supplynet.instances.switching.posing import switching_problem
from supplynet.instances.validation import switch
from supplynet.runs.progress import despite_interrupt
from supplynet.runs.request import SMALL_EDGES, RunRequest
from supplynet.solvers.switching.driver import SwitchingRun
from supplynet.solvers.switching.warm_up import SWITCHING_LOADERS
from supplynet.switching.assembly import reconfiguration_of
from supplynet.switching.notes import require_radial_possible
from supplynet.switching.record import SwitchingRecord, read_switching
from supplynet.switching.summary import save_switched_case, save_switching, switching_summary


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
    steps : tuple of dict
        The changes in order. Each step has the switches to `close`, those then to `open`, and the `loss_kw` and
        `min_voltage` after it, and says whether it `meets_limits`.
    loss_kw, loss_kw_today : float
        The real power that the lines and transformers lose, as a mean over any scenarios.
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
        Whose power flow gave these figures.
    checks : tuple of dict
        Each has a `name`, whether it `passed`, and its numbers.
    passed : bool
        Whether all of them passed.
    starts, seed, versions, interrupted, notes
        The record of the run, as in a `Result`.
    source, request, inputs
        These are internal.

    Examples
    --------
    >>> found = supplynet.reconfigure("feeder.m", max_changes=2, starts=2)
    >>> len(found.steps), found.passed
    (1, True)
    """

    def summary(self) -> str:
        """The text that the command line prints.

        Returns
        -------
        str
            A few lines for a person.
        """
        return switching_summary(self)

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

    def plot(self, path: PathLike) -> None:
        """Draw the voltages and the open switches, today and after switching.

        Parameters
        ----------
        path : str or Path
            A .png, .svg or .pdf file.

        Raises
        ------
        InputError
            If the file has another suffix, or cannot be written.
        """
        from supplynet.switching.plots import plot_switching  # matplotlib is slow to import

        plot_switching(self, path)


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
    return read_switching(path, Reconfiguration)


def reconfigure(
    path: PathLike,
    *,
    switchable: IdList | None = None,
    max_changes: int | None = None,
    min_voltage: float | str | None = None,
    scenarios: PathLike | None = None,
    certify: bool = False,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | str | None = None,
    workers: int | None = None,
    executor: Executor | str | None = None,
    progress: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Reconfiguration:
    """The radial configuration of a feeder with the least losses that can be found.

    Every bus that has supply today keeps it, from one substation. The file's voltage limits and ratings hold, and one
    that is broken today gets no worse.

    Parameters
    ----------
    path : str or Path
        A MATPOWER case (.m or .mat), or a pandapower network (.json).
    switchable : iterable of int, str or Path, optional
        The switches that may change: their ids, or a table with a column `id`. By default these are all branches of a
        MATPOWER case, and all switches of a pandapower network, or its lines if it has no switches.
    max_changes : int, optional
        The most switches that may change. Moving one open point takes two.
    min_voltage : float, optional
        For every bus, per unit, in place of the file's limits. It must hold even if it does not today.
    scenarios : str or Path, optional
        A table of each bus's demand over time, in MW, as in `load`. The mean loss is minimised, and the limits hold in
        every scenario.
    certify : bool, default False
        Also prove a lower bound on the loss, so that the result has a `gap`. Without a time limit it gets a minute.
    starts, seed, time_limit, workers, executor, progress
        As in `solve`.
    encoding, decimal
        As in `load`.

    Returns
    -------
    Reconfiguration
        One whose own file passes in PYPOWER or pandapower.

    Raises
    ------
    InputError
        If a file or an argument is wrong, today's power flow does not converge, the case cannot be made radial, or no
        configuration was found that meets the limits.
    SolverError
        If every start fails.

    Examples
    --------
    >>> found = supplynet.reconfigure("feeder.m", starts=4)
    >>> found.loss_kw < found.loss_kw_today
    True
    >>> found.save("switched.m")
    """
    request = RunRequest.checked("reconfigure", starts, seed, time_limit, workers, executor, progress)
    require_decimal(decimal)
    if certify := switch("certify", certify):
        import_extra("pyscipopt", "certify", "A bound on a feeder's losses")
    reading = Reading(encoding, decimal, [])
    problem = switching_problem(path, switchable, max_changes, min_voltage, scenarios, reading)
    linking = Linking(problem)
    require_radial_possible(problem, linking)
    feeder = linking.feeder
    is_small = len(feeder.switches) * len(feeder.weights) <= SMALL_EDGES
    with request.running(SWITCHING_LOADERS, lambda loss: loss * feeder.base_kw, not certify, is_small) as options:
        run = SwitchingRun(feeder, options, certify, problem.seconds_to_judge).run()
        return despite_interrupt(reconfiguration_of, problem, linking, run, Reconfiguration)
