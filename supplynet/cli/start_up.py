"""Making a command start sooner. A script's own process is left as it is."""

import importlib
import sys
from types import ModuleType

_UNUSED = "scipy.stats"


def import_pyomo_without_statistics() -> None:
    """Pyomo imports SciPy's statistics in case it will need them, which is a fifth of a small command's time.

    A placeholder stands in while it does so. SciPy still imports the true module if anything uses it.
    """
    if _UNUSED in sys.modules:
        return
    sys.modules[_UNUSED] = ModuleType(_UNUSED)
    try:
        importlib.import_module("pyomo.common.dependencies")
    finally:
        del sys.modules[_UNUSED]
