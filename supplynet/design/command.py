"""Running `generate` and `convert`."""

from argparse import Namespace

import supplynet
from supplynet.cli.running import check_targets, given, read_network, with_assumptions
from supplynet.instances.errors import InputError
from supplynet.instances.model import Instance
from supplynet.instances.parameters import Parameters
from supplynet.instances.reading_options import MeasuredOptions
from supplynet.instances.validation import require_gamma
from supplynet.output.problems import describe

_SHAPE = ("radius", "size", "nodes", "seed", "gamma", "sigma", "damage")  # the arguments of `generate` itself


def _write_instance(instance: Instance, path: str) -> int:
    supplynet.save_instance(instance, path)
    print(f"{with_assumptions(describe(instance), instance.notes)}\nWrote {path}")
    return 0


def generate(arguments: Namespace) -> int:
    check_targets(arguments, (".json",))
    shape = {name: value for name in _SHAPE if (value := getattr(arguments, name)) is not None}
    others = {name: value for name, value in given(arguments, Parameters).items() if name not in shape}
    if arguments.sinks and arguments.sigma is not None:
        raise InputError("--sigma and --sinks are two models of fluctuating demand. Keep one.")
    return _write_instance(supplynet.generate(arguments.kind, **shape).replace(**others), arguments.out)


def convert(arguments: Namespace) -> int:
    check_targets(arguments, (".json",))
    instance = read_network(arguments, **given(arguments, Parameters))
    if not given(arguments, MeasuredOptions):  # a measured network needs no gamma
        require_gamma(instance, arguments.instance)
    return _write_instance(instance, arguments.out)
