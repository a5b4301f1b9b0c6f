"""The commands `compare`, `sweep`, `loops` and `reproduce`, with their flags."""

from supplynet.cli.flags import PICTURE, Commands, add_command, add_network, add_options, add_output
from supplynet.design.options import FORMULATION_NAMES
from supplynet.instances.parameters import Parameters
from supplynet.instances.reading_options import READING_OPTIONS
from supplynet.runs.options import WorkOptions

_CHECKPOINT = "keep finished work here, to resume from (default: beside the first output)"
_WITHOUT_STARTS = ("seed", "workers", "executor")


def add_compare(commands: Commands) -> None:
    compare = add_command(
        commands,
        "compare",
        "studies.command",
        "solve one instance or many in every formulation",
        "library --max-nodes 20 --starts-out starts.csv --plot profile.png",
    )
    add_options(compare, Parameters)
    compare.add_argument(
        "instance", nargs="+", metavar="INSTANCE", help="files or examples, as for solve; a folder of files; or library"
    )
    for declaration in READING_OPTIONS:
        add_options(compare, declaration)
    add_options(compare, WorkOptions, starts="for each formulation (default: 4)", time_limit="for all solves together")
    add = compare.add_argument
    add("--formulation", action="append", metavar="NAME", help=f"only this one of {FORMULATION_NAMES}; may be repeated")
    add("--start-from", action="append", metavar="KIND", help="annealed, random or smoothed; may be repeated")
    add("--max-nodes", type=int, metavar="N", help="leave out the instances with more nodes")
    add("--checkpoint", metavar="FILE", help=_CHECKPOINT)
    add_output(compare, "--out", "a row for each instance and formulation, as .csv, or everything as .json")
    add_output(compare, "--starts-out", "a row for each start, as .csv or .json")
    add("--plot", metavar="FILE", help=f"the designs side by side, or the performance profile of several: {PICTURE}")


def add_sweep(commands: Commands) -> None:
    sweep = add_command(
        commands,
        "sweep",
        "studies.command",
        "vary a parameter, and find where loops form",
        "five-node --vary gamma=0.8:1.0:41 --plot sweep.png",
    )
    add_options(sweep, Parameters)
    add_network(sweep)
    add_options(sweep, WorkOptions, "starts", *_WITHOUT_STARTS, starts="at each point (default: 16)")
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
    sweep.add_argument("--checkpoint", metavar="FILE", help=_CHECKPOINT)
    sweep.add_argument(
        "--out", metavar="FILE", action="append", help=".json, or the points and transitions as .csv; may be repeated"
    )
    sweep.add_argument("--plot", metavar="FILE", help=PICTURE)


def add_loops(commands: Commands) -> None:
    loops = add_command(
        commands,
        "loops",
        "studies.command",
        "rank the edges not built, to see where the next loop pays",
        "result.json --plot drops.png",
    )
    loops.add_argument("result", metavar="RESULT", help="a .json file from solve")
    loops.add_argument(
        "--top", type=int, default=10, metavar="N", help="find the thresholds of the first N edges (default: 10)"
    )
    loops.add_argument(
        "--out", metavar="FILE", action="append", help="every edge not built, as .json or .csv; may be repeated"
    )
    loops.add_argument("--plot", metavar="FILE", help=f"the drops on the network: {PICTURE}")


def add_reproduce(commands: Commands) -> None:
    reproduce = add_command(
        commands, "reproduce", "studies.command", "compute the figures of the paper", "3 --out figures"
    )
    reproduce.add_argument(
        "figure",
        nargs="?",
        metavar="FIGURE",
        help="2c, 3, 4, 5, 6, least-cost, non-planar, sigma-loops, phase or best-tree (default: all)",
    )
    add_options(reproduce, WorkOptions, *_WITHOUT_STARTS)
    reproduce.add_argument("--out", metavar="FOLDER", required=True, help="for each figure, a picture and its numbers")
