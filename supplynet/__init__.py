"""Design supply networks that dissipate least under fluctuating demand and damage.

The names in `__all__` are the public interface. Everything else may change between releases.
"""

import importlib
from typing import TYPE_CHECKING, Any

from supplynet.instances import percentages as _percentages

__version__ = "0.2.0"

if TYPE_CHECKING:
    from supplynet.analysis.solving import Analysis, analyse, load_analysis
    from supplynet.design.checks.verdicts import check
    from supplynet.design.result import Result, load_result
    from supplynet.instances.document import from_dict
    from supplynet.instances.errors import InputError, SolverError
    from supplynet.instances.generators import generate
    from supplynet.instances.loading import from_networkx, load
    from supplynet.instances.model import Instance
    from supplynet.models.ampl_files import write_nl
    from supplynet.models.formulation import Formulation
    from supplynet.models.handing_out import cvxpy_model, pyomo_model
    from supplynet.models.near_tree import near_tree_points
    from supplynet.models.solutions import evaluate, result_from, solve_model
    from supplynet.output.tables import save_instance
    from supplynet.sizing.solving import Sizing, load_sizing, size
    from supplynet.solving import relax, solve
    from supplynet.studies.comparison import Comparison, compare
    from supplynet.studies.figures import reproduce
    from supplynet.studies.ranking import LoopRanking, rank_loops
    from supplynet.studies.sweep_result import Sweep, load_sweep
    from supplynet.studies.sweeping import loop_onsets, sweep
    from supplynet.switching.solving import Reconfiguration, load_reconfiguration, reconfigure

# Each name is imported when first used, so that `supplynet --help` does not wait for the solvers.
_HOMES = {
    "analysing": ("Analysis", "analyse", "load_analysis"),
    "checks.verdicts": ("check",),
    "writers.exports": ("save_instance",),
    "instances.document": ("from_dict",),
    "instances.errors": ("InputError", "SolverError"),
    "instances.generators": ("generate",),
    "instances.readers.loading": ("from_networkx", "load"),
    "instances.model": ("Instance",),
    "formulation": ("Formulation",),
    "models.ampl_files": ("write_nl",),
    "models.handing_out": ("cvxpy_model", "pyomo_model"),
    "models.near_tree": ("near_tree_points",),
    "models.solutions": ("evaluate", "result_from", "solve_model"),
    "reconfiguring": ("Reconfiguration", "load_reconfiguration", "reconfigure"),
    "result": ("Result", "load_result"),
    "sizing": ("Sizing", "load_sizing", "size"),
    "solving": ("relax", "solve"),
    "studies.comparison": ("Comparison", "compare"),
    "studies.figures": ("reproduce",),
    "studies.ranking": ("LoopRanking", "rank_loops"),
    "studies.sweep_result": ("Sweep", "load_sweep"),
    "studies.sweeping": ("loop_onsets", "sweep"),
}
__all__ = [
    "Analysis",
    "Comparison",
    "Formulation",
    "InputError",
    "Instance",
    "LoopRanking",
    "Reconfiguration",
    "Result",
    "Sizing",
    "SolverError",
    "Sweep",
    "__version__",
    "analyse",
    "check",
    "compare",
    "cvxpy_model",
    "evaluate",
    "from_dict",
    "from_networkx",
    "generate",
    "load",
    "load_analysis",
    "load_reconfiguration",
    "load_result",
    "load_sizing",
    "load_sweep",
    "loop_onsets",
    "near_tree_points",
    "pyomo_model",
    "rank_loops",
    "reconfigure",
    "relax",
    "reproduce",
    "result_from",
    "save_instance",
    "size",
    "solve",
    "solve_model",
    "sweep",
    "write_nl",
]


def _dissipation_today(instance: "Instance") -> float | None:
    from supplynet.design.as_built import dissipation_as_built

    return dissipation_as_built(instance)


_percentages.dissipation_today = _dissipation_today


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"supplynet.{module}"), name)
    raise AttributeError(f"module 'supplynet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
