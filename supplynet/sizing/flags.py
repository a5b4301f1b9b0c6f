"""The command `size`, with its flags."""

from supplynet.cli.flags import PICTURE, Commands, add_command, add_options, add_output
from supplynet.instances.reading_options import TextOptions
from supplynet.instances.sizing.request import Request
from supplynet.runs.options import WorkOptions


def add_size(commands: Commands) -> None:
    size = add_command(
        commands,
        "size",
        "sizing.command",
        "size the pipes of an EPANET network at least cost",
        "town.inp --catalogue sizes.csv --min-pressure 30m --fire-flow 15L/s --out sized.inp",
    )
    size.add_argument("instance", metavar="NETWORK", help="an EPANET .inp file")
    for declaration in (Request, TextOptions, WorkOptions):
        add_options(size, declaration)
    add_output(size, "--out", "the sized .inp, everything as .json, or the pipes as .csv, .xlsx, .geojson or .gpkg")
    add_output(size, "--plot", f"diameters and pressures, before and after: {PICTURE}")
