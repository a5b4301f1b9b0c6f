"""Each option is declared once, on a field of a named tuple: its help, its default, its check and its stored form.

    class Request(NamedTuple):
        years: Annotated[float | None, Option(Number(0, 1000), "N", "for which the pumping is paid")] = None

The command line makes its flags from such a declaration, and `takes` holds a public function to it. This file and the
declarations import nothing heavy, so that `--help` is quick.
"""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from supplynet.instances import strict_json
from supplynet.instances.option_values import Value

_T = TypeVar("_T")
_F = TypeVar("_F", bound=Callable[..., Any])
_DOC_WIDTH = 108


@dataclass(frozen=True)
class Option:
    """A flag of the command line, which is also an argument of the Python function."""

    value: Value
    metavar: str  # what stands for the value in the help
    help: str
    group: str = "the problem"  # the heading under which the help lists it
    default: Any = None  # of the argument
    is_required: bool = False
    name: str | None = None  # of the argument, if it is not that of the field
    flag: str | None = None  # if it is not the argument's name
    in_python: str = ""  # what only a program needs to know


def _marks(declaration: type) -> dict[str, Any]:
    """The `Option` or the bare `Value` on each field that has one."""
    annotations = inspect.get_annotations(declaration)
    return {field: hint.__metadata__[0] for field, hint in annotations.items() if hasattr(hint, "__metadata__")}


@functools.cache
def options_of(declaration: type) -> dict[str, Option]:
    """By the names of their arguments."""
    return {mark.name or field: mark for field, mark in _marks(declaration).items() if isinstance(mark, Option)}


def defaults_of(declaration: type) -> dict[str, Any]:
    """The arguments of a call that gives none of these options."""
    return {name: option.default for name, option in options_of(declaration).items()}


def flag_of(declaration: type, name: str) -> str:
    return options_of(declaration)[name].flag or f"--{name.replace('_', '-')}"


def checked_arguments(declaration: type, arguments: Mapping[str, Any], origin: str) -> dict[str, Any]:
    """Those of a function's arguments that are declared here, each after its own check."""
    checked = {}
    for name, option in options_of(declaration).items():
        is_left_out = arguments[name] is None and option.default is None and not option.is_required
        checked[name] = None if is_left_out else option.value.checked(arguments[name], name, origin)
    return checked


def from_arguments(declaration: type[_T], arguments: Mapping[str, Any], origin: str = "") -> _T:
    """For a declaration whose fields are all options."""
    return declaration(**checked_arguments(declaration, arguments, origin))


def stored_fields(declaration: type, stored: Mapping[str, Any], place: str) -> dict[str, Any]:
    """The fields of a request as a file holds them, each after its own check."""
    strict_json.fields(stored, place, tuple(inspect.get_annotations(declaration)))
    values = {field: mark.value if isinstance(mark, Option) else mark for field, mark in _marks(declaration).items()}
    return {field: values[field].stored(value, field, place) for field, value in stored.items()}


def _parameters_text(declaration: type) -> str:
    """The entries of a docstring's section Parameters."""
    entries = []
    for name, option in options_of(declaration).items():
        if option.is_required:
            default = ""
        elif option.default in (None, ()):
            default = ", optional"
        else:
            default = f", default {option.default!r}"
        sentences = f"{option.help[0].upper()}{option.help[1:]}. {option.in_python}"
        sentences = re.sub(r"--([a-z-]+)", lambda flag: f"`{flag[1].replace('-', '_')}`", sentences)
        entries.append(f"{name} : {option.value.python_type}{default}")
        entries.append(textwrap.indent(textwrap.fill(sentences, _DOC_WIDTH, break_on_hyphens=False), "    "))
    return "\n".join(entries)


def takes(*declarations: type) -> Callable[[_F], _F]:
    """For a function that has an argument for each of these options, with the same default.

    The arguments are written out so that editors and type checkers see them. In the docstring, a line with a
    declaration's name in braces becomes the description of its options.
    """

    def held(function: _F) -> _F:
        parameters = inspect.signature(function).parameters
        for declaration in declarations:
            for name, option in options_of(declaration).items():
                default = inspect.Parameter.empty if option.is_required else option.default
                if name not in parameters or parameters[name].default != default:
                    raise TypeError(f"{function.__name__} needs the argument {name}={default!r}, as it is declared.")
            if mark := re.search(rf"(?m)^( *){{{declaration.__name__}}}$", function.__doc__ or ""):
                text = textwrap.indent(_parameters_text(declaration), mark[1])
                function.__doc__ = mark.string.replace(mark[0], text)
        return function

    return held
