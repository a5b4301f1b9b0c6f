"""A validated copy of an instance with other parameters."""

import dataclasses
from typing import Any

import numpy as np

from supplynet.instances.arguments import parameter
from supplynet.instances.errors import InputError
from supplynet.instances.fields import AnyInstance, InstanceFields
from supplynet.instances.parameters import Parameters
from supplynet.instances.percentages import percentage
from supplynet.instances.sinks import require_room_for_sinks
from supplynet.instances.validation import GAMMAS, LARGEST, MOST_SIGMA, Places, require_gamma, validate


def in_units_of(instance: InstanceFields, parameters: Parameters) -> Parameters:
    position = "m" if instance.map_scale else instance.column_units.position
    return parameters.in_units(instance.units, position, instance.name)


def with_parameters(instance: AnyInstance, parameters: Parameters) -> AnyInstance:
    """A validated copy, or the instance itself if no parameter is given."""
    parameters = in_units_of(instance, parameters)
    changes = parameters.plain_fields
    if parameters.gamma is not None:
        parameter(instance.name, "gamma", parameters.gamma, *GAMMAS)  # since NaN would stand for none
    if parameters.sinks is not None and instance.sinks is None:
        require_room_for_sinks(instance, instance.name)
    if parameters.sigma is not None:
        if parameters.sinks or instance.sinks:
            raise InputError(f"{instance.name}: sigma and --sinks are two models of fluctuating demand. Keep one.")
        sigma = parameter(instance.name, "sigma", parameters.sigma, 0, MOST_SIGMA)
        changes["std"] = sigma * np.abs(instance.mean_demand)
    if parameters.fixed_cost is not None:
        fixed_cost = parameter(instance.name, "fixed_cost", parameters.fixed_cost, 0, LARGEST)
        changes["fixed_cost"] = np.full(len(instance.tail), fixed_cost)
    if not changes:
        return instance
    changed = validate(dataclasses.replace(instance, **changes), Places(instance.name))
    if changed.catalogue or not parameters.percentages:  # a catalogue has no budget
        return changed
    from supplynet.instances.circuit.today import one_percent  # SciPy's solvers are slow to import

    require_gamma(changed, changed.name)
    amounts: dict[str, Any] = {
        name: percentage(text, name) * one_percent(changed, name) for name, text in parameters.percentages.items()
    }
    return with_parameters(changed, Parameters(**amounts))
