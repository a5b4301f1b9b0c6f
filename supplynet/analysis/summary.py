"""An analysis as text for a person."""

import numpy as np

from supplynet.analysis.record import LISTED_LOSSES, AnalysisRecord
from supplynet.instances.model import Instance
from supplynet.output.problems import sinks_in_words
from supplynet.output.text import checks_verdict, counted, indented, labelled, printable, table, with_notes
from supplynet.results.storing import Record

_BEYOND_MEASUREMENT = 0.15  # of a radius: a larger scatter is hardly one of measurement alone
_BETTER = {
    "fluctuation": "fluctuation explains the widths better than damage does",
    "damage": "damage explains the widths better than fluctuation does",
    "undecided": "the data cannot tell fluctuation from damage",
}


def describe_analysed(instance: Instance) -> str:
    parts = [counted(len(instance.ids), "node"), counted(len(instance.tail), "edge")]
    if instance.sinks:
        parts.append(sinks_in_words(instance))
    elif instance.scenarios is not None:
        parts.append(counted(len(instance.scenarios), "scenario"))
    return f"{printable(instance.name)}: {', '.join(parts)}"


def estimate_in_words(value: float | None, interval: list | None) -> str:
    if interval is None:
        return "undetermined" if value is None else f"{value:.3g}"
    low, high = interval
    if value is None:
        return f"undetermined, but at least {low:.3g}"
    return f"{value:.3g} (95%: {low:.3g} to {high:.3g})"


def _parameter_line(fit: Record, name: str) -> str:
    if name in fit["held"]:
        return "the network's own fluctuations" if fit[name] is None else f"{fit[name]:g} (held)"
    return estimate_in_words(fit[name], fit[f"{name}_interval"])


def _quality_line(fit: Record) -> str:
    if fit["quality"] == "undetermined":
        return "there are too few different edges to judge it"
    explained = f"the law explains {max(fit['r2'], 0):.1%} of the variance of the log widths"
    return f"{fit['quality']}: {explained}; the rest is like an error of {fit['radius_error']:.1%} in each radius"


def _rival_line(fit: Record) -> str:
    rival = fit["rival"]
    name = "damage" if "damage" in rival else "sigma"
    alone = estimate_in_words(rival[name], rival[f"{name}_interval"])
    return f"{_BETTER[fit['better']]}; by itself, {name} would be {alone}"


def _fit_lines(analysis: AnalysisRecord) -> dict[str, str]:
    fit = analysis.fit
    lines = {"fit": _quality_line(fit), "gamma": _parameter_line(fit, "gamma")}
    if analysis.murray_exponent is not None:
        exponent = estimate_in_words(analysis.murray_exponent, analysis.murray_interval)
        lines["Murray"] = f"flow ∝ radius^n, with n = {exponent}"
    if analysis.instance.sinks is None:
        lines["sigma"] = _parameter_line(fit, "sigma")
    if "damage" not in fit["held"] or fit["damage"]:
        lines["damage"] = _parameter_line(fit, "damage")
    if fit.get("rival"):
        lines["better"] = _rival_line(fit)
    lines["resizing"] = "needs a gamma from 0.05 to 10; give one with --gamma"
    if analysis.resizing_saves is not None:
        saved = f"{analysis.resizing_saves:.1%} of the dissipation"
        lines["resizing"] = f"the best width for each edge's flow would save {saved}, at equal cost"
    return lines


def _loss_table(analysis: AnalysisRecord) -> list[str]:
    """The edges without which a demand is cut off come first, by their flow, and then those that have a detour."""
    rise = analysis.rise_without
    bridges = np.flatnonzero(np.isinf(rise))
    others = np.flatnonzero(np.isfinite(rise) & (rise > 0))
    worst_bridges = bridges[np.argsort(-analysis.rms_flow[bridges], kind="stable")]
    worst_others = others[np.argsort(-rise[others], kind="stable")][:LISTED_LOSSES]
    rows = []
    for e in [*worst_bridges[: max(LISTED_LOSSES - len(worst_others), 1)], *worst_others]:
        effect = "a demand is cut off" if np.isinf(rise[e]) else f"+{rise[e] / analysis.dissipation:.1%}"
        numbers = (f"{values[e]:.4g}" for values in (analysis.rms_flow, analysis.pressure_drop))
        rows.append((analysis.instance.edge_name(e), *numbers, effect))
    header = ("edge", "flow", "pressure drop", "dissipation without it")
    return indented(table(header, rows))


def _warnings(fit: Record) -> list[str]:
    if fit["quality"] == "poor":
        return ["Warning: the fit is poor, so its parameters, and the saving that rests on them, show only a trend."]
    if fit["quality"] != "undetermined" and fit["radius_error"] > _BEYOND_MEASUREMENT:
        return ["Warning: the scatter is more than measuring would explain, so the intervals may be too narrow."]
    return []


def analysis_summary(analysis: AnalysisRecord) -> str:
    bridges = int(np.isinf(analysis.rise_without).sum())
    lines = {
        "dissipation": f"{analysis.dissipation:.6g}",
        "loops": f"{analysis.loops:,}",
        **_fit_lines(analysis),
        "checks": checks_verdict(analysis.checks),
        "losses": f"{counted(bridges, 'edge')} with no second route; these would hurt most",
    }
    notes = [*_warnings(analysis.fit), *analysis.notes]
    return with_notes([describe_analysed(analysis.instance), *labelled(lines, 13), *_loss_table(analysis)], notes)
