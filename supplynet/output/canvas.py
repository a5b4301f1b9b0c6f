"""The look that all pictures share, and how they are saved."""

import contextlib
import io
import warnings
from collections.abc import Iterator

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike, check_target, write_bytes
from supplynet.instances.inputs import Inputs
from supplynet.output.tables import PICTURE_TYPES
from supplynet.output.text import printable

INK = "#1b3a5c"  # what is built
LOOP = "#d95f02"  # what closes a loop, or is added
SOURCE = "#1b9e77"
MEASURED = "#c2185b"  # a measured network, among designs
KEPT = "#7f93a8"  # today's network, under a plan
GREY = "#8c8c8c"  # a design, under values that are shown in colour
FAINT = "#d5d5d5"  # candidates that are not built
_LONGEST_NAME = 60  # characters, in a title
_WIDE_RANGE = 30  # the ratio of values from which their axis is logarithmic
_STYLE = {
    "text.parse_math": False,  # a name such as $x$ is text
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "supplynet",
    "pdf.fonttype": 42,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


@contextlib.contextmanager
def canvas(path: PathLike, inputs: Inputs, width: float, height: float) -> Iterator[Figure]:
    """A figure that is saved, atomically, when the block ends. It never touches pyplot's state."""
    kind = check_target(path, PICTURE_TYPES, inputs)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        picture = io.BytesIO()  # on a full disk, the writer of PDFs would fail again as it tidies up
        figure.savefig(picture, format=kind[1:], dpi=170)
        write_bytes(path, picture.getvalue())


def require_target(path: PathLike | None, ax: Axes | None) -> None:
    if (path is None) == (ax is None):
        raise InputError("plot takes either a file name or ax=, the matplotlib axes to draw on.")


def title_name(name: str) -> str:
    return printable(name)[:_LONGEST_NAME]


def key_above(ax: Axes, entries: list | None = None) -> None:
    """A legend between the axes and their title, where it can lie on no curve."""
    entries = entries or ax.get_legend_handles_labels()[0]
    place: dict = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    ax.legend(handles=entries, ncols=3, fontsize=7.5, columnspacing=1, handlelength=1.6, **place)


def log_scale_if_wide(ax: Axes, values: Floats) -> None:
    """The labels of such an axis are plain numbers, since the style switches mathtext off."""
    if len(values) and values.max() > _WIDE_RANGE * values.min() > 0:
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(matplotlib.ticker.NullFormatter())
