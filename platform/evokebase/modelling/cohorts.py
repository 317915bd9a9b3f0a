"""Previewing, freezing and reading cohorts."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from evokebase.accounts import audit
from evokebase.accounts.access import Action
from evokebase.assessments.cases import case_digest, cases_of
from evokebase.assessments.tasks import assess_patient
from evokebase.jobs.models import Job
from evokebase.jobs.queue import KINDS, URGENT
from evokebase.modelling.characteristics import characteristics
from evokebase.modelling.models import Cohort, FrozenInputs, Member, Run
from evokebase.modelling.selection import OUTDATED, Candidate, Criteria, candidates, counts_of, flow_of, screened
from evokebase.registry.models import Patient
from evokebase_analysis import cases
from evokebase_analysis.bundle import Bundle, Json, plain
from evokebase_analysis.cases import UNLABELLED, Case, Cases

FORMAT_VERSION = 1
"""Of what the content hash covers."""
FREEZE = "freeze"
_FACTS = ("position", "patient_key", "centre_code", "machine", "sex", "age_years", "label", "context")


def preview(user: Any, engine: str, criteria: Criteria) -> Json:
    """What freezing would give now."""
    centre_ids = criteria.checked_centres(user, engine)
    rows = candidates(engine, centre_ids, criteria)
    analysing = Job.objects.active().filter(kind=assess_patient.name, centre__in=centre_ids)
    return {
        "counts": counts_of(rows),
        "flow": flow_of(rows),
        "centres": [
            {"code": code, **counts_of(row for row in rows if row.centre == code)}
            for code in sorted({row.centre for row in rows})
        ],
        "simulated": any(row.simulated and row.included for row in rows),
        "patients_being_analysed": analysing.values("key").distinct().count(),
    }


def create_cohort(user: Any, engine: str, criteria: Criteria, name: str = "") -> Cohort:
    """The cohort is frozen in the background. A run may be started on it at once."""
    centre_ids = criteria.checked_centres(user, engine)
    members = [row for row in candidates(engine, centre_ids, criteria) if row.included]
    if not members:
        raise ValidationError("No usable recording meets these criteria, so there is nothing to freeze.")
    with transaction.atomic():
        cohort = Cohort.objects.create(
            name=name.strip() or f"{engine.upper()} cohort of {timezone.localtime():%Y-%m-%d %H:%M}",
            engine=engine,
            criteria=criteria.to_json(),
            centre_ids=centre_ids,
            simulated=any(row.simulated for row in members),
            created_by=user.get_username(),
        )
        audit.record(user, "freeze", "cohort", centre_ids, object_id=cohort.pk)
        KINDS[FREEZE].enqueue(cohort.pk, owner=user, priority=URGENT)
    return cohort


def delete_cohort(user: Any, cohort: Cohort, reason: str = "") -> None:
    with transaction.atomic():
        cohort = Cohort.objects.select_for_update().get_for(user, cohort.pk, Action.MODEL)
        if cohort.runs.filter(state__in=(*Run.UNDER_WAY, "done")).exists():
            raise ValidationError(
                "A cohort is kept while a run is under way on it, and for good once one has finished."
            )
        audit.record(user, "delete", "cohort", cohort.centre_ids, object_id=cohort.pk, reason=reason)
        copies = list(cohort.members.values_list("inputs", flat=True))
        cohort.delete()
        FrozenInputs.objects.filter(pk__in=copies, members=None).delete()


def freeze(cohort: Cohort, progress: Callable[[float, str], None]) -> None:
    """Copy the members and describe them. The caller holds a transaction."""
    rows = {row.id: row for row in candidates(cohort.engine, cohort.centre_ids, Criteria.from_json(cohort.criteria))}
    outdated = {row.patient_id for row in rows.values() if row.unusable == OUTDATED}
    wanted = Patient.objects.filter(pk__in={row.patient_id for row in rows.values() if not row.outside} - outdated)
    # Ordered by code, and not by the database's collation or ids, so that equal data gives an equal hash anywhere.
    patients = sorted(wanted.select_related("centre"), key=lambda patient: (patient.centre.code, patient.code))
    flow = [row if row.outside else row._replace(unusable=OUTDATED) for row in rows.values()]
    flow = [row for row in flow if row.outside or row.patient_id in outdated]
    members: list[Member] = []
    for done, patient in enumerate(patients):
        progress(done / len(patients), f"Copying patient {done + 1} of {len(patients)}")
        key = f"p{int(members[-1].patient_key[1:]) + 1 if members else 1:07}"
        for row, member in _copies(cohort, patient, rows):
            flow.append(row)
            if member:
                member.position, member.patient_key = len(members), key
                members.append(member)
    Member.objects.bulk_create(members, batch_size=500)
    cohort.engine_version = cohort.about.version
    cohort.simulated = any(row.simulated and row.included for row in flow)
    cohort.counts, cohort.flow = counts_of(flow), flow_of(flow)
    cohort.characteristics = characteristics(cohort.about, members)
    cohort.digest, cohort.frozen_at = content_hash(cohort), timezone.now()
    cohort.save(force_update=True)  # It may have been deleted meanwhile.


def _copies(cohort: Cohort, patient: Patient, rows: dict[int, Candidate]) -> Iterator[tuple[Candidate, Member | None]]:
    """Cases are derived anew, so that inputs and label are those of one moment."""
    copies = dict(FrozenInputs.objects.filter(patient=patient).values_list("digest", "pk"))
    for assessment, case in cases_of(patient, cohort.engine):
        if assessment.pk not in rows or rows[assessment.pk].outside:
            continue
        row = rows[assessment.pk]._replace(
            unusable=case.unusable.summary if case.unusable else "",
            unlabelled=case.unlabelled.summary if case.unlabelled else "",
            label=None if case.label == UNLABELLED else int(case.label),
        )
        if case.unusable:
            yield row, None
            continue
        digest = case_digest(case)
        if digest not in copies:
            arrays = {"arrays": Bundle(arrays=case.inputs).to_bytes()}
            copies[digest] = FrozenInputs.objects.get_or_create(patient=patient, digest=digest, defaults=arrays)[0].pk
        member = Member(
            cohort=cohort,
            patient_id=patient.pk,
            assessment_id=assessment.pk,
            inputs_id=copies[digest],
            date=assessment.visit.date,
            centre_code=patient.centre.code,
            machine=assessment.machine,
            sex=patient.sex,
            age_years=patient.age_years(assessment.visit.date),
            diagnosis=patient.diagnosis,
            label=row.label,
            context=plain(case.context),
        )
        yield row, member


def content_hash(cohort: Cohort) -> str:
    """Of all that a run reads of the stored members."""
    digest = hashlib.sha256(f"{FORMAT_VERSION} {cohort.engine} {cohort.engine_version}".encode())
    for facts in cohort.members.order_by("position").values(*_FACTS, "inputs__digest").iterator():
        digest.update(Bundle(dict(facts)).to_bytes())
    return digest.hexdigest()


def _cases(rows: Iterable[Sequence[Any]]) -> Cases:
    return Cases.of(
        [
            cases.Member(
                Case(
                    str(position),
                    Bundle.from_bytes(inputs[0]).arrays if inputs else {},
                    UNLABELLED if label is None else label,
                    context=context,
                ),
                *(str(patient), centre, machine, sex, age_years),
            )
            for position, patient, centre, machine, sex, age_years, label, context, *inputs in rows
        ]
    )


def frozen_cases(cohort: Cohort, *, inputs: bool = True) -> Cases:
    """A case's key is its member's position."""
    columns = (*_FACTS, "inputs__arrays") if inputs else _FACTS
    return _cases(cohort.members.order_by("position").values_list(*columns).iterator(chunk_size=100))


def live_cases(engine: str, centre_ids: Sequence[int], criteria: Criteria) -> Cases:
    """Today's would-be members without their inputs: enough to tell whether they can be trained on."""
    rows: Any = screened(engine, centre_ids, criteria)
    patient = ("patient_id", "patient__centre__code", "machine", "patient__sex", "age_years")
    return _cases(rows.filter(outside="", hindrance="").order_by("id").values_list("id", *patient, "label", "context"))


@dataclass(frozen=True)
class Drift:
    """Counts of cases by which today's data under the same criteria differs from the frozen cohort."""

    added: int
    removed: int
    newly_labelled: int
    relabelled: int
    inputs_changed: int

    def __bool__(self) -> bool:
        return any(vars(self).values())


def drift(cohort: Cohort) -> Drift:
    rows = candidates(cohort.engine, cohort.centre_ids, Criteria.from_json(cohort.criteria))
    today = {row.id: row for row in rows if row.included}
    frozen = cohort.members.values_list("assessment", "label", "inputs__digest")
    kept = [(today[pk], label, digest) for pk, label, digest in frozen if pk in today]
    return Drift(
        added=len(today) - len(kept),
        removed=cohort.counts["cases"] - len(kept),
        newly_labelled=sum(label is None and now.label is not None for now, label, _ in kept),
        relabelled=sum(label is not None and now.label != label for now, label, _ in kept),
        inputs_changed=sum(now.case_digest != digest for now, _, digest in kept),
    )
