"""`model.capacity`, which answers for every edge of the instance."""

from typing import Any

from pyomo.core.base.expression import IndexedExpression


class Capacities(IndexedExpression):
    """It lists the edges of the model. Any other candidate of the instance gives `model.unbuilt`, which is 0."""

    candidates = 0  # how many edges the instance has

    def __getitem__(self, edge: Any) -> Any:
        try:
            return super().__getitem__(edge)
        except KeyError:
            if edge in range(self.candidates):
                return self.parent_block().unbuilt
            raise KeyError(
                f"There is no edge {edge!r}. capacity takes the number of an edge, from 0 to {self.candidates - 1}."
            ) from None
