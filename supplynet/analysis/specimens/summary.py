"""Several specimens as text for a person."""

import collections
from collections.abc import Iterator, Sequence

from supplynet.analysis.findings import limit_in_words, range_in_words
from supplynet.analysis.record import WIDEST_RANGE, AnalysisRecord, has_wide_range
from supplynet.analysis.specimens.rows import Outcome, name_of
from supplynet.analysis.summary import fit_warnings
from supplynet.instances.errors import WARNING, SpecimenError, is_warning, listed, quoted
from supplynet.output.text import counted, indented, labelled, table, with_notes

_HEADER = ("specimen", "edges", "demand", "fit", "r²", "shuffled", "gamma (95%)", "range", "n at forks (95%)")
_MOST_NOTES = 12  # that are shown
_MOST_NAMED = 3  # specimens, before a note


def describe_specimens(outcomes: Sequence[Outcome]) -> str:
    failed = sum(isinstance(outcome, SpecimenError) for outcome in outcomes)
    return counted(len(outcomes), "specimen") + (f", of which {failed:,} could not be analysed" if failed else "")


def _estimate(value: float | None, interval: list | None) -> str:
    if interval is None:
        return "-" if value is None else f"{value:.2f}"
    if value is None:
        return limit_in_words(interval)
    return f"{value:.2f} ({interval[0]:.2f} to {interval[1]:.2f})"


def _range(fit: dict) -> str:
    if not fit.get("gamma_range"):
        return "-"
    return range_in_words(fit) + (" *" if has_wide_range(fit) else "")


def _row(outcome: Outcome) -> list[str]:
    if isinstance(outcome, SpecimenError):
        return [outcome.name, f"failed: {outcome}"]
    fit = outcome.fit
    shares = ("-" if fit.get(key) is None else f"{max(fit[key], 0):.1%}" for key in ("r2", "r2_shuffled"))
    return [
        outcome.instance.name,
        f"{len(outcome.instance.tail):,}",
        fit.get("demand_on") or "given",
        fit["quality"],
        *shares,
        _estimate(fit["gamma"], fit["gamma_interval"]),
        _range(fit),
        _estimate(outcome.fork_exponent, outcome.fork_interval),
    ]


def _findings(analyses: list[AnalysisRecord]) -> dict[str, str]:
    fits = [analysis.fit for analysis in analyses]
    with_law = sum(fit.get("r2_shuffled") is not None and fit["quality"] != "none" for fit in fits)
    lines = {"law": f"in {with_law:,} of {len(fits):,}, the widths follow the flow better than shuffled widths do"}
    if wide := sum(map(has_wide_range, fits)):
        lines["gamma"] = f"not determined in {wide:,}, marked *, since its range is wider than {WIDEST_RANGE:g}"
    failed = [analysis.instance.name for analysis in analyses if not analysis.passed]
    return lines | {"checks": f"FAILED for {listed(failed)}" if failed else "all passed"}


def _notes(analyses: list[AnalysisRecord]) -> Iterator[str]:
    """Each once, with the specimens that have it unless all do. Warnings come first."""
    names = collections.defaultdict(list)
    for analysis in analyses:
        for note in dict.fromkeys((*fit_warnings(analysis.fit), *analysis.notes, *analysis.instance.notes)):
            names[note].append(name_of(analysis))
    notes = sorted(names, key=lambda note: not is_warning(note))
    for note in notes[:_MOST_NOTES]:
        who = "" if len(names[note]) == len(analyses) else f"for {listed(map(quoted, names[note]), _MOST_NAMED)}: "
        yield f"{WARNING * is_warning(note)}{who}{note.removeprefix(WARNING)}"
    if len(notes) > _MOST_NOTES:
        yield f"There are {len(notes) - _MOST_NOTES:,} more notes, which each specimen has in the JSON file."


def specimens_summary(outcomes: Sequence[Outcome]) -> str:
    analyses = [outcome for outcome in outcomes if not isinstance(outcome, SpecimenError)]
    found = labelled(_findings(analyses), 8) if analyses else []
    return with_notes(
        [describe_specimens(outcomes), *found, *indented(table(_HEADER, map(_row, outcomes)))], list(_notes(analyses))
    )
