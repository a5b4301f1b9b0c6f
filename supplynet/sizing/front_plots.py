"""A front as a picture: the greatest resilience against the cost."""

from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from supplynet.instances.files import PathLike
from supplynet.output.canvas import INK, LOOP, canvas, title_name
from supplynet.sizing.record import SizingRecord

_INCHES = (7.0, 4.6)


def _draw(sizing: SizingRecord, ax: Axes) -> None:
    """Between two sizings the curve stays at the cheaper one's resilience, since no other is known."""
    costs, resiliences = ([point[key] for point in sizing.front] for key in ("cost", "resilience"))
    ax.plot(costs, resiliences, marker="o", markersize=4, drawstyle="steps-post", color=INK, label="sizings that pass")
    today = (sizing.before or {}).get("resilience")
    if today is not None and today > 0:
        ax.axhline(today, color=LOOP, linestyle="--", linewidth=1, label="today's pipes")
        ax.legend(loc="best")
    ax.set_xlabel("cost" if sizing.energy_cost is None else "cost, with the pumping")
    ax.set_ylabel("resilience")
    ax.xaxis.set_major_formatter(EngFormatter())
    ax.grid(alpha=0.3)


def plot_front(sizing: SizingRecord, path: PathLike | None, ax: Axes | None) -> None:
    if ax is not None:
        _draw(sizing, ax)
    elif path is not None:
        with canvas(path, sizing.works.inputs, *_INCHES) as figure:
            _draw(sizing, figure.subplots())
            figure.suptitle(f"{title_name(sizing.works.name)}: the greatest resilience that was found for each cost")
