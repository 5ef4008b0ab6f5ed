"""Normalises the many spellings of a unit, so that they can be compared."""

import re

from scheduler.plant.values.quantity import KWH

KWH_BY_NAME = {name.lower(): kwh for name, kwh in KWH.items() if name != "J"}
MILLIWATT = re.compile(r"(?<![A-Za-z])mWh?\b")  # "mw" is read as megawatts, but "mW" must not be.
_MONEY = "eur|usd|gbp|chf|pln|czk|huf|ron|bgn|sek|nok|dkk|ct|cents?|c"
# The position before a unit that is joined to a word or a number, as in "LoadMW" or "10kW".
_BEFORE_ATTACHED_UNIT = re.compile(r"(?<=[a-z]{2})(?<![km])(?=(kW|Kw|KW|MW|Mw|W)h?\b|[FC]$)|(?<=\d)(?=[kKMG]?Wh?\b)")
# The degree sign of Mac Roman, of DOS or of UTF-8 in another code page, and what programs write in its place.
_MISREAD_DEGREE_SIGN = re.compile(r"(?:Â°|Â¡|┬░|¬∞|[¡ø\ufffd?*∞░])(?=[CF]\b)")
# Each pattern with its replacement. They are applied in this order.
_SPELLINGS = (
    (r"\beuros?\b|€", "eur"),
    (r"£", "gbp"),
    (r"\$", "usd"),
    (r"\^?[²2](?![\d.])", "2"),
    (r"\^?³", "3"),
    (r"[º˚]|\bdeg ?(?=[cf]\b)", "°"),
    (r"℃|°? ?celsius", "°c"),
    (r"℉|°? ?fahrenheit", "°f"),
    (r"\b(?:(k)ilo|(m)ega)?watts?(?: ?(h)ours?)?\b", r"\1\2w\3"),
    (r"\b([kmg]w)[ ·*]h\b", r"\1h"),
    (r" per | ?/ ?", "/"),
    (r"/(hr|hour)\b", "/h"),
    (r" ?co[2₂](eq?)?(?=[ /])", ""),
    (r"\b([kmg]?wh?)(th|el|e|t)\b", r"\1"),
    (rf"\b({_MONEY}|m?g|kg|t) (?=([kmg]wh|sm3|smc)\b)|\b(k?wh?) (?=m2\b)|\b(m) (?=s\b)", r"\1\3\4/"),
    (r"\bsmc\b", "sm3"),
    (r" (avg|mean|average|medi[ao]|max|min|sum|total)$", ""),
)
_UNAMBIGUOUS_UNITS = rf"[km]va|[km]?varh?|[sn]?m3|gpm|k?btu|mmbtu|k?cal|therms?|mph|{_MONEY.removesuffix('|c')}"
_ALL_UNITS = (
    rf"[kmg]?wh?|[kmg]?j|va|k?v|m?a|%|°[cf]|k?g|t|l|lit(er|re|ri)s?|gal|hp|bar|kn|knots?|km|c|{_UNAMBIGUOUS_UNITS}"
)


def normalise_unit(text: str) -> str:
    """Return the text in lower case, with each unit in its standard spelling: "Euro per MWh" gives "eur/mwh"."""
    text = _BEFORE_ATTACHED_UNIT.sub(" ", _MISREAD_DEGREE_SIGN.sub(" °", text)).lower()
    text = " ".join(re.split(r"(?:[\s_,;:()\[\]{}<>*]|[-.](?!\d))+", text)).strip()
    for pattern, spelling in _SPELLINGS:
        text = re.sub(pattern, spelling, text)
    return text


def is_unit(text: str, *, among_words: bool = False) -> bool:
    """Return whether the text is a unit of any quantity.

    With `among_words`, only unambiguous units count, because one or two letters in a header may mean anything.
    """
    numerator, slash, denominator = normalise_unit(text).partition("/")
    pattern = _UNAMBIGUOUS_UNITS if among_words and not slash else _ALL_UNITS
    return bool(re.fullmatch(pattern, numerator) or denominator in KWH_BY_NAME)
