"""The options of `analyse`."""

from typing import Annotated, NamedTuple

from supplynet.instances.option_values import Amount, Choice, Whole
from supplynet.instances.options import Option

_MODEL = "the model"


class FitOptions(NamedTuple):
    """A parameter that is given is held, and not fitted."""

    fit: Annotated[
        str,
        Option(
            Choice(("sigma", "damage")),
            "WHAT",
            "what is fitted besides gamma: sigma or damage",
            _MODEL,
            default="sigma",
        ),
    ] = "sigma"
    gamma: Annotated[float | None, Option(Amount(), "G", "hold the cost exponent at this value", _MODEL)] = None
    sigma: Annotated[
        float | None, Option(Amount(), "S", "hold each node's std at so many times its mean demand", _MODEL)
    ] = None
    damage: Annotated[
        float | None, Option(Amount(), "X", "hold the fraction of one edge's capacity that is lost", _MODEL)
    ] = None
    seed: Annotated[int, Option(Whole(0), "N", "of the shuffles and the simulated errors", _MODEL, default=0)] = 0
