"""`Sizing`: a result that can print, save and draw itself."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from supplynet.instances.files import PathLike
from supplynet.results.checks import Check
from supplynet.results.storing import Record, StoredFile
from supplynet.results.trust import Trust
from supplynet.sizing.checks import check_sizing, sizing_trust
from supplynet.sizing.record import SizingRecord, read_sizing
from supplynet.sizing.summary import describe_sizing, sizing_summary
from supplynet.sizing.writers import save_sizing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Sizing(SizingRecord):
    """A size for each pipe, and EPANET's verdict. Get one from `size` or `load_sizing`.

    Attributes
    ----------
    status : str
        "optimal" if no sizing is better, "local" if one may be, and "stopped" if the search was cut short.
        The sizing passes in EPANET in each case.
    cost : float
        Of the pipes that were sized, at the catalogue's prices.
    objective : float
        What was minimised: `total_cost` if energy has a price, and otherwise `cost`. With `max_cost` it is the
        `resilience`, which was maximised.
    resilience : float or None
        That of Prasad and Park, at the step of greatest demand. A sizing that an earlier release stored has None.
    front : tuple of dict
        With `front`, the `cost`, `resilience` and `diameters` of each of its sizings. The first is this one.
    lower_bound, gap : float or None
        The objective and 0 if the sizing is optimal, and otherwise None.
    energy_cost, total_cost : float or None
        If energy has a price: the present worth of the pumping, and that with the pipes' cost.
    pipes : list of dict
        The `id`, `from`, `to`, `length`, `diameter` and `cost` of each of them, and its diameter `today`. With
        `replace`, each also says whether it is `replaced`. The `reason` of one that costs money says what would fail if
        it were one size smaller, or stayed.
    idle : tuple of str
        The pipes that keep their sizes because they carry no flow.
    junctions : list of dict
        The `id` and `least_pressure` of each, the `hour` of that, its `min_pressure`, and its least pressure `today`.
        With fires, each also has the `fire_pressure` that is left during its own, and `fire_pressure_today`.
    sources : tuple of dict
        The `id` of each, the mean `flow` that it gives, and that `today`.
    after, before : dict
        The cost, the extreme pressures, the top velocity, the pumping energy and the worst fire, of this sizing and
        of today's pipes under the same demands. With `max_cost`, `failed_fires` lists the junctions of those that fail.
        `before` is None if today's pipes do not reach every demand.
    units : dict
        The network's own units, in which all these numbers are given.
    checks : tuple of dict
        Each has a `name`, whether it `passed`, and its margin.
    passed : bool
        Whether all of them passed.
    starts, seed, versions, interrupted, notes, seconds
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

    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None) -> None:
        """Draw the diameters and the pressures, before and after, in four panels, or with fires in six.

        Of a sizing with a `front`, draw that curve instead.

        Parameters
        ----------
        path : str or Path, optional
            A .png, .svg or .pdf file.
        ax : matplotlib.axes.Axes, optional
            Draw the new diameters on these axes, in place of a file.

        Raises
        ------
        InputError
            If neither is given, or the file cannot be written.
        """
        from supplynet.sizing.plots import plot_sizing  # matplotlib is slow to import

        plot_sizing(self, path, ax)

    def _summary(self) -> str:
        return sizing_summary(self)

    def _first_line(self) -> str:
        return describe_sizing(self)

    def _rows(self) -> Sequence[Record]:
        return self.pipes

    def _new_checks(self) -> list[Check]:
        return check_sizing(self)

    def _own_trust(self, checks: Sequence[Check]) -> Trust:
        return sizing_trust(self)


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
    return read_sizing(StoredFile(path), Sizing)
