"""Design supply networks that dissipate least under fluctuating demand and damage.

The names in `__all__` are the public interface. Everything else may change between releases.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

# In a clone, the three lower layers stand beside this folder. An installed package has them inside it.
if not os.path.isdir(os.path.join(__path__[0], "instances")):
    __path__.append(os.path.dirname(__path__[0]))

if TYPE_CHECKING:
    from supplynet.analysis.result import Analysis
    from supplynet.analysis.solving import analyse
    from supplynet.analysis.specimens.result import Specimens, load_analysis
    from supplynet.design.result import Result
    from supplynet.design.solving import relax
    from supplynet.design.writers.files import save_instance
    from supplynet.instances.document import from_dict
    from supplynet.instances.errors import InputError, SolverError
    from supplynet.instances.generators import generate
    from supplynet.instances.library.best_known import library
    from supplynet.instances.loading import from_networkx, load
    from supplynet.instances.model import Instance
    from supplynet.models.ampl_files import write_nl
    from supplynet.models.closed_forms import betweenness_dissipation, tree_optimum
    from supplynet.models.formulation import Formulation
    from supplynet.models.handing_out import cvxpy_model, pyomo_model
    from supplynet.models.near_tree import near_tree_points
    from supplynet.models.solutions import evaluate, result_from, solve_model
    from supplynet.routing.result import Routes
    from supplynet.sizing.result import Sizing, load_sizing
    from supplynet.sizing.solving import size
    from supplynet.solving import solve
    from supplynet.stored import check, load_result
    from supplynet.studies.comparison.comparing import compare
    from supplynet.studies.comparison.result import Comparison
    from supplynet.studies.figures import reproduce
    from supplynet.studies.ranking import LoopRanking, rank_loops
    from supplynet.studies.sweep_result import Sweep, load_sweep
    from supplynet.studies.sweeping import loop_onsets, sweep
    from supplynet.switching.result import Reconfiguration, load_reconfiguration
    from supplynet.switching.solving import reconfigure

# Each name is imported when first used, so that `supplynet --help` does not wait for the solvers.
_HOMES = {
    "analysis.result": ("Analysis",),
    "analysis.solving": ("analyse",),
    "analysis.specimens.result": ("Specimens", "load_analysis"),
    "design.result": ("Result",),
    "design.solving": ("relax",),
    "design.writers.files": ("save_instance",),
    "instances.document": ("from_dict",),
    "instances.errors": ("InputError", "SolverError"),
    "instances.generators": ("generate",),
    "instances.library.best_known": ("library",),
    "instances.loading": ("from_networkx", "load"),
    "instances.model": ("Instance",),
    "models.ampl_files": ("write_nl",),
    "models.closed_forms": ("betweenness_dissipation", "tree_optimum"),
    "models.formulation": ("Formulation",),
    "models.handing_out": ("cvxpy_model", "pyomo_model"),
    "models.near_tree": ("near_tree_points",),
    "models.solutions": ("evaluate", "result_from", "solve_model"),
    "routing.result": ("Routes",),
    "sizing.result": ("Sizing", "load_sizing"),
    "sizing.solving": ("size",),
    "solving": ("solve",),
    "stored": ("check", "load_result"),
    "studies.comparison.comparing": ("compare",),
    "studies.comparison.result": ("Comparison",),
    "studies.figures": ("reproduce",),
    "studies.ranking": ("LoopRanking", "rank_loops"),
    "studies.sweep_result": ("Sweep", "load_sweep"),
    "studies.sweeping": ("loop_onsets", "sweep"),
    "switching.result": ("Reconfiguration", "load_reconfiguration"),
    "switching.solving": ("reconfigure",),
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
    "Routes",
    "Sizing",
    "SolverError",
    "Specimens",
    "Sweep",
    "__version__",
    "analyse",
    "betweenness_dissipation",
    "check",
    "compare",
    "cvxpy_model",
    "evaluate",
    "from_dict",
    "from_networkx",
    "generate",
    "library",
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
    "tree_optimum",
    "write_nl",
]


def __getattr__(name: str) -> Any:
    if name == "testing":
        return importlib.import_module("supplynet.testing")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"supplynet.{module}"), name)
    raise AttributeError(f"module 'supplynet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
