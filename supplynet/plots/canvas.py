"""The look that all pictures share, and how they are saved."""

import contextlib
import warnings
from collections.abc import Iterator

import matplotlib
from matplotlib.figure import Figure

from supplynet.instances.files import PathLike, check_target, replacing
from supplynet.instances.inputs import Inputs
from supplynet.writers.exports import PICTURE_TYPES

INK, LOOP, SOURCE, FAINT, KEPT = "#1b3a5c", "#d95f02", "#1b9e77", "#d5d5d5", "#7f93a8"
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
        with replacing(path) as scratch:
            figure.savefig(scratch, format=kind[1:], dpi=170)


def plain_log(axis: matplotlib.axis.Axis) -> None:
    """Label a logarithmic axis without mathtext, which the style switches off."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(matplotlib.ticker.NullFormatter())
