"""Parse a multipart body as it arrives.

Starlette's own forms stop at 1,000 files, and spool each to disk, which would leave faces there.
"""

import re
from collections.abc import Callable
from urllib.parse import unquote

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from starlette.requests import Request

from sparseface import InvalidArgumentError

_PARAMETER = re.compile(r';\s*([\w*]+)\s*=\s*(?:"((?:[^"\\]|\\.)*+)"|([^;]*))')
_BROWSER_ESCAPES = re.compile(r'%22|%0D|%0A|\\["\\]')


def parameters(header: bytes) -> dict[str, str]:
    """Parse the parameters of a Content-Disposition or a Content-Type, in any usual spelling."""
    try:
        text = header.decode()
    except UnicodeDecodeError:
        text = header.decode("cp1252", "replace")
    found = {
        key.lower(): _BROWSER_ESCAPES.sub(lambda escape: unquote(escape[0])[-1], quoted)
        or bare.strip()
        for key, quoted, bare in _PARAMETER.findall(text)
    }
    if "filename*" in found:
        found["filename"] = unquote(found["filename*"].split("'", 2)[-1])
    return found


class Form:
    """Calls `on_part(field, file name, content)` for each part of the body that it reads."""

    def __init__(
        self, content_type: str, on_part: Callable[[str, str | None, bytes], None]
    ) -> None:
        boundary = parameters(content_type.encode("latin-1")).get("boundary")
        if not boundary:
            raise _malformed(
                "its Content-Type has no boundary; let the HTTP library set that header"
            )
        self._on_part, self._ended = on_part, False
        self._field = self._value = self._disposition = b""
        self._pieces: list[bytes] = []
        try:
            self._parser = MultipartParser(
                boundary.encode(),
                {
                    "on_header_field": self._more_field,
                    "on_header_value": self._more_value,
                    "on_header_end": self._end_header,
                    "on_part_data": self._more_data,
                    "on_part_end": self._end_part,
                    "on_end": self._end,
                },
            )
        except FormParserError as error:
            raise _malformed(str(error)) from None

    async def read(self, request: Request) -> None:
        """Read and parse the whole of a request's body."""
        try:
            async for chunk in request.stream():
                self._parser.write(chunk)
        except FormParserError as error:
            raise _malformed(str(error)) from None
        if not self._ended:
            raise _malformed("it ends before its last boundary")

    def _more_field(self, data: bytes, start: int, end: int) -> None:
        self._field += data[start:end]

    def _more_value(self, data: bytes, start: int, end: int) -> None:
        self._value += data[start:end]

    def _end_header(self) -> None:
        if self._field.lower() == b"content-disposition":
            self._disposition = self._value
        self._field = self._value = b""

    def _more_data(self, data: bytes, start: int, end: int) -> None:
        self._pieces.append(data[start:end])

    def _end_part(self) -> None:
        names, content = parameters(self._disposition), b"".join(self._pieces)
        self._disposition, self._pieces = b"", []
        self._on_part(names.get("name", ""), names.get("filename"), content)

    def _end(self) -> None:
        self._ended = True


def _malformed(cause: str) -> InvalidArgumentError:
    return InvalidArgumentError(f"the multipart body is malformed: {cause}", "malformed_request")
