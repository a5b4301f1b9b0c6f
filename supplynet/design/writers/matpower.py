"""A plan as a MATPOWER case."""

from supplynet.design.record import Design
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike
from supplynet.instances.model import Instance
from supplynet.output.power import require_case_fits, write_case

_ONLY_A_PLAN = "only a plan for a MATPOWER case can be written as one. Solve such a file with --reinforce."


def require_plan(instance: Instance, path: PathLike) -> None:
    """Refuse a case that could not be written. Call it before long work."""
    if instance.power_case is None or not instance.reinforce:
        raise InputError(f"{path}: {_ONLY_A_PLAN}")
    require_case_fits(instance.power_case.name, path)


def write_plan(result: Design, path: PathLike) -> None:
    if result.power_flows is None:
        causes = (note.removeprefix("Warning: ") for note in result.notes if "no AC power flow" in note)
        raise InputError(f"{path}: {next(causes, _ONLY_A_PLAN)}")
    write_case(result.power_flows.case, path)
