"""Dates in any usual spelling. The order of day and month comes from the whole column, or from the user."""

import datetime as dt
import re
from collections.abc import Iterable
from functools import lru_cache

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.problems import shown
from evokebase_analysis.io.text import fold

DATE_ORDERS = ("dmy", "mdy", "ymd")
NO_DATE = "The file states no date."
_EXCEL_EPOCH = dt.date(1899, 12, 30)
# English, German, Dutch, French, Spanish, Italian, Portuguese and Scandinavian, whole or cut to three letters or more.
_MONTHS = (
    "january januar janner januari janvier enero gennaio janeiro",
    "february februar februari fevrier febrero febbraio fevereiro",
    "march marz maerz mrz maart mrt mars marts marzo marco",
    "april avril abril aprile",
    "may mai mei maj mayo maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august augustus augusti aout agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_TIME = re.compile(
    r"(?:(?<=\d)t|[\s,_:]+(?:at )?)\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?"
    r"\s*(z|utc|gmt|[a-z]{1,3}t)?([-+]\d\d:?(\d\d)?)?"
)
_FILLER = re.compile(
    r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b"
)


def month_of(word: str) -> int | None:
    word = fold(word).rstrip(".")
    found = [i for i, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(found) == 1 and len(word) >= 3 else None


@lru_cache(maxsize=65_536)
def readings(text: str) -> dict[str, dt.date]:
    """The dates that a text can mean, by order; under "" where its spelling leaves no doubt."""
    text = fold(text[:80]).strip()
    if re.fullmatch(r"\d{5}([.,]\d+)?", text, re.ASCII):
        return {"": _EXCEL_EPOCH + dt.timedelta(days=int(text[:5]))} if int(text[:5]) < 73_000 else {}
    if compact := re.fullmatch(r"(\d{8})(t?\d{4,6}z?|\.0)?", text, re.ASCII):
        digits = compact[1]
        if date := _date(digits[:4], digits[4:6], digits[6:]):
            return {"": date}
        text = f"{digits[:2]}/{digits[2:4]}/{digits[4:]}"
    parts = re.findall(r"[a-z]+|[0-9]+", _FILLER.sub(" ", _TIME.sub(" ", text)))
    if len(parts) != 3:
        return {}
    a, b, c = parts
    if a.isalpha():
        found = {"": _date(c, str(month_of(a)), b)}
    elif b.isalpha():
        month = str(month_of(b))
        found = {"": _date(a, month, c) if len(a) == 4 else _date(c, month, a)}
    elif len(a) == 4:
        found = {"": _date(a, b, c)}
    else:
        found = {"dmy": _date(c, b, a), "mdy": _date(c, a, b)}
        if len(a) == len(c) == 2 and (date := _date(a, b, c)) and date.year >= 1970:
            found["ymd"] = date
    return {order: date for order, date in found.items() if date}


def settle_order(texts: Iterable[str], given: str | None) -> str:
    """The order under which the most texts are dates. Raises the question where two do as well and disagree."""
    if given:
        if given not in DATE_ORDERS:
            raise InputError(f"{shown(given)} is no order of a date", option="date_order", choices=DATE_ORDERS)
        return given
    open_ones = {text: found for text in texts if (found := readings(text)) and "" not in found}
    counts = {order: sum(order in found for found in open_ones.values()) for order in DATE_ORDERS}
    best = [order for order in DATE_ORDERS if counts[order] == max(counts.values())]
    for text, found in open_ones.items():
        meanings = sorted({found[order] for order in best if order in found})
        if len(meanings) > 1:
            cause = f"The date {shown(text)} may be " + " or ".join(f"{d.day} {d:%B %Y}" for d in meanings)
            raise InputError(cause, remedy="Give the order of day and month.", option="date_order", choices=best)
    return best[0]


def to_date(text: str, order: str) -> dt.date | None:
    found = readings(text)
    return found.get("") or found.get(order)


def has_short_year(text: str) -> bool:
    return bool(readings(text)) and not re.search(r"\d{4}", text)


def header_date(text: str, order: str | None) -> tuple[dt.date | None, str]:
    """A recording's date, or else why it has to be asked for."""
    if not text.strip():
        return None, NO_DATE
    try:
        date = to_date(text, settle_order([text], order if order in readings(text) else None))
    except InputError as question:
        return None, f"{question.cause}."
    return (date, "") if date else (None, f"The file's date, {shown(text)}, cannot be read.")


def _date(year: str, month: str, day: str) -> dt.date | None:
    if not (year + month + day).isdigit() or len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    number = int(year)
    if len(year) == 2:
        number += 2000 if 2000 + number <= dt.date.today().year else 1900
    try:
        return dt.date(number, int(month), int(day)) if 1880 <= number < 2100 else None
    except ValueError:
        return None
