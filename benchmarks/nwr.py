"""The withdrawal reflex search on 280 simulated subjects, against the same search as loops over scikit-learn.

Both get the same split and subsets, and must make the same choices. Times are CPU seconds on one core.
"""

import time
from itertools import combinations

import numpy as np
from sklearn.neighbors import KNeighborsClassifier
from threadpoolctl import threadpool_limits

from evokebase_analysis.nwr.engine import ENGINE
from evokebase_analysis.nwr.search import draw_subsets, search
from evokebase_analysis.nwr.settings import TrainingSettings
from evokebase_analysis.nwr.split import Subjects, draw_split
from evokebase_analysis.simulate.cohort import cases_of
from evokebase_analysis.simulate.nwr import simulate_cohort


def peer_search(cases, subjects, split, subsets, settings, refit=True):
    """For one visit a subject, all with the same sites, repeats and rate.

    Without `refit`, leave-one-out fits once a site and strikes each subject from their own neighbours.
    """
    labels = subjects.label
    site_of = cases.inputs["sweep_site"][0]
    sites = np.unique(site_of).astype(int).tolist()
    amplitudes = cases.inputs["amplitudes_uv"][subjects.scored_visit].astype(float)
    mean, sd = amplitudes[split.training].mean(), amplitudes[split.training].std()
    span = (mean - settings.range_sd * sd, mean + settings.range_sd * sd)

    def histograms(people, bins):
        counts = np.array([[np.histogram(sweep, bins, span)[0] for sweep in amplitudes[who]] for who in people])
        return {site: counts[:, site_of == site] / amplitudes.shape[2] for site in sites}

    def classifier(k, sweeps, y):
        return KNeighborsClassifier(k, algorithm="brute").fit(sweeps.mean(axis=1), y)

    members = subsets[max(subsets)][0]
    y, most = labels[members], max(settings.neighbour_grid)
    tuning = {}
    for bins in settings.bin_grid:
        neighbours = []
        for sweeps in histograms(members, bins).values():
            if refit:
                rests = (np.arange(y.size) != who for who in range(y.size))
                found = [
                    y[rest][classifier(most, sweeps[rest], y[rest]).kneighbors(own, return_distance=False)]
                    for own, rest in zip(sweeps, rests, strict=True)
                ]
            else:
                rows = classifier(most + 1, sweeps, y).kneighbors(sweeps.reshape(-1, bins), return_distance=False)
                others = rows != np.repeat(np.arange(y.size), sweeps.shape[1])[:, None]
                others[others.all(axis=1), -1] = False
                found = y[rows[others]].reshape(y.size, -1, most)
            neighbours.append(found)
        for k in settings.neighbour_grid:
            votes = np.array(neighbours)[..., :k].mean(axis=3) >= 0.5
            tuning[bins, k] = round(np.mean((votes.mean(axis=2) >= 0.5) == y), 9)
    bins, k = max(tuning, key=lambda c: (tuning[c], -abs(c[1] - settings.neighbours), -abs(c[0] - settings.bins)))

    trained, asked = histograms(split.training, bins), histograms(split.validation, bins)
    truth = labels[split.validation]
    flat = [(size, subset) for size, drawn in subsets.items() for subset in drawn]
    votes = {
        site: np.array(
            [
                classifier(k, trained[site][np.searchsorted(split.training, subset)], labels[subset])
                .predict(asked[site].reshape(-1, bins))
                .reshape(truth.size, -1)
                for _, subset in flat
            ]
        )
        for site in sites
    }
    sizes = np.array([size for size, _ in flat])

    def right(chosen):
        return (np.concatenate([votes[site] for site in chosen], axis=2).mean(axis=2) >= 0.5) == truth

    def merit(chosen):
        by_size = [right(chosen)[sizes == size].mean() for size in subsets]
        return round(max(by_size), 9), round(np.mean(by_size), 9), -len(chosen)

    site_rates = {site: merit([site])[0] for site in sites}
    kept = [site for site in sites if site_rates[site] >= settings.site_rate] or [max(sites, key=lambda s: merit([s]))]
    chosen = max((c for count in range(len(kept)) for c in combinations(kept, count + 1)), key=merit)
    hits = right(chosen)
    balance = np.abs(hits[:, truth == 0].sum(axis=1) - hits[:, truth == 1].sum(axis=1))
    best = max(range(len(flat)), key=lambda i: (hits[i].sum(), -balance[i], sizes[i]))
    return {"choice": (bins, k, list(chosen), flat[best][1].tolist()), "tuning": tuning, "site_rates": site_rates}


def own_choice(choice):
    return choice.bins, choice.neighbours, (choice.sites + 1).tolist(), choice.subset.tolist()


def timed(function, *arguments, runs=1):
    seconds = []
    for _ in range(runs):
        started = time.process_time()
        result = function(*arguments)
        seconds.append(time.process_time() - started)
    return result, min(seconds)


def main():
    cases = cases_of(ENGINE, simulate_cohort(280, seed=1, gains=(1.0,)))
    settings, rng = TrainingSettings(), np.random.default_rng(0)
    subjects = Subjects.of(cases, settings.older_from_years)
    split = draw_split(subjects, settings, rng, test=True)
    arguments = (cases, subjects, split, draw_subsets(subjects, split.training, settings, rng), settings)
    choice, own_s = timed(search, *arguments, runs=3)
    print(f"{'Evokebase':<62}{own_s:6.2f} s")
    for name, refit in (("a fit for each subject left out", True), ("leave-one-out from one fit a site", False)):
        peer, peer_s = timed(peer_search, *arguments, refit)
        same = "the same choices" if peer["choice"] == own_choice(choice) else "OTHER CHOICES"
        print(f"{'KNeighborsClassifier, ' + name:<62}{peer_s:6.2f} s  {peer_s / own_s:5.1f} times as long, {same}")
    _, whole_s = timed(ENGINE.learner.protocol_step, cases, settings, 0, "split", runs=3)
    print(f"{'Evokebase, with the split, the challenger and the test':<62}{whole_s:6.2f} s")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
