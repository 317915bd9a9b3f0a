"""What workers do for a run: one step at a time, then the evaluation."""

import hashlib
import time

from django.db import transaction
from django.utils import timezone

from evokebase.jobs.queue import KINDS, URGENT, Context
from evokebase.modelling import runs, versions
from evokebase.modelling.cohorts import frozen_cases
from evokebase.modelling.models import Prediction, Run, RunState, Step
from evokebase_analysis.bundle import Bundle, plain
from evokebase_analysis.errors import TrainingError
from evokebase_analysis.validation.study import FINAL, Study, failure
from evokebase_analysis.validation.summary import engine_report, summarise
from evokebase_analysis.validation.trained import Trained

_loaded: dict[str, Study] = {}
"""The study that this process last worked on: loading a large cohort takes longer than a step."""


def _study(run: Run) -> Study:
    if upgraded := runs.upgrade_during(run):
        raise TrainingError(upgraded)
    key = Bundle({"of": [run.cohort.digest, run.settings, run.options, run.seed]}).digest()
    if key not in _loaded:
        _loaded.clear()
        cases = frozen_cases(run.cohort)
        if len(cases) != run.cohort.counts["cases"]:
            raise TrainingError(runs.ERASED)
        _loaded[key] = runs.study_of(run, cases)
    return _loaded[key]


def _still_running(run: Run) -> bool:
    """Locks the run until the transaction ends, so that an erasure or a cancellation cannot come in between."""
    return bool(Run.objects.select_for_update(no_key=True).filter(pk=run.pk, state=RunState.RUNNING).values("pk"))


def stored(bundle: Bundle) -> dict[str, bytes | str]:
    """The fields of a `Step` that holds this result."""
    data = bundle.to_bytes()
    return {"result": data, "digest": hashlib.sha256(data).hexdigest()}


def do_step(context: Context) -> None:
    to_do = Step.objects.filter(pk=int(context.key), digest="", run__state=RunState.RUNNING)
    step = to_do.select_related("run__cohort").first()
    if step is None:
        return
    run, study = step.run, _study(step.run)
    began = time.perf_counter()
    result = stored(study.run(step.name))
    seconds = time.perf_counter() - began
    with transaction.atomic():
        if _still_running(run):
            Step.objects.filter(pk=step.pk).update(**result, seconds=seconds)
            if not run.steps.filter(digest="").exists():
                KINDS[runs.FINISH].enqueue(run.pk, owner=context.job.owner, group=run.job_group, priority=URGENT)


def finish(context: Context) -> None:
    run = Run.objects.select_related("cohort").filter(pk=int(context.key), state=RunState.RUNNING).first()
    if run is None:
        return
    study, results, digest = _study(run), {}, hashlib.sha256()
    for name, data in run.steps.order_by("id").values_list("name", "result").iterator(chunk_size=50):
        assert data is not None
        results[name] = Bundle.from_bytes(data)
        digest.update(data)
    run.summary, run.report = summarise(study, results), engine_report(study, results)
    run.state, run.finished_at, run.results_digest = RunState.DONE, timezone.now(), digest.hexdigest()
    folds = [name for name, result in results.items() if name.startswith("fold/") and not failure(result)]
    with transaction.atomic():
        if not _still_running(run):
            return
        run.save()
        _store_predictions(run, study, results)
        # What is predicted of a patient now lives in rows that go with the patient.
        run.steps.exclude(name__in=[FINAL, *folds]).delete()
        for name in folds:
            run.steps.filter(name=name).update(**stored(Trained.from_bundle(results[name]).to_bundle()))
        model = versions.register(run, "", run.created_by)
        if run.activate_when_done:
            versions.activate_as_asked(context.job.owner, model)
    _loaded.clear()


def _store_predictions(run: Run, study: Study, results: dict[str, Bundle]) -> None:
    assert run.summary is not None
    columns = {
        key: [
            study.out_of_fold(results, key),
            *(study.out_of_centre(results, key, standardised=s) for s in (False, True)),
        ]
        for key in (variant["key"] for variant in run.summary["variants"])
    }
    members = dict(run.cohort.members.values_list("position", "pk"))
    predictions = (
        Prediction(
            run=run,
            member_id=members[int(position)],
            fold=int(study.fold[row]),
            probabilities=plain({key: [column[row] for column in three] for key, three in columns.items()}),
        )
        for row, position in enumerate(study.labelled.key)
    )
    Prediction.objects.bulk_create(predictions, batch_size=1000)
