"""`Result`: a design that can print, save and draw itself."""

from typing import TYPE_CHECKING

from supplynet.instances.files import PathLike
from supplynet.records.design import Design, read_design
from supplynet.writers.exports import design_graph, save_result
from supplynet.writers.reports import result_summary

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes


class Result(Design):
    """One design. `capacity` and `rms_flow` follow the instance's edges; docs/python.md explains each field."""

    def summary(self) -> str:
        """A few lines for a person."""
        return result_summary(self)

    def to_networkx(self) -> "nx.Graph":
        """All nodes, and the built edges. A MultiGraph if the instance has parallel edges."""
        return design_graph(self)

    def save(self, path: PathLike) -> None:
        """Write .json (everything), or .csv, .xlsx or .graphml (the edges), atomically."""
        save_result(self, path)

    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None) -> None:
        """Draw the design to a .png, .svg, .pdf or .html file, or on matplotlib axes."""
        from supplynet.plots.output import plot_result  # matplotlib is slow to import

        plot_result(self, path, ax)


def load_result(path: PathLike) -> Result:
    """Read a result that `Result.save` or `supplynet solve --out` wrote as JSON."""
    return read_design(path, Result)
