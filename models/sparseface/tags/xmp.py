"""An XMP packet, and the fields of its structs in every spelling that RDF allows.

A simple value is an attribute or a child element. A struct is an element with fields of its own, or
with an `rdf:Description` that has them. Names are matched by their namespace, never by its prefix.
"""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TypeAlias

from lxml import etree

from sparseface.tags import files

Element: TypeAlias = etree._Element  # noqa: SLF001 (It is lxml's documented name for the type.)

NAMESPACES = {
    "x": "adobe:ns:meta/",
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "mwg-rs": "http://www.metadataworkinggroup.com/schemas/regions/",
    "stArea": "http://ns.adobe.com/xmp/sType/Area#",
    "stDim": "http://ns.adobe.com/xap/1.0/sType/Dimensions#",
    "MP": "http://ns.microsoft.com/photo/1.2/",
    "MPRI": "http://ns.microsoft.com/photo/1.2/t/RegionInfo#",
    "MPReg": "http://ns.microsoft.com/photo/1.2/t/Region#",
    "photoshop": "http://ns.adobe.com/photoshop/1.0/",
    "sparseface": "urn:sparseface:xmp/1.0/",
}
_EMPTY = '<x:xmpmeta xmlns:x="adobe:ns:meta/"/>'


def _tag(name: str) -> str:
    prefix, local = name.split(":")
    return f"{{{NAMESPACES[prefix]}}}{local}"


def _fields(struct: Element) -> Element:
    return next(struct.iterchildren(_tag("rdf:Description")), struct)


def child(struct: Element | None, name: str) -> Element | None:
    """Return the field of a struct that is itself a struct or an array."""
    return None if struct is None else _fields(struct).find(_tag(name))


def text(struct: Element | None, name: str) -> str:
    """Return a simple field without the space around it, or "" if it is missing."""
    if struct is None:
        return ""
    if (field := child(struct, name)) is None:
        return _fields(struct).get(_tag(name), "").strip()
    field = next(iter(items(field)), field)  # the first of several languages
    return text(field, "rdf:value") or "".join(field.itertext()).strip()


def items(array: Element | None) -> list[Element]:
    """Return the items of a field that is a Bag, a Seq or an Alt."""
    return [] if array is None else array.findall(f"*/{_tag('rdf:li')}")


def add(parent: Element, name: str, value: str | None = None) -> Element:
    """Add an element, and declare its namespace if need be."""
    prefix = name.partition(":")[0]
    is_declared = NAMESPACES[prefix] in parent.nsmap.values()
    element = etree.SubElement(
        parent, _tag(name), nsmap=None if is_declared else _declared([prefix])
    )
    element.text = value
    return element


def add_struct(parent: Element, name: str, fields: dict[str, str]) -> Element:
    """Add a struct with these simple fields."""
    prefixes = [each.partition(":")[0] for each in (name, *fields)]
    struct = etree.Element(_tag(name), {_tag("rdf:parseType"): "Resource"}, _declared(prefixes))
    parent.append(struct)  # This drops the declarations that the parent has already.
    for field, value in fields.items():
        add(struct, field, value)
    return struct


def _declared(prefixes: Iterable[str]) -> dict[str, str]:
    return {prefix: NAMESPACES[prefix] for prefix in prefixes}


def without(struct: Element, name: str) -> Element:
    """Take a field out of a struct, and return the element to which a new one can be added."""
    fields = _fields(struct)
    fields.attrib.pop(_tag(name), "")
    for field in fields.findall(_tag(name)):
        fields.remove(field)
    if fields.tag != _tag("rdf:Description") and fields.get(_tag("rdf:parseType")) is None:
        # An element with fields as attributes may not have children too.
        inner = add(fields, "rdf:Description")
        inner.extend(fields[:-1])
        inner.attrib.update(dict(fields.attrib))
        fields.attrib.clear()
        return inner
    return fields


def remove(element: Element) -> None:
    """Take an element out of its packet."""
    if (parent := element.getparent()) is not None:
        parent.remove(element)


class Packet:
    """The XMP of one file, which can be changed and written again with all that is not understood."""

    def __init__(self, path: Path, xml: str = "") -> None:
        self.path = path
        self._root = files.parsed(xml or _EMPTY, path)
        rdf = next(self._root.iter(_tag("rdf:RDF")), None)
        if rdf is None and self._root.tag != _tag("x:xmpmeta"):
            raise files.bad_tags(path, "it is XML, but not XMP; move it away")
        self._rdf = add(self._root, "rdf:RDF") if rdf is None else rdf

    @property
    def descriptions(self) -> list[Element]:
        return self._rdf.findall("*")

    def child(self, name: str) -> Element | None:
        """Return the property that is a struct or an array."""
        return self._rdf.find(f"*/{_tag(name)}")

    def text(self, name: str) -> str:
        """Return a simple property, or "" if it is missing."""
        return next(filter(None, (text(each, name) for each in self.descriptions)), "")

    def extend(self, other: "Packet") -> None:
        """Take over the properties of another packet."""
        self._rdf.extend(other.descriptions)

    def new_description(self, *prefixes: str) -> Element:
        """Add a place for properties. XMP requires that all of them are about the same thing."""
        about = _tag("rdf:about")
        subject = next((each.get(about, "") for each in self.descriptions), "")
        return etree.SubElement(
            self._rdf, _tag("rdf:Description"), {about: subject}, _declared(prefixes)
        )

    def discard(self, name: str) -> None:
        """Take a property out, and its description if that held nothing else."""
        for description in self.descriptions:
            has_it = child(description, name) is not None or text(description, name)
            if has_it and not _meaning(without(description, name), ()):
                remove(description)

    def meaning(self, *ignored: str) -> list[str]:
        """Return what the packet says, in a form that is the same however it is spelled or ordered."""
        tags = set(map(_tag, ignored))
        return sorted(each for top in self.descriptions for each in _meaning(top, tags))

    def to_bytes(self) -> bytes:
        etree.indent(self._root, " ")
        return etree.tostring(self._root.getroottree(), encoding="utf-8") + b"\n"


def _meaning(element: Element, ignored: Collection[str]) -> list[str]:
    syntax = {_tag("rdf:about"), _tag("rdf:parseType"), *ignored}
    said = [f"{tag}({value})" for tag, value in element.items() if value and tag not in syntax]
    for inner in element.findall("*"):
        parts = [] if inner.tag in ignored else _meaning(inner, ignored)
        if inner.tag == _tag("rdf:Description"):
            said += parts
        elif parts:
            ordered = parts if inner.tag == _tag("rdf:Seq") else sorted(parts)
            said.append(f"{inner.tag!s}({' '.join(ordered)})")
    return [*said, value] if (value := (element.text or "").strip()) else said
