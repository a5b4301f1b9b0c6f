"""Ids are text. But a data frame writes the id 7 as 7.0 in a column that has once had a gap."""

import re
from collections.abc import Container, Iterable

_WHOLE = re.compile(r"(-?\d+)\.0+")


def without_point(name: str) -> str:
    whole = _WHOLE.fullmatch(name)
    return whole[1] if whole else name


def same_id(name: str, known: Container[str]) -> str:
    """The known id that is this one, or the same whole number. Failing that, the name itself."""
    plain = without_point(name)
    spellings = [name, plain]
    if plain.lstrip("-").isdigit():
        spellings.append(f"{plain}.0")
    return next((spelling for spelling in spellings if spelling in known), name)


def one_spelling(names: Iterable[str]) -> dict[str, str]:
    """For each id such as 7.0 that also occurs as 7, the latter. Among ids such as 7.1, the two may differ."""
    distinct = set(names)
    if any(re.fullmatch(r"-?\d+\.\d+", without_point(name)) for name in distinct):
        return {}
    plain = {name: without_point(name) for name in distinct}
    return {name: other for name, other in plain.items() if other != name and other in distinct}
