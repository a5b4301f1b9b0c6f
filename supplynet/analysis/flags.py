"""The command `analyse`, with its flags."""

from supplynet.analysis.options import FitOptions
from supplynet.cli.flags import PICTURE, Commands, add_command, add_network, add_options, add_output
from supplynet.instances.parameters import Parameters
from supplynet.instances.reading_options import SpecimenOptions
from supplynet.runs.options import WorkOptions

OF_THE_SINKS = ("sinks", "correlation_length")  # the parameters that an analysis takes as a design does


def add_analyse(commands: Commands) -> None:
    analyse = add_command(
        commands,
        "analyse",
        "analysis.command",
        "find what flows in a measured network, and the model that explains its widths",
        "veins.csv --root widest --plot veins.png",
        "analyze",
    )
    add_options(analyse, FitOptions)
    add_options(analyse, Parameters, *OF_THE_SINKS)
    add_network(analyse)
    analyse.add_argument("others", nargs="*", metavar="INSTANCE", help="further specimens, each of which is a row")
    add_options(analyse, SpecimenOptions)
    add_options(analyse, WorkOptions, "workers", workers="how many specimens are analysed at once (default: all cores)")
    add_output(analyse, "--out", "everything as .json, or a row for each edge or specimen as .csv or .xlsx")
    add_output(analyse, "--plot", f"the fit against its baseline, and the network: {PICTURE}")
