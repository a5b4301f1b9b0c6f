"""The table of several specimens, with one row for each."""

from collections.abc import Sequence

from supplynet.analysis.record import AnalysisRecord, has_wide_range
from supplynet.instances.errors import SpecimenError
from supplynet.results.storing import Record

Outcome = AnalysisRecord | SpecimenError
_COLUMNS = (
    *("nodes", "edges", "loops", "demand_on", "quality", "r2", "r2_shuffled"),
    *("gamma", "gamma_low", "gamma_high", "gamma_range_low", "gamma_range_high", "gamma_determined", "murray_exponent"),
    *("fork_exponent", "fork_low", "fork_high", "forks", "sigma", "sigma_low", "sigma_high", "fluctuates"),
    *("damage", "damage_low", "damage_high", "better", "radius_error", "dissipation", "resizing_saves", "passed"),
    "error",
)


def name_of(outcome: Outcome) -> str:
    return outcome.name if isinstance(outcome, SpecimenError) else outcome.instance.name


def labels_of(outcome: Outcome) -> dict[str, str]:
    return (outcome.labels if isinstance(outcome, SpecimenError) else outcome.instance.labels) or {}


def _ends(name: str, interval: list | None) -> Record:
    return dict(zip((f"{name}_low", f"{name}_high"), interval or (None, None), strict=True))


def _values(analysis: AnalysisRecord) -> Record:
    fit = analysis.fit
    values = fit | {
        "nodes": len(analysis.instance.ids),
        "edges": len(analysis.instance.tail),
        "gamma_determined": fit.get("gamma_range") is not None and not has_wide_range(fit),
    }
    for name in ("loops", "murray_exponent", "fork_exponent", "forks", "dissipation", "resizing_saves", "passed"):
        values[name] = getattr(analysis, name)
    for name in ("gamma", "sigma", "damage"):
        values |= _ends(name, fit[f"{name}_interval"])
    return values | _ends("gamma_range", fit.get("gamma_range")) | _ends("fork", analysis.fork_interval)


def specimen_rows(outcomes: Sequence[Outcome]) -> list[Record]:
    """Each begins with the specimen's labels. Its name follows as "specimen", unless a label has that heading."""
    headings = list(dict.fromkeys(heading for outcome in outcomes for heading in labels_of(outcome)))
    is_named = all(name_of(outcome) == ", ".join(labels_of(outcome).values()) for outcome in outcomes)
    taken = {*_COLUMNS} if is_named else {*_COLUMNS, "specimen"}
    rows = []
    for outcome in outcomes:
        labels = labels_of(outcome)
        row: Record = {
            f"{heading} (label)" if heading in taken else heading: labels.get(heading) for heading in headings
        }
        row.setdefault("specimen", name_of(outcome))
        values = {"error": str(outcome)} if isinstance(outcome, SpecimenError) else _values(outcome)
        rows.append(row | {column: values.get(column) for column in _COLUMNS})
    return rows
