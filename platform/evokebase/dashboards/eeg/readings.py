"""What one reader may be shown of a patient's tests."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from django.urls import reverse

from evokebase.assessments.models import Assessment
from evokebase.dashboards.eeg.drawing import clock
from evokebase.dashboards.eeg.viewer import stimulus_name
from evokebase.modelling.cards import Card, cards_for
from evokebase.registry.models import Patient, Rating, Score, StimulusTest
from evokebase_analysis import cases
from evokebase_analysis.bundle import Json
from evokebase_analysis.eeg import labels
from evokebase_analysis.eeg.repeats import pattern_similarity


@dataclass(frozen=True)
class Reading:
    """For a rater who has yet to score the test, it holds no measure, flag, estimate or rating."""

    row: Assessment
    test: StimulusTest
    card: Card
    ratings: list[Rating]

    @property
    def blind(self) -> bool:
        return self.card.state == "blind"

    @property
    def measures(self) -> Json:
        return {} if self.blind else dict(self.row.measures)

    @property
    def barring(self) -> list[str]:
        return labels.barred_by(self.row.flags, self.measures) if self.measures else []

    @property
    def flags(self) -> list[dict[str, Any]]:
        barring = self.barring
        return [
            {"name": labels.FLAG_NAMES[flag], "text": labels.flag_text(flag, self.measures), "bars": flag in barring}
            for flag in (self.row.flags if self.measures else ())
        ]

    @property
    def discordant(self) -> bool:
        """A verdict of non-reactive weighs heavily in care, so evidence against it must not be overlooked."""
        estimate, p_value = self.card.estimate, self.measures.get("sham", {}).get("p_value")
        return bool(estimate and p_value and p_value <= 0.05 and estimate.verdict == self.row.about.classes[0])

    @property
    def consensus(self) -> dict[str, Any] | None:
        scores = [labels.score_of(cases.Rating(r.rater, r.score, r.sirpids)) for r in self.ratings]
        if not scores:
            return None
        majority = labels.consensus(scores)
        return {"label": Score(majority).label, "count": scores.count(majority), "of": len(scores)}

    @property
    def stimulus(self) -> str:
        return stimulus_name(self.test)

    @property
    def time(self) -> str:
        return clock(self.test.onset_s)

    @property
    def url(self) -> str:
        return reverse("eeg:test", args=[self.test.pk])


def readings_of(user: Any, patient: Patient, rows: Sequence[Assessment]) -> list[Reading]:
    """`rows` need their `test` and `visit` selected."""
    ratings = defaultdict(list)
    for rating in Rating.objects.restrict(user).filter(test__in=[row.test_id for row in rows]).order_by("id"):
        ratings[rating.test_id].append(rating)
    cards = zip(rows, cards_for(user, patient, rows), strict=True)
    return [Reading(row, row.test, card, ratings[row.test.pk]) for row, card in cards if row.test]


def repeats_of(readings: Sequence[Reading]) -> list[dict[str, Any]]:
    """Each stimulus that was given more than once on a day, over its unflagged tests."""

    def key(reading: Reading) -> tuple[Any, str]:
        return reading.row.visit.date, reading.stimulus

    found = []
    for (date, stimulus), group in groupby(sorted(readings, key=key), key):
        given = list(group)
        clean = [reading for reading in given if reading.measures and not reading.barring]
        if len(clean) > 1:
            verdicts = Counter(reading.card.estimate.verdict for reading in clean if reading.card.estimate)
            found.append(
                {
                    "date": date,
                    "stimulus": stimulus,
                    "readings": clean,
                    "left_out": len(given) - len(clean),
                    "similarity": pattern_similarity([reading.measures for reading in clean]),
                    "verdicts": verdicts.most_common() if verdicts.total() > 1 else [],
                }
            )
    return found
