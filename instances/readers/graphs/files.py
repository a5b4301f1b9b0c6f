"""GraphML and GML, through NetworkX, after mending what it would misread or refuse."""

import re
import warnings
from xml.etree import ElementTree

import networkx as nx

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike, read_text
from supplynet.instances.readers.xml_text import parse_xml

_NAMESPACE = "{http://graphml.graphdrawing.org/xmlns}"
_GML_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]]|[^\s\[\]"]+|"')
_GML_NUMBER = re.compile(r"[+-]?\d+")
_GML_DEPTH = 20


def _line_of(text: str, name: str, nth: int = 0) -> int:
    """The line of the nth attribute with this value."""
    found = list(re.finditer(rf"""(id|source|target)\s*=\s*["']{re.escape(name)}["']""", text))
    return text.count("\n", 0, found[min(nth, len(found) - 1)].start()) + 1 if found else 1


def read_graphml(path: PathLike, encoding: str | None, notes: list[str]) -> nx.MultiGraph:
    root, text = parse_xml(path, encoding, notes)
    for element in root.iter():
        if not element.tag.startswith("{"):
            element.tag = _NAMESPACE + element.tag
    graphs = list(root.iter(_NAMESPACE + "graph"))
    if len(graphs) != 1:
        raise InputError(
            f"{path}, line 1: the file holds {len(graphs)} GraphML graphs. Give one, with no groups inside it."
        )
    defaults: dict[str, dict] = {"node": {}, "edge": {}, "graph": {}}
    for key in root.iter(_NAMESPACE + "key"):
        # As text, every value goes through our own reading of numbers, whatever type the file claims.
        key.attrib |= {"attr.type": "string", "attr.name": key.get("attr.name", key.get("id", ""))}
        for default in key.findall(_NAMESPACE + "default"):
            for kind, values in defaults.items():
                if key.get("for", "all") in (kind, "all"):
                    values[key.attrib["attr.name"]] = default.text
            key.remove(default)
    ids: set[str] = set()
    for node in root.iter(_NAMESPACE + "node"):
        name = node.get("id", "")
        if name in ids:
            raise InputError(f"{path}, line {_line_of(text, name, 1)}: the id {quoted(name)} is repeated. Rename one.")
        ids.add(name)
    for number, edge in enumerate(root.iter(_NAMESPACE + "edge")):
        edge.set("id", str(number))  # NetworkX merges edges that share an id
        edge.attrib.pop("directed", None)
        for end in (edge.get("source", ""), edge.get("target", "")):
            if end not in ids:
                raise InputError(
                    f"{path}, line {_line_of(text, end)}: an edge names the unknown node {quoted(end)}. Add it."
                )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            graph = nx.parse_graphml(ElementTree.tostring(root), force_multigraph=True)
    except (nx.NetworkXError, RecursionError) as error:
        raise InputError(f"{path}: not readable GraphML ({error}). Export it again.") from error
    graph.graph = defaults["graph"] | graph.graph | {"node_default": defaults["node"], "edge_default": defaults["edge"]}
    # yEd, igraph and Gephi number the nodes themselves, and keep the user's names as attributes.
    return _named(graph, path, notes) if all(re.fullmatch(r"n\d+", name) for name in ids) else graph


def _named(graph: nx.MultiGraph, path: PathLike, notes: list[str]) -> nx.MultiGraph:
    """The graph with its nodes' labels, or else their names, as their ids."""
    for key in ("label", "name"):
        given = {
            node: str(v).strip()
            for node, values in graph.nodes(data=True)
            for k, v in values.items()
            if k.lower() == key and v
        }
        labels = {node: given.get(node) or str(node) for node in graph}
        if given and len(set(labels.values())) == len(labels):
            for _, values in graph.nodes(data=True):
                values.pop(key, None)
            return nx.relabel_nodes(graph, labels)
        if given:
            notes.append(f"{path}: some {key}s are repeated, so they do not serve as ids.")
    return graph


def _mend_gml(text: str, path: PathLike) -> str:
    """Keys in lower case, every value in quotes, and repeated edges allowed.

    NetworkX reads a bare 1e-5 as 1, and a bare label 007 as 7. Lines stay where they are, for its messages.
    """
    key, depth = "", 0

    def mend(match: re.Match) -> str:
        nonlocal key, depth
        token = match[0]
        if token.startswith("#"):
            return ""
        if token == "]" or not key:
            depth -= token == "]"
            key = "" if token == "]" else token.lower()
            return key or token
        name, key = key, ""
        depth += token == "["
        if depth > _GML_DEPTH:
            raise InputError(f"{path}: the GML is nested far too deeply. Check that it is the right file.")
        if token == "[":
            return "[ multigraph 1 " if name == "graph" else token
        if token.startswith('"'):
            return token.replace("\n", " ") + "\n" * token.count("\n")
        return token if name in ("directed", "multigraph") and _GML_NUMBER.fullmatch(token) else f'"{token}"'

    mended = _GML_TOKEN.sub(mend, text)
    if depth > 0:
        raise InputError(
            f"{path}, line {text.rstrip().count(chr(10)) + 1}: a bracket is not closed. The file seems cut off."
        )
    return mended


def read_gml(path: PathLike, encoding: str | None, notes: list[str]) -> nx.MultiGraph:
    text = _mend_gml(read_text(path, encoding, notes), path)
    try:
        graph = nx.parse_gml(text, label=None)
    except (nx.NetworkXError, AttributeError, TypeError) as error:
        where = re.search(r"\((\d+), \d+\)$", str(error))
        raise InputError(
            f"{path}{f', line {where[1]}' if where else ''}: not readable GML ({error}). Correct it there."
        ) from error
    return _named(graph, path, notes)
