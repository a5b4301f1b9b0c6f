"""The commands and their flags."""

import argparse
import contextlib
import re

from supplynet import __version__

_FORMULATIONS = "auto, flow, kron, reduced, conic, near-tree, tree, relaxation"
_INSTANCE = (
    "a file (.json, .csv, .tsv, .xlsx, .graphml, .gml, .inp, .m, .mat), "
    "places (a table, .geojson, .gpkg, .shp, .zip, .kml), or an example: paper, paper-loopy, "
    "five-node, five-node-damage, hexagon-19, hexagon-37, delaunay-100"
)
Commands = argparse._SubParsersAction
_PICTURE = ".png, .svg or .pdf"


def _amount(text: str) -> float | str:
    """A number. With a unit or a percent sign it stays as it was written."""
    with contextlib.suppress(ValueError):
        return float(text)
    if not re.match(r"\s*[-+]?\.?\d", text):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor a percentage, nor a number with a unit")
    return text


def _role_and_name(text: str) -> tuple[str, str]:
    role, equals, name = text.partition("=")
    if not (equals and name):
        raise argparse.ArgumentTypeError(f"{text!r} is not a role and a name, such as radius=r_mean or streets=roads")
    return role.strip().casefold().replace("-", "_"), name


def _solver_option(text: str) -> tuple[str, int | float | str]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a name and a value, such as max_iter=3000")
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return name, number(value)
    return name, {"true": True, "false": False}.get(value.lower(), value)


def _add_start_from(group: argparse._ArgumentGroup | argparse.ArgumentParser) -> None:
    group.add_argument(
        "--start-from",
        metavar="KIND",
        help="annealed: the search chooses the edges (the default). random: the solver does, from random capacities. "
        "smoothed: likewise, with a cost that is smoothed less and less",
    )


def _add_model(solve: argparse.ArgumentParser) -> None:
    group = solve.add_argument_group("the model and its solver")
    add = group.add_argument
    add("--formulation", default="auto", metavar="NAME", help=f"{_FORMULATIONS} (default: auto)")
    _add_start_from(group)
    add("--solver", metavar="NAME", help="any that Pyomo knows, or for conic CVXPY (default: those of the package)")
    add(
        "--solver-option",
        type=_solver_option,
        action="append",
        metavar="NAME=VALUE",
        help="one of the solver's own options, such as max_iter=3000; may be repeated",
    )
    add(
        "--log",
        nargs="?",
        const=True,
        metavar="FILE",
        help="print the solver's log, or write it to a .log or .txt file",
    )


def _add_sinks(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--sinks",
        choices=("moving", "correlated"),
        help="in place of --sigma: one sink at a time draws the whole demand, or one patch of sinks",
    )
    group.add_argument("--correlation-length", type=_amount, metavar="L", help="the radius of such a patch")


def _add_parameters(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the problem")
    group.add_argument(
        "--gamma", type=float, metavar="G", help="an edge costs capacity^G; 0.05 to 10, and 0.5 for pipe volume"
    )
    group.add_argument(
        "--sigma", type=_amount, metavar="S", help="each node's std becomes S times the size of its mean demand"
    )
    group.add_argument(
        "--damage", type=_amount, metavar="X", help="the fraction of one edge's capacity that is lost; 0 to 1"
    )
    _add_sinks(group)
    budget = group.add_mutually_exclusive_group()
    budget.add_argument(
        "--budget", type=_amount, metavar="K", help="least dissipation at a cost of K^G (default: as built, or 1)"
    )
    budget.add_argument(
        "--max-cost",
        type=_amount,
        metavar="C",
        help="least dissipation at a cost of C; 10%% is of today's network's cost",
    )
    budget.add_argument(
        "--max-dissipation", type=_amount, metavar="D", help="least cost at a dissipation of D; 50%% is of today's"
    )
    group.add_argument(
        "--reinforce", action="store_true", default=None, help="keep today's capacities, free, and add to them"
    )
    group.add_argument(
        "--fixed-cost", type=_amount, metavar="F", help="paid per unit length of every edge that is built or added to"
    )


def _add_prices(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("real sizes and prices, in place of --gamma").add_argument
    add(
        "--catalogue", metavar="FILE", help="a table of size, max_flow and cost per length: the cheapest radial network"
    )
    add("--max-velocity", metavar="V", help="in m/s; with a column diameter, it takes the place of max_flow")


def _add_reading(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--encoding", metavar="NAME", help="of a file that is not UTF-8, such as cp1250")
    group.add_argument("--decimal", metavar="MARK", help=". or , if numbers such as 1,234 are ambiguous")


def _add_measured(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a measured network").add_argument
    add(
        "--column",
        type=_role_and_name,
        action="append",
        metavar="ROLE=NAME",
        help="the column for from, to, length, radius, diameter, conductance or another role; may be repeated",
    )
    add("--root", action="append", metavar="ID", help="a node that supplies, or widest; may be repeated")
    add("--uniform-demand", type=_amount, metavar="D", help="the demand of every node that is no source")
    add("--drop-islands", action="store_true", help="leave out the parts that no source reaches")


def _add_instance(parser: argparse.ArgumentParser) -> None:
    _add_parameters(parser)
    _add_files(parser)


def _add_files(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help=_INSTANCE)
    group = parser.add_argument_group("reading the file")
    group.add_argument("--nodes", metavar="FILE", help="the node table of an edge table, or a map's demands by id")
    group.add_argument("--scenarios", metavar="FILE", help="a table of demand over time")
    _add_reading(group)
    group.add_argument("--tanks-supply", action="store_true", help="take an EPANET file's tanks as sources, not stores")
    _add_measured(parser)
    group = parser.add_argument_group("starting from a map")
    group.add_argument("--sources", metavar="FILE", help="points that supply, or the lines of an existing grid")
    group.add_argument("--streets", metavar="FILE", help="lines to follow (default: straight links between neighbours)")
    group.add_argument("--demand-column", metavar="NAME", help="the places' demand (default: demand)")
    group.add_argument("--crs", metavar="CRS", help="of coordinates that state none, such as EPSG:25832; or planar")
    group.add_argument(
        "--layer",
        type=_role_and_name,
        action="append",
        metavar="ROLE=NAME",
        help="which of a file's layers has the places, sources or streets, as in streets=roads; may be repeated",
    )
    group.add_argument("--join-crossings", action="store_true", help="join streets that cross (default: a bridge)")
    group.add_argument(
        "--snap", type=_amount, metavar="METRES", help="join a street that ends so near another (default: 0.5)"
    )


def _add_work(parser: argparse.ArgumentParser, starts: str | None, time_limit: str | None) -> None:
    group = parser.add_argument_group("the work")
    if starts:
        group.add_argument("--starts", type=int, metavar="N", help=starts)
    if time_limit:
        group.add_argument("--time-limit", type=_amount, metavar="SECONDS", help=time_limit)
    group.add_argument(
        "--seed", type=int, default=0, metavar="N", help="the same seed and starts give the same answer (default: 0)"
    )
    group.add_argument("--workers", type=int, metavar="N", help="how many tasks run at once (default: all cores)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, such as tcp://127.0.0.1:8786")


def _command(commands: Commands, name: str, summary: str, example: str, *aliases: str) -> argparse.ArgumentParser:
    description = summary[0].upper() + summary[1:] + "."
    epilog = f"Example: supplynet {name} {example}"
    return commands.add_parser(
        name, aliases=aliases, help=summary, description=description, epilog=epilog, allow_abbrev=False
    )


def _add_solve(commands: Commands) -> None:
    solve = _command(
        commands,
        "solve",
        "design the best network, and check it",
        "paper --gamma 0.8 --out result.json --plot design.png",
    )
    _add_instance(solve)
    _add_prices(solve)
    _add_work(solve, "how many starts to run (default: by size)", "search for this long, and end within it")
    _add_model(solve)
    solve.add_argument("--certify", action="store_true", help="also prove how far from optimal the design can be")
    solve.add_argument(
        "--out",
        metavar="FILE",
        action="append",
        help="the result as .json, its edges as .csv, .xlsx, .graphml, .geojson or .gpkg, an EPANET .inp, or a plan "
        "as a MATPOWER .m; may be repeated",
    )
    solve.add_argument(
        "--plot",
        metavar="FILE",
        action="append",
        help=f"a picture: {_PICTURE}, or an offline .html page; may be repeated",
    )


def _add_sizing_limits(size: argparse.ArgumentParser) -> None:
    add = size.add_argument_group("the limits").add_argument
    add("--min-pressure", metavar="P", help="at junctions with demand: in the network's units, or as 30m, 40psi, 3bar")
    add("--max-pressure", metavar="P", help="at any junction (default: 1.25 times today's greatest)")
    add("--max-velocity", metavar="V", help="in any pipe: in the network's units, or as 2m/s")
    add("--fire-flow", metavar="Q", help="drawn by each consumer in turn, at the peak hour: as 30L/s or 500gpm")
    add("--fire-pressure", metavar="P", help="the least of any consumer during a fire (default: 14m)")
    add("--limits", metavar="FILE", help="a table of id, and any of min_pressure, max_pressure and fire_flow")
    add("--damage", type=_amount, metavar="1", help="the pressure limits hold with any one pipe closed")
    add("--demand-factor", type=_amount, metavar="F", help="design for so many times the file's demands")
    add("--duration", type=_amount, metavar="HOURS", help="run for this long, and not the file's; 0 is a steady state")


def _add_sizing_choices(size: argparse.ArgumentParser) -> None:
    add = size.add_argument_group("what may change, and what it costs").add_argument
    add("--catalogue", metavar="FILE", required=True, help="a table of diameter, cost per length and perhaps roughness")
    add("--replace", action="store_true", help="each pipe stays, free, or is replaced by a new one")
    add("--reinforce", action="store_true", help="all pipes stay, and each may get a new one beside it")
    add("--only", metavar="ID,ID", action="append", help="size only these pipes, or those in a table with a column id")
    add("--keep", metavar="ID,ID", action="append", help="pipes that stay as they are, and cost nothing; or a table")
    add("--energy-price", type=_amount, metavar="P", help="of a kWh, so that pumping is part of the cost")
    add("--years", type=_amount, metavar="N", help="for which the pumping is paid")
    add("--interest", metavar="R", help="by which later years count for less: as 4%% or 0.04 (default: 0)")


def _add_size(commands: Commands) -> None:
    size = _command(
        commands,
        "size",
        "size the pipes of an EPANET network at least cost",
        "town.inp --catalogue sizes.csv --min-pressure 30m --fire-flow 15L/s --out sized.inp",
    )
    size.add_argument("instance", metavar="NETWORK", help="an EPANET .inp file")
    _add_sizing_limits(size)
    _add_sizing_choices(size)
    reading = size.add_argument_group("reading the files")
    _add_reading(reading)
    reading.add_argument("--crs", help="of the network's coordinates, such as EPSG:25832, for a map of the pipes")
    _add_work(size, "how many starts to run (default: by size)", "search for this long, and end within it")
    size.add_argument(
        "--out",
        metavar="FILE",
        action="append",
        help="the sized .inp, everything as .json, or the pipes as .csv, .xlsx, .geojson or .gpkg; may be repeated",
    )
    size.add_argument(
        "--plot", metavar="FILE", action="append", help=f"diameters and pressures, before and after: {_PICTURE}"
    )


def _add_reconfigure(commands: Commands) -> None:
    reconfigure = _command(
        commands,
        "reconfigure",
        "choose which switches of a feeder are open, for the least losses",
        "feeder.m --max-changes 4 --out switched.m --plot switches.png",
    )
    reconfigure.add_argument("instance", metavar="CASE", help="a MATPOWER .m or .mat, or a pandapower .json")
    add = reconfigure.add_argument_group("the problem").add_argument
    add(
        "--switchable",
        metavar="ID,ID",
        action="append",
        help="only these may change: rows of branches from 1, or indices of switches; or a table with a column id",
    )
    add("--max-changes", type=int, metavar="N", help="the most switches that change; moving an open point takes 2")
    add("--min-voltage", type=_amount, metavar="PU", help="for every bus, in place of the file's limits, as 0.95")
    add("--scenarios", metavar="FILE", help="a table of each bus's demand over time, in MW")
    _add_reading(reconfigure.add_argument_group("reading the files"))
    _add_work(reconfigure, "how many starts to run (default: by size)", "search for this long, and end within it")
    add = reconfigure.add_argument
    add("--certify", action="store_true", help="also prove how far from the least the losses can be")
    add(
        "--out",
        metavar="FILE",
        action="append",
        help="the switched case as .m or .mat, everything as .json, or the steps as .csv; may be repeated. For "
        "pandapower the first .json is the switched network, unless its name ends in result.json",
    )
    add("--plot", metavar="FILE", action="append", help=f"voltages and switches, before and after: {_PICTURE}")


def _add_analyse(commands: Commands) -> None:
    analyse = _command(
        commands,
        "analyse",
        "find what flows in a measured network, and the model that explains its widths",
        "veins.csv --root widest --uniform-demand 1 --plot veins.png",
        "analyze",
    )
    analyse.set_defaults(command="analyse")
    group = analyse.add_argument_group("the model")
    add = group.add_argument
    add("--fit", choices=("sigma", "damage"), default="sigma", help="what is fitted besides gamma (default: sigma)")
    add("--gamma", type=float, metavar="G", help="hold the cost exponent at this value")
    add("--sigma", type=_amount, metavar="S", help="hold each node's std at S times its mean demand")
    add("--damage", type=_amount, metavar="X", help="hold the fraction of one edge's capacity that is lost")
    _add_sinks(group)
    add("--seed", type=int, default=0, metavar="N", help="of the simulated errors behind the intervals (default: 0)")
    _add_files(analyse)
    add = analyse.add_argument
    add("--out", metavar="FILE", action="append", help="everything as .json, or the edges as .csv or .xlsx")
    add("--plot", metavar="FILE", action="append", help=f"width against flow, and the network: {_PICTURE}")


def _add_check(commands: Commands) -> None:
    check = _command(
        commands, "check", "recompute a result, or run it again in EPANET or an AC power flow", "result.json"
    )
    check.add_argument("result", metavar="RESULT", help="a .json file from solve, size, reconfigure or analyse")


def _add_plot(commands: Commands) -> None:
    plot = _command(commands, "plot", "draw a result of any kind, or a sweep", "result.json --out design.svg")
    plot.add_argument("result", metavar="RESULT", help="a .json file from solve, size, reconfigure, analyse or sweep")
    plot.add_argument("--out", metavar="FILE", required=True, help=f"{_PICTURE}; for a result also .html")


def _add_generate(commands: Commands) -> None:
    generate = _command(
        commands,
        "generate",
        "write a standard instance",
        "hexagon --radius 7 --gamma 0.5 --sigma 0.5 --out hexagon.json",
    )
    generate.add_argument("kind", metavar="KIND", help="five-node, hexagon, square, delaunay, ring or complete")
    generate.add_argument("--radius", type=int, metavar="R", help="of the hexagon (default: 7, which has 169 nodes)")
    generate.add_argument("--size", type=int, metavar="N", help="nodes along a side of the square (default: 10)")
    generate.add_argument("--nodes", type=int, metavar="N", help="of delaunay, ring or complete (default: 100, 12, 6)")
    generate.add_argument("--seed", type=int, metavar="N", help="of the points of delaunay (default: 0)")
    _add_parameters(generate)
    generate.add_argument("--out", metavar="FILE", required=True, help="the instance, as .json")


def _add_compare(commands: Commands) -> None:
    compare = _command(commands, "compare", "solve one instance in every formulation", "five-node --plot compare.png")
    _add_instance(compare)
    _add_work(compare, "for each formulation (default: 4)", "for all formulations together")
    compare.add_argument(
        "--formulation", action="append", metavar="NAME", help=f"only this one of {_FORMULATIONS}; may be repeated"
    )
    _add_start_from(compare)
    compare.add_argument("--out", metavar="FILE", action="append", help="the table as .json or .csv; may be repeated")
    compare.add_argument("--plot", metavar="FILE", help=f"the designs side by side: {_PICTURE}")


def _add_sweep(commands: Commands) -> None:
    sweep = _command(
        commands,
        "sweep",
        "vary a parameter, and find where loops form",
        "five-node --vary gamma=0.8:1.0:41 --plot sweep.png",
    )
    _add_instance(sweep)
    _add_work(sweep, "at each point (default: 16)", None)
    sweep.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=FROM:TO:POINTS",
        help="gamma, sigma, damage, max_cost or max_dissipation, also with a unit, as 1%%:50%%:20 or 1MEUR:5MEUR:9; "
        "twice for a phase diagram",
    )
    sweep.add_argument(
        "--onsets", action="store_true", help="also run the paper's seeding protocol, for the order of the loops"
    )
    sweep.add_argument(
        "--checkpoint", metavar="FILE", help="keep finished work here, to resume from (default: beside --out or --plot)"
    )
    sweep.add_argument(
        "--out", metavar="FILE", action="append", help=".json, or the points and transitions as .csv; may be repeated"
    )
    sweep.add_argument("--plot", metavar="FILE", help=_PICTURE)


def _add_loops(commands: Commands) -> None:
    loops = _command(
        commands, "loops", "rank the edges not built, to see where the next loop pays", "result.json --plot drops.png"
    )
    loops.add_argument("result", metavar="RESULT", help="a .json file from solve")
    loops.add_argument(
        "--top", type=int, default=10, metavar="N", help="find the thresholds of the first N edges (default: 10)"
    )
    loops.add_argument(
        "--out", metavar="FILE", action="append", help="every edge not built, as .json or .csv; may be repeated"
    )
    loops.add_argument("--plot", metavar="FILE", help=f"the drops on the network: {_PICTURE}")


def _add_convert(commands: Commands) -> None:
    convert = _command(
        commands,
        "convert",
        "write any network file as an instance, and say what was assumed",
        "town.inp --gamma 0.5 --out town.json",
    )
    _add_instance(convert)
    _add_prices(convert)
    convert.add_argument("--out", metavar="FILE", required=True, help="the instance, as .json")


def _add_reproduce(commands: Commands) -> None:
    reproduce = _command(commands, "reproduce", "compute the figures of the paper", "3 --out figures")
    reproduce.add_argument(
        "figure",
        nargs="?",
        metavar="FIGURE",
        help="2c, 3, 4, 5, 6, least-cost, non-planar, sigma-loops or phase (default: all)",
    )
    _add_work(reproduce, None, None)
    reproduce.add_argument("--out", metavar="FOLDER", required=True, help="for each figure, a picture and its numbers")


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="supplynet",
        description="Design supply networks that dissipate least under fluctuating demand and damage.",
        epilog="Try: supplynet solve paper --plot design.png. "
        "Exit status: 0 done, 1 a solver or check failed, 2 bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"supplynet {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_solve(commands)
    _add_size(commands)
    _add_reconfigure(commands)
    _add_analyse(commands)
    _add_check(commands)
    _add_plot(commands)
    _add_generate(commands)
    _add_compare(commands)
    _add_sweep(commands)
    _add_loops(commands)
    _add_convert(commands)
    _add_reproduce(commands)
    return parser
