"""Units of prices. Any word may name a currency, so only what follows "per" goes to Pint."""

import re
from typing import NamedTuple

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.units.conversion import factor_between
from supplynet.instances.units.spellings import is_usual_unit

CODES = "eur|usd|gbp|chf|cad|aud|inr"
_SIGNS = {"€": {"EUR"}, "£": {"GBP"}, "₹": {"INR"}, "¥": {"JPY", "CNY"}, "$": {"USD", "CAD", "AUD", "NZD", "MXN"}}
_MONEY = rf"(?:[€$£¥₹]|[A-Z]{{3}}\b|(?i:{CODES}))"
_MULTIPLES = {
    1e6: re.compile(rf"\bM\s?{_MONEY}|[€$£]M\b|(?i:\bm(?:{CODES})\b|million|\bmio\b)"),
    1e3: re.compile(rf"\b[kK]\s?{_MONEY}|[€$£][kK]\b|\bT(?:EUR\b|€)|(?i:thousand|\btsd\b)|\b1[, ]?000\b"),
    0.01: re.compile(r"(?i)\b(?:ct|cents?|pence)\b|¢"),
}
_TAXES = re.compile(r"(?i)[,\s]*\b(?:(?:ex|in)[ck]l?\w*\.?\s*)?(?:vat|gst|mwst|net|netto|gross|brutto)\b\.?")
_PER = re.compile(r"(?i)/|\bper\b")
_COUNT = re.compile(r"([1-9]\d*(?:,\d{3})*(?:\.\d{1,2})?)?\s*(.*)", re.DOTALL)  # as in per 100 ft
_PIECES = {"each", "ea", "pc", "pcs", "piece", "stick", "pipe", "ton", "lb"}
_SHORTEST = 0.1  # m. Beside a price, a shorter unit is that of a diameter.


class Price(NamedTuple):
    currency: str | None
    multiple: float  # what turns it into whole money for one `per`, as 1,000 does for k€/m
    per: str | None  # what the price is for, if the unit says


def _is_long(unit: str) -> bool:
    return (factor_between(unit, "m") or 0.0) > _SHORTEST


def price_of(unit: str) -> Price | None:
    """None for a price per piece, and for a unit such as W/m, which is no price at all."""
    money, *per = (part.strip() for part in _PER.split(_TAXES.sub("", unit.replace("_", " ")), maxsplit=1))
    multiple = next((size for size, pattern in _MULTIPLES.items() if pattern.search(money)), 1.0)
    words = re.findall(r"[^\W\d]+|%", _MULTIPLES[multiple].sub(" ", money) if multiple != 1 else money)
    found = re.search(_MONEY, money)
    currency = found[0].upper() if found else None
    physical = [word for word in words if is_usual_unit(word) and word != "a"]
    if per and per[0].casefold() not in ("length", "unit length"):
        if not (currency or all(map(_is_long, physical))):  # Ft is the forint
            return None
        count, bought = _COUNT.findall(per[0])[0]
        return Price(currency, multiple / float(count.replace(",", "") or 1), bought)
    if _PIECES & {word.casefold() for word in words} or not all(map(_is_long, physical)):
        return None
    return Price(currency, multiple, physical[0] if physical else None)  # as in cost_eur_m


def per_length(unit: str) -> Price | None:
    """A price that is for a length, or that does not say."""
    price = price_of(unit)
    return price if price is not None and (price.per is None or _is_long(price.per)) else None


def require_per_length(unit: str, place: str) -> Price:
    price = per_length(unit)
    if price is None:
        raise InputError(
            f"{place}: the unit {quoted(unit)} is not a price per length. Give the price of a metre or a foot, in a "
            "unit such as EUR/m or $/ft."
        )
    return price


def require_same_currency(currency: str | None, other: str | None, place: str) -> None:
    """Where both are known."""
    if currency and other and not _SIGNS.get(currency, {currency}) & _SIGNS.get(other, {other}):
        raise InputError(f"{place} is in {currency}, and other prices are in {other}. Give all in one currency.")
