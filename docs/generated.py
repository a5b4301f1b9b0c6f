"""The parts of the site that are made from the code: the reference, and the archive of the example files."""

import argparse
import inspect
import shutil
from collections.abc import Iterator
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

import supplynet
from supplynet.cli.parser import make_parser

_GROUP_TITLES = {"positional arguments": "The input", "options": "Options"}


def _usage(action: argparse.Action) -> str:
    value = action.metavar or (" or ".join(action.choices) if action.choices else action.dest.upper())
    return " ".join([*action.option_strings, *([] if action.nargs == 0 else [str(value)])])


def _command_lines(name: str, command: argparse.ArgumentParser) -> Iterator[str]:
    yield from (f"## {name}", "", command.description, "", "```sh", command.epilog.removeprefix("Example: "), "```", "")
    for group in command._action_groups:
        actions = [action for action in group._group_actions if action.dest != "help"]
        if not actions:
            continue
        yield from (f"| {_GROUP_TITLES.get(group.title, group.title.capitalize())} | Meaning |", "| --- | --- |")
        for action in actions:
            is_required = action.required and action.option_strings
            meaning = action.help.replace("%%", "%") + ("; required" if is_required else "")
            yield f"| `{_usage(action)}` | {meaning} |"
        yield ""


class Commands(SphinxDirective):
    """A section for each command, with a table for each group of its flags."""

    def run(self) -> list:
        commands = next(action for action in make_parser()._actions if action.dest == "command").choices
        own_names = {name: command for name, command in commands.items() if command.prog.endswith(f" {name}")}
        lines = (line for name, command in own_names.items() for line in _command_lines(name, command))
        return self.parse_text_to_nodes("\n".join(lines), allow_section_headings=True)


def _members(kind: type) -> list[str]:
    """The methods that are meant for users, which are those whose docstrings have sections."""
    methods = inspect.getmembers(kind, inspect.isfunction)
    return [name for name, method in methods if name[0] != "_" and "\n---" in (inspect.getdoc(method) or "")]


class Public(SphinxDirective):
    """The docstrings of these public names. A class is shown without its constructor, which users do not call."""

    required_arguments = 1
    final_argument_whitespace = True

    def run(self) -> list:
        lines = ["```{eval-rst}"]
        for name in self.arguments[0].split():
            item = getattr(supplynet, name)
            lines.append("")
            if not inspect.isclass(item):
                lines.append(f".. autofunction:: supplynet.{name}")
                continue
            lines.append(f".. autoclass:: supplynet.{name}()")
            for method in _members(item):
                lines += ["", f"   .. automethod:: {method}"]
        return self.parse_text_to_nodes("\n".join([*lines, "```"]))


def _pack_examples(app: Sphinx) -> None:
    """It must lie among the sources, for a page to link to it."""
    shutil.make_archive(str(Path(app.srcdir, "examples")), "zip", app.srcdir, "examples")


def setup(app: Sphinx) -> None:
    app.add_directive("commands", Commands)
    app.add_directive("public", Public)
    app.connect("builder-inited", _pack_examples)
