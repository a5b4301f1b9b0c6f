"""Where a heading names a unit: in brackets, after "per", or at the end of the name, as in heat_W."""

import functools
import re
from typing import Any

from supplynet.instances.units.conversion import Kind, factor_between, is_of_kind
from supplynet.instances.units.money import CODES, price_of
from supplynet.instances.units.spellings import is_usual_unit

MONEY = rf"[kM]?(?:{CODES}|[€$£¥₹])"
_SYMBOL = r"[kcmµμu]?m|in|inch|inches|ft|feet|foot|yd|mi|lf|mft|millifeet|psi|[km]?pa|m?bar|\""
_HEADINGS = (
    re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]"),  # cost (EUR/m)
    re.compile(r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]"),  # the same, with brackets in the unit
    re.compile(rf"(?i)(.+?)[_ ]*(?:in[_ ])?((?:(?<=[_ ]){MONEY}[_ ]*)?(?:/|(?<=[_ ])per[_ ]).+)"),  # cost per ft
    re.compile(rf"(?i)(.+?)[_ ]+(?:in[_ ])?({MONEY}(?:[_ ]\w+)?|{_SYMBOL})"),  # diameter_mm
)
_BRACKETS = str.maketrans("（）［］", "()[]")  # as East Asian keyboards type them
_SPELLINGS = {"€": "eur", "$": "usd", "£": "gbp", "inch": "in", "inches": "in", "feet": "ft", "foot": "ft", "lf": "ft"}
_LONGEST = 200  # characters of a heading that is searched for a unit at its end
_SCALES = re.compile(r"(?i)(?<!\d)10+(?!\d)|1[, ]000|\de\d|thousand|million|\bx\b|[×/*^]|\bper\b|\b[km]\b")


def _last_unit(heading: str) -> tuple[str, str | None]:
    for form in _HEADINGS:
        if parts := form.fullmatch(heading):
            return parts[1], parts[2].removeprefix("in ")
    return heading, None


def split_heading(heading: Any) -> tuple[str, str | None]:
    """A column's name, and the unit that follows it. A slash stays, since it may mean "in" or "per".

    A unit may come in parts, as in `cost per ft (USD)`. They are joined, with what follows "per" last.
    """
    name, unit = _last_unit(str(heading).strip().translate(_BRACKETS))
    parts = []
    while unit is not None:
        if unit not in ("", "-"):
            parts.append(unit)
        name, unit = _last_unit(name)
    parts.sort(key=lambda part: bool(re.search(r"(?i)/|\bper", part)))
    return name, " ".join(parts) or None


def split_brackets(heading: Any) -> tuple[str, str | None]:
    """What stands before a heading's brackets, and all that stands in and after them."""
    name, bracket, rest = re.sub(r"\[", "(", str(heading).translate(_BRACKETS), count=1).partition("(")
    if not bracket:
        return name.strip(), None
    return name.strip(), split_heading(f"_ ({rest.strip()}")[1]


def _is_surely_a_unit(word: str) -> bool:
    """Apart from the commonest, a single letter is more likely a label, as in `case a`."""
    return is_usual_unit(word) and (len(word) > 1 or word in "mMwW%")


@functools.lru_cache(maxsize=4096)
def endings(heading: str) -> list[tuple[str, str]]:
    """Each way to cut a heading into a name and a unit, the longest unit first. What is in brackets is left out."""
    name = split_brackets(heading)[0]
    found = []
    for gap in re.finditer(r"(?<=.)[_ /]+", name if len(name) < _LONGEST else ""):
        unit = re.sub(r"(?i)^in[_ ]|_(?=th$|el$)", "", name[gap.end() :])
        unit = re.sub(r"(?i)[_ ]per[_ ]|_", "/", unit)
        if _is_surely_a_unit(unit) or unit == "A":
            found.append((name[: gap.start()], unit))
    return found


def unit_at_end(heading: Any, kind: Kind) -> str | None:
    return next((unit for _, unit in endings(str(heading)) if is_of_kind(unit, kind)), None)


def unit_among_words(text: str, kind: Kind) -> str | None:
    """The unit of this kind that a text is, or holds beside a remark, as in "peak, kW"."""
    text = text.strip("/ ")
    if is_of_kind(text, kind):
        return text
    words = re.split(r"[,;:\s]+", re.sub(r"\bin (?=\S)", "", text))
    units = [word for word in words if _is_surely_a_unit(word) and is_of_kind(word, kind)]
    remark = " ".join(word for word in words if word not in units)
    return units[0] if len(units) == 1 and not _SCALES.search(remark) else None


def unit_in_heading(heading: Any, kind: Kind | None) -> str | None:
    """The unit of a column of this kind. Failing that, whatever stands in its brackets, for a message."""
    if kind is None:
        return split_heading(heading)[1]
    in_brackets = split_brackets(heading)[1]
    return (in_brackets and unit_among_words(in_brackets, kind)) or unit_at_end(heading, kind) or in_brackets


def _symbols(unit: str) -> set[str]:
    words = re.findall(r"[^\W_]+|[€$£¥₹%\"]", unit.casefold())
    return {_SPELLINGS.get(word, word) for word in words} - {"per"}


def _is_no_remark(text: str) -> bool:
    price = price_of(text)
    return is_usual_unit(text.strip("/ ")) or (price is not None and bool(price.currency or price.per))


def with_unit(heading: str, unit: str) -> str | None:
    """A heading that also names the unit from the row under it. None if the two disagree."""
    name, own = split_heading(heading)
    if own is None and endings(heading):
        name, own = endings(heading)[0]
    if own is None or _symbols(unit) > _symbols(own):  # as EUR/m says more than €
        return f"{name} ({unit})"
    if _symbols(own) >= _symbols(unit) or factor_between(own.strip("/ "), unit) == 1:
        return heading
    return None if _is_no_remark(own) else f"{heading} ({unit})"
