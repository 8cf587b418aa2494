"""Reads, changes and removes the top-level properties of an XMP packet.

A pattern is a regular expression for the start of a property's namespace followed by its name.
"""

import re
from collections.abc import Callable, Iterator
from xml.dom import minidom
from xml.parsers.expat import ExpatError, ParserCreate

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
XMLNS = "http://www.w3.org/2000/xmlns/"
# A parsed node takes about a kilobyte. A photograph's packet has a few hundred.
MAX_NODES = 10_000
# Each node holds a copy of its namespace.
MAX_NAMESPACE_CHARACTERS = 256
_PACKET = b'<?xpacket begin="\xef\xbb\xbf" id="W5M0MpCehiHzreSzNTczkc9d"?>%b<?xpacket end="w"?>'
EMPTY = f'<rdf:RDF xmlns:rdf="{RDF}"><rdf:Description rdf:about=""/></rdf:RDF>'.encode()

Property = minidom.Element | minidom.Attr


class Packet:
    """Raises ValueError if it cannot be read. `extensions` are further packets, whose properties are added."""

    def __init__(self, data: bytes, *extensions: bytes) -> None:
        if sum(part.count(b"<") + part.count(b"=") for part in (data, *extensions)) > MAX_NODES:
            raise ValueError("the packet is too large")
        self._root, self._rdf = _parse(data)
        copies = 0
        for extension in extensions:
            _, rdf = _parse(extension)
            if (copies := copies + len(rdf.childNodes) * len(rdf.attributes)) > MAX_NODES:
                raise ValueError("the packet declares too many namespaces")
            for description in _children(rdf):
                for declaration, namespace in rdf.attributes.items():
                    description.setAttributeNS(XMLNS, declaration, description.getAttribute(declaration) or namespace)
                self._rdf.appendChild(description)

    def to_bytes(self) -> bytes:
        return _PACKET % self._root.toxml().encode()

    def values(self, pattern: str) -> list[str]:
        return [_value(found) for _, found in self._find(pattern)]

    def add(self, namespace: str, name: str, value: str) -> None:
        for description in _children(self._rdf)[:1]:
            description.setAttributeNS(XMLNS, "xmlns:" + name.partition(":")[0], namespace)
            description.setAttributeNS(namespace, name, value)

    def change(self, pattern: str, change: Callable[[str], str]) -> None:
        for _, found in self._find(pattern):
            if isinstance(found, minidom.Attr):
                found.value = change(found.value)
            elif isinstance(found.firstChild, minidom.Text):
                found.firstChild.data = change(found.firstChild.data)

    def remove(self, pattern: str) -> bool:
        """Returns whether there was such a property."""
        matches = list(self._find(pattern))
        for description, found in matches:
            if isinstance(found, minidom.Attr):
                description.removeAttributeNode(found)
            else:
                description.removeChild(found)
        return bool(matches)

    def _find(self, pattern: str) -> Iterator[tuple[minidom.Element, Property]]:
        matches = re.compile(pattern).match
        for description in _children(self._rdf):
            properties: list[Property] = [*description.attributes.values(), *_children(description)]
            for found in properties:
                if found.namespaceURI not in (None, RDF, XMLNS) and matches(f"{found.namespaceURI}{found.localName}"):
                    yield description, found


def _parse(data: bytes) -> tuple[minidom.Element, minidom.Element]:
    """The packet's root, and its element rdf:RDF."""
    if b"!DOCTYPE" in data.replace(b"\0", b""):
        raise ValueError("the packet declares entities")
    data, plain = data[: data.rfind(b">") + 1].lstrip(), ParserCreate()
    plain.StartElementHandler = _check_namespaces
    try:
        plain.Parse(data, True)
        document = minidom.parseString(data)
        rdf = document.getElementsByTagNameNS(RDF, "RDF")[0]
    except (ExpatError, LookupError, RecursionError) as error:
        raise ValueError("the packet is not RDF") from error
    assert document.documentElement is not None
    return document.documentElement, rdf


def _check_namespaces(_: str, attributes: dict[str, str]) -> None:
    if any(name.startswith("xmlns") and len(value) > MAX_NAMESPACE_CHARACTERS for name, value in attributes.items()):
        raise ValueError("a namespace is too long")


def _children(element: minidom.Element) -> list[minidom.Element]:
    return [child for child in element.childNodes if isinstance(child, minidom.Element)]


def _value(found: Property) -> str:
    if isinstance(found, minidom.Attr):
        return found.value
    return "".join(child.data for child in found.childNodes if isinstance(child, minidom.Text)).strip()
