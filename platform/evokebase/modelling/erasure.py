"""Taking an erased patient out of cohorts, runs and models."""

from django.db.models import F, Q

from evokebase.modelling import runs
from evokebase.modelling.models import CentreProfile, Cohort, FrozenInputs, Member, ModelVersion, Run, RunState, Step
from evokebase.modelling.scoring import patients_with, queue_scoring
from evokebase.modelling.training import stored
from evokebase.registry.models import Patient
from evokebase_analysis.bundle import Bundle
from evokebase_analysis.engines import get_engine
from evokebase_analysis.validation.trained import Trained


def forget(patient: Patient) -> None:
    """Runs in the transaction that erases the patient."""
    # A visit that was moved to this patient is still frozen under its former one.
    members = Member.objects.filter(Q(patient=patient) | Q(assessment__in=patient.assessments.values("pk")))
    cohorts = Cohort.objects.filter(pk__in=members.values("cohort")).order_by("pk")
    for cohort in cohorts.select_for_update(no_key=True):
        Cohort.objects.filter(pk=cohort.pk).update(erased_patients=F("erased_patients") + 1)
        own = members.filter(cohort=cohort)
        for run in cohort.runs.select_for_update(no_key=True).defer("summary", "report").order_by("pk"):
            if run.state != RunState.DONE:
                runs.stop(run, RunState.FAILED, runs.ERASED)
                run.steps.all().delete()
                continue
            ModelVersion.objects.filter(run=run).update(erased_patients=F("erased_patients") + 1)
            if _rewrite_models(run, set(own.values_list("patient_key", flat=True))):
                for model in run.models.filter(active=True):
                    queue_scoring(model.engine, patients_with(model.engine).exclude(pk=patient.pk))
    FrozenInputs.objects.filter(pk__in=list(members.values_list("inputs", flat=True))).delete()
    CentreProfile.objects.filter(centre=patient.centre_id).delete()


def _rewrite_models(run: Run, keys: set[str]) -> bool:
    """Whether any of the run's models held something of the patient."""
    learner, changed = get_engine(run.engine).learner, False
    for step in run.steps.all():
        assert step.result is not None
        trained = Trained.from_bundle(Bundle.from_bytes(step.result))
        for key in sorted(keys):
            trained = trained.forgetting(learner, key)
        fields = stored(trained.to_bundle())
        if fields["digest"] != step.digest:
            Step.objects.filter(pk=step.pk).update(**fields)
            changed = True
    return changed
