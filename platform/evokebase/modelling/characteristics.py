"""The table of a cohort's characteristics by centre."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from evokebase.modelling.models import Member
from evokebase_analysis.bundle import Json
from evokebase_analysis.protocol import About

_MOST_NAMED = 6
_FEWEST_FOR_QUARTILES = 5

Members = Sequence[Member]


def characteristics(about: About, members: Members) -> Json:
    """`centres` heads the columns, after a first one for all centres together."""
    centres = sorted({member.centre_code for member in members})
    columns = [members, *([member for member in members if member.centre_code == code] for code in centres)]
    # A patient is described as at their first case.
    firsts = [list({member.patient_key: member for member in reversed(column)}.values()) for column in columns]
    labelled = [[member for member in column if member.label is not None] for column in columns]
    noun = about.case_noun

    def row(label: str, cell: Callable[[Members], str], groups: Sequence[Members]) -> Json:
        return {"label": label, "cells": [cell(group) if group else "–" for group in groups]}

    def shares(label: str, field: str, value: object, groups: Sequence[Members]) -> Json:
        return row(label, lambda group: _share(sum(getattr(m, field) == value for m in group), len(group)), groups)

    def by_value(title: str, field: str, groups: Sequence[Members], unit: str) -> list[Json]:
        common = Counter(getattr(member, field) for member in groups[0]).most_common(_MOST_NAMED)
        named = [value for value, _ in common] if any(value for value, _ in common) else []
        return [shares(f"{title}: {value or 'not recorded'} ({unit})", field, value, groups) for value in named]

    rows = [
        row("Patients", lambda group: f"{len(group):,}", firsts),
        row(f"{noun.capitalize()}s", lambda group: f"{len(group):,}", columns),
        row(f"Labelled {noun}s", lambda group: f"{len(group):,}", labelled),
        shares(f"Of those, “{about.classes[1].lower()}”", "label", 1, labelled),
        row(f"Age at first {noun} in years, median (quartiles)", _ages, firsts),
        *by_value("Sex", "sex", firsts, "patients"),
        *by_value("Diagnosis", "diagnosis", firsts, "patients"),
        *by_value("Machine", "machine", columns, f"{noun}s"),
        row("Years", lambda group: f"{min(m.date for m in group).year}–{max(m.date for m in group).year}", columns),
    ]
    return {"centres": centres, "rows": rows}


def _share(count: int, total: int) -> str:
    return f"{count:,} ({count / total:.0%})"


def _ages(group: Members) -> str:
    ages = [member.age_years for member in group if member.age_years is not None]
    if len(ages) < _FEWEST_FOR_QUARTILES:
        return "too few"
    low, median, high = np.quantile(ages, [0.25, 0.5, 0.75])
    return f"{median:.0f} ({low:.0f}–{high:.0f})"
