"""The command `analyse`, with its flags."""

from supplynet.analysis.options import FitOptions
from supplynet.cli.flags import PICTURE, Commands, add_command, add_network, add_options, add_output
from supplynet.instances.parameters import Parameters

OF_THE_SINKS = ("sinks", "correlation_length")  # the parameters that an analysis takes as a design does


def add_analyse(commands: Commands) -> None:
    analyse = add_command(
        commands,
        "analyse",
        "analysis.command",
        "find what flows in a measured network, and the model that explains its widths",
        "veins.csv --root widest --uniform-demand 1 --plot veins.png",
        "analyze",
    )
    add_options(analyse, FitOptions)
    add_options(analyse, Parameters, *OF_THE_SINKS)
    add_network(analyse)
    add_output(analyse, "--out", "everything as .json, or the edges as .csv or .xlsx")
    add_output(analyse, "--plot", f"width against flow, and the network: {PICTURE}")
