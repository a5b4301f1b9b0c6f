"""The tables of a MATPOWER case file. Its statements are matched against known forms, and never run."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from supplynet.instances.errors import InputError, import_extra, quoted
from supplynet.instances.files import PathLike

_USED = {
    "bus": ("bus_i", "bus_type", "pd"),
    "gen": ("gen_bus", "pg", "gen_status"),
    "branch": ("f_bus", "t_bus", "br_x", "br_status"),
}
_COMMENT = re.compile(
    r"""(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$|(?<![\w\])])'[^'\n]*'|"[^"\n]*"|[%#][^\n]*|\.\.\.[^\n]*\n"""
)
_CONTINUED = "\v"  # stands for a line break that does not end a row
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_HARMLESS = re.compile(r"end|return|endfunction|define_constants|\[[\w,~]*\]=idx_\w+|mpc\.version=''")
_SCALING = re.compile(r"(mpc\.(bus|gen|branch)\(:,\[?([\w,]+)\]?\))=(?:\1\.?([*/])(.+)|.+)")


@dataclass
class Table:
    """The columns that supplynet uses, and the line of each row."""

    lines: list[int] = field(default_factory=list)
    columns: dict[str, list[float]] = field(default_factory=dict)


def _statements(text: str, path: PathLike) -> Iterator[tuple[int, str]]:
    """Each statement and its line, in lower case, without comments and with strings emptied."""

    def strip(match: re.Match) -> str:
        return (
            _CONTINUED if match[0].startswith("...") else "''" if match[0][0] in "'\"" else "\n" * match[0].count("\n")
        )

    code = _COMMENT.sub(strip, text.replace(_CONTINUED, " ")).lower() + "\n"
    depth, start, line = 0, 0, 1
    for mark in re.finditer(r"[\[\](){};\n]", code):
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        if depth <= 0 and mark[0] in ";\n":
            statement = code[start : mark.start()]
            if statement.strip():
                yield line, statement.strip()
            line += statement.count("\n") + statement.count(_CONTINUED) + (mark[0] == "\n")
            start, depth = mark.end(), 0
    if depth > 0:
        last = text.rstrip().count("\n") + 1
        raise InputError(
            f"{path}, line {last}: the bracket opened on line {line} is not closed. The file seems cut off."
        )


class Case:
    """`tables` holds bus, gen and branch, after any conversion of units that the file asks for."""

    def __init__(self, text: str, path: PathLike, notes: list[str]) -> None:
        library = import_extra("matpowercaseframes.constants", "power", f"{path}: reading a MATPOWER case")
        self.names = {table: [name.lower() for name in library.COLUMNS[table]] for table in _USED}
        self.path, self.notes = path, notes
        self.tables: dict[str, Table] = {}
        self.scalars: dict[str, float] = {}
        variable = "mpc"
        for line, statement in _statements(text, path):
            if function := re.match(r"function\b\s*(?:\[?\s*(\w+)\s*\]?\s*=)?", statement):
                variable = function[1] or variable
            else:
                self._read(line, re.sub(rf"\b{variable}\.", "mpc.", statement))
        for name in _USED:
            if name not in self.tables:
                last = text.rstrip().count("\n") + 1
                raise InputError(
                    f"{path}, line {last}: the file ends without mpc.{name}. Give a whole case of format version 2."
                )

    def _read(self, line: int, statement: str) -> None:
        table = re.fullmatch(r"(?s)mpc\.([\w.]+)\s*=\s*[\[{](.*)[\]}]", statement)
        if table and table[1] in _USED:
            self.tables[table[1]] = self._table(table[1], table[2], line)
        elif table and table[1] == "dcline" and table[2].strip():
            self.notes.append(f"Line {line}: DC lines are left out.")
        elif not table or table[1] == "basemva":
            compact = re.sub(r"\s", "", re.sub(r"(?<=\w)\s+(?=\w)", ",", statement))
            if not _HARMLESS.fullmatch(compact) and not self._apply(line, compact):
                raise InputError(
                    f"{self.path}, line {line}: {quoted(' '.join(statement.split()))} may change the data, "
                    "and supplynet does not run MATLAB. Write the final values with savecase(), or remove the line."
                )

    def _table(self, name: str, body: str, line: int) -> Table:
        wanted = {column: self.names[name].index(column) for column in _USED[name]}
        table, width = Table(columns={column: [] for column in wanted}), 0
        for text in body.split("\n"):
            for row in filter(None, (part.replace(",", " ").split() for part in text.split(";"))):
                width = width or max(len(row), max(wanted.values()) + 1)
                if len(row) != width:
                    raise InputError(
                        f"{self.path}, line {line}: this row of mpc.{name} has {len(row)} values, not {width}. "
                        "Correct it."
                    )
                for column, i in wanted.items():
                    if not re.fullmatch(rf"[+-]?{_NUMBER}", row[i]):
                        raise InputError(
                            f"{self.path}, line {line}: {column.upper()} is {quoted(row[i])}. Give a plain number."
                        )
                    table.columns[column].append(float(row[i]))
                if name == "bus" and not table.lines:
                    for voltage in filter(re.compile(_NUMBER).fullmatch, row[self.names[name].index("base_kv") :][:1]):
                        self.scalars["mpc.bus(1,base_kv)"] = self.scalars["mpc.bus(1,10)"] = float(voltage)
                table.lines.append(line)
            line += 1 + text.count(_CONTINUED)
        return table

    def _value(self, text: str) -> float | None:
        """A number, a known name, a product or quotient of two, or the impedance base (V^2/S)."""
        if re.fullmatch(_NUMBER, text):
            return float(text)
        if text in self.scalars:
            return self.scalars[text]
        if parts := re.fullmatch(r"\((\w+)\^2/(\w+)\)", text):
            a, b = self._value(parts[1]), self._value(parts[2])
            return a * a / b if a and b else None
        if parts := re.fullmatch(r"([^*/]+)([*/])([^*/]+)", text):
            a, b = self._value(parts[1]), self._value(parts[3])
            return (a * b if parts[2] == "*" else a / b) if a and b else None
        return None

    def _apply(self, line: int, statement: str) -> bool:
        """Apply a definition of a scalar, or a scaling of whole columns. False for anything else."""
        if scalar := re.fullmatch(r"(mpc\.basemva|\w+)=(.+)", statement):
            value = self._value(scalar[2])
            if value is None or scalar[1] == "mpc" or any(scalar[1] in names for names in self.names.values()):
                return False
            self.scalars[scalar[1]] = value
            return True
        scaling = _SCALING.fullmatch(statement)
        if not scaling or scaling[2] not in self.tables:
            return False
        names, table = self.names[scaling[2]], self.tables[scaling[2]]
        numbered = {str(i): name for i, name in enumerate(names, 1)}
        columns = {numbered.get(column, column) for column in scaling[3].split(",")}
        if not columns <= set(names) or statement.endswith("[]") or statement.count("=") > 1:
            return False
        changed = sorted(columns & table.columns.keys())
        if not changed:
            self.notes.append(
                f"Line {line}: sets only {', '.join(sorted(columns)).upper()}, which supplynet does not use."
            )
            return True
        # In x / a * b only a is a divisor, so a factor must be a single term.
        single = scaling[5] and (scaling[5].startswith("(") or not re.search("[*/]", scaling[5]))
        factor = self._value(scaling[5]) if single else None
        if not factor or not math.isfinite(factor) or not set(changed) <= {"pd", "pg", "br_x"}:
            return False
        factor = factor if scaling[4] == "*" else 1 / factor
        for column in changed:
            table.columns[column] = [value * factor for value in table.columns[column]]
        self.notes.append(
            f"Line {line}: applied the conversion that multiplies {', '.join(changed).upper()} by {factor:.6g}."
        )
        return True
