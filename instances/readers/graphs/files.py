"""GraphML and GML, through NetworkX, after mending what it would misread or refuse."""

import re
import warnings
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import networkx as nx

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike, last_line, read_text
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.xml_text import parse_xml

_NAMESPACE = "{http://graphml.graphdrawing.org/xmlns}"
_GML_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]]|[^\s\[\]"]+|"')
_GML_NUMBER = re.compile(r"[+-]?\d+")
_GML_DEPTH = 20  # of brackets; a real file has four or five, and NetworkX would recurse without end


def _line_of(text: str, name: str, nth: int = 0) -> int:
    """The line of the nth attribute with this value."""
    found = list(re.finditer(rf"""(id|source|target)\s*=\s*["']{re.escape(name)}["']""", text))
    return text.count("\n", 0, found[min(nth, len(found) - 1)].start()) + 1 if found else 1


def _take_defaults(root: Element) -> dict[str, dict]:
    """Remove the keys' defaults, and return those of each node, each edge and the graph.

    Every key is also declared as text, so that its values go through our own reading of numbers.
    """
    defaults: dict[str, dict] = {"node": {}, "edge": {}, "graph": {}}
    for key in root.iter(_NAMESPACE + "key"):
        name = key.get("attr.name", key.get("id", ""))
        key.attrib |= {"attr.type": "string", "attr.name": name}
        for default in key.findall(_NAMESPACE + "default"):
            for kind, values in defaults.items():
                if key.get("for", "all") in (kind, "all"):
                    values[name] = default.text
            key.remove(default)
    return defaults


def _node_ids(root: Element, text: str, path: PathLike) -> set[str]:
    ids: set[str] = set()
    for node in root.iter(_NAMESPACE + "node"):
        name = node.get("id", "")
        if name in ids:
            raise InputError(f"{path}, line {_line_of(text, name, 1)}: the id {quoted(name)} is repeated. Rename one.")
        ids.add(name)
    return ids


def _mend_edges(root: Element, ids: set[str], text: str, path: PathLike) -> None:
    for number, edge in enumerate(root.iter(_NAMESPACE + "edge")):
        edge.set("id", str(number))  # NetworkX merges edges that share an id
        edge.attrib.pop("directed", None)
        for end in (edge.get("source", ""), edge.get("target", "")):
            if end not in ids:
                line = _line_of(text, end)
                raise InputError(f"{path}, line {line}: an edge names the unknown node {quoted(end)}. Add it.")


def read_graphml(path: PathLike, reading: Reading) -> nx.MultiGraph:
    root, text = parse_xml(path, reading.encoding, reading.notes)
    for element in root.iter():
        if not element.tag.startswith("{"):
            element.tag = _NAMESPACE + element.tag
    graphs = list(root.iter(_NAMESPACE + "graph"))
    if len(graphs) != 1:
        raise InputError(
            f"{path}, line 1: the file holds {len(graphs)} GraphML graphs. Give one, with no groups inside it."
        )
    defaults = _take_defaults(root)
    ids = _node_ids(root, text, path)
    _mend_edges(root, ids, text, path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            graph = nx.parse_graphml(ElementTree.tostring(root), force_multigraph=True)
    except (nx.NetworkXError, RecursionError) as error:
        raise InputError(f"{path}: not readable GraphML ({error}). Export it again.") from error
    graph.graph = defaults["graph"] | graph.graph | {"node_default": defaults["node"], "edge_default": defaults["edge"]}
    # yEd, igraph and Gephi number the nodes themselves, and keep the user's names as attributes.
    return _named(graph, path, reading.notes) if all(re.fullmatch(r"n\d+", name) for name in ids) else graph


def _named(graph: nx.MultiGraph, path: PathLike, notes: list[str]) -> nx.MultiGraph:
    """The graph with its nodes' labels, or else their names, as their ids."""
    for key in ("label", "name"):
        given = {
            node: str(value).strip()
            for node, attributes in graph.nodes(data=True)
            for name, value in attributes.items()
            if name.lower() == key and value
        }
        if not given:
            continue
        labels = {node: given.get(node) or str(node) for node in graph}
        if len(set(labels.values())) == len(labels):
            for attributes in graph.nodes.values():
                attributes.pop(key, None)
            return nx.relabel_nodes(graph, labels)
        notes.append(f"{path}: some {key}s are repeated, so they do not serve as ids.")
    return graph


class _GmlMender:
    """Rewrites GML token by token: keys in lower case, every value in quotes, and repeated edges allowed.

    NetworkX reads a bare 1e-5 as 1, and a bare label 007 as 7. Lines stay where they are, for its messages.
    """

    def __init__(self, path: PathLike) -> None:
        self._path = path
        self._key: str | None = None  # whose value comes next
        self.depth = 0

    def __call__(self, match: re.Match) -> str:
        token = match[0]
        if token.startswith("#"):
            return ""
        if token == "]":
            self.depth -= 1
            self._key = None
            return token
        if self._key is None:
            self._key = token.lower()
            return self._key
        key = self._key
        self._key = None
        return self._value(key, token)

    def _value(self, key: str, token: str) -> str:
        if token == "[":
            self.depth += 1
            if self.depth > _GML_DEPTH:
                raise InputError(f"{self._path}: the GML is nested far too deeply. Check that it is the right file.")
            return "[ multigraph 1 " if key == "graph" else token
        if token.startswith('"'):
            return token.replace("\n", " ") + "\n" * token.count("\n")
        return token if key in ("directed", "multigraph") and _GML_NUMBER.fullmatch(token) else f'"{token}"'


def read_gml(path: PathLike, reading: Reading) -> nx.MultiGraph:
    text = read_text(path, reading.encoding, reading.notes)
    mender = _GmlMender(path)
    mended = _GML_TOKEN.sub(mender, text)
    if mender.depth > 0:
        raise InputError(f"{path}, line {last_line(text)}: a bracket is not closed. The file seems cut off.")
    try:
        graph = nx.parse_gml(mended, label=None)
    except (nx.NetworkXError, AttributeError, TypeError) as error:
        position = re.search(r"\((\d+), \d+\)$", str(error))
        place = f"{path}, line {position[1]}" if position else path
        raise InputError(f"{place}: not readable GML ({error}). Correct it there.") from error
    return _named(graph, path, reading.notes)
