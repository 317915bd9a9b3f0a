"""Starting, following, cancelling and resuming training runs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Avg, Count, Q
from django.utils import timezone

from evokebase.accounts import audit
from evokebase.accounts.access import Action
from evokebase.jobs import queue
from evokebase.jobs.models import Job, State
from evokebase.jobs.queue import BULK, KINDS, NORMAL, URGENT
from evokebase.modelling import provenance
from evokebase.modelling.cohorts import create_cohort, frozen_cases, live_cases
from evokebase.modelling.models import Cohort, Run, RunState, Step
from evokebase.modelling.selection import Criteria
from evokebase_analysis.bundle import Json, plain
from evokebase_analysis.cases import Cases
from evokebase_analysis.engines import get_engine
from evokebase_analysis.settings import from_json
from evokebase_analysis.validation.study import Options, Study

STEP, FINISH = "train", "evaluate"
LARGEST_SEED = 2**31 - 1
ERASED = "A patient of this cohort was erased, so it is no longer the cohort that was frozen. Freeze a new one."
_STEPS_OF_A_LONG_RUN = 100


def study_of(run: Run, cases: Cases) -> Study:
    engine = get_engine(run.engine)
    settings = from_json(engine.learner.settings_class, run.settings)
    return Study(engine, cases, settings, from_json(Options, run.options), run.seed)


def preset_settings(engine: str, preset: str = "", changes: Mapping[str, Any] | None = None) -> Json:
    """Every setting, checked: the preset's (by default the first), then `changes`."""
    learner = get_engine(engine).learner
    if preset and preset not in learner.presets:
        raise ValidationError({"preset": f"The presets are {', '.join(learner.presets)}."})
    _, values = learner.presets[preset or next(iter(learner.presets))]
    settings: Json = plain(asdict(from_json(learner.settings_class, {**values, **(changes or {})})))
    return settings


def _unfit(cohort: Cohort) -> str:
    if cohort.error:
        return f"The cohort could not be frozen. {cohort.error}"
    if cohort.erased_patients:
        return ERASED
    if cohort.frozen_at and cohort.engine_version != cohort.about.version:
        return "The engine has changed how it measures since this cohort was frozen. Freeze a new one."
    return ""


def _planned(run: Run) -> Study:
    """The study without its inputs. Raises why it cannot be trained."""
    cohort = run.cohort
    if unfit := _unfit(cohort):
        raise ValidationError(unfit)
    if cohort.frozen_at:
        cases = frozen_cases(cohort, inputs=False)
    else:
        cases = live_cases(cohort.engine, cohort.centre_ids, Criteria.from_json(cohort.criteria))
    study = study_of(run, cases)
    if refusals := study.refusals():
        raise ValidationError(refusals)
    return study


def refusals(engine: str, centre_ids: list[int], criteria: Criteria) -> list[str]:
    """Why today's data could not be trained on with the first preset."""
    run = Run(engine=engine, settings=preset_settings(engine), options={}, seed=0)
    return study_of(run, live_cases(engine, centre_ids, criteria)).refusals()


def start_run(
    user: Any,
    cohort: Cohort,
    *,
    preset: str = "",
    settings: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
    activate: str = "",
) -> Run:
    """Raises `ValidationError` with the reasons if the cohort cannot be trained on.

    With a reason in `activate`, the recommended model is activated as soon as the run ends.
    """
    if not 0 <= seed <= LARGEST_SEED:
        raise ValidationError({"seed": f"The seed must lie between 0 and {LARGEST_SEED}."})
    engine = cohort.engine
    values = preset_settings(engine, preset, settings)
    with transaction.atomic():
        # The job that freezes a cohort takes this lock as it ends, and then starts the runs that wait.
        cohort = Cohort.objects.select_for_update(no_key=True).get_for(user, cohort.pk, Action.MODEL)
        run = Run(
            cohort=cohort,
            engine=engine,
            centre_ids=cohort.centre_ids,
            simulated=cohort.simulated,
            created_by=user.get_username(),
            preset=next(
                (key for key in get_engine(engine).learner.presets if preset_settings(engine, key) == values), ""
            ),
            settings=values,
            options=asdict(from_json(Options, options or {})),
            seed=seed,
            versions=provenance.versions(engine),
            activate_when_done=activate,
        )
        study = _planned(run)
        run.save()
        audit.record(user, "train", "run", run.centre_ids, object_id=run.pk)
        if cohort.frozen_at:
            _launch(run, study, user)
    run.refresh_from_db(fields=["created_at"])
    return run


def retrain(user: Any, engine: str, *, activate: str = "") -> Run:
    """Freeze today's data and train on it, as the active model was trained, or else as the last run that finished.

    The first time, that is all of the user's centres with the engine's first preset.
    """
    done = Run.objects.restrict(user, Action.MODEL).filter(engine=engine, state=RunState.DONE)
    done = done.select_related("cohort").defer("summary", "report").order_by("-id")
    last = done.filter(models__active=True).order_by("simulated").first() or done.first()
    with transaction.atomic():
        if last is None:
            return start_run(user, create_cohort(user, engine, Criteria()), activate=activate)
        cohort = create_cohort(user, engine, Criteria.from_json(last.cohort.criteria))
        known = {name: value for name, value in last.settings.items() if name in preset_settings(engine)}
        return start_run(user, cohort, settings=known, options=last.options, seed=last.seed, activate=activate)


def launch_waiting(cohort: Cohort, owner: Any) -> None:
    """Start the runs that waited for the cohort. The caller holds its lock."""
    for run in cohort.runs.select_for_update(no_key=True).filter(state=RunState.WAITING):
        try:
            _launch(run, _planned(run), owner)
        except ValidationError as refusal:
            stop(run, RunState.FAILED, " ".join(refusal.messages))


def _launch(run: Run, study: Study, owner: Any) -> None:
    """Queue the steps that have no result yet."""
    Step.objects.bulk_create([Step(run=run, name=name) for name in study.steps()], ignore_conflicts=True)
    run.state, run.error, run.finished_at, run.simulated = RunState.RUNNING, "", None, run.cohort.simulated
    run.save(update_fields=["state", "error", "finished_at", "simulated"])
    steps = list(run.steps.filter(digest="").order_by("id").values_list("id", flat=True))
    # A run of thousands of steps lets a quick one go first.
    priority = BULK if len(steps) > _STEPS_OF_A_LONG_RUN else NORMAL
    KINDS[STEP].enqueue_many(steps, owner=owner, group=run.job_group, priority=priority)
    if not steps:
        KINDS[FINISH].enqueue(run.pk, owner=owner, group=run.job_group, priority=URGENT)


def stop(run: Run, state: RunState, error: str = "") -> bool:
    """End a run that is under way, keeping its finished steps."""
    under_way = Run.objects.filter(pk=run.pk, state__in=Run.UNDER_WAY)
    stopped = bool(under_way.update(state=state, error=error, finished_at=timezone.now()))
    queue.cancel(Job.objects.filter(group=run.job_group))
    return stopped


def cancel_run(user: Any, run: Run) -> None:
    with transaction.atomic():
        run = Run.objects.get_for(user, run.pk, Action.MODEL)
        if not stop(run, RunState.CANCELLED):
            raise ValidationError("This run has already ended.")
        audit.record(user, "cancel", "run", run.centre_ids, object_id=run.pk)


def resume_run(user: Any, run: Run) -> None:
    """Go on with a cancelled or failed run. After a restart, runs go on by themselves."""
    with transaction.atomic():
        cohort = Cohort.objects.select_for_update(no_key=True).get_for(user, run.cohort_id, Action.MODEL)
        run = cohort.runs.select_for_update(no_key=True).get(pk=run.pk)
        if run.state not in (RunState.CANCELLED, RunState.FAILED):
            raise ValidationError("Only a cancelled or failed run can be resumed.")
        if upgraded := upgrade_during(run):
            raise ValidationError(upgraded)
        study = _planned(run)
        if cohort.frozen_at:
            _launch(run, study, user)
        else:
            cohort.runs.filter(pk=run.pk).update(state=RunState.WAITING, error="", finished_at=None)
        audit.record(user, "resume", "run", run.centre_ids, object_id=run.pk)


def upgrade_during(run: Run) -> str:
    changes = ", ".join(provenance.changed_since(run.versions, run.engine))
    return changes and f"The software has changed since this run began ({changes}). Start a new run."


@dataclass(frozen=True)
class Progress:
    done: int
    steps: int
    share: float
    """Of the work, from 0 to 1."""
    remaining_s: float | None
    """None until a step has been timed."""


def progress_of(run: Run) -> Progress:
    return progress_of_each([run])[run.pk]


def progress_of_each(runs: Sequence[Run]) -> dict[int, Progress]:
    """By the runs' ids, in two queries at most."""
    unfinished = Step.objects.filter(run__in=[run.pk for run in runs if run.state != RunState.DONE])
    # Validation fits and the engine's own steps take different times, so each kind is projected from its own.
    kinds = unfinished.annotate(own=Q(name__startswith="protocol/")).values("run", "own")
    rows = list(kinds.annotate(steps=Count("id"), done=Count("seconds"), mean_s=Avg("seconds")))
    running = Job.objects.filter(group__in=[run.job_group for run in runs if run.under_way], state=State.RUNNING)
    workers = Counter(running.values_list("group", flat=True))
    return {
        run.pk: _progress(run, [row for row in rows if row["run"] == run.pk], workers[run.job_group]) for run in runs
    }


def _progress(run: Run, rows: Sequence[Any], workers: int) -> Progress:
    if run.state == RunState.DONE:
        return Progress(0, 0, 1.0, 0.0)
    done, steps = sum(row["done"] for row in rows), sum(row["steps"] for row in rows)
    if not done:
        return Progress(0, steps, 0.0, None)
    spent_s = sum(row["done"] * (row["mean_s"] or 0) for row in rows)
    left_s = sum((row["steps"] - row["done"]) * (row["mean_s"] or spent_s / done) for row in rows)
    return Progress(done, steps, spent_s / (spent_s + left_s), left_s / max(1, workers) if run.under_way else None)
