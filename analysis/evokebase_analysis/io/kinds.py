"""The kinds of value that a table's column can hold."""

import datetime as dt
import re
from collections.abc import Mapping

from evokebase_analysis.io.dates import month_of, readings, to_date
from evokebase_analysis.io.labels import site_and_side
from evokebase_analysis.io.numbers import to_number
from evokebase_analysis.io.table import Conventions, Kind
from evokebase_analysis.io.text import FORMULA_ERROR, key_of

CODE_LENGTH = 64
_ORDER_NAMES = {"dmy": "the day", "mdy": "the month", "ymd": "the year"}


def number(low: float, high: float, unit: str = "", *, whole: bool = False) -> Kind:
    """A number within bounds, which may be followed by its unit."""

    def parse(text: str, conventions: Conventions) -> float:
        if unit and text.lower().endswith(unit.lower()):
            text = text[: -len(unit)]
        value = to_number(text, conventions.decimal)
        if value is None or (whole and not value.is_integer()):
            raise ValueError("is not a whole number" if whole else "is not a number")
        if not low <= value <= high:
            raise ValueError("is out of range")
        return int(value) if whole else value

    return Kind(parse, f"Give a number from {low:.10g} to {high:.10g} {unit}".strip() + ".", "number")


def choice(spellings: Mapping[str, str]) -> Kind:
    """One of the keys, written as itself or as one of its space-separated other spellings."""
    known = {key_of(word): value for value, words in spellings.items() for word in (value, *words.split())}

    def parse(text: str, _: Conventions) -> str:
        if key_of(text) not in known or re.match(r"-\d|\d+[.,]\d", text):
            raise ValueError("is not understood")
        return known[key_of(text)]

    return Kind(parse, f"Write one of: {', '.join(spellings)}.")


def _code(text: str, _: Conventions) -> str:
    if re.fullmatch(r"\d[.,]\d+E\+\d+", text):
        raise ValueError("was shortened by a spreadsheet, and its digits are lost")
    if len(text) > CODE_LENGTH:
        raise ValueError(f"is longer than {CODE_LENGTH} characters")
    if FORMULA_ERROR.fullmatch(text):
        raise ValueError("is a spreadsheet's error")
    return " ".join(text.split())


def _date(text: str, conventions: Conventions) -> dt.date:
    date = to_date(text, conventions.date_order)
    if date is None and readings(text):
        raise ValueError(f"does not have {_ORDER_NAMES[conventions.date_order]} first, as the table's dates do")
    if date is None:
        raise ValueError("is not a date")
    return date


def _birth(text: str, conventions: Conventions) -> tuple[int, int | None]:
    """The day goes no further than this function."""
    if re.fullmatch(r"(19|20)\d\d", text):
        return int(text), None
    parts = re.findall(r"[^\W_]+", text)
    if len(parts) == 2 and (years := [part for part in parts if re.fullmatch(r"(19|20)\d\d", part)]):
        return int(years[0]), _month(parts[1 - parts.index(years[0])], conventions)
    date = _date(text, conventions)
    return date.year, date.month


def _month(text: str, _: Conventions) -> int:
    month = to_number(text) or month_of(text)
    if month not in range(1, 13):
        raise ValueError("is not a month")
    return int(month or 0)


def _edss(text: str, conventions: Conventions) -> float:
    value = to_number(text.replace("½", ".5").replace(" .", "."), conventions.decimal)
    if value is None or not (value == 0 or (1 <= value <= 10 and (2 * value).is_integer())):
        raise ValueError("is not a step of the scale")
    return abs(value)


def _seconds(text: str, conventions: Conventions) -> float:
    if clock := re.fullmatch(r"(\d{1,3}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", text):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    return float(number(0, 1e8, "s").parse(text, conventions))


def _site(text: str, _: Conventions) -> tuple[str, str]:
    found = site_and_side(f"site{text}" if text.isdigit() else text)
    if not found[0] and re.fullmatch(r"(site)?\d+", key_of(text)):
        raise ValueError("is not one of the ten sole sites")
    return found[0] or "other", found[1]


_YES_NO = choice({"yes": "y true 1 x ja oui si wahr", "no": "n false 0 nee nein non falsch"})

TEXT = Kind(lambda text, _: " ".join(text.split()), "")
CODE = Kind(_code, "Give the pseudonymous code, in a column formatted as text.")
DATE = Kind(_date, "Write it as year-month-day, such as 2024-03-28.", "date")
BIRTH = Kind(_birth, "Write it as year-month, such as 1975-03.", "date", private=True)
MONTH = Kind(_month, "Give a number from 1 to 12.")
EDSS_STEP = Kind(_edss, "EDSS is 0, or 1 to 10 in halves.", "number")
SECONDS = Kind(_seconds, "Give the time from the start of the recording, in seconds or as h:mm:ss.", "number")
SITE = Kind(_site, "Name a muscle, or a sole site from 1 to 10.")
"""A site, and the side if the same cell names one."""
YES_NO = Kind(lambda text, conventions: _YES_NO.parse(text, conventions) == "yes", _YES_NO.remedy)
SIDE = choice({"left": "l lt li links gauche sin sx venstre", "right": "r rt re rechts droite droit dex dx højre"})
# No digits: 1 is male in one registry and female in the next.
SEX = choice(
    {
        "female": "f w v k woman women weiblich vrouw femme féminin mujer femenino femmina kvinde kvinna",
        "male": "m man men männlich homme masculin hombre masculino maschio mand",
        "other": "o x d diverse divers intersex nonbinary",
    }
)
