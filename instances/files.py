"""Reading text as people save it, and writing files atomically."""

import codecs
import contextlib
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from supplynet.instances.errors import InputError, idle_flag, quoted
from supplynet.instances.inputs import Inputs, note_input, require_no_input
from supplynet.instances.inputs import PathLike as PathLike

MAX_BYTES = 2**30
_TRIED_BYTES = 400  # are enough to tell UTF-16
_DOS_END = "\x1a"  # with which old programs end a text
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, first: int | None = None) -> bytes:
    """The content of a file that is neither empty nor past the size limit, or only its `first` bytes."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, found {quoted(path)}.")
    note_input(path)
    try:
        if first is None and os.path.getsize(path) > MAX_BYTES:
            raise InputError(f"{path}: the file is past the limit of 1 GiB. Use a smaller network.")
        with open(path, "rb") as stream:
            data = stream.read(first or MAX_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from error
    if not data or data.isspace():
        raise InputError(f"{path}: the file is empty. Check that it was saved completely.")
    return data


def name_of(path: PathLike) -> str:
    """A name for what a file holds. A path may have bytes that are no text, and a name may not."""
    return Path(path).stem.encode(errors="replace").decode()


def last_line(text: str) -> int:
    """The number of the last line that is not empty."""
    return text.rstrip().count("\n") + 1


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the NULs beside each Latin letter in UTF-16 without one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:_TRIED_BYTES].rstrip(b"\0")
    if start[1::2].count(0) > len(start) // 4:
        return "utf-16-le"
    return "utf-16-be" if start[::2].count(0) > len(start) // 4 else None


def needs_encoding(path: PathLike) -> bool:
    """Whether a file's encoding could matter. A workbook and a GeoPackage have their own."""
    if Path(path).suffix.lower() in (".xlsx", ".xlsm", ".gpkg"):
        return False
    try:
        with open(path, "rb") as stream:
            data = stream.read(MAX_BYTES)
    except OSError:  # a Shapefile need not have all its parts
        return False
    return not data.isascii() or b"\0" in data


def codec_of(content: bytes) -> str:
    """A codec that gives every byte back: Latin-1 serves for any encoding in which ASCII is itself."""
    marked = marked_encoding(content)
    if marked in ("utf-16", "utf-32"):
        return marked + ("-le" if content.startswith(b"\xff") else "-be")
    return marked if marked and marked != "utf-8" else "latin-1"


def _characters(data: bytes, origin: PathLike, encoding: str | None, notes: list[str]) -> str:
    known = marked_encoding(data) or encoding
    if encoding and known != encoding and not encoding.casefold().replace("_", "").replace("-", "").startswith("utf"):
        notes.append(idle_flag(f"--encoding {encoding}", f"{origin} shows that it is in {known}"))
    try:
        return data.decode(known or "utf-8")
    except LookupError as error:
        raise InputError(f"{origin}: unknown encoding {quoted(known)}. Try utf-8 or cp1252.") from error
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    is_partly_utf8 = not data.decode(errors="ignore").isascii()  # then a code page would garble the rest
    if not (known or is_partly_utf8):
        with contextlib.suppress(UnicodeDecodeError):
            text = data.decode("cp1252")
            notes.append(
                f"{origin}, line {line}: not UTF-8, so read as Windows-1252. If names look wrong, give --encoding."
            )
            return text
    raise InputError(
        f"{origin}, line {line}: this is not {known or 'UTF-8'} text. "
        "Save it as UTF-8, or name its encoding with --encoding."
    )


def decode(data: bytes, origin: PathLike, encoding: str | None, notes: list[str]) -> str:
    """Text with Unix line ends. A guess at a legacy code page goes into `notes`."""
    text = _characters(data, origin, encoding, notes)
    unpadded = text.rstrip("\0" + _DOS_END)
    if unpadded.endswith(("\n", "\r", "]")):  # NULs after a whole line are padding
        text = unpadded
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{origin}, line {line}: binary data where text was expected. Check the file's type.")
    text = text.lstrip("\ufeff").rstrip(_DOS_END).replace("\r\n", "\n").replace("\r", "\n")
    return re.sub(r"(?m)^```\w* *$", "", text) if "```" in text else text  # the fence of a pasted file


def read_text(path: PathLike, encoding: str | None, notes: list[str], origin: str | None = None) -> str:
    """A text file, decoded as `decode` does. `origin` names it in messages, if its path does not."""
    return decode(read_bytes(path), origin or path, encoding, notes)


def check_target(path: PathLike, suffixes: tuple[str, ...], inputs: Inputs) -> str:
    """The suffix of a file that can be written, and is none of the `inputs`. Call it before long work."""
    target = Path(path)
    suffix = target.suffix.lower()
    if target.is_dir():
        raise InputError(f"{path}: this is a folder. Give a file name.")
    if suffix not in suffixes:
        raise InputError(f"{path}: cannot write this type of file. End the name in {', '.join(suffixes)}.")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist. Create it first.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"{path}: the folder cannot be written to. Choose another.")
    require_no_input(path, inputs)
    return suffix


@contextlib.contextmanager
def replacing(path: PathLike, suffix: str = "") -> Iterator[Path]:
    """A scratch path that takes the place of `path` only once it has been written whole."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{secrets.token_hex(6)}.part{suffix}")
    try:
        yield scratch
        with open(scratch, "rb+") as stream:
            os.fsync(stream.fileno())
        with contextlib.suppress(OSError):  # there may be no file yet, or no modes on this disk
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}). Choose another place.") from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


@contextlib.contextmanager
def using_temporary_files(purpose: str) -> Iterator[None]:
    """For a block that writes some, as a library may."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write a temporary file for {purpose} ({error.strerror}). Free some space, or set TMPDIR to a "
            "folder that has some."
        ) from error


def write_bytes(path: PathLike, content: bytes) -> None:
    """Write a file atomically."""
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    write_bytes(path, text.encode())


class SourceFile(NamedTuple):
    """A user's file as it was read, which a result keeps so that it stands alone."""

    name: str
    content: bytes
    encoding: str | None = None  # as the user gave it


def source_file(path: PathLike, encoding: str | None) -> SourceFile:
    return SourceFile(name_of(path) + Path(path).suffix.lower(), read_bytes(path), encoding)
