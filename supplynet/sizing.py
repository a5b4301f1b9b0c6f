"""`size`: from an EPANET file to a cheaper one that works."""

import dataclasses
from collections.abc import Iterable
from concurrent.futures import Executor

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike, read_bytes
from supplynet.instances.inputs import recording_inputs
from supplynet.instances.readers.epanet.sizing_problem import SizingOptions, request_of, sizing_problem
from supplynet.instances.readers.epanet.water_file import WaterFile
from supplynet.instances.readers.options import require_decimal
from supplynet.instances.water.problem import SizingProblem
from supplynet.progress import despite_interrupt
from supplynet.records.sizing import SizingRecord, read_sizing
from supplynet.runs import RunRequest
from supplynet.sizing_assembly import refuse, sizing_of
from supplynet.solvers.sizing.driver import SizingRun
from supplynet.solvers.warm_up import load_sizing_kernels
from supplynet.writers.sizing import save_sizing, sizing_summary


class Sizing(SizingRecord):
    """A size for each pipe, and EPANET's verdict. Get one from `size` or `load_sizing`.

    Attributes
    ----------
    status : str
        "optimal" if every cheaper sizing fails, "local" if one may exist, and "stopped" if the search was cut short.
        The sizing passes in EPANET in each case.
    cost : float
        Of the pipes that were sized, at the catalogue's prices.
    pipes : list of dict
        The `id`, `from`, `to`, `length`, `diameter` and `cost` of each of them, and its diameter `today`.
    junctions : list of dict
        The `id` and `least_pressure` of each, the `hour` of that, its `min_pressure`, and its least pressure `today`.
    after, before : dict
        The cost, the least pressure, the top velocity and the pumping energy, of this sizing and of today's network.
        `before` is None if today's pipes do not reach every demand.
    units : dict
        The network's own units, in which all these numbers are given.
    checks : tuple of dict
        Each has a `name`, whether it `passed`, and its margin.
    passed : bool
        Whether all of them passed.
    starts, seed, versions, interrupted, notes
        The record of the run, as in a `Result`.
    works, design
        These are internal.

    Examples
    --------
    >>> sizing = supplynet.size("village.inp", catalogue="sizes.csv", min_pressure="30m", starts=2)
    >>> sizing.pipes[0]["today"], sizing.units["diameter"]
    (150.0, 'mm')
    >>> sizing.after["least_pressure"] >= 30
    True
    """

    def summary(self) -> str:
        """The text that the command line prints.

        Returns
        -------
        str
            A few lines for a person.
        """
        return sizing_summary(self)

    def save(self, path: PathLike) -> None:
        """Write the sizing to a file, atomically.

        Parameters
        ----------
        path : str or Path
            An .inp file is the sized network, and a .json file holds everything. A .csv or .xlsx file holds the pipes.

        Raises
        ------
        InputError
            If the file has another suffix, cannot be written, or is one of the inputs.
        """
        save_sizing(self, path)

    def plot(self, path: PathLike) -> None:
        """Draw the diameters and the pressures, before and after, in four panels.

        Parameters
        ----------
        path : str or Path
            A .png, .svg or .pdf file.

        Raises
        ------
        InputError
            If the file has another suffix, or cannot be written.
        """
        from supplynet.plots.sizing import plot_sizing  # matplotlib is slow to import

        plot_sizing(self, path)


def load_sizing(path: PathLike) -> Sizing:
    """Read a sizing that `Sizing.save` or ``supplynet size --out`` wrote.

    Parameters
    ----------
    path : str or Path
        A .json file from this release or an earlier one. It holds the network, so no other file is needed.

    Returns
    -------
    Sizing
        With its checks as they were stored. `check` runs EPANET again.

    Raises
    ------
    InputError
        If the file cannot be read, or is no sizing.

    Examples
    --------
    >>> supplynet.size("village.inp", catalogue="sizes.csv", min_pressure=30, starts=1).save("sizing.json")
    >>> supplynet.load_sizing("sizing.json").passed
    True
    """
    return read_sizing(path, Sizing)


def _ids(given: Iterable[object]) -> list[str]:
    """From a list, or from one text with commas between them."""
    if isinstance(given, str):
        return [name.strip() for name in given.split(",") if name.strip()]
    return list(map(str, given))


def _read_problem(path: PathLike, encoding: str | None, options: SizingOptions) -> SizingProblem:
    with recording_inputs() as inputs:
        file = WaterFile(read_bytes(path), path, encoding)
        request = request_of(file, options)
    return dataclasses.replace(sizing_problem(file, request), inputs=tuple(inputs))


def size(
    path: PathLike,
    *,
    catalogue: PathLike,
    min_pressure: float | str | None = None,
    max_velocity: float | str | None = None,
    limits: PathLike | None = None,
    keep: Iterable[str] = (),
    reinforce: bool = False,
    damage: float = 0,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | str | None = None,
    progress: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Sizing:
    """The cheapest pipe sizes that can be found with which an EPANET network meets its limits.

    Parameters
    ----------
    path : str or Path
        An EPANET .inp file.
    catalogue : str or Path
        A table of `diameter`, `cost` per length, and perhaps `roughness`.
    min_pressure : float or str, optional
        For each junction with a demand: in the network's own unit, or with a unit, as in "30m" or "40psi".
    max_velocity : float or str, optional
        For every pipe: in the network's own unit, or as in "2m/s".
    limits : str or Path, optional
        A table of `id`, and `min_pressure`, `max_pressure` or both, for single junctions.
    keep : iterable of str, optional
        The ids of pipes that stay as they are, and cost nothing.
    reinforce : bool, default False
        All pipes stay, and each may get a new one beside it.
    damage : {0, 1}, default 0
        With 1, the pressure limits must hold with any one pipe closed.
    starts, seed, time_limit, workers, executor, progress
        As in `solve`.
    encoding, decimal
        As in `load`.

    Returns
    -------
    Sizing
        One whose own file passes in EPANET.

    Raises
    ------
    InputError
        If a file or an argument is wrong, or no sizing was found that meets the limits.
    SolverError
        If EPANET cannot solve any sizing.

    Examples
    --------
    >>> sizing = supplynet.size("village.inp", catalogue="sizes.csv", min_pressure="30m", starts=4)
    >>> sizing.cost < sizing.before["cost"]
    True
    >>> sizing.save("sized.inp")
    """
    request = RunRequest.checked("size", starts, seed, time_limit, workers, executor, progress)
    if damage not in (0, 1):
        raise InputError(f"damage is {quoted(damage)}. A real pipe is open or closed: give 0 or 1.")
    require_decimal(decimal)
    asked = SizingOptions(
        catalogue, min_pressure, max_velocity, limits, _ids(keep), bool(reinforce), float(damage), decimal
    )
    problem = _read_problem(path, encoding, asked)
    with request.running(load_sizing_kernels, objective=float) as options:
        run = SizingRun(problem, options).run()
        best = run.history.best
        if best is not None and run.passes:
            return despite_interrupt(sizing_of, run, best.design, Sizing)
        if run.interrupted:
            raise KeyboardInterrupt("No sizing that meets the limits had been found yet.")
        refuse(run, path)
