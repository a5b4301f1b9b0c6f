"""The parser of all commands. Each problem's folder has the flags of its own."""

import argparse

from supplynet import __version__
from supplynet.analysis.flags import add_analyse
from supplynet.cli.flags import PICTURE, Commands, add_command
from supplynet.design.flags import add_convert, add_generate, add_solve
from supplynet.sizing.flags import add_size
from supplynet.studies.flags import add_compare, add_loops, add_reproduce, add_sweep
from supplynet.switching.flags import add_reconfigure


def _add_check(commands: Commands) -> None:
    check = add_command(
        commands,
        "check",
        "cli.stored",
        "recompute a result, or run it again in EPANET or an AC power flow",
        "result.json",
    )
    check.add_argument("result", metavar="RESULT", help="a .json file from solve, size, reconfigure or analyse")


def _add_plot(commands: Commands) -> None:
    plot = add_command(
        commands, "plot", "cli.stored", "draw a result of any kind, or a sweep", "result.json --out design.svg"
    )
    plot.add_argument("result", metavar="RESULT", help="a .json file from solve, size, reconfigure, analyse or sweep")
    plot.add_argument("--out", metavar="FILE", required=True, help=f"{PICTURE}; for a result also .html")


_COMMANDS = (
    add_solve,
    add_size,
    add_reconfigure,
    add_analyse,
    _add_check,
    _add_plot,
    add_generate,
    add_compare,
    add_sweep,
    add_loops,
    add_convert,
    add_reproduce,
)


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
    for add in _COMMANDS:
        add(commands)
    return parser
