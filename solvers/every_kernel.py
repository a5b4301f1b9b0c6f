"""The loaders of all kernels, for the tests and the benchmarks, which meet every kind of problem."""

from supplynet.solvers.compiling import Loader
from supplynet.solvers.design.problem import DesignProblem
from supplynet.solvers.feeders.warm_up import FEEDER_LOADERS
from supplynet.solvers.plans.problem import PlanProblem
from supplynet.solvers.priced.warm_up import priced_loaders
from supplynet.solvers.sizing.warm_up import sizing_loaders
from supplynet.solvers.warm_up import all_loaders_of


def every_loader() -> list[Loader]:
    with_the_evaluator = [*all_loaders_of(DesignProblem), *all_loaders_of(PlanProblem)]
    return [*with_the_evaluator, *sizing_loaders(with_snapshots=True), *FEEDER_LOADERS, *priced_loaders()]
