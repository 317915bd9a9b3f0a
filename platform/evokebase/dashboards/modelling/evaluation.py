"""A finished run as its dashboard and its report show it."""

from collections.abc import Iterator
from typing import Any

from django.http import Http404, HttpRequest

from evokebase.accounts.models import Centre
from evokebase.dashboards.hooks import hook
from evokebase.dashboards.modelling import charts
from evokebase.modelling.models import Cohort, Run
from evokebase.modelling.selection import Criteria
from evokebase_analysis.bundle import Json
from evokebase_analysis.engines import get_engine
from evokebase_analysis.settings import described
from evokebase_analysis.validation.inputs import three_digits
from evokebase_analysis.validation.study import Options

_ARMS = {"raw": "As recorded", "standardised": "Standardised by centre"}


def centre_names(centre_ids: list[int]) -> dict[str, str]:
    return dict(Centre.objects.filter(pk__in=centre_ids).values_list("code", "name"))


def figures_of(run: Run, request: HttpRequest) -> Json:
    """Of the variant that the request asks for."""
    figures = run.figures(request.GET.get("variant", ""))
    if figures is None:
        raise Http404
    return figures


def cohort_context(cohort: Cohort) -> dict[str, Any]:
    names, criteria = centre_names(cohort.centre_ids), Criteria.from_json(cohort.criteria)

    def between(low: object, high: object) -> str:
        return " ".join(f"{word} {end}" for word, end in (("from", low), ("up to", high)) if end is not None)

    limits = {
        "Centres": ", ".join(names.values()),
        "Dates": between(criteria.date_from, criteria.date_to),
        "Diagnoses": ", ".join(criteria.diagnoses),
        "Sex": ", ".join(criteria.sexes),
        "Age in years": between(criteria.age_from, criteria.age_to),
    }
    return {
        "cohort": cohort,
        "about": cohort.about,
        "criteria": {label: value or "any" for label, value in limits.items()},
        "columns": [names.get(code, code) for code in cohort.characteristics.get("centres", ())],
    }


def settings_rows(run: Run) -> Iterator[Json]:
    def shown(value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return ", ".join(map(shown, value)) if isinstance(value, list | tuple) else str(value).removesuffix(".0")

    for kind, values in ((Options, run.options), (get_engine(run.engine).learner.settings_class, run.settings)):
        known = described(kind)
        for name in [*(name for name in known if name in values), *sorted(values.keys() - known.keys())]:
            default, about = known.get(name, (values[name], None))
            yield {
                "label": about.label if about else name,
                "value": shown(values[name]),
                "default": "" if shown(default) == shown(values[name]) else shown(default),
                "ours": bool(about and about.ours),
            }


def _left_out(figures: Json, names: dict[str, str], deployed: str) -> Json:
    left_out = figures["left_out"]
    arms = {label: [*left_out[key]["centres"], left_out[key]["overall"]] for key, label in _ARMS.items()}
    titles = [*(names.get(row["name"], row["name"]) for row in left_out["raw"]["centres"]), "All left-out centres"]
    aucs = {label: [row["auc"] for row in rows] for label, rows in arms.items()}
    return {
        "chart": charts.forest(titles, aucs, figures["auc"] and figures["auc"]["estimate"]),
        "rows": [
            {"title": title, "arms": [{"label": label, **rows[place]} for label, rows in arms.items()]}
            for place, title in enumerate(titles)
        ],
        "auc": left_out[deployed]["overall"]["auc"],
    }


def _titled(group: Json, titles: dict[str, str]) -> Json:
    median = group["percentiles"] and three_digits(group["percentiles"][2])
    return group | {"title": titles.get(group["name"], group["name"]), "median": median}


def _inputs(summary: Json, names: dict[str, str]) -> Iterator[Json]:
    for by, titles in (("centre", names), ("machine", {"": "Not recorded"})):
        rows = [
            {"label": row["label"], "groups": [_titled(group, titles) for group in row["groups"]]}
            for row in summary["inputs"][by]
        ]
        if rows and len(rows[0]["groups"]) > 1:
            drawn = [row for row in rows if any(group["percentiles"] for group in row["groups"])]
            yield {
                "by": by,
                "rows": rows,
                "charts": [(r["label"], charts.boxes(r["label"], r["groups"])) for r in drawn],
            }


def _start_threshold(figures: Json, base_rate: float) -> int:
    """The slider starts at the base rate, where a calibrated model best trades its two kinds of error."""
    return min(range(len(figures["thresholds"])), key=lambda i: abs(figures["thresholds"][i]["threshold"] - base_rate))


def evaluation_context(request: HttpRequest, run: Run) -> dict[str, Any]:
    summary, figures, about = run.summary, figures_of(run, request), run.about
    assert summary is not None
    names, deployed = centre_names(run.centre_ids), "standardised" if summary["standardised"] else "raw"
    own_panel = hook(run.engine, "report", "run_panel")
    # An engine's page is written for what its present version reports.
    current = run.versions["engine"] == about.version
    report = run.report and {"summary": summary, "centre_names": names, **run.report}
    context = {
        "summary": summary,
        "figures": figures,
        "variants": [
            variant | {"away": variant["left_out"] and variant["left_out"][deployed]["overall"]["auc"]}
            for variant in summary["variants"]
        ],
        "left_out": figures["left_out"] and _left_out(figures, names, deployed),
        "inputs": list(_inputs(summary, names)),
        "engine_panel": own_panel(request, report) if own_panel and report and current else None,
    }
    if figures["auc"] is None:
        return context
    start, groups = _start_threshold(figures, summary["base_rate"]), figures["subgroups"]
    subgroups = [f"{group['by']}: {group['name'].lower()}" for group in groups]
    return context | {
        "threshold_start": start,
        "threshold_rows": [row for i, row in enumerate(figures["thresholds"]) if i == start or i % 10 == 9 or i == 4],
        "charts": {
            "roc": charts.roc({figures["label"]: figures["roc"]}),
            "calibration": charts.calibration(figures["calibration"]["points"]),
            "distribution": charts.distribution(figures["distribution"], about),
            "decision": charts.decision(figures["net_benefit"], figures["distribution"], summary["base_rate"], about),
            "subgroups": charts.forest(subgroups, {"AUC": [g["auc"] for g in groups]}, figures["auc"]["estimate"]),
        },
    }
