"""What a page says about an assessment's estimate: the estimate, or why there is none."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from evokebase.accounts.access import Action, can
from evokebase.assessments.models import Assessment
from evokebase.modelling.models import Basis, Estimate, ModelVersion
from evokebase.registry.models import Patient, StimulusTest

State = Literal["hidden", "blind", "unusable", "no_model", "pending", "refused", "ready"]


@dataclass(frozen=True)
class Card:
    assessment: Assessment
    state: State
    reason: str = ""
    """Why there is no estimate. Empty where it is "ready", or "hidden" from a role that sees none."""
    estimate: Estimate | None = None
    """Only where it is "ready"."""

    @property
    def probability(self) -> float | None:
        return self.estimate.probability if self.estimate else None


def cards_for(user: Any, patient: Patient, assessments: Iterable[Assessment]) -> list[Card]:
    """One card for each of the patient's assessments, in the same order and in at most three queries."""
    rows = list(assessments)
    if not rows or not can(user, Action.ESTIMATES, patient.centre_id):
        return [Card(row, "hidden") for row in rows]
    active = list(ModelVersion.objects.filter(active=True).order_by("-simulated"))
    current = Estimate.objects.restrict(user).current().filter(assessment__in=[row.pk for row in rows])
    estimates = {estimate.assessment_id: estimate for estimate in current} if active else {}
    tests = [row.test_id for row in rows if row.test_id]
    blind = set(StimulusTest.objects.awaiting(user).filter(pk__in=tests).values_list("pk", flat=True))
    return [
        _card(row, patient, [m for m in active if m.engine == row.engine], estimates.get(row.pk), row.test_id in blind)
        for row in rows
    ]


def card_for(user: Any, assessment: Assessment) -> Card:
    return cards_for(user, assessment.patient, [assessment])[0]


def _card(
    row: Assessment, patient: Patient, active: list[ModelVersion], estimate: Estimate | None, blind: bool
) -> Card:
    model = next((model for model in active if patient.simulated or not model.simulated), None)
    if blind:
        return Card(row, "blind", "The estimate is hidden until you have rated this test.")
    if row.unusable:
        return Card(row, "unusable", row.unusable_detail or row.unusable)
    if model is None:
        lack = "No model is active yet."
        if active:
            lack = "The active model was trained on simulated patients, so it never scores a real one."
        return Card(row, "no_model", f"{lack} To train one: {row.about.needs}")
    if model.outdated:
        return Card(
            row, "no_model", f"{model} predates a change in how recordings are measured, and must be retrained."
        )
    if estimate is None or estimate.model_id != model.pk:
        return Card(row, "pending", f"Being scored by {model}.")
    if estimate.probability is None:
        # A fold's model may need other inputs than the final one, which is the one that the run's page describes.
        basis = f" {Basis.OUT_OF_FOLD.label}" if estimate.basis == Basis.OUT_OF_FOLD else ""
        return Card(row, "refused", estimate.refusal + basis)
    estimate.model = model
    return Card(row, "ready", estimate=estimate)
