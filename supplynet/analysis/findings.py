"""What an analysis has established, in sentences that can go into a paper."""

import math
from collections.abc import Iterator

from supplynet.analysis.record import AnalysisRecord, has_wide_range, murray_exponents
from supplynet.instances.reading_options import LENGTH, NODES, TIPS
from supplynet.output.text import counted
from supplynet.results.storing import Record

DRAWN = {NODES: "at the nodes", TIPS: "at the tips", LENGTH: "along the edges"}
_DIGITS = 3
_MOST_DIGITS = 8


def _span_in_words(low: float, high: float) -> str:
    """With enough digits to tell its ends apart."""
    digits = next((n for n in range(_DIGITS, _MOST_DIGITS) if f"{low:.{n}g}" != f"{high:.{n}g}"), _DIGITS)
    return f"{low:.{digits}g} to {high:.{digits}g}"


def range_in_words(fit: Record) -> str:
    return "{:.2f} to {:.2f}".format(*fit["gamma_range"])


def _rounded(limit: float, is_upper: bool) -> str:
    """A limit is a claim, and so is rounded outwards."""
    if limit <= 0:
        return "0"
    step = 10 ** (math.floor(math.log10(limit)) + 1 - _DIGITS)
    steps = round(limit / step, 6)
    return f"{(math.ceil(steps) if is_upper else math.floor(steps)) * step:.{_DIGITS}g}"


def limit_in_words(interval: list) -> str:
    """For an interval that is open at one end."""
    low, high = interval
    return f"at most {_rounded(high, True)}" if low is None else f"at least {_rounded(low, False)}"


def estimate_in_words(value: float | None, interval: list | None) -> str:
    """A value at an end of its interval is at the end of what can be, and gets a limit."""
    if interval is None:
        return "undetermined" if value is None else f"{value:.3g}"
    low, high = interval
    if value is None:
        return f"undetermined, but {limit_in_words(interval)}"
    if value == low == 0:
        return f"0 (95%: {limit_in_words([None, high])})"
    if value == high == 1:
        return f"1 (95%: {limit_in_words([low, None])})"
    return f"{value:.3g} (95%: {_span_in_words(low, high)})"


def _on_the_law(fit: Record) -> str:
    if fit["r2_shuffled"] is None:
        return "There are too few edges to test whether the widths follow the flow."
    shares = f"{max(fit['r2'], 0):.1%} of the variance in log width of {counted(fit['edges'], 'edge')}"
    by_chance = f"shuffled widths reach {max(fit['r2_shuffled'], 0):.1%} (95th percentile)"
    if fit["quality"] == "none":
        return f"No law of width and flow is shown: a power law explains {shares}, and {by_chance}."
    return f"The widths follow the flow: a power law explains {shares}, where {by_chance}."


def _on_the_exponent(analysis: AnalysisRecord) -> Iterator[str]:
    fit = analysis.fit
    interval = analysis.murray_interval
    if "gamma" in fit["held"] or fit["quality"] == "none" or fit["r2_shuffled"] is None:
        return
    if interval is None:
        yield "γ is not determined: the flows differ too little, or the widths scatter too much."
    elif fit["gamma"] is None:
        yield f"In flow ∝ radius^n, n is {limit_in_words(interval)}. A value below 2 is outside the model."
    elif fit["demand_fits_better_on"] and not has_wide_range(fit):
        drawn = DRAWN[fit["demand_fits_better_on"]]
        yield f"The exponent is not established, since a demand {drawn} fits clearly better than the given one."
    elif has_wide_range(fit):
        choices = "where the demand is drawn and " * (fit["demand_on"] is not None) + "which thin edges are left out"
        yield f"γ is not determined: it ranges from {range_in_words(fit)}, according to {choices}."
    else:
        exponent = estimate_in_words(analysis.murray_exponent, interval)
        yield f"Flow goes like radius^n with n = {exponent}, which is a cost exponent γ of {fit['gamma']:.3g}."
        low, high = (f"{n:.2f}" for n in murray_exponents(fit["gamma_range"]) or ())
        if low != high:
            yield f"Other choices that fit about as well give n from {low} to {high}."


def _on_fluctuation(fit: Record) -> Iterator[str]:
    if fit["fluctuates"] is None or fit["gamma"] is None or fit["quality"] in ("none", "undetermined"):
        return
    if has_wide_range(fit) or fit["quality"] == "poor":
        yield "Whether the demand fluctuates is not established."
    elif fit["fluctuates"]:
        yield "A fluctuating demand explains the widths better than a steady one."
    elif fit["sigma_interval"] and fit["sigma_interval"][0] > 0:
        yield "No fluctuation is shown: a steady demand that is drawn elsewhere could give these widths too."
    else:
        yield "No fluctuation is shown: a steady demand is not ruled out."


def _on_the_forks(analysis: AnalysisRecord) -> Iterator[str]:
    if analysis.fork_exponent is not None:
        exponent = estimate_in_words(analysis.fork_exponent, analysis.fork_interval)
        forks = counted(analysis.forks or 0, "fork")
        yield f"At {forks}, the daughters' radius^n add up to the parent's for n = {exponent}."


def findings(analysis: AnalysisRecord) -> list[str]:
    """There are none for the file of a release that made no baseline."""
    fit = analysis.fit
    if "r2_shuffled" not in fit:
        return []
    return [_on_the_law(fit), *_on_the_exponent(analysis), *_on_fluctuation(fit), *_on_the_forks(analysis)]
