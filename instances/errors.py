"""The errors a user can meet, and the words that help with them."""

import difflib
import importlib
import reprlib
from collections.abc import Iterable
from types import ModuleType

WARNING = "Warning: "  # how a note begins that is to stand above a result
_LONGEST_QUOTE = 60  # characters
# A search for a near word takes too long beyond these.
_LONGEST_WORD = 100
_MOST_WORDS = 5000
_SHORT = reprlib.Repr()  # which stops at deep nesting
_SHORT.maxother = _LONGEST_QUOTE


class InputError(ValueError):
    """A file or an argument cannot be used. The message names the place and the remedy.

    Examples
    --------
    >>> try:
    ...     supplynet.load("five-node", gamma=0)
    ... except supplynet.InputError as error:
    ...     print(error)
    five-node: gamma is 0. Give a number from 0.05 to 10.
    """


class NotAnInstanceError(InputError):
    """A result or a study was given where a network was wanted."""


class SpecimenError(InputError):
    """It stands in a list, in the place of a specimen that could not be read or analysed."""

    def __init__(
        self, reason: str, name: str = "", labels: dict[str, str] | None = None, inputs: tuple[str, ...] = ()
    ) -> None:
        super().__init__(reason)
        self.name = name
        self.labels = labels
        self.inputs = inputs  # the files that it was to be read from


class SolverError(RuntimeError):
    """A solver ended without a usable design. The message says why, and what to try.

    Examples
    --------
    >>> model = supplynet.cvxpy_model(supplynet.load("five-node", gamma=1))
    >>> model.constraints["impossible"] = model.capacity[0] >= 2  # the whole budget is 1
    >>> try:
    ...     supplynet.solve_model(model)
    ... except supplynet.SolverError as error:
    ...     print(error)
    The model failed: Clarabel: infeasible. Check that your constraints can be met.
    """


def quoted(value: object) -> str:
    """A user's value, short enough for a message and with control characters escaped."""
    text = repr(value) if isinstance(value, str) else _SHORT.repr(value)
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."


def suggestion(word: str, known: Iterable[str]) -> str:
    """' Did you mean ...?' when a known word is near, and otherwise nothing."""
    folded = {name.casefold(): name for name in known}
    key = word.strip().casefold()
    spellings = (key, key.removesuffix(".0"), f"{key}.0")  # a data frame may write the id 7 as 7.0
    near = [spelling for spelling in spellings if spelling in folded]
    near = near or difflib.get_close_matches(key[:_LONGEST_WORD], list(folded)[:_MOST_WORDS], n=1)
    return f" Did you mean {quoted(folded[near[0]])}?" if near else ""


def require_kind(given: object, kinds: type | tuple[type, ...], wanted: str, made_by: str) -> None:
    """Refuse an argument of another class. `made_by` is the public function that gives the right one."""
    if not isinstance(given, kinds):
        raise InputError(f"Expected {wanted}, found {quoted(given)}. Get one from supplynet.{made_by}().")


def is_warning(note: str) -> bool:
    return note.startswith(WARNING)


def idle_flag(flag: str, reason: str) -> str:
    """The warning for a flag that can have no effect on this input."""
    return f"{WARNING}{flag} has no effect, since {reason}."


def missing_extra(extra: str, purpose: str, cause: object) -> InputError:
    return InputError(
        f'{purpose} needs the {extra} extra ({cause}). Run: pip install "supplynet[{extra}]" '
        f'(in a clone: pip install ".[{extra}]")'
    )


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise missing_extra(extra, purpose, error) from error


def listed(names: Iterable[object], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    texts = list(map(str, names))
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def fits_a_float(value: float) -> bool:
    """Whether a positive number is so far from both ends of a float's range that sums of such numbers are safe."""
    return 1e-300 < value < 1e300
