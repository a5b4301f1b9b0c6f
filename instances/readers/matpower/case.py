"""The tables of a MATPOWER case file. Its statements are matched against known forms, and never run."""

import math
import re

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike
from supplynet.instances.readers.matpower.syntax import CONTINUED, arithmetic, statements
from supplynet.instances.readers.matpower.tables import REQUIRED, USED, Table, column_names, note_on_table

_SCALABLE = {"PD", "GS", "PG", "BR_X"}
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?")
_HARMLESS = re.compile(
    r"(?is)(define_constants|clc|format|disp|display|fprintf|warning|tic|toc|else|elseif|endfunction)\b.*"
)
_RUNS_CODE = re.compile(r"(?i)\b(eval|evalc|evalin|assignin|feval|run)\b")
_OPENS, _CLOSES = re.compile(r"(?i)(if|for|while|switch|try)\b"), re.compile(r"(?i)end(if|for|while|switch)?")
_ASSIGNMENT = re.compile(r"(?s)([^=]*?)\s*(?<![<>~])=(?!=)\s*(.*)")
_TARGET = re.compile(r"(?s)(\w+)(?:\.(\w+))?\s*(.*)")
_COLUMNS = re.compile(r"(?s)\((.*),\s*(\[[\w\s,]+\]|\w+)\s*\)")


class Case:
    """`tables` holds bus, gen, branch and any switch or ne_branch, after the conversions that the file asks for.

    Names are told apart by case, as in MATLAB. One that the file never writes in its usual case is matched in any.
    """

    def __init__(self, text: str, path: PathLike, notes: list[str]) -> None:
        self.names = column_names(path) | _declared_columns(text, path)
        self.path, self.notes, self.variable = path, notes, "mpc"
        self.tables: dict[str, Table] = {}
        self.scalars: dict[str, float | None] = {"pi": math.pi}
        found, depth = list(statements(text, path)), 0
        if found and (function := re.match(r"(?i)function\b\s*(?:\[?\s*(\w+)\s*\]?\s*=)?", found[0][1])):
            self.variable, found = function[1] or "mpc", found[1:]
        self.exact = {name for name in USED if any(re.match(rf"{self.variable}\.{name}\s*=", s) for _, s in found)}
        for line, statement in found:
            if re.match(r"(?i)function\b", statement) or (statement.lower() == "return" and depth <= 0):
                break  # what follows is never run
            opens, closes = bool(_OPENS.match(statement)), bool(_CLOSES.fullmatch(statement))
            depth += opens - closes
            if _RUNS_CODE.search(statement[:1000]) or not (opens or closes or self._read(line, statement, depth > 0)):
                raise InputError(
                    f"{path}, line {line}: {quoted(' '.join(statement.split()))} may change the data, "
                    "and supplynet does not run MATLAB. Write the final values with savecase(), or remove the line."
                )
            if loop := re.match(r"for\s*\(?\s*(\w+)", statement):
                self.scalars[loop[1]] = None
        for name in REQUIRED:
            if name not in self.tables:
                last = text.rstrip().count("\n") + 1
                raise InputError(
                    f"{path}, line {last}: the file ends without mpc.{name}. Give a whole case of format version 2."
                )

    def _table_named(self, variable: str, name: str | None) -> str | None:
        folded = (name or "").lower()
        if folded in self.exact:
            return name if (variable, name) == (self.variable, folded) else None
        return folded if folded in USED and variable.lower() == self.variable.lower() else None

    def _read(self, line: int, statement: str, conditional: bool) -> bool:
        """Take in one statement. False if it may change a table in a way that is not understood."""
        assignment = _ASSIGNMENT.fullmatch(statement)
        if not assignment or _HARMLESS.fullmatch(statement):
            return bool(_HARMLESS.fullmatch(statement))
        left, right = assignment.groups()
        if left.startswith("["):
            targets = re.findall(r"\w+", left)
            if not right.lower().startswith("idx_"):
                self.scalars |= dict.fromkeys(targets)
            return self.variable not in targets
        if not (target := _TARGET.fullmatch(left)):
            return False
        variable, name, index = target.groups()
        if table := self._table_named(variable, name):
            if index:
                return self._assign(line, table, left, index, right, conditional)
            if body := re.fullmatch(r"(?s)\[(.*)\]", right):
                self.tables[table] = self._table(table, body[1], line)
            return bool(body) and not conditional
        if variable == self.variable and not name:
            return not self.tables and right.replace(" ", "") in ("struct", "struct()", "[]")
        if name and variable.lower() == self.variable.lower() and self._is_table(index, right):
            self.notes.extend(f"Line {line}: {note}" for note in note_on_table(name))
        self.scalars[f"{variable}.{name}" if name else variable] = None if index or conditional else self._value(right)
        return True

    def _is_table(self, index: str, right: str) -> bool:
        """Whether an assignment gives a field anything but a single number, a text, or nothing."""
        return bool(index) or (bool(right.strip("[]{}' \n;")) and self._value(right) is None)

    def _table(self, name: str, body: str, line: int) -> Table:
        wanted = {column: self.names[name].index(column) for column in USED[name]}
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
                    if (value := self._value(row[i])) is None:
                        raise InputError(
                            f"{self.path}, line {line}: {column} is {quoted(row[i])}. Give a plain number."
                        )
                    table.columns[column].append(value)
                table.first = table.first or dict(zip(self.names[name], row, strict=False))
                table.places.append(f"line {line}")
            line += 1 + text.count(CONTINUED)
        return table

    def _value(self, text: str) -> float | None:
        return float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else arithmetic(text, self._look_up)

    def _look_up(self, name: str, indices: list[float]) -> float | None:
        """A scalar, the number of a column, or an entry in the first row of a table."""
        table = self._table_named(*name.partition(".")[::2])
        if table in self.tables and len(indices) == 2 and indices[0] == 1 and indices[1] >= 1:
            column, known = self.names[table][int(indices[1]) - 1], self.tables[table]
            return known.columns[column][0] if column in known.columns else self._value(known.first[column])
        if indices or name in self.scalars:
            return None if indices else self.scalars[name]
        numbers = [names.index(name.upper()) + 1.0 for names in self.names.values() if name.upper() in names]
        return numbers[0] if numbers else {key.lower(): value for key, value in self.scalars.items()}.get(name.lower())

    def _assign(self, line: int, name: str, left: str, index: str, right: str, conditional: bool) -> bool:
        """Pass over a change to columns that are not used, and apply a scaling of whole columns."""
        where = _COLUMNS.fullmatch(index)
        if not where or name not in self.tables or right.replace(" ", "") == "[]":
            return False
        names, table = self.names[name], self.tables[name]
        numbers = [self._value(column) for column in re.findall(r"\w+", where[2])]
        if not all(number in range(1, len(names) + 1) for number in numbers):
            return False
        columns = {names[int(number or 0) - 1] for number in numbers}
        table.first = {column: text for column, text in table.first.items() if column not in columns}
        changed = sorted(columns & table.columns.keys())
        if not changed:
            self.notes.append(f"Line {line}: sets only {', '.join(sorted(columns))}, which supplynet does not use.")
            return True
        # The columns must stand once in a product. With 1 in their place, that is the factor.
        before, found, after = _compact(right).partition(_compact(left))
        product = re.fullmatch(r"(.*\*)?@(\.?[*/].*)?", f"{before}@{after}") and before.count("(") == before.count(")")
        outside = re.sub(r"\([^()]*\)|(?<=[\d.][eE])[+-]|(?<=[*/^])[+-]", "", f"{before}@{after}".lstrip("+-"))
        factor = self._value(f"{before}(1){after}") if found and product and not re.search("[+-]", outside) else None
        if factor is None or conditional or where[1].strip() != ":" or not set(changed) <= _SCALABLE:
            return False
        for column in changed:
            table.columns[column] = [value * factor for value in table.columns[column]]
        self.notes.append(f"Line {line}: applied the conversion that multiplies {', '.join(changed)} by {factor:.6g}.")
        return True


def _declared_columns(text: str, path: PathLike) -> dict[str, list[str]]:
    """PowerModels takes the columns of its candidate lines from a comment above the table."""
    declared = re.search(r"(?im)^[ \t]*%column_names%(.*)\n(?:[ \t]*(?:%.*)?\n)*[ \t]*\w+\.ne_branch\s*=", text)
    if declared is None:
        return {}
    names = declared[1].upper().split()
    if missing := [name.lower() for name in USED["ne_branch"] if name not in names]:
        line = text.count("\n", 0, declared.start(1)) + 1
        raise InputError(f"{path}, line {line}: the columns of ne_branch lack {missing[0]}. Add it.")
    return {"ne_branch": names}


def _compact(text: str) -> str:
    return re.sub(r"\s", "", re.sub(r"(?<=\w)\s+(?=\w)", ",", text))
