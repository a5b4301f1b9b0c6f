"""The performance profile of a comparison, after Dolan and Moré (2002)."""

import math
from collections.abc import Mapping

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike
from supplynet.instances.inputs import Inputs
from supplynet.output.canvas import canvas, require_target
from supplynet.output.text import printable

Times = Mapping[str, Mapping[str, float]]  # the seconds to the best, by formulation and instance
_LEAST_SECONDS = 1e-6  # keeps a divisor positive
_MARGIN = 2.0  # the axis runs on to this multiple of the largest ratio
_DASHES = ("-", "--", ":", "-.")
_LONGEST_LABEL = 40  # characters


def performance_ratios(times: Times) -> dict[str, Floats]:
    """For each formulation, its times over the least of any on the same instance, in rising order.

    An instance on which it did not reach the best has no ratio.
    """
    least: dict[str, float] = {}
    for own in times.values():
        for instance, seconds in own.items():
            least[instance] = min(least.get(instance, math.inf), max(seconds, _LEAST_SECONDS))
    return {
        name: np.sort([max(seconds / least[instance], 1.0) for instance, seconds in own.items() if seconds < math.inf])
        for name, own in times.items()
    }


def _draw(ax: Axes, times: Times, instances: int) -> None:
    """The kinds of start of one formulation share its colour."""
    ratios = performance_ratios(times)
    end = _MARGIN * max(own.max(initial=1.0) for own in ratios.values())
    colours = matplotlib.colormaps["tab10"]
    families: dict[str, int] = {}
    lines = []
    for name, own in ratios.items():
        family = name.partition(" (")[0]
        families[family] = families.get(family, -1) + 1
        colour = colours(list(families).index(family) % colours.N)
        shares = np.append(np.arange(len(own) + 1), len(own)) / instances
        dashes = _DASHES[families[family] % len(_DASHES)]
        lines += ax.step([1, *own, end], shares, where="post", color=colour, linestyle=dashes, linewidth=1.5)
    ax.set_xscale("log", base=2)
    ax.set(xlim=(1, end), ylim=(-0.02, 1.02))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.xaxis.set_minor_formatter(matplotlib.ticker.NullFormatter())
    ax.set_xlabel("expected time to come within 0.1% of the best, as a multiple of the quickest formulation's")
    ax.set_ylabel(f"share of the {instances:,} instances")
    labels = [printable(name)[:_LONGEST_LABEL] for name in ratios]
    key = ax.legend(lines, labels, loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)
    for text in key.get_texts():
        text.set_parse_math(False)


def plot_profile(times: Times, instances: int, inputs: Inputs, path: PathLike | None, ax: Axes | None) -> None:
    require_target(path, ax)
    if not times:
        raise InputError("No formulation was run, so there is no profile to draw. Try auto.")
    if ax is not None:
        _draw(ax, times, instances)
    elif path is not None:
        with canvas(path, inputs, 8.5, 4.8) as figure:
            panel = figure.add_subplot()
            _draw(panel, times, instances)
            panel.set_title("Performance profile")
