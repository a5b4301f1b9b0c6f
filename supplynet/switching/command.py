"""Running `reconfigure`."""

from argparse import Namespace

import supplynet
from supplynet.cli.running import check_targets, deliver, given, paths_of, time_left, work_of
from supplynet.instances.reading_options import TextOptions
from supplynet.instances.switching.request import BoundOptions, SwitchingRequest
from supplynet.output.power import require_case_fits
from supplynet.switching.writers import SWITCHING_TYPES, case_outputs


def reconfigure(arguments: Namespace) -> int:
    check_targets(arguments, SWITCHING_TYPES)
    cases = case_outputs(arguments.instance, paths_of(arguments, "out"))
    for path in cases:
        require_case_fits(arguments.instance, path)
    problem = given(arguments, SwitchingRequest, BoundOptions, TextOptions)
    with work_of(arguments) as work:
        found = supplynet.reconfigure(arguments.instance, time_limit=time_left(arguments), **problem, **work)
    deliver(arguments, found, cases=cases)
    return 0 if found.passed else 1
