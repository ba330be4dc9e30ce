"""Handle a URL that a person has typed, password and all."""

import re
from urllib.parse import quote

_SCHEME = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)
# People do not escape the @, / or # in a password, so it runs to the last @ before a host.
_CREDENTIALS = re.compile(
    r"^([a-z][a-z0-9+.-]+:/+|)([^/:]*:.*|[^/?#]*)@(?=[\w.:\[\]-]*([/?]|$))",
    re.IGNORECASE | re.DOTALL,
)
_ONLY_A_PORT = re.compile(r"[^@]*?:\d+/[^?]*\?")  # as in "host:80/video?user=a@b.org"
# Cameras also take "?user=a&pwd=b" and "/user=a_password=b_channel=1".
_SECRET_FIELD = re.compile(
    r"((?:(?:pas|pw|token|key|secret|auth|sig)\w*|\bp)=)[^&]*", re.IGNORECASE
)


def is_url(text: str) -> bool:
    """Whether this begins with a scheme, and so is no path."""
    return bool(_SCHEME.match(text))


def without_secrets(url: str) -> str:
    """Drop the user and the password, and mask the fields that may hold one. The URL may be mistyped."""
    scheme, _, rest = _parts(url)
    return scheme + _SECRET_FIELD.sub(r"\1***", rest)


def with_credentials_escaped(url: str) -> str:
    """Escape whatever in the user or the password would end them early."""
    scheme, credentials, rest = _parts(url)
    return f"{scheme.lower()}{quote(credentials, ':%')}@{rest}" if credentials else url


def _parts(url: str) -> tuple[str, str, str]:
    """Split a URL into its scheme, its user and password, and the rest."""
    found = _CREDENTIALS.match(url)
    if not found or _ONLY_A_PORT.match(found[2]):
        return "", "", url
    return found[1], found[2], url[found.end() :]
