"""What keeps a motor evoked potential visit from an estimate or a label."""

import datetime as dt
import math
from typing import Any

from django.db.models import BooleanField, Exists, F, Func, OuterRef, Q, Value
from django.urls import reverse
from django.utils import timezone
from django.utils.formats import date_format

from evokebase.assessments.models import Assessment
from evokebase.dashboards.hooks import Link
from evokebase.dashboards.quality.checks import Check, Finding, assessments
from evokebase.registry.models import EdssScore
from evokebase_analysis.mep.inputs import LIMBS
from evokebase_analysis.mep.labels import FOLLOW_UP_DAYS

_EARLIEST, _LATEST = dt.timedelta(math.ceil(FOLLOW_UP_DAYS[0])), dt.timedelta(math.floor(FOLLOW_UP_DAYS[1]))


def checks(patients: Any) -> list[Check]:
    measured = assessments(patients).filter(engine="mep", error="")
    return [build(measured) for build in (_lacking_limbs, _without_edss, _follow_up_due, _flagged_sweeps)]


def _lacking_limbs(measured: Any) -> Check:
    def describe(row: Assessment) -> Finding:
        held = {(limb["site"], limb["side"]) for limb in row.measures["limbs"]}
        text = "No sweeps of " + ", ".join(f"{side} {site}" for site, side in LIMBS if (site, side) not in held)
        upload = f"{reverse('upload')}?patient={row.patient_id}&date={row.visit.date}"
        return Finding(row.patient, row.visit.date, text, Link("Upload the limb", upload))

    rows = measured.exclude(measures__limbs__contains=[{"site": site, "side": side} for site, side in LIMBS])
    why = "The risk model needs both hands (APB) and both feet (AH)."
    return Check("limbs", "Visits that lack a limb", why, rows, describe)


def _add_score(row: Assessment, text: str) -> Finding:
    return Finding(row.patient, row.visit.date, text, Link("Add a score", reverse("edss-new", args=[row.patient_id])))


def _without_edss(measured: Any) -> Check:
    day, year = OuterRef("visit__date"), dt.timedelta(days=365)
    near = EdssScore.objects.filter(patient=OuterRef("patient"), date__gte=day - year, date__lte=day + year)
    return Check(
        "no-edss",
        "Visits with no EDSS near them",
        "The risk model needs a score from within a year of the visit.",
        measured.filter(~Exists(near)),
        lambda row: _add_score(row, "No score within a year either way"),
    )


def _follow_up_due(measured: Any) -> Check:
    def describe(row: Assessment) -> Finding:
        last_day = dt.date.fromisoformat(row.context["t0"]["date"]) + _LATEST
        return _add_score(row, f"A score by {date_format(last_day)} gives this visit its outcome")

    today = timezone.localdate()
    window = Q(context__t0__date__gte=str(today - _LATEST), context__t0__date__lte=str(today - _EARLIEST))
    rows = measured.filter(window, context__t1=None).order_by("context__t0__date", "id")
    why = "A visit's outcome is an EDSS score taken 1.5 to 3 years after its first one. These windows are open now."
    return Check("follow-up", "Follow-up that is due", why, rows, describe)


def _flagged_sweeps(measured: Any) -> Check:
    def describe(row: Assessment) -> Finding:
        spoilt = [set(sweep["flags"]) - {"absent"} for sweep in row.measures["sweeps"]]
        names = ", ".join(sorted(flag.replace("_", " ") for flag in set().union(*spoilt)))
        text = f"{sum(map(bool, spoilt))} of {len(spoilt)} sweeps: {names}"
        return Finding(row.patient, row.visit.date, text, Link("Look at the sweeps", row.get_absolute_url()))

    path = Func(Value('$.sweeps[*].flags[*] ? (@ != "absent")'), template="%(expressions)s::jsonpath")
    flagged = Func(F("measures"), path, function="jsonb_path_exists", output_field=BooleanField())
    why = "Flagged sweeps are passed over. A few are routine; many point to the technique or the amplifier's range."
    return Check("sweeps", "Flagged sweeps", why, measured.filter(flagged), describe)
