"""From the argument `profiles` of `reconfigure` to a time series for each column that varies."""

import dataclasses
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from supplynet.instances.errors import InputError, listed, quoted, suggestion
from supplynet.instances.power.case import Elements, PowerCase
from supplynet.instances.power.profiles import VARIABLE_COLUMNS, Profile
from supplynet.instances.readers.columns import fold
from supplynet.instances.readers.file_units import FileUnits
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.tables.series import Series, Subject, read_series
from supplynet.instances.readers.tables.sheets import as_text, tidied
from supplynet.instances.readers.values import is_no_data
from supplynet.instances.units.stated import StatedUnits
from supplynet.instances.validation import check_size

_KEYS = {f"{table}.{column}": (table, column) for table, columns in VARIABLE_COLUMNS.items() for column in columns}
_UNITS = {"p_mw": "MW", "q_mvar": "Mvar", "scaling": "plain numbers"}
_LARGEST = 1e6  # of any value: a terawatt


def _key(given: object, origin: str) -> str:
    """As in load.p_mw."""
    name = ".".join(map(str, given)) if isinstance(given, tuple) else str(given)
    key = name.strip().casefold()
    if key not in _KEYS:
        raise InputError(
            f"{origin}: {quoted(name)} cannot have a profile.{suggestion(key, _KEYS)} These can: {', '.join(_KEYS)}."
        )
    return key


def _sources(given: object, origin: str) -> dict[str, Any]:
    """The frame or the file for each key. SimBench gives a frame without columns for a table without elements."""
    if isinstance(given, Mapping):
        given = list(given.items())
    if not (isinstance(given, list) and all(isinstance(pair, tuple) and len(pair) == 2 for pair in given)):
        raise InputError(f'profiles is a {type(given).__name__}. Give a dict, such as {{("load", "p_mw"): frame}}.')
    sources = {}
    for name, source in given:
        if isinstance(source, pd.DataFrame) and source.columns.empty:
            continue
        key = _key(name, origin)
        if key in sources:
            raise InputError(f"{origin}: {key} has two profiles. Join them in one table.")
        sources[key] = source
    if not sources:
        raise InputError(f"{origin}: profiles holds no series. Give some, or leave it out.")
    return sources


def _rows_by_heading(elements: Elements) -> dict[str, int]:
    """An element is known by its index, and by its name if that is its alone and could not be an index."""
    names = [tidied(name) if isinstance(name, str) else "" for name in elements.names]
    counts = Counter(names)
    by_name = {name: row for row, name in enumerate(names) if name and counts[name] == 1 and not name.isdigit()}
    return by_name | {str(index): row for row, index in enumerate(elements.indices)}


def _series_of_frame(frame: pd.DataFrame, subject: Subject, origin: str) -> Series:
    headings = [tidied(as_text(heading)) for heading in frame.columns]
    for heading, kind in zip(headings, frame.dtypes, strict=True):
        if heading not in subject.ids:
            raise InputError(f"{origin}: unknown {subject.noun} {quoted(heading)}. {subject.remedy}")
        if not pd.api.types.is_numeric_dtype(kind) or pd.api.types.is_complex_dtype(kind):
            raise InputError(f"{origin}: the column {quoted(heading)} has the type {kind}. Give real numbers.")
    if frame.empty:
        raise InputError(f"{origin}: it has no rows. Give one for each step.")
    return Series(origin, headings, frame.to_numpy(float, copy=True, na_value=np.nan), list(map(str, frame.index)))


def _series(key: str, source: object, headings: set[str], reading: Reading) -> Series:
    table, column = _KEYS[key]
    remedy = f"Head each column with an index of net.{table}, or with a name that only one {table} has."
    subject = Subject(headings, table, remedy, (fold(column), column.split("_")[0], "value"))
    if isinstance(source, pd.DataFrame):
        return _series_of_frame(source, subject, f"the profile {key}")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The profile {key} is a {type(source).__name__}. Give a data frame, or the path of a table.")
    in_own_unit = dataclasses.replace(reading, units=FileUnits())
    in_own_unit.units.adopt(StatedUnits(demand=_UNITS[column]))
    series = read_series(source, subject, in_own_unit)
    assert series is not None
    if series.weights is not None:
        raise InputError(f"{series.origin}: the steps of a profile all count alike. Remove the column of weights.")
    return series


def _require_sound_values(series: Series, table: str) -> None:
    is_wrong = ~(np.abs(series.values) < _LARGEST)
    if is_wrong.any():
        row, column = np.argwhere(is_wrong)[0]
        value = series.values[row, column]
        found = "no value" if np.isnan(value) else f"the value {value:g}"
        raise InputError(
            f"{series.origin}: {table} {quoted(series.ids[column])} has {found} at step {row + 1:,}. Give one at every "
            "step, in the unit of its column."
        )


def _notes_on(series: Series, key: str, elements: Elements, rows: list[int]) -> Iterator[str]:
    table, column = _KEYS[key]
    indices = np.array(elements.indices)
    has_series = np.isin(np.arange(len(indices)), rows)
    if (idle := has_series & ~elements.have_effect).any():
        yield (
            f"Warning: {series.origin}: the series of {table} {listed(indices[idle])} change nothing. Such an element "
            "is out of service, has no supply, or is the slack."
        )
    if (steady := ~has_series & elements.have_effect).any():
        yield f"{series.origin} has no series for {table} {listed(indices[steady])}. Each keeps its {column}."
    if is_no_data(least := float(series.values.min())):
        yield f"Warning: {series.origin}: a value of {least:g} often means no data. It is taken as it stands."


def _require_same_steps(all_series: Sequence[Series]) -> None:
    first = all_series[0]
    for series in all_series:
        if len(series.values) != len(first.values):
            raise InputError(
                f"{series.origin} has {len(series.values):,} steps, and {first.origin} has {len(first.values):,}. "
                "Give all profiles the same steps."
            )


def _notes_on_times(all_series: Sequence[Series]) -> Iterator[str]:
    timed = [(series.origin, series.times) for series in all_series if series.times is not None]
    for origin, times in timed[1:]:
        pairs = enumerate(zip(times, timed[0][1], strict=True), 1)
        if differing := next(((step, pair) for step, pair in pairs if pair[0] != pair[1]), None):
            step, (own, other) = differing
            yield (
                f"Warning: step {step:,} is {quoted(own)} in {origin}, and {quoted(other)} in {timed[0][0]}. The "
                "profiles are matched by the order of their rows."
            )


def _notes_on_the_rest(case: PowerCase, profiles: Sequence[Profile]) -> Iterator[str]:
    varied = {(profile.table, profile.column) for profile in profiles}
    if ("load", "p_mw") in varied and ("load", "q_mvar") not in varied:
        yield "The loads keep their reactive power at every step, since load.q_mvar has no profile."
    others = [table for table in VARIABLE_COLUMNS if all(profile.table != table for profile in profiles)]
    if steady := [table for table in others if case.elements(table).have_effect.any()]:
        yield f"These have no profile, and keep their powers at every step: {', '.join(steady)}."


def read_profiles(case: PowerCase, given: object, reading: Reading) -> tuple[Profile, ...]:
    profiles = []
    all_series = []
    for key, source in _sources(given, case.origin).items():
        table, column = _KEYS[key]
        elements = case.elements(table)
        if not elements.indices:
            raise InputError(f"{case.origin}: it has no {table}, and so {key} can have no profile. Leave that out.")
        row_of = _rows_by_heading(elements)
        series = _series(key, source, set(row_of), reading)
        check_size(series.origin, len(case.grid.buses.ids), 0, len(series.values))
        _require_sound_values(series, table)
        rows = [row_of[heading] for heading in series.ids]
        if len(set(rows)) < len(rows):
            twice = elements.indices[Counter(rows).most_common(1)[0][0]]
            raise InputError(f"{series.origin}: {table} {twice} stands twice in this table. Keep one.")
        reading.notes.extend(_notes_on(series, key, elements, rows))
        profiles.append(Profile(table, column, [elements.indices[row] for row in rows], series.values))
        all_series.append(series)
    _require_same_steps(all_series)
    reading.notes.extend([*_notes_on_times(all_series), *_notes_on_the_rest(case, profiles)])
    return tuple(profiles)
