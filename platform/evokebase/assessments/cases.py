"""A patient's stored assessments as the cases that models read."""

import hashlib
from collections import defaultdict

from evokebase.assessments.models import Assessment
from evokebase.registry.models import Patient, Rating
from evokebase_analysis import cases
from evokebase_analysis.bundle import Bundle
from evokebase_analysis.cases import Case, Member, Reason
from evokebase_analysis.engines import get_engine


def cases_of(patient: Patient, engine: str | None = None) -> list[tuple[Assessment, Case]]:
    """Each assessment with its case, whose key is the assessment's id."""
    rows = patient.assessments.select_related("visit").order_by("visit__date", "test__recording", "test__onset_s")
    found: list[tuple[Assessment, Case]] = []
    measured = defaultdict(list)
    for row in rows.filter(engine=engine) if engine else rows:
        if row.error:
            found.append((row, Case(str(row.pk), unusable=Reason("Could not be measured", row.error))))
        else:
            measured[row.engine].append(row)
    if not measured:
        return found
    edss = tuple(cases.EdssScore(*score) for score in patient.edss_scores.order_by("date").values_list("date", "value"))
    ratings = _ratings(patient) if any(row.test_id for own in measured.values() for row in own) else {}
    for key, own in measured.items():
        examinations = tuple(
            cases.Examination(str(row.pk), row.visit.date, row.measurement(), tuple(ratings.get(row.test_id, ())))
            for row in own
        )
        record = cases.PatientRecord(
            patient.sex, patient.birth_year, patient.birth_month, patient.diagnosis, patient.group, edss, examinations
        )
        found += zip(own, get_engine(key).cases(record), strict=True)
    return found


def _ratings(patient: Patient) -> dict[int | None, list[cases.Rating]]:
    by_test: dict[int | None, list[cases.Rating]] = defaultdict(list)
    for rating in Rating.objects.filter(test__recording__visit__patient=patient).order_by("rater"):
        # Reports are read across centres, so they name no rater. A code in an import is local to its centre.
        who = rating.rater if rating.user_id else f"{patient.centre.code}/{rating.rater}"
        key = hashlib.sha256(who.encode()).hexdigest()[:12]
        by_test[rating.test_id].append(cases.Rating(key, rating.score, rating.sirpids))
    return by_test


def member(patient: Patient, row: Assessment, case: Case) -> Member:
    """The case with its patient's id and its centre's code, ready for `Cases.of`."""
    return Member(
        case, str(patient.pk), patient.centre.code, row.machine, patient.sex, patient.age_years(row.visit.date)
    )


def case_digest(case: Case) -> str:
    return Bundle({"unusable": case.unusable and case.unusable.summary}, case.inputs).digest()
