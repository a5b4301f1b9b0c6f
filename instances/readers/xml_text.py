"""An XML file as elements, in whatever encoding it declares."""

import re
from xml.etree import ElementTree

from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike, decode, read_bytes


def parse_xml(
    path: PathLike, encoding: str | None, notes: list[str], origin: str | None = None
) -> tuple[ElementTree.Element, str]:
    """The root, and the text. `origin` names the file in messages, if its path does not."""
    origin = origin or str(path)
    data = read_bytes(path)
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", data)
    if encoding is None and declared and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    text = decode(data, origin, encoding, notes)
    if "<!ENTITY" in text:
        raise InputError(f"{origin}: the file defines XML entities, which are not read. Write their text out.")
    try:
        return ElementTree.fromstring(re.sub(r"<\?xml\s[^>]*>", "", text, count=1)), text
    except ElementTree.ParseError as error:
        cause = str(error).split(":")[0]
        raise InputError(
            f"{origin}, line {error.position[0]}: not valid XML ({cause}). Check that the file is whole."
        ) from error
