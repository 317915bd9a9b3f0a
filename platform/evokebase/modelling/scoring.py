"""Scoring patients with a registered model."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from django.db import DatabaseError, InterfaceError, transaction
from django.db.models import Q, QuerySet

from evokebase.assessments.cases import case_digest, cases_of, member
from evokebase.assessments.models import Assessment
from evokebase.jobs.queue import BULK, KINDS
from evokebase.modelling.models import Basis, CentreProfile, Estimate, Member, ModelVersion, Prediction, Run, Step
from evokebase.modelling.versions import lock
from evokebase.registry.models import Patient
from evokebase_analysis.bundle import Arrays, Bundle, Json, plain
from evokebase_analysis.cases import UNLABELLED, Case, Cases
from evokebase_analysis.engines import get_engine
from evokebase_analysis.validation.inputs import unlike_training
from evokebase_analysis.validation.study import FINAL, fold_step
from evokebase_analysis.validation.trained import PATIENTS_FOR_A_PROFILE, Trained, centre_profiles

logger = logging.getLogger(__name__)

SCORE = "score"
_PATIENTS_FOR_A_SETTLED_PROFILE = 200

Pairs = Sequence[tuple[Assessment, Case]]


@lru_cache(maxsize=24)
def _trained(step_id: int, digest: str) -> Trained:
    """The digest is part of the key because an erasure rewrites the step."""
    data = Step.objects.values_list("result", flat=True).get(pk=step_id)
    assert data is not None
    return Trained.from_bundle(Bundle.from_bytes(data))


@lru_cache(maxsize=24)
def _trained_on(run_id: int, results_digest: str) -> tuple[set[str], set[str]]:
    """The codes of the centres, and the names of the machines."""
    centres, machines = Run.objects.values_list("summary__centres", "summary__machines").get(pk=run_id)
    return {centre["name"] for centre in centres}, set(machines)


def patients_with(engine: str) -> QuerySet[Patient]:
    """Those who have a case that a model may use."""
    usable = Assessment.objects.filter(engine=engine, unusable="", engine_version=get_engine(engine).about.version)
    return Patient.objects.filter(pk__in=usable.values("patient")).select_related("centre").order_by("pk")


def queue_scoring(engine: str, patients: QuerySet[Patient]) -> None:
    keys = {f"{engine}/{pk}": centre for pk, centre in patients.values_list("pk", "centre_id")}
    KINDS[SCORE].enqueue_many(keys, group=f"{SCORE} {engine}", priority=BULK)


def batch_of(patient: Patient, pairs: Iterable[tuple[Assessment, Case]]) -> Cases:
    return Cases.of([member(patient, row, case) for row, case in pairs if not case.unusable])


def _profile(model: ModelVersion, patient: Patient) -> tuple[dict[str, Arrays], str]:
    """The profile of a centre that the model was not trained on, and what the reader must be told of it.

    It is made from the centre's inputs alone, and made again each time that the centre has doubled.
    """
    code, noun = patient.centre.code, model.about.case_noun
    local = patients_with(model.engine).filter(centre=patient.centre_id, simulated=patient.simulated, withdrawn_on=None)
    row = CentreProfile.objects.filter(run=model.run_id, centre=patient.centre_id, simulated=patient.simulated).first()
    count = min(local.count(), _PATIENTS_FOR_A_SETTLED_PROFILE)
    if count >= (2 * row.patients if row else PATIENTS_FOR_A_PROFILE):
        members = [
            member(p, *pair) for p in local[:count] for pair in cases_of(p, model.engine) if not pair[1].unusable
        ]
        if made := centre_profiles(get_engine(model.engine).learner, Cases.of(members)):
            row, _ = CentreProfile.objects.update_or_create(
                run_id=model.run_id,
                centre_id=patient.centre_id,
                simulated=patient.simulated,
                defaults={"patients": count, "arrays": Bundle(arrays=made[code]).to_bytes()},
            )
            queue_scoring(model.engine, local)
    if row is None:
        return (
            {},
            f"The model expects inputs standardised by centre, which takes {PATIENTS_FOR_A_PROFILE} patients here.",
        )
    note = f"Inputs were standardised on the {noun}s of {row.patients} patients of this centre, without their labels."
    return {code: Bundle.from_bytes(row.arrays).arrays}, note


@dataclass(frozen=True)
class Scorer:
    """A model as it applies to one patient."""

    model: ModelVersion
    trained: Trained
    basis: Basis
    fold: int | None
    machines: set[str]
    notes: list[str]

    @classmethod
    def of(cls, model: ModelVersion, patient: Patient) -> "Scorer":
        assert patient.simulated or not model.simulated
        steps = {
            name: rest for name, *rest in Step.objects.filter(run=model.run_id).values_list("name", "pk", "digest")
        }
        trained, basis = _trained(*steps[FINAL]), Basis.NEW
        # A visit may have been moved to this patient from another since the cohort was frozen.
        own = Q(patient=patient) | Q(assessment__in=list(patient.assessments.values_list("pk", flat=True)))
        members = list(Member.objects.filter(own).values_list("pk", flat=True))
        folds = set(Prediction.objects.filter(run=model.run_id, member__in=members).values_list("fold", flat=True))
        fold = None
        if folds:
            basis, step = Basis.SEEN, steps.get(fold_step(min(folds)))
            if len(folds) == 1 and step and model.variant in _trained(*step).models:
                trained, basis, fold = _trained(*step), Basis.OUT_OF_FOLD, min(folds)
        centres, machines = _trained_on(model.run_id, steps[FINAL][1])
        notes = []
        if patient.centre.code not in centres:
            notes.append("The model was not trained on any patient of this centre.")
            if trained.target is not None:
                profiles, note = _profile(model, patient)
                trained = trained.knowing(profiles)
                notes.append(note)
        return cls(model, trained, basis, fold, machines, notes)

    def explain(self, batch: Cases) -> Json:
        """The fields of an `Estimate`, for a batch of one."""
        learner = get_engine(self.model.engine).learner
        prepared = self.trained.prepare(learner, batch)
        explanation = learner.explain(self.trained.models[self.model.variant], prepared)
        if explanation.probability is None or math.isnan(explanation.probability):
            return {"refusal": explanation.refusal.detail if explanation.refusal else "The model cannot score it."}
        unlike = unlike_training(learner, prepared, self.trained.ranges)
        if self.trained.target is not None:
            unlike = [f"After standardising: {sentence}" for sentence in unlike]
        if batch.machine[0] and batch.machine[0] not in self.machines:
            unlike.append(
                f"No training {self.model.about.case_noun} was recorded on this machine ({batch.machine[0]})."
            )
        return {
            "probability": float(explanation.probability),
            "verdict": explanation.verdict,
            "details": plain(explanation.details),
            "unlike": unlike,
            "warnings": [*explanation.warnings, *self.notes],
        }


def _estimate(scorer: Scorer, patient: Patient, row: Assessment, case: Case) -> Estimate:
    try:
        fields = scorer.explain(batch_of(patient, [(row, replace(case, label=UNLABELLED))]))
    except (DatabaseError, InterfaceError, MemoryError):
        raise
    except Exception as crash:  # The patient's measures and other estimates must still appear.
        logger.exception("%s crashed on assessment %s", scorer.model, row.pk)
        fields = {"refusal": f"Scoring crashed ({type(crash).__name__}). The worker's log has the details."}
    return Estimate(
        assessment_id=row.pk,
        model=scorer.model,
        case_digest=case_digest(case),
        context=plain(case.context),
        basis=scorer.basis,
        fold=scorer.fold,
        **fields,
    )


def _said(estimate: Estimate) -> list[object]:
    fields = ("model_id", "case_digest", "basis", "probability", "refusal", "verdict", "unlike", "warnings")
    return [getattr(estimate, name) for name in (*fields, "details")]


def score_patient(patient: Patient, engine: str, pairs: Pairs | None = None) -> None:
    """Bring the patient's estimates up to date. An estimate that would say the same is left as it is."""
    with transaction.atomic():
        lock(f"score {patient.pk}")
        model = ModelVersion.objects.scoring(engine, simulated=patient.simulated)
        fresh = []
        if model and not model.outdated:
            pairs = cases_of(patient, engine) if pairs is None else pairs
            usable = [(r, c) for r, c in pairs if not c.unusable and r.engine_version == model.engine_version]
            if usable:
                scorer = Scorer.of(model, patient)
                fresh = [_estimate(scorer, patient, row, case) for row, case in usable]
        own = list(patient.assessments.filter(engine=engine).values_list("pk", flat=True))
        latest = Estimate.objects.filter(assessment__in=own, latest=True)
        before = {estimate.assessment_id: _said(estimate) for estimate in latest.defer("context")}
        same = [estimate.assessment_id for estimate in fresh if before.get(estimate.assessment_id) == _said(estimate)]
        if len(same) < len(before):
            latest.exclude(assessment__in=same).update(latest=False)
        Estimate.objects.bulk_create(estimate for estimate in fresh if estimate.assessment_id not in same)
