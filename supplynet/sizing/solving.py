"""`size`: from an EPANET file to a cheaper one that works."""

import contextlib
import dataclasses
from collections.abc import Iterator
from concurrent.futures import Executor

from supplynet.instances.epanet.engine import EngineError
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike, read_bytes
from supplynet.instances.inputs import recording_inputs
from supplynet.instances.readers.options import require_decimal
from supplynet.instances.sizing.arguments import Pipes, SizingOptions, checked, request_of
from supplynet.instances.sizing.posing import sizing_problem
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.water_file import WaterFile
from supplynet.runs.progress import despite_interrupt
from supplynet.runs.request import RunRequest
from supplynet.sizing.assembly import sizing_of
from supplynet.sizing.record import SizingRecord, read_sizing
from supplynet.sizing.refusal import refuse
from supplynet.sizing.summary import sizing_summary
from supplynet.sizing.writers import save_sizing
from supplynet.solvers.sizing.annealing import can_anneal_snapshots
from supplynet.solvers.sizing.driver import SizingRun
from supplynet.solvers.sizing.warm_up import sizing_loaders


class Sizing(SizingRecord):
    """A size for each pipe, and EPANET's verdict. Get one from `size` or `load_sizing`.

    Attributes
    ----------
    status : str
        "optimal" if every cheaper sizing fails, "local" if one may exist, and "stopped" if the search was cut short.
        The sizing passes in EPANET in each case.
    cost : float
        Of the pipes that were sized, at the catalogue's prices.
    energy_cost, total_cost : float or None
        If energy has a price: the present worth of the pumping, and that with the pipes' cost.
    pipes : list of dict
        The `id`, `from`, `to`, `length`, `diameter` and `cost` of each of them, and its diameter `today`. With
        `replace`, each also says whether it is `replaced`.
    idle : tuple of str
        The pipes that keep their sizes because they carry no flow.
    junctions : list of dict
        The `id` and `least_pressure` of each, the `hour` of that, its `min_pressure`, and its least pressure `today`.
        With fires, each also has the `fire_pressure` that is left during its own, and `fire_pressure_today`.
    sources : tuple of dict
        The `id` of each, the mean `flow` that it gives, and that `today`.
    after, before : dict
        The cost, the extreme pressures, the top velocity, the pumping energy and the worst fire, of this sizing and
        of today's pipes under the same demands.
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
            An .inp file is the sized network, and a .json file holds everything. A .csv or .xlsx file holds the pipes
            as a table, and a .geojson or .gpkg file as a map.

        Raises
        ------
        InputError
            If the file has another suffix, cannot be written, or is one of the inputs.
        """
        save_sizing(self, path)

    def plot(self, path: PathLike) -> None:
        """Draw the diameters and the pressures, before and after, in four panels, or with fires in six.

        Parameters
        ----------
        path : str or Path
            A .png, .svg or .pdf file.

        Raises
        ------
        InputError
            If the file has another suffix, or cannot be written.
        """
        from supplynet.sizing.plots import plot_sizing  # matplotlib is slow to import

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


@contextlib.contextmanager
def _naming(path: PathLike) -> Iterator[None]:
    """EPANET may open the user's file, and yet refuse a copy with other diameters."""
    try:
        yield
    except EngineError as error:
        raise InputError(
            f"{path}: EPANET cannot read a sized copy of this file ({error}). It misreads ids that stand in quotes, so "
            "give any such ids names without spaces."
        ) from None


def _read_problem(path: PathLike, encoding: str | None, options: SizingOptions) -> SizingProblem:
    with recording_inputs() as inputs:
        file = WaterFile(read_bytes(path), path, encoding, options.duration)
        request = request_of(file, options)
    return dataclasses.replace(sizing_problem(file, request), inputs=tuple(inputs))


def _search(problem: SizingProblem, request: RunRequest, path: PathLike) -> Sizing:
    with request.running(sizing_loaders(can_anneal_snapshots(problem)), objective=float) as options:
        run = SizingRun(problem, options).run()
        best = run.history.best
        if best is not None and run.passes:
            return despite_interrupt(sizing_of, run, best.design, Sizing)
        if run.interrupted:
            raise KeyboardInterrupt("No sizing that meets the limits had been found yet.")
        refuse(run, path)


def size(
    path: PathLike,
    *,
    catalogue: PathLike,
    min_pressure: float | str | None = None,
    max_pressure: float | str | None = None,
    max_velocity: float | str | None = None,
    fire_flow: float | str | None = None,
    fire_pressure: float | str | None = None,
    limits: PathLike | None = None,
    keep: Pipes = (),
    only: Pipes | None = None,
    replace: bool = False,
    reinforce: bool = False,
    damage: float | str = 0,
    demand_factor: float | str = 1,
    duration: float | str | None = None,
    energy_price: float | str | None = None,
    years: float | str | None = None,
    interest: float | str | None = None,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | str | None = None,
    workers: int | None = None,
    executor: Executor | str | None = None,
    progress: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    crs: str | None = None,
) -> Sizing:
    """The cheapest pipe sizes that can be found with which an EPANET network meets its limits.

    The sized network also does all that today's does: it delivers its demands, keeps its pumps on their curves and its
    valves at their settings, and refills its tanks. Pipes that carry no flow keep their sizes.

    Parameters
    ----------
    path : str or Path
        An EPANET .inp file.
    catalogue : str or Path
        A table of `diameter`, `cost` per length, and perhaps `roughness`.
    min_pressure : float or str, optional
        For each junction with a demand or an emitter: in the network's own unit, or as in "30m" or "40psi".
    max_pressure : float or str, optional
        For every junction. By default it is 1.25 times the greatest that occurs today or with the largest sizes.
    max_velocity : float or str, optional
        For every pipe: in the network's own unit, or as in "2m/s".
    fire_flow : float or str, optional
        Each consumer in turn draws so much more, at the step of greatest demand: in the network's own unit, or as in
        "30L/s" or "500gpm".
    fire_pressure : float or str, default "14m"
        The least of every consumer during a fire.
    limits : str or Path, optional
        A table of `id`, and any of `min_pressure`, `max_pressure` and `fire_flow`, for single junctions.
    keep : iterable of str, str or Path, optional
        The pipes that stay as they are, and cost nothing: their ids, or a table with a column `id`.
    only : iterable of str, str or Path, optional
        Likewise, the only pipes that are sized.
    replace : bool, default False
        Each pipe stays at no cost, or is replaced by a size of the catalogue.
    reinforce : bool, default False
        All pipes stay, and each may get a new one beside it.
    damage : {0, 1}, default 0
        With 1, the pressure limits must hold with any one pipe closed.
    demand_factor : float, default 1
        Design for so many times the demands. The sized file carries this multiplier.
    duration : float, optional
        The hours to run for, in place of the file's. With 0 there is one steady state.
    energy_price, years : float, optional
        The price of a kWh, and for how long it is paid. The present worth of the pumping is then part of what is
        minimised.
    interest : float or str, default 0
        The rate for a year at which that is discounted, as in 0.04 or "4%".
    starts, seed, time_limit, workers, executor, progress
        As in `solve`.
    encoding, decimal
        As in `load`.
    crs : str, optional
        That of the network's coordinates, such as "EPSG:25832". Only a map of the pipes needs it.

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
    require_decimal(decimal)
    asked = SizingOptions(
        catalogue=catalogue,
        min_pressure=min_pressure,
        max_pressure=max_pressure,
        max_velocity=max_velocity,
        limits=limits,
        keep=keep,
        only=only,
        reinforce=reinforce,
        replace=replace,
        damage=damage,
        fire_flow=fire_flow,
        fire_pressure=fire_pressure,
        demand_factor=demand_factor,
        duration=duration,
        energy_price=energy_price,
        years=years,
        interest=interest,
        crs=crs,
        decimal=decimal,
    )
    with _naming(path):
        return _search(_read_problem(path, encoding, checked(asked)), request, path)
