"""The paper's model as it is stored and used: the chosen subjects' histograms at the chosen sites."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.bundle import Bundle, Json, plain
from evokebase_analysis.cases import Cases, Reason
from evokebase_analysis.nwr.histograms import SweepTable, histograms
from evokebase_analysis.nwr.neighbours import NEVER, NO_VOTE, Verdict, half_or_more, nearest, patients_among, rank
from evokebase_analysis.nwr.search import Choice
from evokebase_analysis.nwr.sole import site_names
from evokebase_analysis.nwr.split import Subjects
from evokebase_analysis.signals import FloatArray

FEWEST_IN_A_MEAN = 4
"""A mean of fewer would come close to showing one person's histogram."""


def build(choice: Choice, subjects: Subjects) -> Bundle:
    meta = {"sites": choice.sites + 1, "neighbours": choice.neighbours, "search": choice.tables}
    arrays = {
        "range_uv": np.array(choice.range_uv),
        "histograms": choice.histograms,
        "labels": subjects.label[choice.subset],
        "subjects": subjects.key[choice.subset],
    }
    return Bundle(plain(meta), arrays)


def forget(model: Bundle, patient: str) -> Bundle:
    kept = model.arrays["subjects"] != patient
    remaining = {name: model.arrays[name][kept] for name in ("labels", "subjects")}
    return Bundle(model.meta, model.arrays | remaining | {"histograms": model.arrays["histograms"][:, kept]})


@dataclass(frozen=True, eq=False)
class _Votes:
    sweeps: SweepTable
    histograms: FloatArray
    patient_neighbours: NDArray[np.int64]

    def verdict(self, model: Bundle, case: int) -> Verdict | None:
        own = self.sweeps.case == case
        patients = self.patient_neighbours[own]
        if np.unique(self.sweeps.site[own]).size < len(model.meta["sites"]) or (patients == NO_VOTE).any():
            return None
        return Verdict.of(patients, model.meta["neighbours"])


def _vote(model: Bundle, cases: Cases) -> _Votes:
    sites = np.array(model.meta["sites"]) - 1
    sweeps = SweepTable.of(cases, np.arange(len(cases)), sites)
    low, high = model.arrays["range_uv"]
    queries = histograms(sweeps.amplitudes_uv, (low, high), model.arrays["histograms"].shape[2])
    patients = np.empty(len(queries), dtype=np.int64)
    for site, means in zip(sites, model.arrays["histograms"], strict=True):
        here = sweeps.site == site
        ranks = rank(queries[here], means, model.arrays["labels"])
        ranks[cases.patient[sweeps.case[here], None] == model.arrays["subjects"]] = NEVER
        patients[here] = patients_among(nearest(ranks, model.meta["neighbours"]))
    return _Votes(sweeps, queries, patients)


def verdicts(model: Bundle, cases: Cases) -> list[Verdict | None]:
    """None for a case that lacks one of the model's sites. Nobody is their own neighbour."""
    votes = _vote(model, cases)
    return [votes.verdict(model, case) for case in range(len(cases))]


def predict(model: Bundle, cases: Cases) -> FloatArray:
    return np.array([verdict.probability if verdict else np.nan for verdict in verdicts(model, cases)])


def missing_sites(needed: list[int], context: Json) -> tuple[list[int], str]:
    """The needed sites that a case lacks, and why in words."""
    missing = [site for site in needed if site not in context["sites"]]
    spoilt = [site for site in missing if site in context["spoilt_sites"]]
    unrecorded = [site for site in missing if site not in spoilt]
    parts = [f"Nothing was recorded at {site_names(unrecorded)}."] if unrecorded else []
    parts += [f"Every sweep at {site_names(spoilt)} was left out."] if spoilt else []
    return missing, " ".join(parts)


def explain(model: Bundle, case: Cases) -> tuple[Verdict | Reason, Json]:
    sites, k = model.meta["sites"], model.meta["neighbours"]
    missing, why = missing_sites(sites, case.context[0])
    votes = _vote(model, case)
    low_uv, high_uv = model.arrays["range_uv"]
    details: Json = {
        "sites": sites,
        "missing_sites": missing,
        "neighbours": k,
        "bin_edges_uv": np.linspace(low_uv, high_uv, votes.histograms.shape[1] + 1),
        "histograms": [
            {"site": site, "own": votes.histograms[votes.sweeps.site == site - 1].mean(axis=0)}
            | _group_means(means, model.arrays["labels"])
            for site, means in zip(sites, model.arrays["histograms"], strict=True)
            if site not in missing
        ],
    }
    if missing:
        return Reason("Lacks a site that the model needs", f"The model needs {site_names(sites)}. {why}"), details
    verdict = votes.verdict(model, 0)
    if verdict is None:
        detail = f"The model no longer holds {k} other subjects at each of its sites. Train a new one."
        return Reason("Too few neighbours", detail), details
    order = np.lexsort((votes.sweeps.repeat, votes.sweeps.site))
    details["votes"] = [
        {"site": site + 1, "repeat": repeat, "patient_neighbours": patients, "patient": half_or_more(patients, k)}
        for site, repeat, patients in zip(
            votes.sweeps.site[order], votes.sweeps.repeat[order], votes.patient_neighbours[order], strict=True
        )
    ]
    details |= {
        "patient_votes": verdict.patient_votes,
        "patient_by_vote": verdict.patient_by_vote,
        "patient_by_probability": verdict.patient_by_probability,
    }
    return verdict, details


def _group_means(means: FloatArray, labels: NDArray[np.int64]) -> Json:
    groups = {name: means[(labels == i) & np.isfinite(means[:, 0])] for i, name in enumerate(("healthy", "patient"))}
    return {name: rows.mean(axis=0) if len(rows) >= FEWEST_IN_A_MEAN else None for name, rows in groups.items()}
