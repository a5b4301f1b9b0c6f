"""What the files of all results share, and how they are read."""

from collections.abc import Collection
from typing import Any, TypedDict

from supplynet.instances import strict_json
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike, SourceFile, codec_of, read_text
from supplynet.results.status import STATUSES

Record = dict[str, Any]
_CODECS = ("utf-8", "latin-1", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")


def source_record(source: SourceFile) -> Record:
    """The user's file, in a codec that gives back its very bytes. That is UTF-8 where it can be, to be readable."""
    content = source.content
    codec = codec_of(content)
    if codec == "latin-1" and content.decode(errors="ignore").encode() == content:
        codec = "utf-8"
    return {"name": source.name, "encoding": source.encoding, "codec": codec, "text": content.decode(codec)}


class RunRecord(TypedDict):
    """These are fields of each kind of result, and keys of its file."""

    starts: tuple[Record, ...]
    seed: int | None
    versions: dict[str, str]
    interrupted: bool
    notes: tuple[str, ...]
    seconds: float | None


class StoredFile:
    """The top level of a JSON file that supplynet has written, with errors that name their place."""

    def __init__(self, path: PathLike, data: Record | None = None) -> None:
        """`data` is the content, if that is at hand."""
        self.origin = str(path)
        content = strict_json.parse(read_text(path, None, []), self.origin) if data is None else data
        self.data: Record = strict_json.fields(content, self.origin, None)
        strict_json.check_format(self.data, self.origin)

    def require_kind(self, kind: str, noun: str, command: str) -> None:
        if self.data.get("kind") != kind:
            raise InputError(f"{self.origin}: this is not {noun}. Make one with: supplynet {command}")

    def require(self, *keys: str) -> None:
        strict_json.fields(self.data, self.origin, None, keys)

    def number(self, key: str) -> float:
        return strict_json.number(self.data[key], self.origin, key)

    def record(self, key: str, required: Collection[str] = ()) -> Record:
        """The object under a key, which is empty if that is missing or null."""
        return strict_json.fields(self.data.get(key) or {}, f"{self.origin}: {key}", None, required)

    def records(self, key: str, required: Collection[str] = (), numbers: Collection[str] = ()) -> tuple[Record, ...]:
        """The list of objects under a key. Each must have the `required` keys, and numbers under some others."""
        place = f"{self.origin}: {key}"
        found = []
        for item in strict_json.items(self.data.get(key, []), place):
            record = strict_json.fields(item, place, None, [*required, *numbers])
            found.append(record | {name: strict_json.number(record[name], place, name) for name in numbers})
        return tuple(found)

    def source_file(self, key: str) -> SourceFile:
        """The file that `source_record` has stored under a key."""
        stored = self.record(key, ("name", "codec", "text"))
        if stored["codec"] not in _CODECS:
            raise InputError(
                f"{self.origin}: {key}: the codec {quoted(stored['codec'])} is unknown. Use the file as it was written."
            )
        content = str(stored["text"]).encode(stored["codec"], "replace")
        encoding = stored.get("encoding")
        return SourceFile(str(stored["name"]), content, None if encoding is None else str(encoding))

    def status(self, known: tuple[str, ...] = STATUSES) -> str:
        status = self.data["status"]
        if status not in known:
            raise InputError(f"{self.origin}: status is {quoted(status)}. It must be one of: {', '.join(known)}.")
        return status

    def checks(self) -> tuple[Record, ...]:
        return self.records("checks", ("name", "passed"))

    def run_record(self) -> RunRecord:
        return RunRecord(
            starts=self.records("starts"),
            seed=self.data.get("seed"),
            versions=self.record("versions"),
            interrupted=self.data.get("interrupted") is True,
            notes=tuple(map(str, strict_json.items(self.data.get("notes", []), f"{self.origin}: notes"))),
            seconds=strict_json.optional_number(self.data, self.origin, "seconds"),
        )
