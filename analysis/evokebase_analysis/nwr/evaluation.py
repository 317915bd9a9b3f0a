"""The paper's evaluation: search on one split, and score its test set once. Repeats show how much that can vary."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.bundle import Bundle, Json, plain
from evokebase_analysis.cases import Cases
from evokebase_analysis.nwr import challenger, comparator, neighbour_model
from evokebase_analysis.nwr.settings import TrainingSettings
from evokebase_analysis.nwr.sole import SITE_COUNT
from evokebase_analysis.nwr.split import Subjects, draw_split
from evokebase_analysis.nwr.training import train
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats import auc, wilson_interval

METHODS = {
    "vote": "The paper's model, by the vote",
    "probability": "The paper's model, by the probability",
    "challenger": "The challenger",
    **{f"area_{percent}": f"Area over the healthy {percent}th percentile" for percent in comparator.CRITICAL},
}


def evaluate_split(cases: Cases, settings: TrainingSettings, seed: int, index: int) -> Json:
    """Split `index` of this seed, which is the same whichever step or worker takes it."""
    rng = np.random.default_rng([seed, index])
    subjects = Subjects.of(cases, settings.older_from_years)
    split = draw_split(subjects, settings, rng, test=True)
    models = train(cases, subjects, split, settings, rng)
    test = cases.take(subjects.scored_visit[split.test])
    age_years = cases.age_years[subjects.first_visit[split.test]]
    older = f"{settings.older_from_years:g}"
    strata = {
        "Women": test.sex == "female",
        "Men": test.sex == "male",
        f"Under {older}": age_years < settings.older_from_years,
        f"{older} and over": age_years >= settings.older_from_years,
    }
    results = {
        method: _rates(test.label, calls, scores) | {"errors": _errors(test.label, calls, strata)}
        for method, (calls, scores) in _calls(models, test).items()
    }
    meta = models["paper"].meta
    return dict(plain({name: meta[name] for name in ("search", "split", "comparator")} | {"test": results}))


def _calls(models: dict[str, Bundle], test: Cases) -> dict[str, tuple[FloatArray, FloatArray]]:
    """By method: 1 for patient, 0 for healthy and NaN for no answer; and the score behind it."""

    def called(patient: NDArray[np.bool_], scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        return np.where(np.isnan(scores), np.nan, patient), scores

    verdicts = neighbour_model.verdicts(models["paper"], test)
    votes = np.array([v.patient_votes / v.sweeps if v else np.nan for v in verdicts])
    probability = np.array([v.probability if v else np.nan for v in verdicts])
    scores = {"vote": votes, "probability": probability, "challenger": challenger.predict(models["challenger"], test)}
    calls = {method: called(values >= 0.5, values) for method, values in scores.items()}
    reference = models["paper"].meta["comparator"]
    critical = reference["percentiles"] or {}
    areas = comparator.areas(test, reference["sites"]) if critical else np.full(len(test), np.nan)
    for percent in comparator.CRITICAL:
        calls[f"area_{percent}"] = called(areas > critical.get(str(percent), np.nan), areas)
    return calls


def _share(hits: NDArray[np.bool_]) -> Json:
    return {"count": int(hits.sum()), "of": hits.size, **asdict(wilson_interval(int(hits.sum()), hits.size))}


def _rates(labels: NDArray[np.int64], calls: FloatArray, scores: FloatArray) -> Json:
    scored = np.isfinite(calls)
    truth, right = labels[scored], (calls == labels)[scored]
    return {
        "r": _share(right),
        "r_h": _share(right[truth == 0]),
        "r_p": _share(right[truth == 1]),
        "auc": auc(truth, scores[scored]),
        "unscored": int((~scored).sum()),
    }


def _errors(labels: NDArray[np.int64], calls: FloatArray, strata: dict[str, NDArray[np.bool_]]) -> list[Json]:
    """Each stratum's error rate, and its share of all errors, which is what the paper gives."""
    scored = np.isfinite(calls)
    wrong = scored & (calls != labels)
    return [
        {"stratum": name, **_share(wrong[scored & member]), "share_of_errors": _share(member[wrong])["estimate"]}
        for name, member in strata.items()
    ]


def digest(result: Json) -> Json:
    """What the summary needs of one repeat."""
    chosen = {name: result["search"][name] for name in ("sites", "kept_sites", "size", "validation_rate")}
    rates = {
        method: {name: test[name]["estimate"] for name in ("r", "r_h", "r_p")} | {"auc": test["auc"]}
        for method, test in result["test"].items()
    }
    return chosen | {"test": rates, "errors": result["test"]["vote"]["errors"]}


def _spread(values: Sequence[float | None]) -> Json | None:
    known = np.array([value for value in values if value is not None])
    if not known.size:
        return None
    low, high = np.percentile(known, (2.5, 97.5))
    sd = known.std(ddof=1) if known.size > 1 else None
    return {"mean": known.mean(), "sd": sd, "low": low, "high": high}


def summarise(repeats: Sequence[Json]) -> Json:
    """The splits share their subjects: the spread is that of one cohort's splits, and not a confidence interval."""
    validation = [repeat["validation_rate"] for repeat in repeats]
    tested = {method: [repeat["test"][method] for repeat in repeats] for method in METHODS}
    by_vote = [rates["r"] for rates in tested["vote"]]
    combinations = Counter(tuple(repeat["sites"]) for repeat in repeats)
    errors = []
    for rows in zip(*(repeat["errors"] for repeat in repeats), strict=True):
        wrong, scored = (sum(row[name] for row in rows) for name in ("count", "of"))
        errors.append({"stratum": rows[0]["stratum"], "rate": wrong / scored if scored else None})
    return {
        "count": len(repeats),
        "validation_rates": validation,
        "test_rates": {method: [rates["r"] for rates in rows] for method, rows in tested.items()},
        "validation": _spread(validation),
        "optimism": _spread([v - t for v, t in zip(validation, by_vote, strict=True) if t is not None]),
        "test": {
            method: {name: _spread([rates[name] for rates in rows]) for name in ("r", "r_h", "r_p", "auc")}
            for method, rows in tested.items()
        },
        "errors": errors,
        "no_site_kept": sum(not repeat["kept_sites"] for repeat in repeats),
        "site_chosen": [np.mean([site + 1 in repeat["sites"] for repeat in repeats]) for site in range(SITE_COUNT)],
        "combinations": [{"sites": sites, "splits": count} for sites, count in combinations.most_common(5)],
    }


def area_quartiles(cases: Cases, settings: TrainingSettings, sites: list[int]) -> list[Json]:
    """Of the healthy subjects and of the patients, over the whole cohort."""
    subjects = Subjects.of(cases, settings.older_from_years)
    areas = comparator.areas(cases, sites)[subjects.scored_visit]
    groups = [areas[np.isfinite(areas) & (subjects.label == group)] for group in (0, 1)]
    return [
        {
            "subjects": v.size,
            "quartiles": np.percentile(v, (25, 50, 75)) if v.size >= comparator.FEWEST_SUBJECTS else None,
        }
        for v in groups
    ]
