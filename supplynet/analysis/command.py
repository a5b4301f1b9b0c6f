"""Running `analyse`."""

import dataclasses
from argparse import Namespace
from typing import Any

import supplynet
from supplynet.analysis.flags import OF_THE_SINKS
from supplynet.analysis.options import FitOptions
from supplynet.analysis.record import NO_MEASUREMENT
from supplynet.analysis.writers import ANALYSIS_TYPES
from supplynet.cli.running import check_targets, deliver, given
from supplynet.instances.errors import InputError, NotAnInstanceError, SpecimenError, idle_flag, quoted
from supplynet.instances.files import name_of
from supplynet.instances.inputs import inputs_of
from supplynet.instances.model import Instance
from supplynet.instances.options import flag_of
from supplynet.instances.parameters import Parameters
from supplynet.instances.reading_options import BEST, READING_OPTIONS, SpecimenOptions
from supplynet.instances.validation import MissingGammaError
from supplynet.results.storing import StoredFile


def _stored_design(path: str, arguments: Namespace, sinks: dict[str, Any]) -> "supplynet.Result":
    result = supplynet.load_result(path)
    declarations = (*READING_OPTIONS, SpecimenOptions)
    idle = (flag_of(declaration, name) for declaration in declarations for name in given(arguments, declaration))
    warnings = tuple(idle_flag(flag, "a stored result holds its whole network") for flag in idle)
    instance = result.instance.replace(**sinks)
    return dataclasses.replace(result, instance=dataclasses.replace(instance, notes=instance.notes + warnings))


def _measured(path: str, arguments: Namespace) -> Any:
    """A network, a list of them, or a result, whose design is then taken as measured."""
    sinks = {name: value for name, value in given(arguments, Parameters).items() if name in OF_THE_SINKS}
    options = given(arguments, *READING_OPTIONS, SpecimenOptions)
    if "uniform_demand" not in options:
        options.setdefault("demand_on", BEST)
    try:
        return supplynet.load(path, **options, **sinks)
    except MissingGammaError:
        raise InputError(f"{path}: {NO_MEASUREMENT}") from None
    except NotAnInstanceError:
        if "status" not in StoredFile(path).data:
            raise
    return _stored_design(path, arguments, sinks)


def _renamed(specimen: Any, name: str) -> Any:
    if isinstance(specimen, SpecimenError):
        return SpecimenError(str(specimen), name, specimen.labels, specimen.inputs)
    if isinstance(specimen, Instance):
        return dataclasses.replace(specimen, name=name)
    return dataclasses.replace(specimen, instance=_renamed(specimen.instance, name))


def _specimens_in(path: str, name: str, arguments: Namespace) -> list:
    """Those of one file among several. Each is named after the file."""
    try:
        found = _measured(path, arguments)
    except InputError as error:
        return [SpecimenError(str(error), name, None, inputs_of(path))]
    if isinstance(found, list):
        return [_renamed(specimen, f"{name}, {specimen.name}") for specimen in found]
    return [_renamed(found, name)]


def _specimens(arguments: Namespace) -> Any:
    """One network, or a list. Files of the same name are told apart by their whole paths."""
    paths = [arguments.instance, *arguments.others]
    if len(paths) == 1:
        return _measured(arguments.instance, arguments)
    names = list(map(name_of, paths))
    names = names if len(set(names)) == len(names) else paths
    return [one for path, name in zip(paths, names, strict=True) for one in _specimens_in(path, name, arguments)]


def _require_an_analysis(specimens: "supplynet.Specimens") -> None:
    if not all(isinstance(specimen, SpecimenError) for specimen in specimens):
        return
    if specimens.interrupted:
        raise KeyboardInterrupt("No specimen had been analysed yet.")
    raise InputError(f"no specimen could be analysed. For {quoted(specimens[0].name)} the reason is: {specimens[0]}")


def analyse(arguments: Namespace) -> int:
    from supplynet.runs.progress import saying_if_compiling

    check_targets(arguments, ANALYSIS_TYPES)
    measured = _specimens(arguments)
    with saying_if_compiling():
        found = supplynet.analyse(measured, **given(arguments, FitOptions), workers=arguments.workers, progress=True)
    if isinstance(found, supplynet.Specimens):
        _require_an_analysis(found)
        deliver(arguments, found)
    else:
        deliver(arguments, found, found.instance.notes)
    return 0 if found.passed else 1
