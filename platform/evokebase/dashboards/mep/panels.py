"""The MEP sections of the patient's page and of the visit's page."""

from collections.abc import Collection, Mapping, Sequence

from django.utils.formats import date_format

from evokebase.assessments.models import Assessment
from evokebase.dashboards.common import Request
from evokebase.dashboards.hooks import Panel
from evokebase.dashboards.mep.course_figure import course_figure
from evokebase.dashboards.mep.readings import (
    FLAG_LABELS,
    LimbKey,
    Reading,
    doubt_text,
    last_usable,
    limbs_of,
    reading,
    scores_of,
    unsure_onset,
)
from evokebase.dashboards.mep.sweep_figure import Marked, sweep_figure
from evokebase.dashboards.modelling.card import estimate_card
from evokebase.modelling.cards import card_for, cards_for
from evokebase.registry.models import Patient, Sweep, Visit
from evokebase_analysis.bundle import Json
from evokebase_analysis.mep.inputs import LIMBS
from evokebase_analysis.mep.limbs import problem
from evokebase_analysis.mep.sweeps import FLAGS, SOURCES, marker_range_ms

_MOST_OVERLAID = 20


def patient_panel(request: Request, patient: Patient, rows: list[Assessment]) -> Panel:
    if not rows:
        return Panel("mep/patient.html", {"card": None})
    cards = cards_for(request.user, patient, rows)
    scores = list(patient.edss_scores.order_by("date"))
    latest, columns = cards[-1], _main_limbs(rows)
    # If the latest visit has no estimate, the last one that has is still worth reading.
    scored = next((card for card in reversed(cards) if card.estimate or card.state == "pending"), None)
    context = {
        "card": latest,
        "used": scores_of(rows[-1]),
        "readings": [reading(key, rows[-1], rows[:-1]) for key in _main_limbs(rows[-1:])],
        "course": course_figure(cards, scores) if any(row.measures for row in rows) else None,
        "has_scores": bool(scores),
        "estimate_card": estimate_card(request, scored) if scored else None,
        "limb_names": [Reading(key, None).name for key in columns],
        "table": [
            (card, scores_of(card.assessment), [reading(key, card.assessment) for key in columns])
            for card in reversed(cards)
        ],
    }
    return Panel("mep/patient.html", context)


def visit_panel(request: Request, visit: Visit, rows: list[Assessment]) -> Panel:
    if not rows:
        return Panel("mep/visit.html", {"card": None})
    row = rows[0]
    card = card_for(request.user, row)
    earlier_rows = list(
        Assessment.objects.filter(patient=visit.patient_id, engine=row.engine, visit__date__lt=visit.date)
        .select_related("visit")
        .only("measures", "visit__date")
        .order_by("visit__date")
    )
    sweeps = [_described(number, sweep) for number, sweep in enumerate(row.measures.get("sweeps", ()), start=1)]
    asked = request.GET.get("sweep")
    plans = {key: _plan(limb, sweeps, asked, last_usable(key, earlier_rows)) for key, limb in limbs_of(row).items()}
    wanted = [pk for plan in plans.values() for pk in (plan["viewed"]["id"], plan["earlier_id"], *plan["other_ids"])]
    own = Sweep.objects.filter(recording__visit__patient=visit.patient_id).select_related("site")
    stored = own.in_bulk([pk for pk in wanted if pk is not None])
    context = {
        "card": card,
        "used": scores_of(row),
        "muscles": [
            [_limb_card(reading(key, row, earlier_rows), plans[key], stored) for key in pair]
            for pair in _in_pairs(plans)
        ],
        "sweep_count": len(sweeps),
        "flags_met": [(FLAG_LABELS[f], text) for f, text in FLAGS.items() if any(f in s["flags"] for s in sweeps)],
        "estimate_card": estimate_card(request, card) if card.estimate or card.state == "pending" else None,
    }
    return Panel("mep/visit.html", context)


def print_panel(request: Request, row: Assessment) -> Panel:
    keys = dict.fromkeys([*_main_limbs([row]), *limbs_of(row)])
    return Panel("mep/print.html", {"readings": [reading(key, row) for key in keys], "used": scores_of(row)})


def _main_limbs(rows: Sequence[Assessment]) -> Sequence[LimbKey]:
    """All four modelled limbs if any was recorded, or else the muscles that were."""
    recorded = dict.fromkeys(key for row in rows for key in limbs_of(row))
    return LIMBS if recorded.keys() & LIMBS else list(recorded)


def _in_pairs(keys: Collection[LimbKey]) -> list[list[LimbKey]]:
    """Each muscle's sides, left before right."""
    return [sorted(key for key in keys if key[0] == site) for site in dict.fromkeys(site for site, _ in keys)]


def _described(number: int, sweep: Json) -> Json:
    return {
        **sweep,
        "number": number,
        "source": SOURCES.get(sweep["latency_source"], ""),
        "unsure": unsure_onset(sweep),
        "doubt": doubt_text(sweep),
        "flag_labels": [FLAG_LABELS[flag] for flag in sweep["flags"]],
        "flag_texts": [FLAGS[flag] for flag in sweep["flags"]],
    }


def _plan(limb: Json, sweeps: Sequence[Json], asked: str | None, before: tuple[Assessment, Json] | None) -> Json:
    """Which of a limb's sweeps to draw."""
    own, standing = [sweeps[index] for index in limb["sweeps"]], sweeps[limb["shown"]]
    viewed = next((sweep for sweep in own if str(sweep["id"]) == asked), standing)
    others = sorted((sweep for sweep in own if sweep is not viewed), key=lambda sweep: sweep is not standing)
    return {
        "sweeps": own,
        "standing": standing,
        "viewed": viewed,
        "asked": str(viewed["id"]) == asked,
        "other_ids": [sweep["id"] for sweep in others[:_MOST_OVERLAID]],
        "not_drawn": max(len(others) - _MOST_OVERLAID, 0),
        "earlier_id": before[0].measures["sweeps"][before[1]["shown"]]["id"] if before else None,
    }


def _limb_card(seen: Reading, plan: Json, stored: Mapping[int, Sweep]) -> Json:
    card = {"reading": seen, "anchor": f"limb-{seen.key[0]}-{seen.key[1]}", **plan}
    # Until the analysis has caught up, the measures may name a sweep that has been removed.
    if seen.limb is None or plan["viewed"]["id"] not in stored:
        return card
    latencies_ms = {sweep["id"]: sweep["latency_ms"] for sweep in plan["sweeps"]}

    def marked(pk: int) -> Marked:
        return stored[pk].signal(), latencies_ms[pk] if stored[pk].marker_ms is None else stored[pk].marker_ms

    viewed = marked(plan["viewed"]["id"])
    others = [marked(pk) for pk in plan["other_ids"] if pk in stored]
    before = stored.get(plan["earlier_id"])
    earlier = (date_format(seen.earlier_date), before.signal()) if before and seen.earlier_date else None
    return card | {
        "row": stored[plan["viewed"]["id"]],
        "figure": sweep_figure(f"Sweep {plan['viewed']['number']}", viewed, others, earlier),
        "onset_ms": "" if viewed[1] is None else f"{viewed[1]:.1f}",
        "range_ms": [f"{bound:g}" for bound in marker_range_ms(viewed[0])],
        "problem": problem(seen.limb),
    }
