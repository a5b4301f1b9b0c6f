"""`analyse`: what flows in a measured network, and the model that explains its widths."""

from typing import Any

from supplynet.analysis.one_network import analysis_of
from supplynet.analysis.options import FitOptions
from supplynet.analysis.result import Analysis
from supplynet.analysis.specimens.solving import Specimen, analyses_of
from supplynet.design.result import Result
from supplynet.instances.arguments import switch
from supplynet.instances.model import Instance
from supplynet.instances.options import from_arguments, takes


@takes(FitOptions)
def analyse(
    instance: Instance | Result | list[Specimen],
    *,
    fit: str = "sigma",
    gamma: float | None = None,
    sigma: float | None = None,
    damage: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> Analysis | Any:
    """Find what flows in a measured network, and the parameters that come nearest to making it stationary.

    Nothing is designed anew. The fit assumes that each edge has the best width for its flow, up to random errors. It
    claims an exponent only if it beats the fits of shuffled widths. The instance's own gamma and damage play no part.

    Parameters
    ----------
    instance : Instance, Result, or a list of them
        A network whose edges have capacities, as from ``load("veins.csv", root="0", demand_on="best")``. It needs no
        gamma. Of a result, the design is taken. Each specimen in a list is analysed by itself.
    {FitOptions}
    workers, progress
        As in `solve`, for a list.

    Returns
    -------
    Analysis
        For one network.
    Specimens
        For a list. It is a list too, in which a specimen that has failed is its `InputError`.

    Raises
    ------
    InputError
        If no edge has a capacity, those that have one leave a demand without supply, or an argument is wrong.

    Examples
    --------
    >>> design = supplynet.solve(supplynet.load("hexagon-37"), starts=4)
    >>> fit = supplynet.analyse(design).fit
    >>> round(fit["gamma"], 4), round(fit["sigma"], 4)
    (0.8, 1.0)
    """
    options = from_arguments(FitOptions, locals())
    if isinstance(instance, list | tuple):
        return analyses_of(instance, options, workers, switch("progress", progress))
    return analysis_of(instance, options)
