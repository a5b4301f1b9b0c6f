"""The commands `solve`, `generate` and `convert`, with their flags."""

from supplynet.cli.flags import PICTURE, Commands, add_command, add_network, add_options, add_output
from supplynet.design.options import MethodOptions
from supplynet.instances.parameters import Parameters
from supplynet.instances.reading_options import PriceOptions
from supplynet.runs.options import WorkOptions


def add_solve(commands: Commands) -> None:
    solve = add_command(
        commands,
        "solve",
        "cli.solve",
        "design the best network, and check it",
        "paper --gamma 0.8 --out result.json --plot design.png",
    )
    add_options(solve, Parameters)
    add_network(solve)
    add_options(solve, PriceOptions)
    add_options(solve, WorkOptions)
    add_options(solve, MethodOptions)
    add_output(
        solve,
        "--out",
        "the result as .json, its edges as .csv, .xlsx, .graphml, .geojson or .gpkg, an EPANET .inp, or a plan as a "
        "MATPOWER .m",
    )
    add_output(solve, "--plot", f"a picture: {PICTURE}, or an offline .html page")


def add_generate(commands: Commands) -> None:
    generate = add_command(
        commands,
        "generate",
        "design.command",
        "write a standard instance",
        "hexagon --radius 7 --gamma 0.5 --sigma 0.5 --out hexagon.json",
    )
    generate.add_argument("kind", metavar="KIND", help="five-node, hexagon, square, delaunay, ring or complete")
    generate.add_argument("--radius", type=int, metavar="R", help="of the hexagon (default: 7, which has 169 nodes)")
    generate.add_argument("--size", type=int, metavar="N", help="nodes along a side of the square (default: 10)")
    generate.add_argument("--nodes", type=int, metavar="N", help="of delaunay, ring or complete (default: 100, 12, 6)")
    generate.add_argument("--seed", type=int, metavar="N", help="of the points of delaunay (default: 0)")
    add_options(generate, Parameters)
    generate.add_argument("--out", metavar="FILE", required=True, help="the instance, as .json")


def add_convert(commands: Commands) -> None:
    convert = add_command(
        commands,
        "convert",
        "design.command",
        "write any network file as an instance, and say what was assumed",
        "town.inp --gamma 0.5 --out town.json",
    )
    add_options(convert, Parameters)
    add_network(convert)
    add_options(convert, PriceOptions)
    convert.add_argument("--out", metavar="FILE", required=True, help="the instance, as .json")
