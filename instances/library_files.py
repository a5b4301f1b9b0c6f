"""Where the library's instances are. Nothing here reads a best value, so that loading one cannot reach them."""

from pathlib import Path

FOLDER = Path(__file__).with_name("library")


def library_files() -> dict[str, Path]:
    """By the instances' names."""
    return {path.stem: path for path in sorted(FOLDER.glob("*.json"))}
