"""`Specimens`: a list of analyses that can print, save and draw itself. `load_analysis` opens it, or one analysis."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from supplynet.analysis.checks import analysis_trust
from supplynet.analysis.record import read_analysis
from supplynet.analysis.result import Analysis
from supplynet.analysis.specimens.rows import labels_of, name_of, specimen_rows
from supplynet.analysis.specimens.summary import describe_specimens, specimens_summary
from supplynet.analysis.writers import ANALYSIS_TYPES
from supplynet.instances import strict_json
from supplynet.instances.errors import InputError, SpecimenError
from supplynet.instances.files import PathLike, check_target
from supplynet.instances.inputs import Inputs, inputs_of
from supplynet.output.tables import write_json, write_rows
from supplynet.results.checks import Check
from supplynet.results.interface import AnyResult, new_checks
from supplynet.results.storing import Record, StoredFile
from supplynet.results.trust import Trust

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KIND = "specimens"


class Specimens(list[Any], AnyResult):
    """What `analyse` returns for a list: a list, with an `Analysis` for each specimen.

    In the place of a specimen that has failed stands its `InputError`, which has its `name` and its `labels`.
    `to_frame` gives a row for each specimen.

    Attributes
    ----------
    checks, passed
        Of all the analyses. Each check names its `specimen`.
    interrupted : bool
        Whether Ctrl-C has left some specimens undone.
    status, objective, lower_bound, gap, notes, seconds
        As in an `Analysis`.

    Examples
    --------
    >>> leaves = supplynet.load("leaves.csv", by=["group", "leaf"], root="0", uniform_demand=1)
    >>> found = supplynet.analyse(leaves[:2], workers=1)
    >>> found.to_frame()["quality"].tolist(), found[0].passed
    (['good', 'good'], True)
    """

    status = None
    objective = None
    lower_bound = None
    notes = ()
    seconds: float | None = None
    interrupted = False

    @property
    def _analyses(self) -> list[Analysis]:
        return [outcome for outcome in self if isinstance(outcome, Analysis)]

    @property
    def _inputs(self) -> Inputs:
        return tuple(path for one in self for path in (one if isinstance(one, SpecimenError) else one.instance).inputs)

    @property
    def checks(self) -> tuple[Check, ...]:
        return tuple(check | {"specimen": name_of(one)} for one in self._analyses for check in one.checks)

    def save(self, path: PathLike) -> None:
        """Write the specimens to a file, atomically.

        Parameters
        ----------
        path : str or Path
            A .json file holds each whole analysis, and a .csv or .xlsx file a row for each specimen.

        Raises
        ------
        InputError
            If the file has another suffix, cannot be written, or is one that a specimen was read from.
        """
        kind = check_target(path, ANALYSIS_TYPES, self._inputs)
        if kind == ".json":
            write_json(path, self.to_dict())
        else:
            write_rows(path, kind, self._rows(), title="specimens")

    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None) -> None:
        """Draw each specimen's fit against its baseline, its gamma, and the exponent at its forks.

        Parameters
        ----------
        path : str or Path, optional
            A .png, .svg or .pdf file.
        ax : matplotlib.axes.Axes, optional
            Draw the gammas on these axes, in place of a file.

        Raises
        ------
        InputError
            If neither is given, or the file cannot be written.
        """
        from supplynet.analysis.specimens.plots import plot_specimens  # matplotlib is slow to import

        plot_specimens(self, self._inputs, path, ax)

    def _stored(self) -> Record:
        specimens = list(map(_stored_specimen, self))
        return {"kind": KIND, "interrupted": self.interrupted, "seconds": self.seconds, "specimens": specimens}

    def _summary(self) -> str:
        return specimens_summary(self)

    def _first_line(self) -> str:
        return describe_specimens(self)

    def _rows(self) -> Sequence[Record]:
        return specimen_rows(self)

    def _new_checks(self) -> list[Check]:
        return [check | {"specimen": name_of(one)} for one in self._analyses for check in new_checks(one)]

    def _own_trust(self, checks: Sequence[Check]) -> Trust:
        return analysis_trust(checks)


def _stored_specimen(outcome: Analysis | SpecimenError) -> Record:
    about = {"name": name_of(outcome), "labels": labels_of(outcome)}
    if isinstance(outcome, SpecimenError):
        return about | {"error": str(outcome)}
    return about | {"error": None} | outcome.to_dict()


def _read_specimen(record: Record, place: str, inputs: Inputs) -> Analysis | SpecimenError:
    if record.get("error") is None:
        return read_analysis(StoredFile(place, record), Analysis, inputs)
    labels = strict_json.fields(record.get("labels", {}), f"{place}: labels", None)
    return SpecimenError(str(record["error"]), str(record["name"]), {key: str(labels[key]) for key in labels}, inputs)


def read_specimens(file: StoredFile) -> Specimens:
    records = file.records("specimens", ("name",))
    if not records:
        raise InputError(f"{file.origin}: specimens: there are none. Analyse them again.")
    inputs = inputs_of(file.origin)
    found = Specimens(_read_specimen(one, f"{file.origin}: specimens[{i}]", inputs) for i, one in enumerate(records))
    run = file.run_record()
    found.seconds = run["seconds"]
    found.interrupted = run["interrupted"]
    return found


def load_analysis(path: PathLike) -> Analysis | Any:
    """Read an analysis that `Analysis.save` or ``supplynet analyse --out`` wrote.

    Parameters
    ----------
    path : str or Path
        A .json file.

    Returns
    -------
    Analysis or Specimens
        The latter if the file is of several.

    Raises
    ------
    InputError
        If the file cannot be read, or is no analysis.

    Examples
    --------
    >>> supplynet.analyse(supplynet.solve(supplynet.load("five-node"), starts=4)).save("analysis.json")
    >>> supplynet.load_analysis("analysis.json").loops
    1
    """
    file = StoredFile(path)
    return read_specimens(file) if file.data.get("kind") == KIND else read_analysis(file, Analysis)
