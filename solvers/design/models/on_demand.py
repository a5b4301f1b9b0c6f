"""An indexed expression whose entries are written when they are first asked for."""

from typing import Any, Protocol

from pyomo.core.base.expression import IndexedExpression


class Source(Protocol):
    def expression_for(self, name: str, edge: int) -> Any: ...


class OnDemand(IndexedExpression):
    """Give it the index set `Any`. An entry may need more variables, which a solve pays for only if it is used."""

    source: Source
    candidates = 0  # how many edges the instance has

    def _getitem_when_not_present(self, edge: Any) -> Any:
        if edge not in range(self.candidates):
            raise KeyError(
                f"There is no edge {edge!r}. {self.local_name} takes the number of an edge, from 0 to "
                f"{self.candidates - 1}."
            )
        return self._setitem_when_not_present(int(edge), self.source.expression_for(self.local_name, int(edge)))
