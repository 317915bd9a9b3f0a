"""The identifying strings of a header, and their removal from free text."""

import datetime as dt
import re
from collections.abc import Iterable

from evokebase_analysis.io.dates import readings
from evokebase_analysis.io.text import fold, key_of

REMOVED = "[removed]"
_PLACEHOLDERS = frozenset(
    {"x", "no", "name", "no name", "noname", "anonymous", "unknown", "patient", "test", "male", "female"}
)
_PARTICLES = frozenset(
    {"van", "von", "der", "den", "de", "la", "le", "di", "da", "the", "and", "of", "mr", "mrs", "dr"}
)
_PERSONAL_KEY = re.compile(
    r"(patient|subject|first|last|middle|full|family|given|sur|maiden)?name|(patient|subject|hospital|record)(id|no|nr|number)?"
    r"|id|mrn|dob|ssn|.*(birth|physician|doctor|examiner|technician|operator|address|phone|insurance|socialsecurity).*"
)
_LETTERS = {"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa", "æ": "ae", "ß": "ss"}


def identifiers_in(*fields: str) -> tuple[str, ...]:
    """Each field whole and word by word, a date in ISO form too, without placeholders such as X."""
    found: list[str] = []
    for field in fields:
        whole = " ".join(field.replace("_", " ").split())
        if dates := readings(whole):
            found += [whole, *(date.isoformat() for date in dates.values())]
            continue
        words = re.findall(r"[^\W_]+", whole)
        telling = [
            w for w in words if len(w) >= (4 if w.isdigit() else 2) and fold(w) not in _PLACEHOLDERS | _PARTICLES
        ]
        if telling or (len("".join(words)) >= 3 and any(word.isdigit() for word in words)):
            found += [whole, *telling]
    return tuple(dict.fromkeys(found))


def identifiers_under(entries: Iterable[tuple[str, str]]) -> tuple[str, ...]:
    """From a header of keys and values, those whose key speaks of a person."""
    return identifiers_in(*(value for key, value in entries if _PERSONAL_KEY.fullmatch(key_of(key[:100]))))


def scrub(text: str, identifiers: Iterable[str]) -> str:
    """The text without these identifiers, in any case, with or without accents, and dates in their usual spellings."""
    spellings = {spelling for identifier in identifiers for spelling in _spellings(identifier) if spelling}
    if not spellings:
        return text
    # Folding changes lengths, so each folded character remembers where it came from.
    pieces = [fold(character) for character in text]
    origin = [index for index, piece in enumerate(pieces) for _ in piece]
    pattern = "|".join(_pattern(spelling) for spelling in sorted(spellings, key=len, reverse=True))
    for match in reversed(list(re.finditer(pattern, "".join(pieces)))):
        text = text[: origin[match.start()]] + REMOVED + text[origin[match.end() - 1] + 1 :]
    return text


def _spellings(identifier: str) -> list[str]:
    if re.fullmatch(r"\d{4}-\d\d-\d\d", identifier) and (date := readings(identifier).get("")):
        return _date_spellings(date)
    return [fold(identifier).strip(), fold("".join(_LETTERS.get(c, c) for c in identifier.lower())).strip()]


def _date_spellings(date: dt.date) -> list[str]:
    return [
        " ".join(parts).lower()
        for day in {str(date.day), f"{date:%d}"}
        for month in {str(date.month), f"{date:%m}", f"{date:%b}", f"{date:%B}"}
        for year in (f"{date:%Y}", f"{date:%y}")
        for parts in ((day, month, year), (month, day, year), (year, month, day))
    ]


def _pattern(spelling: str) -> str:
    body = r"[\W_]{0,2}".join(map(re.escape, re.findall(r"[^\W_]+", spelling) or [spelling]))
    if spelling[0].isdigit() and spelling[-1].isdigit():
        return rf"(?<!\d){body}(?!\d)"
    # A short name must be a word of its own: "Ann" is not in "channel". A long one is found in "JansenEEG" too.
    return body if len(spelling) >= 6 or not spelling.isascii() else rf"(?<![a-z]){body}(?![a-z])"
