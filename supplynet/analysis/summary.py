"""An analysis as text for a person."""

import textwrap
from collections.abc import Iterator

import numpy as np

from supplynet.analysis.findings import DRAWN, estimate_in_words, findings, range_in_words
from supplynet.analysis.record import LISTED_LOSSES, AnalysisRecord, has_wide_range
from supplynet.instances.model import Instance
from supplynet.output.problems import sinks_in_words
from supplynet.output.text import checks_verdict, counted, indented, labelled, printable, table, with_notes
from supplynet.results.storing import Record

_BEYOND_MEASUREMENT = 0.15  # of a radius: a larger scatter is hardly one of measurement alone
_WIDTH = 116  # of the findings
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


def _parameter_line(fit: Record, name: str) -> str:
    if name in fit["held"]:
        return "the network's own fluctuations" if fit[name] is None else f"{fit[name]:g} (held)"
    return estimate_in_words(fit[name], fit[f"{name}_interval"])


def _quality_line(fit: Record) -> str:
    if fit["quality"] == "undetermined" and fit["gamma"] is None and fit["gamma_interval"] is not None:
        return "undetermined: the best fit lies at the least exponent that the model allows"
    if fit["quality"] == "undetermined":
        return "there are too few different edges to judge it"
    explained = f"{fit['quality']}: r² is {max(fit['r2'], 0):.1%}"
    if fit.get("r2_shuffled") is not None:
        explained += f", against {max(fit['r2_shuffled'], 0):.1%} for shuffled widths"
    if fit["quality"] == "none":
        return explained
    return f"{explained}; the rest is like an error of {fit['radius_error']:.1%} in each radius"


def _demand_line(fit: Record) -> str:
    if fit["demand_on"] is None:
        return "as it is given"
    line = f"uniform, {DRAWN[fit['demand_on']]}"
    if fit["demand_was_chosen"]:
        line += ", which fits best of nodes, tips and length"
    others = [other["demand_on"] for other in fit["alternatives"] if not other["left_out"]]
    if others and not fit["demand_fits_better_on"]:
        line += f"; {' and '.join(others)} would fit about as well"
    return line


def _gamma_line(fit: Record) -> str:
    line = _parameter_line(fit, "gamma")
    if fit.get("gamma_range"):
        line += f"; range {range_in_words(fit)}"
    return line + (", so it is not determined" if has_wide_range(fit) else "")


def _sigma_line(fit: Record) -> str:
    line = _parameter_line(fit, "sigma")
    is_above_0 = bool(fit["sigma_interval"] and fit["sigma_interval"][0])
    if is_above_0 and fit.get("fluctuates") is False:
        return f"{line}; but it may be 0 if the demand is drawn elsewhere"
    return line


def _forks_line(analysis: AnalysisRecord) -> str:
    if not analysis.forks:
        return "undetermined, since no fork lies apart from the loops" if analysis.loops else "there are none"
    exponent = estimate_in_words(analysis.fork_exponent, analysis.fork_interval)
    verb = "is" if analysis.fork_exponent is None else "="
    return f"n {verb} {exponent}, from {counted(analysis.forks, 'fork')} on no loop"


def _rival_line(fit: Record) -> str:
    rival = fit["rival"]
    name = "damage" if "damage" in rival else "sigma"
    alone = estimate_in_words(rival[name], rival[f"{name}_interval"])
    return f"{_BETTER[fit['better']]}; by itself, {name} would be {alone}"


def _fit_lines(analysis: AnalysisRecord) -> dict[str, str]:
    fit = analysis.fit
    lines = {"demand": _demand_line(fit)} if "demand_on" in fit else {}
    lines |= {"fit": _quality_line(fit), "gamma": _gamma_line(fit)}
    if analysis.murray_exponent is not None or analysis.murray_interval is not None:
        exponent = estimate_in_words(analysis.murray_exponent, analysis.murray_interval)
        lines["Murray"] = f"flow ∝ radius^n, with n {'' if analysis.murray_exponent is None else '= '}{exponent}"
    if analysis.forks is not None:
        lines["forks"] = _forks_line(analysis)
    if analysis.instance.sinks is None:
        lines["sigma"] = _sigma_line(fit)
    if "damage" not in fit["held"] or fit["damage"]:
        lines["damage"] = _parameter_line(fit, "damage")
    if fit.get("rival"):
        lines["better"] = _rival_line(fit)
    lines["resizing"] = "needs a gamma from 0.05 to 10; give one with --gamma"
    if analysis.resizing_saves is not None:
        saved = f"{analysis.resizing_saves:.1%} of the dissipation"
        lines["resizing"] = f"the best width for each edge's flow would save {saved}, at equal cost"
        lines["resizing"] += ", if gamma is as fitted" * has_wide_range(fit)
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


def fit_warnings(fit: Record) -> Iterator[str]:
    if better := fit.get("demand_fits_better_on"):
        yield f"Warning: a demand {DRAWN[better]} fits clearly better. Try --demand-on {better}."
    if fit["quality"] == "poor":
        yield "Warning: the fit is poor, so its parameters, and the saving that rests on them, show only a trend."
    elif fit["quality"] in ("good", "fair") and fit["radius_error"] > _BEYOND_MEASUREMENT:
        yield "Warning: the scatter is more than measuring would explain, so the intervals may be too narrow."


def _findings(analysis: AnalysisRecord) -> list[str]:
    """As a paragraph, with an empty line below it."""
    lines = textwrap.wrap(" ".join(findings(analysis)), _WIDTH, initial_indent="  ", subsequent_indent="  ")
    return [*lines, ""] if lines else []


def analysis_summary(analysis: AnalysisRecord) -> str:
    bridges = int(np.isinf(analysis.rise_without).sum())
    lines = {
        "dissipation": f"{analysis.dissipation:.6g}",
        "loops": f"{analysis.loops:,}",
        **_fit_lines(analysis),
        "checks": checks_verdict(analysis.checks),
        "losses": f"{counted(bridges, 'edge')} with no second route; these would hurt most",
    }
    notes = [*fit_warnings(analysis.fit), *analysis.notes]
    body = [*_findings(analysis), *labelled(lines, 13), *_loss_table(analysis)]
    return with_notes([describe_analysed(analysis.instance), *body], notes)
