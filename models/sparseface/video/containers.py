"""Open a container in the same way with every release of PyAV."""

from collections.abc import Mapping
from typing import Any

import av
from av.container import InputContainer

# Before release 19, a title that is not UTF-8 raises unless this is given. Since then, this does.
_LENIENT = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}


def open_container(
    source: Any,
    options: Mapping[str, str],
    format: str | None = None,
    timeout: tuple[float, float] | None = None,
) -> InputContainer:
    """Open a URL or a binary file to read. `timeout` has the seconds for opening, and for a read."""
    keywords: dict[str, Any] = {"timeout": timeout, **_LENIENT}
    container: InputContainer = av.open(source, "r", format, dict(options), **keywords)
    return container
