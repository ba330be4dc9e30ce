"""Read text that is in a legacy code page, and tell names that were probably garbled.

Such text does not say which code page it is in, and nearly any bytes can be read as Windows-1252.
"""

import logging
import re
import unicodedata
from collections.abc import Sequence
from itertools import filterfalse

from sparseface.errors import SourceError

log = logging.getLogger("sparseface")

WESTERN, MAC = "cp1252", "mac-roman"
OTHERS = [
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258", "cp874"),
    *("gb18030", "cp950", "cp932", "cp949", "cp850", "cp866"),
]

_UNDECODED = re.compile("[\udc80-\udcff]")
_VOWEL, _CONSONANT = "[aeiouáéíóúýì]", "[b-df-hj-np-tv-xzç]"
# The letters of the first line are the same in the neighbouring code pages, or rare there. Each
# of the others is common there as another letter (è is č, ø is ř, ñ is ń, ã is ă), so it counts
# only where a Western language would put it.
_WESTERN_LETTER = re.compile(
    rf"""[áéíóúäöüßôšžà’\xb4–—«»·°€\xa0]
    | (?<!\S)“ | ”(?!\S) | (?<=[\d.])[ºª] | (?<=\b[mn])[ºª]\b
    | (?<={_VOWEL})ç | ç(?={_VOWEL}|[ãõöüàâ]|\b)
    | (?<![aeoáéíóú])è(?={_CONSONANT}{{1,3}}u?e|ri|s\b|ye) | (?<=[lrsu])è\b
    | (?<!i)ê(?=s\b|[mnv]|t[er]) | (?<=rr)ê | (?<![ie])å | â(?=t[er]|[mn](?!is))
    | (?<!{_VOWEL})[øæ](?!{_VOWEL}) | ø(?=e[dg]?\b)
    | ñ(?={_VOWEL}) | ã(?=[oe]) | (?<=u)ã\b | õ(?=e) | û(?=[tl]) | œ(?=[ui])
    | (?<![aeouáéíóú])ò(?!{_VOWEL}) | (?<={_CONSONANT})[ìù]\b
    | (?<={_VOWEL})ë | (?<=[ao])î | (?<=[aeou])ï(?![aoá])""",
    re.VERBOSE,
)
# Turkish letters come out as ð, þ and ý, so those count only in a name with another sign of Icelandic.
_ICELANDIC_LETTER, _ICELANDIC_NAME = re.compile("[ðþý]"), re.compile(r"[áéíóúæ]|(ður|sson)\b")


def is_undecoded(text: str) -> bool:
    """Whether text still holds bytes, as Python's `surrogateescape` leaves them."""
    return not text.isascii() and bool(_UNDECODED.search(text))


def decoded(text: str, page: str) -> str | None:
    """Decode the bytes that are left in a text. None if this code page does not have them."""
    try:
        return re.sub(
            "[\0-\x7f\udc80-\udcff]+",
            lambda run: run[0].encode("ascii", "surrogateescape").decode(page),
            text,
        )
    except UnicodeDecodeError:
        return None


def first_garbled(names: Sequence[str]) -> str | None:
    """Return the first name that looks garbled, among names that were decoded as Western European."""
    for name in filterfalse(str.isascii, names):
        rest = _WESTERN_LETTER.sub("a", name.lower())
        rest = _ICELANDIC_LETTER.sub("a", rest) if _ICELANDIC_NAME.search(name.lower()) else rest
        foreign, plain = (len(re.findall(kind, name)) for kind in (r"[^\0-\x7f]", "[a-zA-Z0-9]"))
        has_inner_capital = re.search("[a-zß-ÿ][À-ÖØ-ÞŠŽŒ]", name)
        if not rest.isascii() or foreign > plain or has_inner_capital:
            return name
    return None


def is_utf8_by_chance(name: str) -> bool:
    """Whether a name is what the bytes of a short Chinese or Korean one give when read as UTF-8.

    That is two or three characters of two bytes each, from different alphabets or all accented.
    """
    if not re.fullmatch("[\x80-\u07ff]{2,3}", name):
        return False
    alphabets = {unicodedata.name(letter, "?").split()[0] for letter in name}
    return len(alphabets) > 1 or alphabets == {"LATIN"}


def require_western(names: Sequence[str], source: str) -> None:
    """Check subjects' names from file names that are not UTF-8: raise if one is garbled, or else warn."""
    if garbled := first_garbled(names):
        raise SourceError(
            f"{source}: its files' names are not in UTF-8, so a subject's name such as {garbled!r} "
            "may be garbled. Build from the folder on the computer that named them, or pack it "
            "there as a tar, or as a zip with UTF-8 names",
            "unknown_encoding",
        )
    if names:
        log.warning("%r has names that are not UTF-8; check that %r is right", source, names[0])
