"""Cohorts and evaluations as CSV."""

import io
from collections.abc import Callable, Iterable, Iterator

from django.http import Http404, HttpResponse
from django.utils.http import content_disposition_header

from evokebase.accounts import audit
from evokebase.accounts.access import Action
from evokebase.dashboards.common import Request
from evokebase.modelling.models import Cohort, Member, Run
from evokebase.modelling.models.base import Pooled
from evokebase_analysis.bundle import Json
from evokebase_analysis.io import write_table

_COUNTS = ("patients", "cases", "event_patients", "events")
_MEMBER = ("patient_key", "centre_code", "date", "machine", "sex", "age_years", "diagnosis", "label")


def _flat(row: Json, *names: str) -> Json:
    """An interval becomes three columns."""
    flat: Json = {}
    for name in names:
        interval = row.get(name) or {}
        flat |= {
            name: interval.get("estimate"),
            f"{name}_low": interval.get("low"),
            f"{name}_high": interval.get("high"),
        }
    return flat


def _performance(row: Json) -> Json:
    plain = {name: row[name] for name in (*_COUNTS, "unscored", "mean_predicted", "brier")}
    return plain | _flat(row, "auc", "observed")


def _member(member: Member) -> Json:
    return {"patient": member.patient.code, **{name: getattr(member, name) for name in _MEMBER}}


def _members(cohort: Cohort) -> Iterator[Json]:
    rows = cohort.members.filter(patient__withdrawn_on=None).select_related("patient").defer("context")
    return map(_member, rows.order_by("position"))


def _flow(cohort: Cohort) -> Iterator[Json]:
    for stage in cohort.flow:
        for lost in stage["lost"]:
            yield {"kind": "excluded", "stage": lost["reason"], "cases": lost["cases"], "patients": None}
        yield {"kind": "included", "stage": stage["label"], "cases": stage["cases"], "patients": stage["patients"]}


def _characteristics(cohort: Cohort) -> Iterator[Json]:
    columns = ["all_centres", *(f"centre_{code}" for code in cohort.characteristics["centres"])]
    for row in cohort.characteristics["rows"]:
        yield {"characteristic": row["label"], **dict(zip(columns, row["cells"], strict=True))}


def _by_variant(rows: Callable[[Json], Iterable[Json]]) -> Callable[[Run], Iterator[Json]]:
    def table(run: Run) -> Iterator[Json]:
        assert run.summary is not None
        return ({"variant": variant["key"], **row} for variant in run.summary["variants"] for row in rows(variant))

    return table


def _overall(variant: Json) -> Iterator[Json]:
    counts = {name: variant[name] for name in (*_COUNTS, "unscored", "pooled_auc")}
    yield counts | _flat(variant, "auc") | _flat(variant["calibration"] or {}, "slope", "intercept", "brier")


def _centres(variant: Json) -> Iterator[Json]:
    for arm in ("raw", "standardised") if variant["left_out"] else ():
        for row in (*variant["left_out"][arm]["centres"], variant["left_out"][arm]["overall"]):
            where = {"centre": row.get("name", "(all)"), "standardised": arm != "raw"}
            yield where | _performance(row) | {"reason": row.get("reason", "")}


def _subgroups(variant: Json) -> Iterator[Json]:
    return ({"by": row["by"], "group": row["name"], **_performance(row)} for row in variant["subgroups"])


def _thresholds(variant: Json) -> Iterator[Json]:
    counts = ("threshold", "true_positives", "false_positives", "false_negatives", "true_negatives")
    for place, row in enumerate(variant["thresholds"]):
        benefit = {f"net_benefit_{name}": variant["net_benefit"][name][place] for name in ("model", "treat_all")}
        yield {name: row[name] for name in counts} | _flat(row, "sensitivity", "specificity", "ppv", "npv") | benefit


def _calibration(variant: Json) -> Iterator[Json]:
    for point in variant["calibration"]["points"] if variant["calibration"] else ():
        yield {"cases": point["cases"], "predicted": point["predicted"], **_flat(point, "observed")}


def _inputs(run: Run) -> Iterator[Json]:
    assert run.summary is not None
    for by in ("centre", "machine"):
        for row in run.summary["inputs"][by]:
            for group in row["groups"]:
                spread = zip(("p5", "p25", "median", "p75", "p95"), group["percentiles"] or [None] * 5, strict=True)
                where = {"by": by, "input": row["label"], "group": group["name"], "cases": group["cases"]}
                yield where | dict(spread) | {"shift_sd": group["shift_sd"]}


def _predictions(run: Run) -> Iterator[Json]:
    rows = run.predictions.filter(member__patient__withdrawn_on=None).select_related("member__patient")
    for row in rows.defer("member__context").order_by("member__position"):
        for variant, values in sorted(row.probabilities.items()):
            held_out = zip(("out_of_fold", "centre_left_out", "centre_left_out_standardised"), values, strict=True)
            yield _member(row.member) | {"fold": row.fold, "variant": variant, **dict(held_out)}


_COHORT_TABLES = {"members": _members, "flow": _flow, "characteristics": _characteristics}
RUN_TABLES: dict[str, tuple[str, Callable[[Run], Iterator[Json]]]] = {
    "performance": ("Performance of each model", _by_variant(_overall)),
    "centres": ("Centres left out", _by_variant(_centres)),
    "subgroups": ("By sex and age", _by_variant(_subgroups)),
    "thresholds": ("Thresholds and net benefit", _by_variant(_thresholds)),
    "calibration": ("Calibration", _by_variant(_calibration)),
    "inputs": ("Inputs by centre and machine", _inputs),
    "predictions": ("Each held-out prediction", _predictions),
}


def download(request: Request, source: Pooled, name: str, content_type: str) -> HttpResponse:
    """An empty attachment, recorded as an export in the trail of each of the source's centres."""
    kind = str(source._meta.verbose_name)
    audit.record(request.user, "export", kind, source.centre_ids, object_id=source.pk, changes={"file": (None, name)})
    filename = f"{'simulated-' if source.simulated else ''}{source.engine}-{kind}-{source.pk}-{name}"
    disposition = content_disposition_header(True, filename) or ""
    return HttpResponse(content_type=f"{content_type}; charset=utf-8", headers={"Content-Disposition": disposition})


def _csv(request: Request, source: Pooled, name: str, table: Iterable[Json]) -> HttpResponse:
    rows = [row | {"simulated": source.simulated} for row in table]
    response = download(request, source, f"{name}.csv", "text/csv")
    write_table(file := io.BytesIO(), list(rows[0]) if rows else ["simulated"], (list(row.values()) for row in rows))
    response.write(file.getvalue())
    return response


def cohort_table(request: Request, cohort_id: int, name: str) -> HttpResponse:
    cohort = Cohort.objects.get_for(request.user, cohort_id, Action.EXPORT)
    if name not in _COHORT_TABLES or cohort.frozen_at is None:
        raise Http404
    return _csv(request, cohort, name, _COHORT_TABLES[name](cohort))


def run_table(request: Request, run_id: int, name: str) -> HttpResponse:
    run = Run.objects.get_for(request.user, run_id, Action.EXPORT)
    if name not in RUN_TABLES or run.summary is None:
        raise Http404
    return _csv(request, run, name, RUN_TABLES[name][1](run))
