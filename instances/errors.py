"""The errors a user can meet, and the words that help with them."""

import difflib
import importlib
import reprlib
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """A file or an argument cannot be used. The message names the place and the remedy."""


class SolverError(RuntimeError):
    """A solver ended without a usable design."""


def quoted(value: object) -> str:
    """A user's value, short enough for a message and with control characters escaped."""
    text = repr(value) if isinstance(value, str) else reprlib.repr(value)  # which stops at deep nesting
    return text if len(text) <= 60 else text[:57] + "..."


def suggestion(word: str, known: Iterable[str]) -> str:
    """' Did you mean ...?' when a known word is near, and otherwise nothing."""
    folded = {name.casefold(): name for name in known}
    key = word.strip().casefold()
    near = [key] if key in folded else difflib.get_close_matches(key[:100], list(folded)[:5000], n=1)
    return f" Did you mean {quoted(folded[near[0]])}?" if near else ""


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
