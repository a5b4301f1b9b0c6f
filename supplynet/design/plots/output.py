"""A design on axes, as a picture or as a page, as the caller asks."""

from matplotlib.axes import Axes

from supplynet.design.plots.picture import write_picture
from supplynet.design.record import Design
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike, check_target
from supplynet.output.canvas import require_target
from supplynet.output.layout import positions
from supplynet.output.network import draw_network, draw_sizes
from supplynet.output.tables import DESIGN_PICTURE_TYPES


def plot_result(result: Design, path: PathLike | None, ax: Axes | None) -> None:
    instance = result.instance
    require_target(path, ax)
    if result.capacity.min() < 0 or not result.capacity.any():
        raise InputError(f"{instance.name}: the capacities are negative or all 0. Run supplynet check on the result.")
    if ax is not None and instance.catalogue:
        draw_sizes(ax, result, positions(instance))
    elif ax is not None:
        draw_network(ax, instance, result.capacity, positions(instance))
    elif path is not None and check_target(path, DESIGN_PICTURE_TYPES, instance.inputs) == ".html":
        from supplynet.design.plots.page import write_page

        write_page(result, path)
    elif path is not None:
        write_picture(result, path)
