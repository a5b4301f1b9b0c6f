"""Follows a tutorial as its reader would. Run this file to bring the pages' output and pictures up to date.

A block of `sh` or `python` is run, and a block of `text` after it is what that must print. There, three dots stand for
anything. A block of Python whose first line names a file in a comment is saved as that file.
"""

import contextlib
import io
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from supplynet.cli import main

DOCS = Path(__file__).parents[1] / "docs"
PAGES = sorted((DOCS / "tutorials").glob("*.md"))
_BLOCK = re.compile(r"(?ms)^```(sh|python|text)\n(.*?)^```$")
_FILE_NAME = re.compile(r"# (\w+\.py)\n")
_ROUTE = re.compile(r" through (cyipopt|CasADi)")  # which depends on what the reader has installed


def _pattern_of(line: str) -> str:
    """A line that has matched is not tried again, or a block that disagrees would take exponential time."""
    if line == "...":
        return r"(?:.*\n)*?"
    return "(?>" + ".*".join(map(re.escape, re.split(r"\.\.\. *", line))) + "\n)"


class Shown(NamedTuple):
    """A block of text on a page, and what was printed for it."""

    span: tuple[int, int]
    text: str
    printed: str

    @property
    def agrees(self) -> bool:
        lines = map(_pattern_of, _ROUTE.sub("", self.text).splitlines())
        return re.fullmatch("".join(lines), _ROUTE.sub("", self.printed)) is not None


def _run_command(line: str) -> None:
    program, *arguments = shlex.split(line)
    if program == "supplynet":
        assert main(arguments) == 0, line
    else:
        module = [] if program == "python" else ["-m", program]
        print(subprocess.run([sys.executable, *module, *arguments], capture_output=True, text=True).stdout, end="")


def follow(page: Path, folder: Path) -> Iterator[Shown]:
    shutil.copytree(DOCS / "examples", folder, dirs_exist_ok=True)
    names: dict = {}
    printed = io.StringIO()
    for block in _BLOCK.finditer(page.read_text(encoding="utf-8")):
        kind, code = block.groups()
        if kind == "text":
            yield Shown(block.span(2), code, printed.getvalue())
            continue
        printed = io.StringIO()
        with contextlib.chdir(folder), contextlib.redirect_stdout(printed):
            if kind == "sh":
                for line in code.splitlines():
                    _run_command(line)
            elif named := _FILE_NAME.match(code):
                Path(named[1]).write_text(code, encoding="utf-8")
            else:
                exec(code, names)


def pictures_of(page: Path) -> list[str]:
    return re.findall(r"\]\(\.\./images/(.*?)\)", page.read_text(encoding="utf-8"))


def refresh(page: Path) -> None:
    """A block that no longer agrees is replaced by the whole output."""
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        for shown in reversed(list(follow(page, Path(folder)))):
            if not shown.agrees:
                text = text[: shown.span[0]] + shown.printed + text[shown.span[1] :]
        for name in pictures_of(page):
            shutil.copy(Path(folder, name), DOCS / "images")
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:] or PAGES:
        refresh(Path(name).resolve())
