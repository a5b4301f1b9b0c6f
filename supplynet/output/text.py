"""The pieces of which every summary is made."""

import decimal
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from supplynet.instances.errors import WARNING, is_warning

_CANNOT_FAIL = ("estimate", "skipped")  # the marks of such checks
_WHOLE_FROM = 1000  # an amount from which its fraction is not shown
LEAST_PERCENT = 0.0001  # of a gap that is worth stating


def printable(text: str) -> str:
    """A user's text without the control characters that would steer a terminal or break XML."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def table(header: Sequence[str], rows: Iterable[Sequence[str]], numbers_from: int | None = None) -> str:
    """Aligned columns. A row's last cell may run on, so a short row can end in a remark.

    The columns from `numbers_from` on stand flush right.
    """
    header = [printable(name) for name in header]
    body = [[printable(cell) for cell in row] for row in rows]
    for i in range(len(header) if numbers_from is None else numbers_from, len(header)):
        width = max(len(row[i]) for row in [header, *body])
        for row in [header, *body]:
            row[i] = row[i].rjust(width)
    widths = [max([len(name), *(len(row[i]) for row in body if i < len(row) - 1)]) for i, name in enumerate(header)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in [header, *body])


def indented(text: str) -> list[str]:
    """The lines of a table, to stand under a label."""
    return [f"    {line}" for line in text.split("\n")]


def percent_rounded_up(gap: float) -> float:
    """A gap is a claim, and so is never rounded down."""
    percent = 100 * gap
    return float(decimal.Context(3 if percent >= 1 else 2, decimal.ROUND_CEILING).create_decimal(percent))


def percent_rounded_down(gain: float) -> float:
    """Nor is a proved gain ever rounded up."""
    return float(decimal.Context(3, decimal.ROUND_FLOOR).create_decimal(100 * gain))


def labelled(lines: Mapping[str, str], width: int) -> list[str]:
    """Indented lines, each after its label."""
    return [f"  {label:<{width}}{printable(text)}" for label, text in lines.items()]


def note_line(note: str, label: str) -> str:
    """A note after its label, unless it is a warning."""
    return f"  {'warning' if is_warning(note) else label}: {printable(note.removeprefix(WARNING))}"


def with_notes(lines: Sequence[str], notes: Sequence[str], label: str = "note") -> str:
    """A summary, of which the first line names the problem. Warnings stand above the result, and other notes below."""
    warnings = [note_line(note, label) for note in notes if is_warning(note)]
    others = [note_line(note, label) for note in notes if not is_warning(note)]
    return "\n".join([lines[0], *warnings, *lines[1:], *others])


def failed_starts(starts: Sequence[dict[str, Any]]) -> str:
    """What follows the count of starts: how many failed, and why the first did."""
    failed = [start["ended"] for start in starts if str(start.get("ended")).startswith("failed")]
    return f"; {len(failed)} {failed[0]}" if failed else ""


def check_line(check: dict[str, Any]) -> str:
    verdict = next((mark for mark in _CANNOT_FAIL if check.get(mark)), "passed")
    values = [
        f"{key} {value:.9g}" if isinstance(value, float) else f"{key} {value}"
        for key, value in check.items()
        if key not in ("name", "passed", *_CANNOT_FAIL)
    ]
    return f"{verdict if check['passed'] else 'FAILED':<9}{check['name']:<18}{', '.join(values)}".rstrip()


def checks_verdict(checks: Sequence[dict[str, Any]]) -> str:
    """An estimate cannot fail, and so is not counted. Those that had nothing to try are counted apart."""
    if failed := [check["name"] for check in checks if not check["passed"]]:
        verdict = f"FAILED: {', '.join(failed)}"
    else:
        verdict = f"all {sum(not any(map(check.get, _CANNOT_FAIL)) for check in checks)} passed"
    if skipped := [check["name"] for check in checks if check.get("skipped")]:
        verdict += f", and {len(skipped)} skipped ({', '.join(skipped)})"
    if sampled := max((check.get("sampled_edges", 0) for check in checks), default=0):
        verdict += f" (flows recomputed on a sample of {sampled} edges)"
    return verdict


def amount(value: float, unit: str | None = None) -> str:
    """With separators, and no more digits than a planner would read."""
    number = f"{value:,.0f}" if abs(value) >= _WHOLE_FROM else np.format_float_positional(value, 4, True, False, "-")
    return f"{number} {unit}" if unit else number


def status_line(meaning: str, interrupted: bool) -> str:
    return meaning + ("; interrupted, so this is the best so far" if interrupted else "")


def no_bound_line(notes: Sequence[str]) -> str:
    """A note says why, if a bound was sought."""
    return "none" if any("lower bound" in note for note in notes) else "none (--certify looks for one)"
