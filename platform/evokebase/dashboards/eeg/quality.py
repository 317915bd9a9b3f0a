"""What keeps an EEG test from a label."""

from typing import Any

from django.db.models import Count, F
from django.urls import reverse

from evokebase.dashboards.eeg.drawing import clock
from evokebase.dashboards.eeg.viewer import stimulus_name, stimulus_tests
from evokebase.dashboards.hooks import Link
from evokebase.dashboards.quality.checks import Check, Finding


def checks(patients: Any) -> list[Check]:
    def describe(test: Any) -> Finding:
        needed = test.owner.centre.ratings_needed
        text = f"{stimulus_name(test)} at {clock(test.onset_s)}: {test.rated} of {needed} ratings"
        return Finding(test.owner, test.recording.visit.date, text, Link("Open", reverse("eeg:test", args=[test.pk])))

    rows = (
        stimulus_tests()
        .filter(recording__visit__patient__in=patients)
        .defer("recording__events")
        .annotate(rated=Count("ratings"))
        .filter(rated__lt=F("recording__visit__patient__centre__ratings_needed"))
    )
    why = "A test's label is the majority of its raters, so it may still change. Clinicians find these under Rating."
    return [Check("ratings", "EEG tests short of ratings", why, rows.order_by("id"), describe)]
