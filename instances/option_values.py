"""The kinds of value that an option can have. Each says how it is checked when it is given, and when it is stored."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from supplynet.instances import strict_json
from supplynet.instances.arguments import parameter, switch, whole_number
from supplynet.instances.errors import InputError, quoted


class Value:
    """A text. Subclasses are the other kinds."""

    python_type = "str"

    def checked(self, value: Any, name: str, origin: str) -> Any:
        """An argument that was given, before any file is read."""
        return value

    def stored(self, value: Any, name: str, place: str) -> Any:
        """The same from the request in a stored result."""
        return str(value)


class Amount(Value):
    """A number, perhaps with a unit, whose meaning depends on the files. It is checked when they have been read."""

    python_type = "float or str"

    def stored(self, value: Any, name: str, place: str) -> float | None:
        return None if value is None else strict_json.number(value, place, name)


@dataclass(frozen=True)
class Number(Amount):
    """A number in a range. `convert` takes a value with a unit, and the option's name, and gives a plain number."""

    low: float
    high: float
    convert: Callable[[Any, str], Any] = lambda value, _: value

    def checked(self, value: Any, name: str, origin: str) -> float:
        return parameter(origin, name, self.convert(value, name), self.low, self.high)

    def stored(self, value: Any, name: str, place: str) -> float:
        return parameter(place, name, strict_json.number(value, place, name), self.low, self.high)


@dataclass(frozen=True)
class Whole(Value):
    least: int
    python_type = "int"

    def checked(self, value: Any, name: str, origin: str) -> int:
        return whole_number(name, value, self.least)

    def stored(self, value: Any, name: str, place: str) -> int | None:
        return None if value is None else whole_number(f"{place}: {name}", value, self.least)


class Switch(Value):
    python_type = "bool"

    def checked(self, value: Any, name: str, origin: str) -> bool:
        return switch(name, value)

    def stored(self, value: Any, name: str, place: str) -> bool:
        return value is True


@dataclass(frozen=True)
class Choice(Value):
    choices: tuple[str, ...]

    def checked(self, value: Any, name: str, origin: str) -> str:
        if value not in self.choices:
            raise InputError(f"{name} is {quoted(value)}. Give {' or '.join(self.choices)}.")
        return value


@dataclass(frozen=True)
class File(Value):
    """A request stores what the file held. `read_stored` takes that, and its place."""

    read_stored: Callable[[Any, str], Any] = lambda value, _: value
    python_type = "str or Path"

    def stored(self, value: Any, name: str, place: str) -> Any:
        return self.read_stored(value, place)


class Ids(Value):
    """Its flag may be repeated."""

    python_type = "iterable, str or Path"

    def stored(self, value: Any, name: str, place: str) -> Any:
        return list(map(str, strict_json.items(value, place)))


class Roles(Value):
    """A name for each of some roles. Its flag gives one, as ROLE=NAME."""

    python_type = "dict"


class SolverSettings(Value):
    """Its flag gives one, as NAME=VALUE."""

    python_type = "dict"


class LogTarget(Value):
    """Its flag may stand alone."""

    python_type = "bool, str or Path"


class NamedFiles(Value):
    """A file for each of some names. Its flag gives one, as NAME=FILE."""

    python_type = "dict"
