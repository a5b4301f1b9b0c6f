"""A power case as a file, and the figures of its power flow as text."""

from pathlib import Path

from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike, SourceFile, write_bytes
from supplynet.instances.power.operation import KW_PER_MW, NEGLIGIBLE_KW
from supplynet.results.storing import Record

MATPOWER_TYPES = (".m", ".mat")
_IN_MW_FROM = 10_000  # kW


def require_case_fits(source_name: PathLike, path: PathLike) -> None:
    """A case is written as a copy of the user's file. Only a MAT-file can also be written as text."""
    own = Path(source_name).suffix.lower()
    wanted = Path(path).suffix.lower()
    if wanted != own and (own, wanted) != (".mat", ".m"):
        raise InputError(f"{path}: the case is written as a copy of {source_name}. End the name in {own}.")


def write_case(case: SourceFile, path: PathLike) -> None:
    from supplynet.instances.readers.matpower.rewriting import as_m_file, is_mat_file

    require_case_fits(case.name, path)
    is_converted = is_mat_file(case) and Path(path).suffix.lower() == ".m"
    write_bytes(path, as_m_file(case.content, Path(path).stem) if is_converted else case.content)


def power_in_words(kw: float, like: float | None = None) -> str:
    """In the unit that suits the power `like`, so that two can be compared."""
    if abs(kw if like is None else like) >= _IN_MW_FROM:
        return f"{kw / KW_PER_MW:,.3f} MW"
    if abs(kw) < NEGLIGIBLE_KW:
        return "0 kW"
    return f"{kw:,.2f} kW" if abs(kw) >= 1 else f"{kw:.3g} kW"


def change_in_words(today: float, after: float) -> str:
    if today < NEGLIGIBLE_KW or abs(after - today) <= 1e-9 * today:
        return "no change"
    share = abs(after / today - 1)
    return f"{share:.{1 if share >= 1e-3 else 3}%} {'less' if after < today else 'more'}"


def _loading_in_words(figures: Record) -> str:
    if figures["max_loading"] is None:
        return "no ratings"
    return f"{figures['max_loading']:.1%} in {figures['max_loading_at']}"


def figure_rows(before: Record, after: Record) -> list[tuple[str, ...]]:
    """A label, today's value and the new one, for a table."""
    today = before["loss_kw"]
    change = change_in_words(today, after["loss_kw"])
    rows: list[tuple[str, ...]] = [
        ("losses", power_in_words(today), f"{power_in_words(after['loss_kw'], today)} ({change})"),
        ("least voltage", *(f"{f['min_voltage']:.4f} pu at bus {f['min_voltage_at']}" for f in (before, after))),
        ("greatest loading", _loading_in_words(before), _loading_in_words(after)),
    ]
    if before["max_loading"] is not None or after["max_loading"] is not None:
        rows.append(("overloads", f"{before['overloads']:,}", f"{after['overloads']:,}"))
    return rows
