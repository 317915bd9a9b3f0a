"""Units of voltage and time, as files spell them."""

import re

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.problems import shown
from evokebase_analysis.io.recording import ReadOptions, UnitSource
from evokebase_analysis.io.text import fold

MICROVOLTS = {"µV": 1.0, "mV": 1e3, "V": 1e6, "nV": 1e-3}
UNIT_CHOICES = ("µV", "mV", "V")
_VOLTAGES = {
    # After "micro": the letter µ from DOS, Shift JIS and UTF-8 when each is read as Latin-1.
    "µV": re.compile(r"(u|micro|mikro|æ|ƒ?\s?e|a?u|i1⁄4)\s?v(olts?)?"),
    "mV": re.compile(r"(m|milli)\s?v(olts?)?"),
    "nV": re.compile(r"(n|nano)\s?v(olts?)?"),
    "V": re.compile(r"v(olts?)?"),
}
_MILLISECONDS = {
    1e-3: re.compile(r"(u|micro)s(ecs?|econds?)?"),
    1.0: re.compile(r"(m|milli)s(ecs?|econds?|ek)?"),
    1e3: re.compile(r"s(ecs?|econds?|ek)?"),
}


def voltage_unit(text: str) -> str | None:
    """A key of `MICROVOLTS`, or None for anything that is not a voltage."""
    text = fold(text).strip(" ()[]")
    return next((unit for unit, spelling in _VOLTAGES.items() if spelling.fullmatch(text)), None)


def milliseconds_in(unit: str) -> float | None:
    unit = fold(unit).strip(" ()[]")
    return next((factor for factor, spelling in _MILLISECONDS.items() if spelling.fullmatch(unit)), None)


def unit_in_label(label: str) -> tuple[str, str | None]:
    """Split "APB left (mV)" or "apb_left_mv" into the label proper and its unit."""
    match = re.fullmatch(r"(.*?)[\s_,/]*[(\[]([^()\[\]]+)[)\]](.*)|(?:(.*?)[\s_,/]+)?([^\s_,/]+)", label[:200])
    unit = voltage_unit(match[2] or match[5]) if match else None
    if match is None or unit is None:
        return label, None
    return (match[1] + match[3] if match[2] else match[4] or "").strip(), unit


def unit_question(cause: str) -> InputError:
    return InputError(cause, remedy="Give the unit of the samples.", option="unit", choices=UNIT_CHOICES)


def given_unit(options: ReadOptions) -> str | None:
    if not options.unit:
        return None
    unit = voltage_unit(options.unit)
    if unit is None:
        raise unit_question(f"{shown(options.unit)} is not a unit of voltage")
    return unit


def settle_unit(stated: str | None, options: ReadOptions, warnings: list[str]) -> tuple[str, UnitSource] | None:
    """The file's unit, or else the user's."""
    given = given_unit(options)
    if stated is None:
        return (given, "user") if given else None
    if given and given != stated:
        warnings.append(f"The file states {stated}, so the unit {given} was not applied.")
    return stated, "file"
