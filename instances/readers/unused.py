"""The note on what a file holds and a reader does not use. What would limit or price a design gets a warning."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from supplynet.instances.errors import listed, quoted
from supplynet.instances.readers.headings import MONEY

MOST_LISTED = 60  # columns that are named in a note
_WEIGHTY_PARTS = re.compile(r"cost|price|tariff|budget|capacit|limit|height|elevation|pressure|voltage|kosten|preis")
_WEIGHTY_WORDS = {"max", "min", "maximum", "minimum", "cap", "rating", "head", "elev", "altitude", "z", "forbidden"}


def would_limit_or_price(name: object) -> bool:
    words = re.findall(r"[^\W\d_]+|[€$£¥₹]", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(name)).casefold())
    return any(
        _WEIGHTY_PARTS.search(word) or word in _WEIGHTY_WORDS or re.fullmatch(MONEY, word, re.I) for word in words
    )


def unused_notes(
    names: Iterable[object],
    place: str,
    noun: str = "",
    hint: str = "",
    is_weighty: Callable[[Any], bool] = would_limit_or_price,
) -> list[str]:
    """`noun` stands before the names, unless they are those of columns. The weighty ones get the warning."""
    weighty: list[str] = []
    others: list[str] = []
    for name in names:
        (weighty if is_weighty(name) else others).append(quoted(name))
    notes = []
    if weighty:
        names_given = listed(weighty, MOST_LISTED)
        notes.append(f"Warning: {place}: did not use {noun}{names_given}, so no limit or price there is heeded.")
    if others:
        notes.append(f"{place}: did not use {noun}{listed(others, MOST_LISTED)}.")
    if notes:
        notes[-1] += hint
    return notes
