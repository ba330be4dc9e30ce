"""Read text that is in a legacy code page, without ever taking a garbled name for a real one.

Such text does not say which code page it is in, and nearly any bytes can be read as Windows-1252.
"""

import re
from collections.abc import Sequence
from itertools import filterfalse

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
    rf"""[áéíóúäöüßôšžàå’–—«»·°€\xa0]
    | (?<!\S)“ | ”(?!\S) | (?<=[\d.])[ºª]
    | (?<={_VOWEL})ç | ç(?={_VOWEL}|[ãõöüàâ]|\b)
    | (?<![aeoáéíóú])è(?={_CONSONANT}{{1,3}}u?e|ri|s\b|ye) | (?<=[lrsu])è\b
    | (?<!i)ê(?=s\b|[mnva]|t[er]|\b) | â(?=t[er]|[mn](?!is))
    | (?<!{_VOWEL})[øæ](?!{_VOWEL})
    | ñ(?={_VOWEL}) | ã(?=[oe]) | (?<=u)ã\b | õ(?=e) | û(?=[tl]) | œ(?=[ui])
    | (?<![aeouáéíóú])ò(?!{_VOWEL}) | (?<={_CONSONANT})[ìù]\b
    | (?<={_VOWEL})ë | (?<=[ao])î | (?<=[aeou])ï(?![aoá])""",
    re.VERBOSE,
)
# Turkish letters come out as ð, þ and ý, but only Icelandic has those beside acute accents.
_ICELANDIC, _ACUTE = re.compile("[ðþý]"), re.compile("[áéíóúæ]")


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
    """Of names that were decoded as Western European, return the first that is unlikely to be so."""
    may_be_icelandic = any(_ACUTE.search(name.lower()) for name in names)
    for name in filterfalse(str.isascii, names):
        rest = _WESTERN_LETTER.sub("a", name.lower())
        rest = _ICELANDIC.sub("a", rest) if may_be_icelandic else rest
        foreign, plain = (len(re.findall(kind, name)) for kind in (r"[^\0-\x7f]", "[a-zA-Z0-9]"))
        has_inner_capital = re.search("[a-zß-ÿ][À-ÖØ-ÞŠŽŒ]", name)
        if not rest.isascii() or foreign > plain or has_inner_capital:
            return name
    return None
