"""A design on axes, as a picture or as a page, as the caller asks."""

from matplotlib.axes import Axes

from supplynet.design.plots.picture import Drawing
from supplynet.design.record import Design
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike, check_target
from supplynet.output.canvas import require_target
from supplynet.output.tables import DESIGN_PICTURE_TYPES


def plot_result(result: Design, path: PathLike | None, ax: Axes | None, kind: type[Drawing] = Drawing) -> None:
    instance = result.instance
    require_target(path, ax)
    if result.capacity.min() < 0 or not result.capacity.any():
        raise InputError(f"{instance.name}: the capacities are negative or all 0. Run supplynet check on the result.")
    if ax is not None:
        kind(result).draw(ax)
    elif path is not None and check_target(path, DESIGN_PICTURE_TYPES, instance.inputs) == ".html":
        from supplynet.design.plots.page import write_page

        write_page(kind(result), path)
    elif path is not None:
        kind(result).write_picture(path)
