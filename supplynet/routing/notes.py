"""What the drops and the flows of routes rest on, each in one line."""

from collections.abc import Iterator

import numpy as np

from supplynet.instances.media import medium_of
from supplynet.instances.model import Instance
from supplynet.instances.routing.drops import has_drops


def _on_heights(instance: Instance) -> Iterator[str]:
    if instance.elevation is None or not instance.has_elevations:
        yield "No node has an elevation, so all stand at 0 m."
    elif np.isnan(instance.elevation[~instance.source]).any():
        yield "Missing elevations are interpolated along the candidates. A hill between two known ones is not seen."
    if not has_drops(instance):
        yield "Warning: the catalogue has no diameter, so the routes stay below their sources, but lose no head."


def assumptions(instance: Instance) -> Iterator[str]:
    medium = medium_of(instance.service)
    if medium is not None:
        yield from medium.assumptions(instance.catalogue or ())
        if has_drops(instance) and instance.units.length is None:
            yield "Lengths name no unit, and are taken as m."
        if has_drops(instance) and instance.units.demand is None:
            yield f"Demands name no unit, and are taken as {medium.usual_unit}."
        if not has_drops(instance) and not instance.service.is_water:
            yield f"There is no drop to report, since the catalogue has no {medium.drop_column}."
    if instance.heeds_heights:
        yield from _on_heights(instance)
    if (simultaneity := instance.service.simultaneity) is not None:
        floor, power = simultaneity
        yield f"n consumers draw {floor:g} + {1 - floor:g} / n^{power:g} times the sum of their demands at one time."
