"""What a plan for a power grid does in an AC power flow, which the linear model cannot say."""

import dataclasses
from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from supplynet.design.checks.plan_flows import plan_flow_check
from supplynet.design.record import Design, PlanFlows
from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.errors import InputError, listed
from supplynet.instances.files import SourceFile
from supplynet.instances.model import Instance
from supplynet.instances.power.figures import own_figures
from supplynet.instances.topology import loops_between_nodes
from supplynet.output.power import change_in_words

_D = TypeVar("_D", bound=Design)
_SECONDS = 0.1  # to import PYPOWER
_SECONDS_PER_EDGE = 3e-4  # to read the case three times, and to solve it as often
_MANY_TIMES = 3  # the line that it joins, from which an addition is a new line of another kind
_WORSE = 1e-4  # of a loading or a loss, or in kW: a smaller rise may be rounding


def _is_radial(instance: Instance, built: Flags) -> bool:
    return not loops_between_nodes(instance.source, np.column_stack([instance.tail, instance.head])[built])


def _remarks(instance: Instance, added: Floats) -> Iterator[str]:
    kept = instance.kept
    times = np.divide(added, kept, out=np.zeros_like(added), where=kept > 0)
    if (large := np.flatnonzero(times >= _MANY_TIMES)).size:
        names = (f"{instance.edge_name(edge)} ({times[edge]:.1f} times)" for edge in large[np.argsort(-times[large])])
        yield (
            f"Warning: an addition is many times the line that it joins, at {listed(names)}. That takes as many "
            "circuits, which may cost far more than the power law says."
        )
    if _is_radial(instance, kept > 0) and not _is_radial(instance, kept + added > 0):
        yield (
            "Warning: the plan closes a loop in a feeder that is radial today, which its protection may not allow. "
            "Opening other switches costs nothing, and may save more: try supplynet reconfigure."
        )
    if (instance.length == 1).all() and (instance.unit_cost == 1).all():
        yield "The file has no lengths, so every branch counts as equally long, and the costs mean little."


def _verdict(flows: PlanFlows) -> Iterator[str]:
    before = flows.before
    after = flows.after
    if before is None or after is None:
        which = "today's case" if before is None else "the plan"
        yield f"Warning: the AC power flow of {which} does not converge, so nothing shows that losses fall."
        return
    if after["loss_kw"] > max(before["loss_kw"] * (1 + _WORSE), _WORSE):
        yield f"Warning: the plan's AC losses are {change_in_words(before['loss_kw'], after['loss_kw'])} than today's."
    if after["overloads"] and after["max_loading"] > (before["max_loading"] or 0.0) + _WORSE:
        yield "Warning: the plan makes the worst overload worse. The linear model knows no ratings."


def _flows_of(source: SourceFile, instance: Instance, added: Floats) -> PlanFlows:
    from supplynet.instances.readers.matpower.ac_case import MatpowerCase
    from supplynet.instances.readers.matpower.planning import planned_content

    today = MatpowerCase(source, source.name)
    planned = today.reread(planned_content(today, instance, added))
    return PlanFlows(own_figures(today), own_figures(planned), planned.source)


def power_flow_seconds(instance: Instance) -> float:
    """A guess at the time of `with_power_flows`, on the machine that `solvers.clock` describes."""
    is_run = instance.reinforce and instance.power_case is not None
    return is_run * (_SECONDS + _SECONDS_PER_EDGE * len(instance.tail))


def with_power_flows(result: _D) -> _D:
    """The result of a plan for a power grid, with its AC power flows and its warnings. Any other stays as it is."""
    instance = result.instance
    if instance.medium != "power" or result.added is None:
        return result
    notes = [*result.notes, *_remarks(instance, result.added)]
    if instance.power_case is None:
        notes.append("The AC losses of a plan are found only when it is solved from the MATPOWER file itself.")
        return dataclasses.replace(result, notes=tuple(notes))
    try:
        flows = _flows_of(instance.power_case, instance, result.added)
    except InputError as error:
        return dataclasses.replace(result, notes=(*notes, f"Warning: no AC power flow was run. {error}"))
    checks = (*result.checks, *plan_flow_check(flows))
    return dataclasses.replace(result, power_flows=flows, checks=checks, notes=(*notes, *_verdict(flows)))
