"""Running `analyse`."""

import dataclasses
from argparse import Namespace

import supplynet
from supplynet.analysis.flags import OF_THE_SINKS
from supplynet.analysis.options import FitOptions
from supplynet.analysis.record import NO_MEASUREMENT
from supplynet.analysis.writers import ANALYSIS_TYPES
from supplynet.cli.running import check_targets, deliver, given, read_network
from supplynet.instances.errors import InputError, NotAnInstanceError, idle_flag
from supplynet.instances.model import Instance
from supplynet.instances.options import flag_of
from supplynet.instances.parameters import Parameters
from supplynet.instances.reading_options import READING_OPTIONS
from supplynet.instances.validation import MissingGammaError
from supplynet.results.storing import StoredFile


def _measured(arguments: Namespace) -> "Instance | supplynet.Result":
    """A file of any kind, or a result, whose design is then taken as measured."""
    path = arguments.instance
    sinks = {name: value for name, value in given(arguments, Parameters).items() if name in OF_THE_SINKS}
    try:
        return read_network(arguments, **sinks)
    except MissingGammaError:
        raise InputError(f"{path}: {NO_MEASUREMENT}") from None
    except NotAnInstanceError:
        if "status" not in StoredFile(path).data:
            raise
    result = supplynet.load_result(path)
    idle = (flag_of(declaration, name) for declaration in READING_OPTIONS for name in given(arguments, declaration))
    warnings = tuple(idle_flag(flag, "a stored result holds its whole network") for flag in idle)
    instance = result.instance.replace(**sinks)
    return dataclasses.replace(result, instance=dataclasses.replace(instance, notes=instance.notes + warnings))


def analyse(arguments: Namespace) -> int:
    from supplynet.runs.progress import saying_if_compiling

    check_targets(arguments, ANALYSIS_TYPES)
    network = _measured(arguments)
    with saying_if_compiling():
        analysis = supplynet.analyse(network, **given(arguments, FitOptions))
    deliver(arguments, analysis, analysis.instance.notes)
    return 0 if analysis.passed else 1
