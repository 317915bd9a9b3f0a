"""Which cases a cohort's criteria take today, and why each of the others is left out."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from django.core.exceptions import ValidationError
from django.db.models import Case, F, Q, QuerySet, Value, When

from evokebase.accounts.access import Action, require
from evokebase.accounts.models import Centre
from evokebase.assessments.models import Assessment
from evokebase_analysis.bundle import Json, plain
from evokebase_analysis.engines import PACKAGES, get_engine

OUTDATED = "Awaits analysis by the current engine"
OLDEST_YEARS = 130


@dataclass(frozen=True)
class Criteria:
    """What is left empty sets no limit. Dates and ages are those of the visit, with both ends included."""

    centres: Sequence[str] = ()
    """Codes. None means every centre where the user is an analyst."""
    date_from: dt.date | None = None
    date_to: dt.date | None = None
    diagnoses: Sequence[str] = ()
    sexes: Sequence[str] = ()
    age_from: int | None = None
    age_to: int | None = None
    exclude_simulated: bool = False

    def to_json(self) -> Json:
        return {k: v.isoformat() if isinstance(v, dt.date) else plain(v) for k, v in asdict(self).items()}

    @classmethod
    def from_json(cls, stored: Json) -> "Criteria":
        dates: Json = {
            name: dt.date.fromisoformat(stored[name]) for name in ("date_from", "date_to") if stored.get(name)
        }
        return cls(**stored | dates)

    def checked_centres(self, user: Any, engine: str) -> list[int]:
        """The centres' ids, once the criteria are found sound and within the user's reach."""
        require(user, Action.MODEL)
        if engine not in PACKAGES:
            raise ValidationError({"engine": f"The engines are {', '.join(PACKAGES)}."})
        if self.date_from and self.date_to and self.date_from > self.date_to:
            raise ValidationError({"date_to": "The last date lies before the first."})
        if self.age_from is not None and self.age_to is not None and self.age_from > self.age_to:
            raise ValidationError({"age_to": "The highest age lies below the lowest."})
        own = dict(Centre.objects.restrict(user, Action.MODEL).values_list("code", "pk"))
        if not set(self.centres) <= own.keys():
            raise ValidationError({"centres": f"Choose among the centres where you are an analyst: {', '.join(own)}."})
        return sorted({own[code] for code in self.centres or own})

    def exclusions(self) -> list[tuple[Q, str]]:
        """The first that applies is the one that is counted."""
        rules = [(Q(patient__withdrawn_on__isnull=False), "Patient has withdrawn")]
        if self.exclude_simulated:
            rules.append((Q(patient__simulated=True), "Simulated"))
        if self.date_from or self.date_to:
            dates = (self.date_from or dt.date.min, self.date_to or dt.date.max)
            rules.append((~Q(visit__date__range=dates), "Outside the dates"))
        if self.diagnoses:
            rules.append((~Q(patient__diagnosis__in=self.diagnoses), "Another or no diagnosis"))
        if self.sexes:
            rules.append((~Q(patient__sex__in=self.sexes), "Another or unknown sex"))
        if self.age_from is not None or self.age_to is not None:
            rules.append((Q(age_years=None), "Age unknown"))
        if self.age_from is not None:
            rules.append((Q(age_years__lt=self.age_from), "Too young"))
        if self.age_to is not None:
            rules.append((Q(age_years__gte=self.age_to + 1), "Too old"))
        return rules


class Candidate(NamedTuple):
    id: int
    patient_id: int
    centre: str
    simulated: bool
    outside: str
    """The criterion that it fails; empty if none."""
    unusable: str
    unlabelled: str
    label: int | None
    case_digest: str

    @property
    def included(self) -> bool:
        return not (self.outside or self.unusable)


def screened(engine: str, centre_ids: Sequence[int], criteria: Criteria) -> QuerySet[Assessment]:
    """Every assessment at the centres, with `outside` and `hindrance`, which are empty for a member."""
    version = get_engine(engine).about.version
    return Assessment.objects.filter(engine=engine, patient__centre__in=centre_ids).annotate(
        outside=Case(*(When(rule, then=Value(reason)) for rule, reason in criteria.exclusions()), default=Value("")),
        hindrance=Case(When(engine_version=version, then=F("unusable")), default=Value(OUTDATED)),
    )


def candidates(engine: str, centre_ids: Sequence[int], criteria: Criteria) -> list[Candidate]:
    rows: Any = screened(engine, centre_ids, criteria)
    patient = ("patient_id", "patient__centre__code", "patient__simulated")
    found = rows.values_list("id", *patient, "outside", "hindrance", "unlabelled", "label", "case_digest")
    return [Candidate(*row) for row in found]


def _size(rows: Sequence[Candidate]) -> Json:
    return {"cases": len(rows), "patients": len({row.patient_id for row in rows})}


def counts_of(rows: Iterable[Candidate]) -> Json:
    members = [row for row in rows if row.included]
    labelled, events = _size([m for m in members if m.label is not None]), _size([m for m in members if m.label == 1])
    return _size(members) | {
        "labelled": labelled["cases"],
        "labelled_patients": labelled["patients"],
        "events": events["cases"],
        "event_patients": events["patients"],
    }


def flow_of(rows: Sequence[Candidate]) -> list[Json]:
    """Each stage's size, and the reasons for which cases were lost on the way to it."""
    stages = [{"label": "Recorded at the chosen centres", "lost": [], **_size(rows)}]
    for label, reasons in (
        ("Meeting the criteria", lambda row: row.outside),
        ("Usable: the cohort", lambda row: row.unusable),
        ("Labelled: trained and judged on", lambda row: (row.unlabelled or "No label") if row.label is None else ""),
    ):
        lost = Counter(filter(None, map(reasons, rows)))
        rows = [row for row in rows if not reasons(row)]  # type: ignore[no-untyped-call]
        ordered = sorted(lost.items(), key=lambda item: (-item[1], item[0]))
        stages.append({"label": label, "lost": [{"reason": r, "cases": n} for r, n in ordered], **_size(rows)})
    return stages
