"""The tables of a MATPOWER case file. Its statements are matched against known forms, and never run."""

import math
import re

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike, last_line
from supplynet.instances.readers.matpower.syntax import CONTINUED, arithmetic, statements
from supplynet.instances.readers.matpower.tables import (
    MAY_BE_INFINITE,
    REQUIRED,
    USED,
    CaseTables,
    Columns,
    Table,
    column_names,
    note_on_table,
    says_something,
)

# The columns that files convert from other units.
_SCALABLE = {"PD", "QD", "GS", "BS", "PG", "QG", "BR_R", "BR_X", "BR_B", "RATE_A"}
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?")
_HARMLESS = re.compile(
    r"(?is)(define_constants|clc|format|disp|display|fprintf|warning|tic|toc|else|elseif|endfunction)\b.*"
)
_RUNS_CODE = re.compile(r"(?i)\b(eval|evalc|evalin|assignin|feval|run)\b")
_SEARCHED_FOR_CODE = 1000  # characters of a statement; a longer one is a table
_FUNCTION = re.compile(r"(?i)function\b\s*(?:\[?\s*(\w+)\s*\]?\s*=)?")
_OPENS_BLOCK = re.compile(r"(?i)(if|for|while|switch|try)\b")
_CLOSES_BLOCK = re.compile(r"(?i)end(if|for|while|switch)?")
_LOOP = re.compile(r"for\s*\(?\s*(\w+)")
_ASSIGNMENT = re.compile(r"(?s)([^=]*?)\s*(?<![<>~])=(?!=)\s*(.*)")
_TARGET = re.compile(r"(?s)(\w+)(?:\.(\w+))?\s*(.*)")  # a variable, perhaps its field, and perhaps an index
_ROWS_AND_COLUMNS = re.compile(r"(?s)\((.*),\s*(\[[\w\s,]+\]|\w+)\s*\)")
_SIGNS_OF_NO_SUM = re.compile(r"\([^()]*\)|(?<=[\d.][eE])[+-]|(?<=[*/^])[+-]")


class CaseFile:
    """Reads the `used` columns of a case.

    Names are told apart by case, as in MATLAB. One that the file never writes in its usual case is matched in any.
    """

    def __init__(self, text: str, path: PathLike, notes: list[str], used: Columns = USED) -> None:
        self.tables: dict[str, Table] = {}
        self._used = used
        self._path = path
        self._notes = notes
        self._columns = column_names(path) | _declared_columns(text, path, used)
        self._scalars: dict[str, float | None] = {"pi": math.pi}  # None where the value is not known
        self._struct = "mpc"
        body = list(statements(text, path))
        if body and (function := _FUNCTION.match(body[0][1])):
            self._struct = function[1] or "mpc"
            del body[0]
        self._in_usual_case = {
            name for name in USED if any(re.match(rf"{self._struct}\.{name}\s*=", statement) for _, statement in body)
        }
        self._read_body(body)
        for name in REQUIRED:
            if name not in self.tables:
                raise InputError(
                    f"{path}, line {last_line(text)}: the file ends without mpc.{name}. "
                    "Give a whole case of format version 2."
                )

    @property
    def case(self) -> CaseTables:
        return CaseTables(self.tables, self._look_up(f"{self._struct}.baseMVA", []))

    def _read_body(self, body: list[tuple[int, str]]) -> None:
        depth = 0
        for line, statement in body:
            if _FUNCTION.match(statement) or (statement.lower() == "return" and depth <= 0):
                return  # what follows is never run
            opens = bool(_OPENS_BLOCK.match(statement))
            closes = bool(_CLOSES_BLOCK.fullmatch(statement))
            depth += opens - closes
            runs_code = _RUNS_CODE.search(statement[:_SEARCHED_FOR_CODE])
            if runs_code or not (opens or closes or self._take(line, statement, is_conditional=depth > 0)):
                raise InputError(
                    f"{self._path}, line {line}: {quoted(' '.join(statement.split()))} may change the data, "
                    "and supplynet does not run MATLAB. Write the final values with savecase(), or remove the line."
                )
            if loop := _LOOP.match(statement):
                self._scalars[loop[1]] = None

    def _table_named(self, variable: str, field: str | None) -> str | None:
        name = (field or "").lower()
        if name in self._in_usual_case:
            return name if variable == self._struct and field == name else None
        return name if name in USED and variable.lower() == self._struct.lower() else None

    def _take(self, line: int, statement: str, is_conditional: bool) -> bool:
        """Take in one statement. False if it may change a table in a way that is not understood."""
        if _HARMLESS.fullmatch(statement):
            return True
        assignment = _ASSIGNMENT.fullmatch(statement)
        if not assignment:
            return False
        left, right = assignment.groups()
        if left.startswith("["):
            return self._take_several(re.findall(r"\w+", left), right)
        target = _TARGET.fullmatch(left)
        if not target:
            return False
        variable, field, index = target.groups()
        if table := self._table_named(variable, field):
            if index:
                return self._change_columns(line, table, left, index, right, is_conditional)
            return self._take_table(line, table, right) and not is_conditional
        if variable == self._struct and not field:
            return not self.tables and right.replace(" ", "") in ("struct", "struct()", "[]")
        if field and variable.lower() == self._struct.lower() and self._is_table(index, right):
            self._notes.extend(f"Line {line}: {note}" for note in note_on_table(field))
        name = f"{variable}.{field}" if field else variable
        self._scalars[name] = None if index or is_conditional else self._value(right)
        return True

    def _take_several(self, targets: list[str], right: str) -> bool:
        """The results of a function. Those of MATPOWER's idx_ functions are the numbers of columns, which we know."""
        if not right.lower().startswith("idx_"):
            self._scalars |= dict.fromkeys(targets)
        return self._struct not in targets

    def _is_table(self, index: str, right: str) -> bool:
        """Whether an assignment gives a field anything but a single number, a text, or nothing."""
        return bool(index) or (bool(right.strip("[]{}' \n;")) and self._value(right) is None)

    def _take_table(self, line: int, name: str, right: str) -> bool:
        if not (right.startswith("[") and right.endswith("]")):
            return False
        wanted = {column: self._columns[name].index(column) for column in self._used[name]}
        table = Table(columns={column: [] for column in wanted})
        width = 0
        for text in right[1:-1].split("\n"):
            place = f"{self._path}, line {line}"
            for row in filter(None, (part.replace(",", " ").split() for part in text.split(";"))):
                width = width or max(len(row), max(wanted.values()) + 1)
                if len(row) != width:
                    raise InputError(f"{place}: this row of mpc.{name} has {len(row)} values, not {width}. Correct it.")
                for column, i in wanted.items():
                    is_unlimited = column in MAY_BE_INFINITE and row[i].lower() == "inf"
                    value = math.inf if is_unlimited else self._value(row[i])
                    if value is None:
                        raise InputError(f"{place}: {column} is {quoted(row[i])}. Give a plain number.")
                    table.columns[column].append(value)
                table.filled |= self._filled(name, row, table)
                table.first = table.first or dict(zip(self._columns[name], row, strict=False))
                table.places.append(f"line {line}")
            line += 1 + text.count(CONTINUED)
        self.tables[name] = table
        return True

    def _filled(self, name: str, row: list[str], table: Table) -> set[str]:
        """The columns in which this row is the first to say something."""
        cells = zip(self._columns[name], row, strict=False)
        values = ((column, self._value(text)) for column, text in cells if column not in table.filled and text != "0")
        return {column for column, value in values if value is None or says_something(column, value)}

    def _value(self, text: str) -> float | None:
        return float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else arithmetic(text, self._look_up)

    def _look_up(self, name: str, indices: list[float]) -> float | None:
        """A scalar, the number of a column, or an entry in the first row of a table."""
        if indices:
            return self._entry(name, indices)
        if name in self._scalars:
            return self._scalars[name]
        for columns in self._columns.values():
            if name.upper() in columns:
                return columns.index(name.upper()) + 1.0
        return {key.lower(): value for key, value in self._scalars.items()}.get(name.lower())

    def _entry(self, name: str, indices: list[float]) -> float | None:
        variable, _, field = name.partition(".")
        table_name = self._table_named(variable, field)
        if table_name not in self.tables or len(indices) != 2 or indices[0] != 1 or indices[1] < 1:
            return None
        table = self.tables[table_name]
        column = self._columns[table_name][int(indices[1]) - 1]
        return table.columns[column][0] if column in table.columns else self._value(table.first[column])

    def _factor(self, left: str, right: str) -> float | None:
        """What `left` is multiplied by, if it stands once in a product. With 1 in its place, that is the value."""
        before, found, after = _compact(right).partition(_compact(left))
        marked = f"{before}@{after}"
        is_factor = re.fullmatch(r"(.*\*)?@(\.?[*/].*)?", marked) and before.count("(") == before.count(")")
        is_sum = re.search("[+-]", _SIGNS_OF_NO_SUM.sub("", marked.lstrip("+-")))
        return self._value(f"{before}(1){after}") if found and is_factor and not is_sum else None

    def _change_columns(self, line: int, name: str, left: str, index: str, right: str, is_conditional: bool) -> bool:
        """Pass over a change to columns that are not used, and apply a scaling of whole columns."""
        where = _ROWS_AND_COLUMNS.fullmatch(index)
        if not where or name not in self.tables or right.replace(" ", "") == "[]":
            return False
        names = self._columns[name]
        table = self.tables[name]
        numbers = [self._value(column) for column in re.findall(r"\w+", where[2])]
        if not all(number in range(1, len(names) + 1) for number in numbers):
            return False
        columns = {names[int(number or 0) - 1] for number in numbers}
        table.first = {column: text for column, text in table.first.items() if column not in columns}
        used = sorted(columns & table.columns.keys())
        if not used:
            self._notes.append(f"Line {line}: sets only {', '.join(sorted(columns))}, which is not used here.")
            return True
        if is_conditional or where[1].strip() != ":" or not set(used) <= _SCALABLE:
            return False
        factor = self._factor(left, right)
        if factor is None:
            return used == ["QD"] and self._derive_reactive_load(line, table, left, right)
        for column in used:
            table.columns[column] = [value * factor for value in table.columns[column]]
            table.factors[column] = table.factors.get(column, 1.0) * factor
        self._notes.append(f"Line {line}: applied the conversion that multiplies {', '.join(used)} by {factor:.6g}.")
        return True

    def _derive_reactive_load(self, line: int, bus: Table, left: str, right: str) -> bool:
        """Some files give every load one power factor, by setting QD to a multiple of PD."""
        factor = self._factor(left.replace("QD", "PD"), right)
        if factor is None:
            return False
        bus.columns["QD"] = [value * factor for value in bus.columns["PD"]]
        self._notes.append(f"Line {line}: applied the statement that sets QD to {factor:.6g} times PD.")
        return True


def _declared_columns(text: str, path: PathLike, used: Columns) -> dict[str, list[str]]:
    """PowerModels takes the columns of its candidate lines from a comment above the table."""
    declared = re.search(r"(?im)^[ \t]*%column_names%(.*)\n(?:[ \t]*(?:%.*)?\n)*[ \t]*\w+\.ne_branch\s*=", text)
    if declared is None:
        return {}
    names = declared[1].upper().split()
    if missing := [name.lower() for name in used["ne_branch"] if name not in names]:
        line = text.count("\n", 0, declared.start(1)) + 1
        raise InputError(f"{path}, line {line}: the columns of ne_branch lack {missing[0]}. Add it.")
    return {"ne_branch": names}


def _compact(text: str) -> str:
    """Without spaces, and with a comma where one parted two names."""
    return re.sub(r"\s", "", re.sub(r"(?<=\w)\s+(?=\w)", ",", text))
