import dataclasses
import datetime as dt

import numpy as np
import pytest
from django.urls import reverse

from evokebase.registry.models import EdssScore, Patient
from evokebase_analysis.signals import ArrayRecording, Channel
from evokebase_analysis.simulate.mep import simulate_cohort
from tests.support import factories as make

TODAY = dt.date.today()


def ago(days):
    return TODAY - dt.timedelta(days)


@pytest.fixture(scope="module")
def limbs():
    return next(iter(simulate_cohort(1, seed=2, complete=True))).visits[0].sweeps


@pytest.fixture
def findings(centre):
    """Every check's findings, each link having been followed."""
    client = make.signed_in(make.user("coordinator", centre))

    def findings():
        make.run_jobs()
        found = {}
        for check, count in client.get(reverse("quality")).context["counted"]:
            if count:
                rows = client.get(reverse("quality"), {"check": check.key}).context["findings"]
                assert len(rows) == count and all(client.get(row.fix.url).status_code == 200 for row in rows)
                found[check.key] = [row.text for row in rows]
        return found

    return findings


def examined(place, sweeps, days_ago, scores, code="P-1"):
    patient = make.patient(place, code)
    make.sweep_recording(make.visit(patient, ago(days_ago)), "mep", sweeps)
    EdssScore.objects.bulk_create(EdssScore(patient=patient, date=ago(days), value=v) for days, v in scores.items())
    return patient


def test_a_complete_visit_has_no_finding_and_another_centres_are_not_shown(centre, limbs, findings):
    examined(centre, limbs, 800, {800: 2, 70: 4.5})
    examined(make.centre("b"), limbs[:1], 800, {})
    assert findings() == {}


def test_a_missing_limb_and_a_missing_score_are_both_listed(centre, limbs, findings):
    examined(centre, [s for s in limbs if (s.site, s.side) != ("AH", "left")], 100, {466: 2})
    assert findings() == {"limbs": ["No sweeps of left AH"], "no-edss": ["No score within a year either way"]}
    Patient.objects.update(withdrawn_on=TODAY)
    assert findings() == {}


@pytest.mark.parametrize(("days", "due"), [(547, False), (548, True), (1095, True), (1096, False)])
def test_follow_up_is_due_while_its_window_is_open(centre, limbs, findings, days, due):
    examined(centre, limbs, days, {days: 2})
    assert list(findings()) == (["follow-up"] if due else [])


def test_a_spoilt_sweep_and_a_signal_under_two_patients_are_listed(centre, limbs, findings):
    short = dataclasses.replace(limbs[0], samples_uv=limbs[0].samples_uv[:1200])
    for code in ("P-1", "P-2"):
        examined(centre, [short, *limbs[1:]], 10, {10: 2}, code)
    found = findings()
    assert set(found) == {"sweeps", "flagged", "twins"}
    assert found["sweeps"][0] == "1 of 4 sweeps: too short"
    assert "P-2" in found["twins"][0]


def test_odd_dates_jumps_and_gaps_in_the_record_are_listed(centre, findings):
    patient = make.patient(centre, sex="", birth_year=1975)
    for date, value in ((dt.date(1976, 1, 1), 1), (ago(200), 1.5), (ago(100), 7.5)):
        EdssScore.objects.create(patient=patient, date=date, value=value)
    signal = ArrayRecording((Channel("Cz", "Cz", 100),), (np.zeros(100),))
    make.continuous_recording(make.visit(patient, dt.date(1985, 1, 1)), "eeg", signal)
    found = findings()
    assert set(found) == {"visit-dates", "edss-dates", "jumps", "details", "untested"}
    assert found["jumps"][0].startswith("EDSS 7.5, after 1.5")
    assert found["edss-dates"] == ["The patient would be about 1"]
