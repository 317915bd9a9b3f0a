"""What keeps a withdrawal reflex visit out of training, or leaves its record incomplete."""

from typing import Any

from django.db.models import Exists, OuterRef, Q
from django.urls import reverse

from evokebase.assessments.models import Assessment
from evokebase.dashboards.hooks import Link
from evokebase.dashboards.quality.checks import Check, Finding, assessments
from evokebase.registry.models import Patient, Sweep
from evokebase_analysis.nwr.sole import site_names


def checks(patients: Any) -> list[Check]:
    return [_without_group(patients), _without_stimuli(patients)]


def _without_group(patients: Any) -> Check:
    def describe(row: Patient) -> Finding:
        return Finding(
            row, None, "Neither patient nor healthy", Link("Set the group", reverse("patient-edit", args=[row.pk]))
        )

    tested = Exists(Assessment.objects.filter(patient=OuterRef("pk"), engine="nwr"))
    why = "The withdrawal reflex models learn only from people with a study group."
    return Check("no-group", "No study group", why, patients.filter(tested, group="").order_by("code", "id"), describe)


def _without_stimuli(patients: Any) -> Check:
    def describe(row: Assessment) -> Finding:
        sweeps = row.measures["sweeps"]
        sites = sorted({s["site"] for s in sweeps if s["intensity_ma"] is None or s["pain_threshold_ma"] is None})
        text = f"Not known at {site_names(sites)}" if sites else "Changed a moment ago"
        return Finding(
            row.patient, row.visit.date, text, Link("Enter them", reverse("nwr:stimuli", args=[row.visit_id]))
        )

    sweeps = Sweep.objects.filter(recording__visit=OuterRef("visit"), recording__engine="nwr")
    unknown = Exists(sweeps.filter(Q(intensity=None) | Q(pain_threshold_ma=None)))
    why = "A reflex grows with the stimulus, so a reader needs the intensity and the pain threshold to judge it."
    rows = assessments(patients).filter(unknown, engine="nwr", error="")
    return Check("no-stimuli", "Reflexes without intensities", why, rows, describe)
