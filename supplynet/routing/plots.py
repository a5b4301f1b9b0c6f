"""Routes as a picture: each size in its own colour, and wider than the one before."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

from supplynet.design.plots.picture import DESIGNED, PANEL_WIDTH, Drawing, View
from supplynet.instances.arrays import Floats
from supplynet.instances.inputs import PathLike
from supplynet.output.canvas import FAINT, SOURCE, canvas, title_name
from supplynet.output.network import (
    LONGEST_LABEL,
    EdgeGroup,
    Widths,
    add_lines,
    draw_candidates,
    draw_nodes,
    draw_scale,
    frame,
    panel_height,
)
from supplynet.output.text import amount, printable
from supplynet.routing.quantities import quantities
from supplynet.routing.record import RoutingRecord
from supplynet.routing.worst_route import worst_routes

_COLOURS = (0.06, 0.97)  # the part of the colour map whose ends can still be told apart
_WIDEST_RANGE = (3.2, 6.0)  # points, for the largest size
_SMALLEST = 0.22  # of that
_BAND = 5.0  # points by which the worst route is wider than that
_WORST = "#f7c6e0"
_KEPT = "#7f7f7f"
_KEY_WIDTH = 1.8  # inches, of the list of sizes
_KEY_ROW = 0.19  # and the height of one of its rows


class RoutesDrawing(Drawing):
    result: RoutingRecord

    def headline(self) -> str:
        return title_name(self.instance.name)

    def views(self) -> dict[str, View]:
        result = self.result
        units = self.instance.units
        length = amount(float(self.instance.length @ (result.capacity > 0)), units.length)
        price = printable(amount(result.cost, units.money))
        return {DESIGNED: View(result.capacity, f"cost {price}, length {length} ({result.status})")}

    def _worst_route(self, widest: float) -> list[EdgeGroup]:
        """As a broad band under the pipes. It is that to the least pressure, unless only the drop has a limit."""
        service = self.instance.service
        routes = worst_routes(self.result)
        if not routes:
            return []
        route = routes[0 if service.max_drop is not None and service.min_pressure is None else -1]
        consumer = printable(self.instance.ids[route.node])[:LONGEST_LABEL]
        name = f"worst route:\n{route.measure} {route.value}\nat {consumer}"
        return [EdgeGroup(name, route.edges, np.full(len(route.edges), widest + _BAND), _WORST)]

    def groups(self, capacity: Floats) -> list[EdgeGroup]:
        found = quantities(self.result)
        widest = float(np.clip(Widths.WIDEST / np.sqrt(len(self.instance.ids)), *_WIDEST_RANGE))
        sizes = list(dict.fromkeys(row.size for row in found))
        groups = self._worst_route(widest)
        for row in found:
            rank = sizes.index(row.size) / (len(sizes) - 1) if len(sizes) > 1 else 0.5
            label = printable(row.size.name)[:LONGEST_LABEL] + ", kept" * row.is_kept
            name = f"{label}: {amount(row.length, self.instance.units.length)}"
            width = widest * _SMALLEST ** (1 - rank)
            colour = to_hex(colormaps["turbo"](np.interp(rank, (0, 1), _COLOURS)))
            colour = _KEPT if row.is_kept else colour
            groups.append(EdgeGroup(name, row.edges, np.full(len(row.edges), width), colour))
        return groups

    def lines_in_focus(self) -> np.ndarray:
        """Candidates beyond the built network are cut off."""
        return self.lines[self.result.capacity > 0]

    def edge_details(self, edge: int) -> list[str]:
        result = self.result
        details = [f"capacity {result.capacity[edge]:.4g}"]
        if size := result.size[edge]:
            details += [f"size {size}", f"design flow {result.design_flow[edge]:.4g}"]
            details.append(f"cost {amount(result.edge_cost[edge])}")
        return details

    def draw(self, ax: Axes) -> None:
        capacity = self.result.capacity
        shown = np.vstack(list(self.lines_in_focus()))
        draw_candidates(ax, self.instance, self.lines[capacity == 0])
        draw_nodes(ax, self.instance, self.points)
        ax.ignore_existing_data_limits = True
        ax.update_datalim(shown)
        for group in self.groups(capacity):
            add_lines(ax, self.lines[group.edges], colors=group.colour, linewidths=group.widths[group.edges], zorder=2)
        draw_scale(ax, self.instance, self.lines_in_focus())
        frame(ax, shown)

    def write_picture(self, path: PathLike) -> None:
        groups = self.groups(self.result.capacity)
        height = panel_height(np.vstack(list(self.lines_in_focus())), PANEL_WIDTH) + 0.6
        height = max(height, _KEY_ROW * (len(groups) + 8))
        with canvas(path, self.instance.inputs, PANEL_WIDTH + _KEY_WIDTH, height) as figure:
            panel = figure.subplots()
            self.draw(panel)
            panel.set_title(f"{self.headline()}: {self.views()[DESIGNED].caption}")
            entries = [Line2D([], [], color=each.colour, linewidth=each.widths[0], label=each.name) for each in groups]
            entries.append(Line2D([], [], color=FAINT, linewidth=1, label="not built"))
            entries.append(Line2D([], [], color=SOURCE, marker="s", linestyle="", label="source"))
            figure.legend(entries, [str(entry.get_label()) for entry in entries], loc="outside right upper")
