"""The parameters that a user may give in place of an instance's own."""

from typing import Annotated, Any, NamedTuple

from supplynet.instances.option_values import Amount, Switch, Value
from supplynet.instances.options import Option
from supplynet.instances.percentages import is_percentage
from supplynet.instances.units.amounts import as_fraction, as_money, as_price_of_length, in_unit, require_plain
from supplynet.instances.units.stated import StatedUnits

BOUNDLESS_BUDGET = 1e250  # which any limits allow; it stands in until the real one is known
BUDGETS = ("budget", "max_dissipation", "max_cost")


class _AsInAFile(Switch):
    def checked(self, value: Any, name: str, origin: str) -> Any:
        return value


class Parameters(NamedTuple):
    """None leaves a parameter as it is. A file has the same keys, so `validation` holds the rules of both."""

    gamma: Annotated[
        float | None,
        Option(Amount(), "G", "an edge costs its capacity to this power: 0.05 to 10, and 0.5 for pipe volume"),
    ] = None
    sigma: Annotated[
        float | str | None, Option(Amount(), "S", "each node's std becomes so many times the size of its mean demand")
    ] = None
    damage: Annotated[
        float | str | None,
        Option(Amount(), "X", "each edge in turn loses this fraction of its capacity, and the dissipation is the mean"),
    ] = None
    budget: Annotated[
        float | None,
        Option(
            Amount(), "K", "the paper's K: seek the least dissipation at a cost of K^gamma (default: as built, or 1)"
        ),
    ] = None
    max_dissipation: Annotated[
        float | str | None, Option(Amount(), "D", "seek the least cost at this dissipation; 50% is half of today's")
    ] = None
    max_cost: Annotated[
        float | str | None,
        Option(Amount(), "C", "seek the least dissipation at this cost; 10% is a tenth of what today's network costs"),
    ] = None
    reinforce: Annotated[
        bool | None,
        Option(
            _AsInAFile(), "", "keep today's capacities, free, and add to them. With a catalogue, keep today's sizes"
        ),
    ] = None
    fixed_cost: Annotated[
        float | str | None, Option(Amount(), "F", "paid per unit length of every edge that is built or added to")
    ] = None
    sinks: Annotated[
        str | None,
        Option(
            Value(),
            "MODEL",
            "in place of --sigma: moving, if one sink at a time draws all the demand, or correlated, if a patch does",
        ),
    ] = None
    correlation_length: Annotated[
        float | str | None,
        Option(
            Amount(), "L", "the radius of such a patch, as the standard deviation of a Gaussian, in the unit of x and y"
        ),
    ] = None

    def in_units(self, units: StatedUnits, position: str | None, origin: str) -> "Parameters":
        """With each that names a unit turned into the instance's own. `position` is the unit of x and y."""
        require_plain(self.gamma, f"{origin}: gamma")
        require_plain(self.budget, f"{origin}: budget", ", or a sum of money as --max-cost")
        if not is_percentage(self.max_dissipation):
            require_plain(self.max_dissipation, f"{origin}: max_dissipation", ", or a percentage of today's")
        max_cost = self.max_cost
        if not is_percentage(max_cost):
            max_cost = as_money(max_cost, None, units.money, f"{origin}: max_cost")
        return self._replace(
            sigma=as_fraction(self.sigma, f"{origin}: sigma"),
            damage=as_fraction(self.damage, f"{origin}: damage"),
            max_cost=max_cost,
            fixed_cost=as_price_of_length(self.fixed_cost, units, f"{origin}: fixed_cost"),
            correlation_length=in_unit(self.correlation_length, position, f"{origin}: correlation_length", "x and y"),
        )

    @property
    def percentages(self) -> dict[str, Any]:
        """The budgets that are shares of today's network, and so need the instance first."""
        budgets = {"max_dissipation": self.max_dissipation, "max_cost": self.max_cost}
        return {name: value for name, value in budgets.items() if is_percentage(value)}

    @property
    def plain_fields(self) -> dict[str, Any]:
        """The given ones that are keys of an instance's file. One kind of budget sets the others to None."""
        values = self._asdict() | dict.fromkeys(self.percentages, BOUNDLESS_BUDGET)
        plain = ("gamma", "damage", "reinforce", "sinks", "correlation_length")
        fields = {name: values[name] for name in plain if values[name] is not None}
        if self.sinks == "moving":
            fields.setdefault("correlation_length", None)
        if any(values[name] is not None for name in BUDGETS):
            fields |= {name: values[name] for name in BUDGETS}
        return fields
