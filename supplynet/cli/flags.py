"""How commands and their options become a parser's. The options are declared beside what they mean."""

import argparse
import contextlib
import re
from argparse import ArgumentParser
from typing import Any

from supplynet.instances.option_values import (
    Amount,
    Ids,
    LogTarget,
    NamedFiles,
    Roles,
    SolverSettings,
    Switch,
    Value,
    Whole,
)
from supplynet.instances.options import flag_of, options_of
from supplynet.instances.reading_options import READING_OPTIONS

Commands = argparse._SubParsersAction
PICTURE = ".png, .svg or .pdf"
_INSTANCE = (
    "a file (.json, .csv, .tsv, .xlsx, .graphml, .gml, .swc, .rsml, .inp, .m, .mat), "
    "places (a table, .geojson, .gpkg, .shp, .zip, .kml), or an example: paper, paper-loopy, "
    "five-node, five-node-damage, hexagon-19, hexagon-37, delaunay-100"
)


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


def _name_and_file(text: str) -> tuple[str, str]:
    name, equals, path = text.partition("=")
    if not (name and equals and path):
        raise argparse.ArgumentTypeError(f"{text!r} is not a name and a file, such as load.p_mw=loads.csv")
    return name, path


def _solver_option(text: str) -> tuple[str, int | float | str]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a name and a value, such as max_iter=3000")
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return name, number(value)
    return name, {"true": True, "false": False}.get(value.lower(), value)


# How argparse reads each kind of value. The first that fits counts.
_PARSING: dict[type[Value], dict[str, Any]] = {
    Amount: {"type": _amount},
    Whole: {"type": int},
    Switch: {"action": "store_true", "default": None},
    Ids: {"action": "append"},
    Roles: {"action": "append", "type": _role_and_name},
    NamedFiles: {"action": "append", "type": _name_and_file},
    SolverSettings: {"action": "append", "type": _solver_option},
    LogTarget: {"nargs": "?", "const": True},
    Value: {},
}


def add_command(commands: Commands, name: str, home: str, summary: str, example: str, *aliases: str) -> ArgumentParser:
    """The module `home` has a function of the command's name. It is imported only if the command is run."""
    parser = commands.add_parser(
        name,
        aliases=aliases,
        help=summary,
        description=summary[0].upper() + summary[1:] + ".",
        epilog=f"Example: supplynet {name} {example}",
        allow_abbrev=False,
    )
    parser.set_defaults(command=name, home=f"supplynet.{home}")
    return parser


def _group(parser: ArgumentParser, title: str) -> argparse._ArgumentGroup:
    known = (group for group in parser._action_groups if group.title == title)
    return next(known, None) or parser.add_argument_group(title)


def add_options(parser: ArgumentParser, declaration: type, *names: str, **helps: str) -> None:
    """A flag for each of these options, or else for all. `helps` says what one means in this command.

    A flag that is left out has the value None, so that the function's own default holds.
    """
    options = options_of(declaration)
    for name in names or options:
        option = options[name]
        settings = next(found for kind, found in _PARSING.items() if isinstance(option.value, kind))
        text = helps.get(name, option.help)
        if isinstance(option.default, int | float | str) and not isinstance(option.default, bool):
            text += f" (default: {option.default})"
        if settings.get("action") == "append":
            text += "; may be repeated"
        if option.metavar:
            settings = settings | {"metavar": option.metavar}
        flag = flag_of(declaration, name)
        add = _group(parser, option.group).add_argument
        add(flag, dest=name, help=text.replace("%", "%%"), required=option.is_required, **settings)


def add_network(parser: ArgumentParser) -> None:
    """The file of an instance, and how it is read."""
    parser.add_argument("instance", metavar="INSTANCE", help=_INSTANCE)
    for declaration in READING_OPTIONS:
        add_options(parser, declaration)


def add_output(parser: ArgumentParser, flag: str, what: str) -> None:
    parser.add_argument(flag, metavar="FILE", action="append", help=f"{what}; may be repeated")
