"""Log in to a camera by Basic or Digest authentication (RFC 7617, RFC 7616), over HTTP or RTSP.

httpx's Digest cannot sign the whole URL, as RTSP wants, and older FFmpeg's knows only MD5.
"""

import base64
import hashlib
import re
import secrets
from collections.abc import Iterable, Iterator
from urllib.parse import quote, unquote_to_bytes

_HASHES = {"MD5": "md5", "SHA-256": "sha256", "SHA256": "sha256", "SHA-512-256": "sha512_256"}
_TOKEN = re.compile(r'([\w-]+)\s*=\s*(?:"([^"]*)"|([^\s,]*))|([\w-]+)')


class Login:
    """The USER:PASSWORD of a URL. Text here has one character to a byte, as headers do.

    In `Win%ab1`, `%ab` may be an escape or three characters, so both readings are tried. A `user`
    or a `password` that is given apart takes the place of the URL's, and is read only as it stands.
    """

    def __init__(self, typed: str, user: str | None = None, password: str | None = None) -> None:
        typed_user, _, typed_password = typed.partition(":")
        readings = zip(
            _readings(typed_user, user), _readings(typed_password, password), strict=True
        )
        self._readings = list(dict.fromkeys(readings)) if typed or user or password else []
        self._challenge: dict[str, str] | None = None
        self._uses = 0  # of the challenge's nonce

    def added_to(self, url: str) -> str:
        """Return a URL with the likelier reading of the login, if there is one, before its host."""
        if not self._readings:
            return url
        login = ":".join(quote(part, safe="", encoding="latin-1") for part in self._readings[0])
        return url.replace("//", f"//{login}@", 1)

    def attempts(self, method: str, uri: str) -> Iterator[str | None]:
        """Yield the Authorization headers to try for one request. Call `hear` after each refusal."""
        yield self._header(method, uri)  # What worked last time, or none, to get a challenge.
        for _ in self._readings if self._challenge is not None else ():
            yield self._header(method, uri)
            self._readings = self._readings[1:] + self._readings[:1]
        self._challenge = None

    def hear(self, headers: Iterable[str]) -> None:
        """Store the challenge in a refusal's WWW-Authenticate headers. Digest is preferred to Basic."""
        offers = list[dict[str, str]]()
        for name, quoted, bare, scheme in _TOKEN.findall(", ".join(headers)):
            if scheme:
                offers.append({"": scheme.lower()})
            elif offers:
                offers[-1][name.lower()] = quoted or bare
        digests = [each for each in offers if each[""] == "digest" and _hash_name(each)]
        basics = [each for each in offers if each[""] == "basic"]
        self._challenge, self._uses = next(iter(digests + basics), None), 0

    def _header(self, method: str, uri: str) -> str | None:
        if (challenge := self._challenge) is None or not self._readings:
            return None
        user, password = self._readings[0]
        if challenge[""] == "basic":
            return f"Basic {base64.b64encode(f'{user}:{password}'.encode('latin-1')).decode()}"

        def digest(*parts: str) -> str:
            return hashlib.new(_hash_name(challenge), ":".join(parts).encode("latin-1")).hexdigest()

        self._uses += 1
        realm, nonce = challenge.get("realm", ""), challenge.get("nonce", "")
        count, own_nonce = f"{self._uses:08x}", secrets.token_hex(8)
        secret = digest(user, realm, password)
        if challenge.get("algorithm", "").lower().endswith("-sess"):
            secret = digest(secret, nonce, own_nonce)
        has_quality = "auth" in re.split(r"[,\s]+", challenge.get("qop", ""))
        quality = [count, own_nonce, "auth"] if has_quality else []
        quoted = {"username": user, "realm": realm, "nonce": nonce, "uri": uri}
        quoted["response"] = digest(secret, nonce, *quality, digest(method, uri))
        quoted |= {"opaque": challenge["opaque"]} if "opaque" in challenge else {}
        fields = [f'{name}="{value}"' for name, value in quoted.items()]
        fields += [f"algorithm={challenge['algorithm']}"] if "algorithm" in challenge else []
        fields += ["qop=auth", f"nc={count}", f'cnonce="{own_nonce}"'] if has_quality else []
        return f"Digest {', '.join(fields)}"


def _readings(typed: str, literal: str | None) -> tuple[str, str]:
    text = (typed if literal is None else literal).encode(errors="surrogateescape")
    unescaped = unquote_to_bytes(text) if literal is None else text
    return unescaped.decode("latin-1"), text.decode("latin-1")


def _hash_name(challenge: dict[str, str]) -> str:
    return _HASHES.get(challenge.get("algorithm", "MD5").upper().removesuffix("-SESS"), "")
