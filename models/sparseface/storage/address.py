"""A database's URL, with its password taken out before anything can quote it."""

import re
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote

from sparseface.errors import InvalidArgumentError

SCHEME = re.compile(r"postgres(?:ql)?(?:\+\w+)?://", re.IGNORECASE)

_HOST = r"(?:\[[^]@]*\]|[^:@/?,[]*)(?::\d*)?"
_AMBIGUOUS = re.compile(r"\?\w+=.*@", re.DOTALL)  # Which @ ends the password?
# A password is often pasted in as it is, with its @ and / unescaped.
_URL = re.compile(
    rf"{SCHEME.pattern}(?:(?P<user>[^:@/?]*)(?::(?P<password>.*))?@)?"
    rf"(?P<place>{_HOST}(?:,{_HOST})*(?:/[^@?]*)?)(?:\?(?P<query>[^@]*))?",
    re.IGNORECASE | re.DOTALL,
)


@dataclass(frozen=True)
class Address:
    """`url` is for libpq, and has no password."""

    url: str
    password: str | None = field(repr=False)

    @classmethod
    def parse(cls, url: str) -> Self:
        """From what a user gave."""
        if _AMBIGUOUS.search(url) or not (parts := _URL.fullmatch(url.strip())):
            raise InvalidArgumentError(
                "the database must be a URL such as postgresql://user:password@host:5432/name, "
                "with any @ in its options written as %40"
            )
        password, options = parts["password"], []
        for option in filter(None, (parts["query"] or "").split("&")):
            if unquote(option).startswith("password="):
                password = option.partition("=")[2]
            else:
                options.append(option)
        user, query = f"{parts['user']}@" if parts["user"] else "", "&".join(options)
        return cls(
            f"postgresql://{user}{parts['place']}{'?' if query else ''}{query}",
            password and unquote(password),
        )

    def __str__(self) -> str:
        return self.url.partition("?")[0]
