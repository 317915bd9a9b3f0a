"""The paper's search: k and the bins by leave-one-out, then sites, their combination and the training subset."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from evokebase_analysis.bundle import Json
from evokebase_analysis.cases import Cases
from evokebase_analysis.errors import TrainingError
from evokebase_analysis.nwr.histograms import SweepTable, amplitude_range, histograms, subject_means
from evokebase_analysis.nwr.neighbours import NEVER, NO_VOTE, Ranks, half_or_more, nearest, patients_among, rank
from evokebase_analysis.nwr.settings import TrainingSettings
from evokebase_analysis.nwr.sole import SITE_COUNT, site_names
from evokebase_analysis.nwr.split import Indices, Split, Subjects, draw_balanced, training_sizes
from evokebase_analysis.signals import FloatArray

COMBINATIONS_SHOWN = 30


@dataclass(frozen=True, eq=False)
class Choice:
    range_uv: tuple[float, float]
    bins: int
    neighbours: int
    sites: Indices
    """From 0."""
    subset: Indices
    histograms: FloatArray
    """(sites, subset, bins)."""
    tables: Json
    """Every rate that led here."""


def usable_sites(cases: Cases, subjects: Subjects, chosen: Indices, coverage: float) -> Indices:
    """The sites recorded in enough of each group. A site of one group alone would give the label away."""
    recorded = np.zeros((subjects.key.size, SITE_COUNT), dtype=bool)
    for subject, context in zip(subjects.of_case, cases.context, strict=True):
        recorded[subject, np.array(context["sites"]) - 1] = True
    shares = [recorded[chosen[subjects.label[chosen] == group]].mean(axis=0) for group in (0, 1)]
    return np.flatnonzero(np.minimum(*shares) >= coverage)


def no_shared_site(coverage: float) -> str:
    return (
        f"No site of the sole is recorded in {coverage:.0%} of the patients and of the healthy subjects. "
        "Record the same sites in both groups."
    )


def draw_subsets(
    subjects: Subjects, training: Indices, settings: TrainingSettings, rng: np.random.Generator
) -> dict[int, list[Indices]]:
    """Balanced subsets by their size in each group. A size that takes everyone has only the one."""
    sizes = training_sizes(subjects.smaller_group(training), settings.training_sizes, settings.neighbours)
    return {
        size: [draw_balanced(subjects, training, size, rng) for _ in range(settings.subsets)]
        if 2 * size < training.size
        else [training]
        for size in sizes
    }


def search(
    cases: Cases, subjects: Subjects, split: Split, subsets: dict[int, list[Indices]], settings: TrainingSettings
) -> Choice:
    """Reads the sweeps of the training and validation subjects, and of nobody else."""
    sites = usable_sites(cases, subjects, split.training, settings.site_coverage)
    if not sites.size:
        raise TrainingError(no_shared_site(settings.site_coverage))
    rows = subjects.case_rows(split.training)
    training = SweepTable.of(cases, rows)
    range_uv = amplitude_range(training.amplitudes_uv, settings.range_sd)
    features = {}
    for bins in settings.bin_grid:
        by_sweep = histograms(training.amplitudes_uv, range_uv, bins)
        means = subject_means(by_sweep, subjects.of_case[rows[training.case]], training.site, subjects.key.size)
        features[bins] = by_sweep, means
    tuning = _leave_one_out(subjects, rows[training.case], training.site, features, sites, subsets, settings)
    best = max(
        tuning,
        key=lambda row: (
            round(row["rate"], 9),
            -abs(row["neighbours"] - settings.neighbours),
            -abs(row["bins"] - settings.bins),
        ),
    )
    bins, k = best["bins"], best["neighbours"]
    means = features[bins][1]

    queries = SweepTable.of(cases, subjects.scored_visit[split.validation], sites)
    ranks = np.empty((queries.case.size, subjects.key.size), dtype=np.int64)
    query_histograms = histograms(queries.amplitudes_uv, range_uv, bins)
    for site in sites:
        ranks[queries.site == site] = rank(query_histograms[queries.site == site], means[site], subjects.label)
    flat = [subset for drawn in subsets.values() for subset in drawn]
    tallies = np.array(
        [_tally(nearest(ranks[:, subset], k), queries.case, queries.site, split.validation.size) for subset in flat]
    )
    complete = np.array([np.isfinite(means[:, subset, 0]).sum(axis=1) >= k for subset in flat])
    sizes = np.array([size for size, drawn in subsets.items() for _ in drawn])
    chosen_sites, index, tables = _choose(tallies, complete, sizes, subjects.label[split.validation], sites, settings)
    tables |= {"tuning": tuning, "bins": bins, "neighbours": k, "range_uv": range_uv}
    return Choice(range_uv, bins, k, chosen_sites, flat[index], means[chosen_sites][:, flat[index]], tables)


def _tally(neighbours: Ranks, subject: Indices, site: Indices, subjects: int) -> FloatArray:
    """The votes for patient, and all votes, as (2, subjects, sites)."""
    patients = patients_among(neighbours)
    votes = (half_or_more(patients, neighbours.shape[1]), patients != NO_VOTE)
    counts = [np.bincount(subject * SITE_COUNT + site, vote, subjects * SITE_COUNT) for vote in votes]
    return np.reshape(counts, (2, subjects, SITE_COUNT))


def _group_rates(tallies: FloatArray, labels: NDArray[np.int64], site_sets: list[tuple[int, ...]]) -> FloatArray:
    """r_h and r_p by the vote, as (2, subsets, site sets), from `_tally` for each subset.

    Whoever lacks a site of the set counts as half right, as a guess would: a rare site cannot win by a lucky few.
    """
    member = np.array([[site in sites for sites in site_sets] for site in range(SITE_COUNT)], dtype=np.float64)
    rates = np.empty((2, len(tallies), len(site_sets)))
    for index, (for_patient, votes) in enumerate(tallies):
        right = half_or_more(for_patient @ member, votes @ member) == labels[:, None]
        credit = np.where((votes == 0) @ member > 0, 0.5, right)
        rates[:, index] = credit[labels == 0].mean(axis=0), credit[labels == 1].mean(axis=0)
    return rates


def _leave_one_out(
    subjects: Subjects,
    case: Indices,
    site: Indices,
    features: dict[int, tuple[FloatArray, FloatArray]],
    sites: Indices,
    subsets: dict[int, list[Indices]],
    settings: TrainingSettings,
) -> list[Json]:
    """For each number of bins and each k, the mean of the single sites' rates in the largest balanced subset."""
    largest = max(subsets)
    members = subsets[largest][0]
    labels = subjects.label[members]
    grid = [k for k in settings.neighbour_grid if 2 * k <= largest]
    asked = np.flatnonzero(np.isin(case, subjects.scored_visit[members]) & np.isin(site, sites))
    own = np.searchsorted(members, subjects.of_case[case[asked]])
    rows = []
    for bins, (by_sweep, means) in features.items():
        neighbours = np.empty((asked.size, max(grid)), dtype=np.int64)
        for one in sites:
            here = site[asked] == one
            ranks = rank(by_sweep[asked[here]], means[one, members], labels)
            ranks[np.arange(len(ranks)), own[here]] = NEVER
            neighbours[here] = nearest(ranks, max(grid))
        tallies = np.array([_tally(neighbours[:, :k], own, site[asked], members.size) for k in grid])
        rates = _group_rates(tallies, labels, [(one,) for one in sites]).mean(axis=(0, 2))
        rows += [{"bins": bins, "neighbours": k, "rate": float(rate)} for k, rate in zip(grid, rates, strict=True)]
    return rows


def _choose(
    tallies: FloatArray,
    complete: NDArray[np.bool_],
    sizes: Indices,
    labels: NDArray[np.int64],
    sites: Indices,
    settings: TrainingSettings,
) -> tuple[Indices, int, Json]:
    """The sites and the subset. `complete` says where a subset has k subjects at a site."""

    def ranked(site_sets: list[tuple[int, ...]]) -> list[Json]:
        """By the best rate at any size, then the mean over sizes, then the fewest sites."""
        rates = _group_rates(tallies, labels, site_sets).mean(axis=0)
        by_size = np.array([rates[sizes == size].mean(axis=0) for size in np.unique(sizes)]).T.round(9)
        rows: list[Json] = [
            {"sites": [site + 1 for site in site_set], "rates": row, "best": row.max(), "mean": row.mean().round(9)}
            for site_set, row in zip(site_sets, by_size, strict=True)
        ]
        return sorted(rows, key=lambda row: (-row["best"], -row["mean"], len(row["sites"])))

    singles = ranked([(site,) for site in sites.tolist()])
    kept = sorted(row["sites"][0] for row in singles if row["best"] >= settings.site_rate)
    notes = []
    if not kept:
        notes.append(
            f"No site reached {settings.site_rate:.0%} on the validation set, so the search went on with the best, "
            f"{site_names(singles[0]['sites'])} ({singles[0]['best']:.0%})."
        )
    if unrated := [site + 1 for site in range(SITE_COUNT) if site not in sites]:
        notes.append(
            f"Recorded in under {settings.site_coverage:.0%} of a group, and not rated: {site_names(unrated)}."
        )
    candidates = [number - 1 for number in kept or singles[0]["sites"]]
    joint = ranked([sites for count in range(len(candidates)) for sites in combinations(candidates, count + 1)])
    chosen = np.array(joint[0]["sites"]) - 1
    healthy, patients = _group_rates(tallies, labels, [tuple(chosen)])[..., 0]
    rate, imbalance = ((healthy + patients) / 2).round(9), np.abs(healthy - patients).round(9)
    index = int(np.lexsort((-sizes, imbalance, -rate, ~complete[:, chosen].all(axis=1)))[0])
    tables = {
        "sizes": np.unique(sizes),
        "site_rate": settings.site_rate,
        "by_site": singles,
        "kept_sites": kept,
        "combinations": joint[:COMBINATIONS_SHOWN],
        "combinations_tried": len(joint),
        "subsets": [
            {"size": sizes[i], "r": rate[i], "r_h": healthy[i], "r_p": patients[i], "chosen": i == index}
            for i in range(sizes.size)
        ],
        "sites": chosen + 1,
        "size": sizes[index],
        "validation_rate": rate[index],
        "notes": notes,
    }
    return chosen, index, tables
