"""The command `reconfigure`, with its flags."""

from supplynet.cli.flags import PICTURE, Commands, add_command, add_options, add_output
from supplynet.instances.reading_options import TextOptions
from supplynet.instances.switching.request import BoundOptions, SwitchingRequest
from supplynet.runs.options import WorkOptions


def add_reconfigure(commands: Commands) -> None:
    reconfigure = add_command(
        commands,
        "reconfigure",
        "switching.command",
        "choose which switches of a feeder are open, for the least losses",
        "feeder.m --max-changes 4 --out switched.m --plot switches.png",
    )
    reconfigure.add_argument("instance", metavar="CASE", help="a MATPOWER .m or .mat, or a pandapower .json")
    for declaration in (SwitchingRequest, TextOptions, WorkOptions, BoundOptions):
        add_options(reconfigure, declaration)
    add_output(
        reconfigure,
        "--out",
        "the switched case as .m or .mat, everything as .json, or the steps as .csv. For pandapower the first .json is "
        "the switched network, unless its name ends in result.json",
    )
    add_output(reconfigure, "--plot", f"voltages and switches, before and after: {PICTURE}")
