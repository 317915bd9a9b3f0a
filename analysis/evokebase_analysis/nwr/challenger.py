"""The challenger: a ridge logistic regression over all sites, on features in which the amplifier's gain cancels."""

import numpy as np

from evokebase_analysis.bundle import Bundle, Json, plain
from evokebase_analysis.cases import Cases, Reason
from evokebase_analysis.nwr.neighbour_model import missing_sites
from evokebase_analysis.nwr.settings import TrainingSettings
from evokebase_analysis.nwr.sole import site_names
from evokebase_analysis.nwr.split import Indices, Subjects
from evokebase_analysis.signals import FloatArray
from evokebase_analysis.stats import Logistic, Platt, fit_logistic, fit_platt, logit, patient_folds

FOLDS = 5


def _filled(features: FloatArray, means: FloatArray) -> FloatArray:
    """(cases, sites × features), an unrecorded site taking the training mean and so adding nothing."""
    return np.where(np.isnan(features), means, features).reshape(len(features), -1)


def _regress(features: FloatArray, labels: Indices, penalty: float) -> tuple[Logistic, FloatArray]:
    present = np.isfinite(features)
    means = features.sum(axis=0, where=present) / np.maximum(present.sum(axis=0), 1)
    return fit_logistic(_filled(features, means), labels, l2=penalty, balanced=True), means


def fit(
    cases: Cases,
    subjects: Subjects,
    chosen: Indices,
    sites: Indices,
    settings: TrainingSettings,
    rng: np.random.Generator,
) -> Bundle:
    """One visit a subject. The penalty and the calibration both come from out-of-fold scores."""
    features = cases.inputs["site_features"][subjects.scored_visit[chosen]][:, sites]
    labels = subjects.label[chosen]
    fold = patient_folds(chosen, labels, FOLDS, rng)
    odds = np.empty((len(settings.penalties), chosen.size))
    for row, penalty in zip(odds, settings.penalties, strict=True):
        for held in (fold == index for index in range(FOLDS)):
            regression, means = _regress(features[~held], labels[~held], penalty)
            row[held] = regression.log_odds(_filled(features[held], means))
    losses = np.logaddexp(0, odds) - labels * odds
    best = int(np.argmin(losses[:, labels == 0].mean(axis=1) + losses[:, labels == 1].mean(axis=1)))
    regression, means = _regress(features, labels, settings.penalties[best])
    # How many of each group were recruited says nothing of a person. Like the paper's model, start from even odds.
    platt = fit_platt(labels, odds[best])
    platt = Platt(platt.slope, platt.intercept - float(logit(labels.mean())))
    meta = {"sites": sites + 1, "penalty": settings.penalties[best], "fewest_sites": (sites.size + 1) // 2}
    return Bundle(plain(meta), {"means": means, **regression.to_arrays(), **platt.to_arrays()})


def _features(model: Bundle, cases: Cases) -> FloatArray:
    return np.asarray(cases.inputs["site_features"][:, np.array(model.meta["sites"]) - 1])


def predict(model: Bundle, cases: Cases) -> FloatArray:
    features = _features(model, cases)
    odds = Logistic.from_arrays(model.arrays).log_odds(_filled(features, model.arrays["means"]))
    enough = np.isfinite(features[:, :, 0]).sum(axis=1) >= model.meta["fewest_sites"]
    return np.where(enough, Platt.from_arrays(model.arrays).predict(odds), np.nan)


def explain(model: Bundle, case: Cases) -> tuple[float | Reason, Json, list[str]]:
    sites, means = model.meta["sites"], model.arrays["means"]
    missing, why = missing_sites(sites, case.context[0])
    details: Json = {"sites": sites, "missing_sites": missing}
    probability = float(predict(model, case)[0])
    if np.isnan(probability):
        detail = f"The model needs at least {model.meta['fewest_sites']} of {site_names(sites)}. {why}"
        return Reason("Lacks a site that the model needs", detail), details, []
    weights = model.arrays["coefficients"].reshape(means.shape) * Platt.from_arrays(model.arrays).slope
    pulls = ((_features(model, case)[0] - means) * weights).sum(axis=1)
    details["log_odds_by_site"] = [
        {"site": site, "log_odds": pull} for site, pull in zip(sites, pulls, strict=True) if site not in missing
    ]
    return probability, details, [f"{why} The training average stands in, so trust the estimate less."] * bool(missing)
