"""A database's URL, with its password taken out before anything can quote it."""

import re
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote

from sparseface.errors import InvalidArgumentError

SCHEME = re.compile(r"postgres(?:ql)?(?:\+\w+)?://", re.IGNORECASE)

_HOST = r"(?:\[[^]@]*\]|[^:@/?,[]*)(?::\d*)?"
# Matches a URL in which it is unclear which @ ends the password.
_AMBIGUOUS = re.compile(r"(?:\?\w+|\Wpassword)=.*@", re.IGNORECASE | re.DOTALL)
# Signs of a password that has strayed into the user, host or name, where messages would show it.
_STRAY = re.compile(r"[=&;\s]|^[^@]*%3A[^@]*@", re.IGNORECASE)
# A password is often pasted in as it is, with its @ and / unescaped.
_URL = re.compile(
    rf"{SCHEME.pattern}(?:(?P<user>[^:@/?]*)(?::(?P<password>.*))?@)?"
    rf"(?P<place>{_HOST}(?:,{_HOST})*(?:/[^@?]*)?)(?:\?(?P<query>[^@]*))?",
    re.IGNORECASE | re.DOTALL,
)


def malformed() -> InvalidArgumentError:
    """Make the error for a bad URL. It quotes nothing, since any part may hold the password."""
    return InvalidArgumentError(
        "the database must be a URL such as postgresql://user:password@host:5432/name?option=value, "
        "with no option that PostgreSQL does not know, and with any @ in its options written as %40 "
        "and any & or space escaped likewise"
    )


@dataclass(frozen=True)
class Address:
    """A libpq `url`, and its `password` apart. Options may be secret too, so show only `str(self)`."""

    url: str = field(repr=False)
    password: str | None = field(repr=False)

    @classmethod
    def parse(cls, url: str) -> Self:
        """Parse the URL that a user gave, and take the password out of it."""
        if _AMBIGUOUS.search(url) or not (parts := _URL.fullmatch(url.strip())):
            raise malformed()
        password, options = parts["password"], []
        for option in filter(None, (parts["query"] or "").split("&")):
            if unquote(option).startswith("password="):
                password = option.partition("=")[2]
            else:
                options.append(option)
        user, query = f"{parts['user']}@" if parts["user"] else "", "&".join(options)
        if _STRAY.search(user + parts["place"]):
            raise malformed()
        bare = f"postgresql://{user}{parts['place']}{'?' if query else ''}{query}"
        return cls(bare, password and unquote(password))

    def __str__(self) -> str:
        return self.url.partition("?")[0]
