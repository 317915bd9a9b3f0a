"""The protocol's report: the paper's table 2 and figures, from the splits that were run."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from evokebase_analysis.bundle import Bundle, Json, plain
from evokebase_analysis.cases import Cases
from evokebase_analysis.mep.inputs import MUSCLES
from evokebase_analysis.mep.learning import bank
from evokebase_analysis.mep.learning.columns import Recipe
from evokebase_analysis.mep.learning.evaluation import ALPHA, COMPARISONS, MODELS
from evokebase_analysis.mep.learning.selection import STAGES
from evokebase_analysis.mep.learning.settings import VARIANTS, TrainingSettings
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats.intervals import percentile_interval

FORMAT_VERSION = 1
LISTED_FEATURES = 10
DENSITY_GRID = np.linspace(0, 2, 41)
_DENSITY_BINS = 16


def report(cases: Cases, settings: TrainingSettings, steps: list[Bundle], models: Mapping[str, Bundle]) -> Json:
    labelled = cases.labelled()
    by_size = {percent: [s for s in steps if s.meta["percent"] == percent] for percent in settings.sizes}
    by_size = {percent: some for percent, some in by_size.items() if some}
    largest = max(by_size)
    muscles = [] if settings.baseline_only else list(MUSCLES)
    summary = {
        "format": FORMAT_VERSION,
        "bank": bank.VERSION,
        "alpha": ALPHA,
        "halvings": settings.halvings,
        "planned_splits": settings.splits,
        "by_patient": settings.boruta_by_patient,
        "visits": len(labelled),
        "unlabelled": len(cases) - len(labelled),
        "patients": np.unique(labelled.patient).size,
        "sizes": [_size(percent, some) for percent, some in by_size.items()],
        "selection_percent": largest,
        "muscles": [_muscle(labelled, muscle, _splits(by_size[largest]), settings) for muscle in muscles],
        "final": [_final(models[variant].meta) for variant in VARIANTS if variant in models],
    }
    return dict(plain(summary))


def _splits(steps: list[Bundle]) -> list[Json]:
    return [split for step in steps for split in step.meta["splits"]]


def _figures(values: FloatArray, shifts: FloatArray) -> Json:
    """The mean and SD over splits, and the mean's patient-bootstrap interval."""
    interval = percentile_interval(values.mean(), values.mean() + shifts)
    spread = values.std(ddof=1) if values.size > 1 else np.nan
    return {"mean": interval.estimate, "sd": spread, "low": interval.low, "high": interval.high}


def _size(percent: int, steps: list[Bundle]) -> Json:
    splits = _splits(steps)
    judged = {key: [split["models"][key] for split in splits] for key in MODELS if key in splits[0]["models"]}
    areas = {key: np.array([one["auc"] for one in judged[key]]) for key in judged}
    shifts = {}
    for key in judged:
        total, count = np.sum([step.arrays[key] for step in steps], axis=0)
        shifts[key] = total / np.where(count > 0, count, np.nan)
    models = []
    for key in judged:
        area = _figures(areas[key], shifts[key])
        area |= {end: np.clip(area[end], 0, 1) for end in ("low", "high")}
        model = {"key": key, "label": MODELS[key], "auc": area, "gain": None}
        if other := COMPARISONS.get(key):
            model["count_shares"] = np.mean([one["counts"] for one in judged[key]], axis=0)
            model["gain"] = _figures(areas[key] - areas[other], shifts[key] - shifts[other]) | {
                "over": other,
                "significant": np.mean([one["significant"] for one in judged[key]]),
            }
        models.append(model)
    visits = {name: round(np.mean([split[name] for split in splits])) for name in ("training_visits", "test_visits")}
    return {"percent": percent, "splits": len(splits), **visits, "models": models}


def _muscle(cases: Cases, muscle: str, splits: list[Json], settings: TrainingSettings) -> Json:
    rankings = [split["muscles"][muscle]["features"] for split in splits]
    chosen, leading = (Counter(name for names in rankings for name in names[:most]) for most in (None, 3))
    names = sorted(chosen, key=lambda name: (-chosen[name], -leading[name], name))[:LISTED_FEATURES]
    everyone = np.arange(len(cases))
    recipe = Recipe.fit(cases.inputs, everyone, muscle, [bank.NAMES.index(name) for name in names], settings.iqr_factor)
    # A feature that had spread in some training sets can lack it in the whole cohort.
    values = replace(recipe, scale=np.maximum(recipe.scale, 1e-30)).waveform(cases.inputs, everyone)
    families = Counter(family for names in rankings for family in {bank.describe(name)["family"] for name in names})
    remaining = np.mean([split["muscles"][muscle]["remaining"] for split in splits], axis=0)
    return {
        "muscle": muscle,
        "stages": [{"label": label, "features": count} for label, count in zip(STAGES, remaining, strict=True)],
        "families": [
            {"family": family, "chosen": families[family] / len(splits)}
            for family in sorted(families, key=lambda family: (-families[family], family))
        ],
        "grid": DENSITY_GRID,
        "features": [
            bank.describe(name)
            | {
                "chosen": chosen[name] / len(splits),
                "top_three": leading[name] / len(splits),
                "densities": [density(column[cases.label == label]) for label in (0, 1)],
            }
            for name, column in zip(names, values.T, strict=True)
        ],
    }


def density(values: FloatArray) -> FloatArray:
    """A Gaussian kernel estimate on `DENSITY_GRID`, from coarse bins so that no one's value can be read back."""
    counts, edges = np.histogram(values, _DENSITY_BINS, (0, 2))
    middles = (edges[:-1] + edges[1:]) / 2
    width = max(edges[1] * 0.8, round(1.06 * float(values.std()) * values.size**-0.2, 2))
    # Mirrored at both ends, which no value can pass.
    kernels = sum(np.exp(-0.5 * ((DENSITY_GRID[:, None] - at) / width) ** 2) for at in (middles, -middles, 4 - middles))
    curve = kernels @ counts
    scaled: FloatArray = (curve / np.trapezoid(curve, DENSITY_GRID)).round(3)
    return scaled


def _final(meta: Json) -> Json:
    return {
        "variant": meta["variant"],
        "label": VARIANTS[meta["variant"]],
        "count": meta["count"],
        "auc_by_count": meta["auc_by_count"],
        "muscles": [{"muscle": m, "features": [bank.describe(name) for name in meta["features"][m]]} for m in MUSCLES],
    }
