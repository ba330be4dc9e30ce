"""Read the small files that lie beside photos, and parse XML that nobody has vouched for."""

import re
from pathlib import Path

from lxml import etree

from sparseface.errors import SourceError
from sparseface.runtime.paths import is_file

MAX_BYTES = 16 * 2**20

_DECLARATION = re.compile(r"\A<\?xml\s[^>]*>")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]{0,99}encoding\s*=\s*["']([\w.-]+)""")
_DTD = re.compile(r"(?:[\s\ufeff]|<\?.*?\?>|<!--.*?-->)*+<!DOCTYPE", re.DOTALL)
# These begin with a byte order mark, or else with an ASCII character.
_WIDE_ENCODINGS = {
    "utf-32-le": rb"\xff\xfe\0\0|[^\0]\0\0\0",
    "utf-32-be": rb"\0\0\xfe\xff|\0\0\0[^\0]",
    "utf-16-le": rb"\xff\xfe|[^\0]\0",
    "utf-16-be": rb"\xfe\xff|\0[^\0]",
}


def bad_tags(path: Path, cause: str) -> SourceError:
    """Make the error for a file whose names cannot be used."""
    return SourceError(f"{path}: {cause}", "bad_tags")


def content_of(path: Path) -> bytes:
    """Read a file, unless it is too large."""
    try:
        if not is_file(path):  # Opening a pipe would wait for ever.
            raise bad_tags(path, "it is not a file, or is a link that leads nowhere; move it away")
        with path.open("rb") as file:
            return _limited(file.read(MAX_BYTES + 1), path)
    except OSError as error:
        raise bad_tags(path, f"it cannot be read: {error.strerror or error}") from None


def _limited(data: bytes, path: Path) -> bytes:
    if len(data) > MAX_BYTES:
        limit = f"{MAX_BYTES // 2**20} MiB"
        raise bad_tags(path, f"its metadata is over the limit of {limit}; remove what is bulky")
    return data


def decoded(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32. Bytes that are not UTF-8 are left as lone surrogates."""
    for encoding, start in _WIDE_ENCODINGS.items():
        if re.match(start, data):
            return data.decode(encoding, "replace").lstrip("\ufeff")
    return data.decode("utf-8", "surrogateescape").lstrip("\ufeff")


def xml_text(data: bytes, path: Path) -> str:
    """Decode XML, and refuse it if it is too large or has a DTD, whose entities can fill memory."""
    text = decoded(_limited(data, path))
    if re.search("[\udc80-\udcff]", text) and (declared := _DECLARED_ENCODING.match(data)):
        try:
            text = data.decode(declared[1].decode())
        except (LookupError, ValueError):
            raise _not_utf8(path) from None
    text = _DECLARATION.sub("", text.strip("\0\x1a \t\r\n")).lstrip()
    if _DTD.match(text):
        raise bad_tags(path, "its XML has a DTD, which is refused; remove the <!DOCTYPE>")
    return text


def parsed(text: str, path: Path) -> etree._Element:
    """Parse what `xml_text` gave. The encoding is fixed, so the parser sees what was checked."""
    parser = etree.XMLParser(encoding="utf-8", resolve_entities=False, no_network=True)
    try:
        return etree.fromstring(text.encode(), parser)
    except UnicodeEncodeError:
        raise _not_utf8(path) from None
    except etree.XMLSyntaxError as error:
        cause = " ".join(error.msg.split())
        raise bad_tags(
            path, f"its XML is damaged ({cause}); restore it or write it again"
        ) from None


def _not_utf8(path: Path) -> SourceError:
    return bad_tags(
        path, "its XML is not in UTF-8, or in an encoding that it names; save it as UTF-8"
    )
