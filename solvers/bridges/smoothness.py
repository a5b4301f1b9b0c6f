"""Refusing the parts of a user's Pyomo model that IPOPT would pass over in silence."""

import pyomo.environ as pyo

from supplynet.instances.errors import InputError, listed

_HONOURED = (pyo.Block, pyo.Var, pyo.Expression, pyo.Constraint, pyo.Objective)
_HARMLESS = (pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Param, pyo.Suffix, pyo.BooleanVar, pyo.BuildAction, pyo.BuildCheck)
_SUFFIXES_OF_ORDERED_SETS = ("sosno", "ref")


def require_smooth(model: pyo.ConcreteModel) -> None:
    """Refuse each such part by its name."""
    for component in model.component_objects(active=True):
        declares_sets = component.ctype is pyo.Suffix and component.local_name in _SUFFIXES_OF_ORDERED_SETS
        if declares_sets or component.ctype not in _HONOURED + _HARMLESS:
            kind = type(component).__name__.removeprefix("Scalar").removeprefix("Indexed")
            raise InputError(
                f"The model's {component.name} is a {kind}, which IPOPT cannot honour. "
                "Write it as smooth constraints, or take the model to another solver with write_nl."
            )
    for variable in model.component_data_objects(pyo.Var, active=True):
        if not (variable.fixed or variable.is_continuous()):
            raise InputError(
                f"The model's {variable.name} takes whole values, which IPOPT cannot honour. Fix it, or use write_nl."
            )
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"The model has {len(objectives)} active objectives ({listed(objectives)}). Keep exactly one.")
