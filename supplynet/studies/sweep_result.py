"""`Sweep`: the outcome of a sweep that can print, save and draw itself."""

from typing import TYPE_CHECKING

from supplynet.instances.files import PathLike
from supplynet.studies.sweep_record import SweepRecord, read_sweep
from supplynet.studies.sweep_summary import save_sweep, sweep_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Sweep(SweepRecord):
    """The best designs along one parameter or over two. Get one from `sweep`, `loop_onsets` or `load_sweep`.

    Attributes
    ----------
    instance : Instance
        The problem.
    parameter : str or list of str
        The one that was varied, or the two of a phase diagram.
    points : list of dict
        The `value`, `dissipation`, `cost`, `loops` and `capacities` of each. `rising` and `falling` hold what a design
        would be there that is carried along by descent alone.
    transitions : list of dict
        Each has a `kind`, a `value`, the `loops` beyond it and the `edges` that appear. At a "fold" a minimum with a
        new loop is born, at a "crossing" it becomes the best, and at an "onset" the seeding protocol finds it.
    branches : list of dict
        The `points` of each "minimum" and "saddle" that is born at a fold.
    measured : dict or None
        If the instance has capacities of its own: their `loops`, their `fit` as in an `Analysis`, and at each point the
        `excess` of their dissipation over the best design's, as a fraction and at equal cost.
    passed : bool
        Whether the design at every point passed its checks.
    seed : int or None
        That of the run.
    notes : list of str
        What a reader of the sweep should know.

    Examples
    --------
    >>> study = supplynet.sweep(supplynet.load("five-node"), {"sigma": [1, 4]}, starts=4)
    >>> [point["loops"] for point in study.points]
    [0, 1]
    """

    def summary(self) -> str:
        """The text that the command line prints.

        Returns
        -------
        str
            A few lines, and a table of the transitions.
        """
        return sweep_summary(self)

    def save(self, path: PathLike) -> None:
        """Write the sweep to a file, atomically.

        Parameters
        ----------
        path : str or Path
            A .json file holds everything. A .csv file has a row for each point, and for each edge of each transition.

        Raises
        ------
        InputError
            If the file has another suffix, cannot be written, or is one of the inputs.
        """
        save_sweep(self, path)

    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None) -> None:
        """Draw the branches and transitions, the trade-off curve of a budget, or the phase diagram.

        Parameters
        ----------
        path : str or Path, optional
            A .png, .svg or .pdf file.
        ax : matplotlib.axes.Axes, optional
            Draw the picture's first panel on these axes, in place of a file.

        Raises
        ------
        InputError
            If neither is given, or the file cannot be written.
        """
        from supplynet.studies.plots.sweeps import plot_sweep  # matplotlib is slow to import

        plot_sweep(self, path, ax)


def load_sweep(path: PathLike) -> Sweep:
    """Read a sweep that `Sweep.save` or ``supplynet sweep --out`` wrote.

    Parameters
    ----------
    path : str or Path
        A .json file from this release or an earlier one.

    Returns
    -------
    Sweep

    Raises
    ------
    InputError
        If the file cannot be read, or is no sweep.

    Examples
    --------
    >>> supplynet.sweep(supplynet.load("five-node"), {"gamma": [0.5, 0.6]}, starts=2).save("sweep.json")
    >>> supplynet.load_sweep("sweep.json")
    <Sweep of gamma: 2 points, 0 transitions>
    """
    return read_sweep(path, Sweep)
