"""What the withdrawal reflex models find in simulated cohorts of 280: the figures in docs/nwr.md. About two minutes."""

import numpy as np

from evokebase_analysis.nwr.engine import ENGINE
from evokebase_analysis.nwr.settings import TrainingSettings
from evokebase_analysis.simulate.cohort import cases_of
from evokebase_analysis.simulate.nwr import PLANTED_SITES, simulate_cohort
from evokebase_analysis.validation.study import Study

COHORTS = 20
SETTINGS = TrainingSettings(repeats=0)


def mean_and_error(values):
    return f"{np.mean(values):.1%} ± {np.std(values, ddof=1) / len(values) ** 0.5:.1%}"


def independent_cohorts(effect):
    """One split of each, so that the standard error of the mean is a true one."""
    results, areas = [], []
    for seed in range(100, 100 + COHORTS):
        cases = cases_of(ENGINE, simulate_cohort(280, seed=seed, gains=(1.0,), effect=effect))
        results.append(ENGINE.learner.protocol_step(cases, SETTINGS, seed, "split").meta)
        areas.append([cases.inputs["rrf_area"][cases.label == group] for group in (0, 1)])
    searches, planted = [result["search"] for result in results], set(PLANTED_SITES)
    print(f"Effect {effect:g}, {COHORTS} cohorts")
    print(
        "  planted sites ranked first and second:",
        sum({r["sites"][0] for r in s["by_site"][:2]} == planted for s in searches),
    )
    print("  only planted sites chosen:", sum(set(s["sites"]) <= planted for s in searches))
    print("  validation:", mean_and_error([search["validation_rate"] for search in searches]))
    for method in results[0]["test"]:
        print(f"  test, {method}:", mean_and_error([result["test"][method]["r"]["estimate"] for result in results]))
    print("  area quartiles, healthy and patients:", *np.percentile(areas, (25, 50, 75), axis=(0, 2)).T.round(2))


def centres_left_out():
    cases = cases_of(ENGINE, simulate_cohort(280, seed=100, gains=(0.5, 1.0, 2.0)))
    study = Study(ENGINE, cases, SETTINGS)
    results = study.run_all()
    print("Correct at a probability of 50% in the centre left out, for gains 0.5, 1 and 2")
    for variant in ENGINE.learner.variants:
        for standardised in (False, True):
            right = (study.out_of_centre(results, variant, standardised=standardised) >= 0.5) == cases.label
            rates = (f"{right[cases.centre == centre].mean():.0%}" for centre in study.centres)
            print(f"  {variant}{', standardised' * standardised}:", *rates)


if __name__ == "__main__":
    independent_cohorts(1.0)
    independent_cohorts(0.0)
    centres_left_out()
