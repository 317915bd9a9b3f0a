"""Judging registered models on cases that they were not trained on."""

from collections.abc import Callable
from typing import Any

import numpy as np
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet

from evokebase.accounts.access import Action, centre_ids
from evokebase.assessments.cases import cases_of
from evokebase.assessments.models import Assessment
from evokebase.jobs.queue import KINDS, URGENT
from evokebase.modelling.models import Basis, Comparison, Estimate, ModelVersion, Prediction
from evokebase.modelling.scoring import Scorer, batch_of, patients_with
from evokebase_analysis.bundle import Json
from evokebase_analysis.engines import get_engine
from evokebase_analysis.validation.scored import Scored, auc_gain, roc
from evokebase_analysis.validation.summary import performance, rounded

COMPARE = "compare"
_FINAL_MODEL = -1


def start_comparison(user: Any, first: ModelVersion, second: ModelVersion) -> Comparison:
    """On the labelled cases of all centres where the user is an analyst, in the background."""
    first, second = (ModelVersion.objects.get_for(user, model.pk, Action.MODEL) for model in (first, second))
    if first == second or first.engine != second.engine:
        raise ValidationError("Choose two different models of one engine.")
    if first.outdated or second.outdated:
        raise ValidationError("A model from an earlier version of the engine cannot score today's measures.")
    with transaction.atomic():
        comparison = Comparison.objects.create(
            first=first,
            second=second,
            engine=first.engine,
            centre_ids=centre_ids(user, Action.MODEL),
            simulated=first.simulated or second.simulated,
            created_by=user.get_username(),
        )
        KINDS[COMPARE].enqueue(comparison.pk, owner=user, priority=URGENT)
    return comparison


def compare(comparison: Comparison, progress: Callable[[float, str], None]) -> Json:
    """`unseen` is on patients in neither training set. `held_out` adds the others, each scored out of fold."""
    engine, learner = comparison.engine, get_engine(comparison.engine).learner
    wanted = patients_with(engine).filter(centre__in=comparison.centre_ids, simulated=comparison.simulated)
    labelled = Assessment.objects.filter(engine=engine, label__isnull=False).values("patient")
    patients = list(wanted.filter(withdrawn_on=None, pk__in=labelled))
    rows: list[tuple[float, ...]] = []
    for done, patient in enumerate(patients):
        progress(done / len(patients), f"Scoring patient {done + 1} of {len(patients)}")
        scorers = [Scorer.of(model, patient) for model in (comparison.first, comparison.second)]
        batch = batch_of(patient, cases_of(patient, engine)).labelled()
        if len(batch) and all(scorer.basis != Basis.SEEN for scorer in scorers):
            folds = [_FINAL_MODEL if scorer.fold is None else scorer.fold for scorer in scorers]
            a, b = (s.trained.predict(learner, batch, s.model.variant)[s.model.variant] for s in scorers)
            rows += [(patient.pk, *folds, *case) for case in zip(batch.label, a, b, strict=True)]
    table = np.array(rows, dtype=float).reshape(-1, 6)
    patient_id, fold_a, fold_b, label, a, b = table[np.isfinite(table).all(axis=1)].T
    first, second = (Scored(label.astype(np.int64), p, patient_id, fold) for p, fold in ((a, fold_a), (b, fold_b)))
    unseen = (fold_a == _FINAL_MODEL) & (fold_b == _FINAL_MODEL)
    result: Json = rounded(
        {"unseen": _side_by_side(first.take(unseen), second.take(unseen)), "held_out": _side_by_side(first, second)}
    )
    return result


def _side_by_side(first: Scored, second: Scored) -> Json:
    gain = auc_gain(second, first)
    models = [performance(scored) | {"roc": roc(scored)} for scored in (first, second)]
    return first.counts() | {"models": models, "gain": gain and vars(gain)}


def newly_labelled(user: Any, model: ModelVersion) -> QuerySet[Assessment]:
    """The usable cases at the user's centres whose label became known after the model's cohort was frozen."""
    trained_on = Prediction.objects.filter(run=model.run_id, member__assessment__isnull=False)
    return (
        Assessment.objects.restrict(user, Action.EXPORT)
        .filter(engine=model.engine, unusable="", labelled_at__gt=model.run.cohort.frozen_at)
        .filter(patient__simulated=model.simulated, patient__withdrawn_on=None)
        .exclude(pk__in=trained_on.values("member__assessment"))
    )


def since_training(user: Any, model: ModelVersion) -> Json:
    """How many cases have been labelled since, and how the active model's stored estimates did on them."""
    new = newly_labelled(user, model)
    estimates = Estimate.objects.current().filter(model=model, assessment__in=new, probability__isnull=False)
    columns = ("assessment__label", "probability", "assessment__patient", "fold")
    table = np.array(list(estimates.exclude(basis=Basis.SEEN).order_by("id").values_list(*columns)), dtype=float)
    label, probability, patient, fold = table.reshape(-1, 4).T
    scored = Scored(label.astype(np.int64), probability, patient, np.nan_to_num(fold, nan=_FINAL_MODEL))
    return {"labelled": new.count(), "scored": rounded(performance(scored))}
