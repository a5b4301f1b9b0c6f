"""The options of `solve` that choose the model and its solver."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from supplynet.instances.option_values import (
    LogTarget,
    SolverSettings,
    Switch,
    Value,
)
from supplynet.instances.options import Option

FORMULATION_NAMES = "auto, flow, kron, reduced, conic, near-tree, tree, relaxation"
_MODEL = "the model and its solver"


class _Formulation(Value):
    python_type = "str or Formulation"


class MethodOptions(NamedTuple):
    formulation: Annotated[
        Any,
        Option(
            _Formulation(),
            "NAME",
            "with auto, a search finds the design and IPOPT finishes it. The models of the whole problem are flow, "
            "kron, reduced and conic. One loop is allowed by near-tree, and none by tree. The paper's own method is "
            "relaxation. With a catalogue there are only auto and tree",
            _MODEL,
            default="auto",
        ),
    ] = "auto"
    start_from: Annotated[
        str | None,
        Option(
            Value(),
            "KIND",
            "who chooses the edges. With annealed, the default, the search does. With random, the solver does, from "
            "random capacities. With smoothed, its cost is also smoothed less and less, which finds far better designs",
            _MODEL,
            in_python='With the last two, "auto" means "kron". With `extend` or a `Formulation` the default is '
            '"smoothed".',
        ),
    ] = None
    certify: Annotated[
        bool,
        Option(
            Switch(),
            "",
            "also prove a lower bound, and so how far from optimal the design can be",
            _MODEL,
            default=False,
        ),
    ] = False
    solver: Annotated[
        str | None,
        Option(
            Value(), "NAME", "any that Pyomo knows, or CVXPY for its models (default: those of the package)", _MODEL
        ),
    ] = None
    solver_options: Annotated[
        Mapping[str, Any] | None,
        Option(
            SolverSettings(),
            "NAME=VALUE",
            "the solver's own options, such as max_iter. They go before ours",
            _MODEL,
            flag="--solver-option",
        ),
    ] = None
    log: Annotated[
        Any,
        Option(
            LogTarget(),
            "FILE",
            "print the solver's log as each start ends, or write it to a .log or .txt file",
            _MODEL,
            default=False,
        ),
    ] = False
