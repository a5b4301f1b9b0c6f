"""From a reader's document and the user's parameters to an instance."""

import dataclasses
from collections.abc import Iterator

from supplynet.instances.completion import Completion
from supplynet.instances.document import Document, build, units_of
from supplynet.instances.inputs import Inputs
from supplynet.instances.model import Instance
from supplynet.instances.parameters import Parameters
from supplynet.instances.replacing import with_parameters


def _notes_on_overruled(data: dict, parameters: Parameters) -> Iterator[str]:
    """For each column of the files that a parameter takes the place of."""
    for name, table, column in (
        ("sigma", "nodes", "std"),
        ("sinks", "nodes", "std"),
        ("fixed_cost", "edges", "fixed_cost"),
    ):
        records = data[table] if isinstance(data.get(table), list) else []
        is_given = getattr(parameters, name) is not None
        if is_given and any(isinstance(record, dict) and record.get(column) for record in records):
            yield f"--{name.replace('_', '-')} takes the place of the {table}' own {column}."


def build_with(
    document: Document, parameters: Parameters, notes: list[str], name: str, inputs: Inputs, completion: Completion
) -> Instance:
    """The parameters go in before the document is validated, since they may be what makes it valid."""
    data = document.data
    origin = document.places.origin
    units, column_units = units_of(data, origin)
    parameters = parameters.in_units(units, "m" if "map_scale" in data else column_units.position, origin)
    notes = [*notes, *_notes_on_overruled(data, parameters)]
    for key, value in parameters.plain_fields.items():
        if value is None:
            data.pop(key, None)
        else:
            data[key] = value
    if parameters.fixed_cost is not None and isinstance(data.get("edges"), list):
        for edge in data["edges"]:
            if isinstance(edge, dict):
                edge.pop("fixed_cost", None)
    instance = build(data, document.places, list(dict.fromkeys(notes)), name, inputs, completion)
    instance = dataclasses.replace(instance, power_case=document.power_case)
    remaining = Parameters(sigma=parameters.sigma, fixed_cost=parameters.fixed_cost, **parameters.percentages)
    return with_parameters(instance, remaining)
