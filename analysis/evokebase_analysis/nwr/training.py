"""Both models and the comparator from one split."""

import numpy as np

from evokebase_analysis.bundle import Bundle, plain
from evokebase_analysis.cases import Cases
from evokebase_analysis.nwr import challenger, comparator, neighbour_model
from evokebase_analysis.nwr.search import draw_subsets, search, usable_sites
from evokebase_analysis.nwr.settings import TrainingSettings
from evokebase_analysis.nwr.split import Split, Subjects, balance_notes, stratum_names

MODEL_FORMAT = 1


def train(
    cases: Cases, subjects: Subjects, split: Split, settings: TrainingSettings, rng: np.random.Generator
) -> dict[str, Bundle]:
    """The challenger tunes itself by cross-validation, so it learns from the validation subjects as well."""
    choice = search(cases, subjects, split, draw_subsets(subjects, split.training, settings, rng), settings)
    sites = usable_sites(cases, subjects, split.training, settings.site_coverage)
    seen = np.union1d(split.training, split.validation)
    models = {
        "paper": neighbour_model.build(choice, subjects),
        "challenger": challenger.fit(cases, subjects, seen, sites, settings, rng),
    }
    parts = {"training": split.training, "validation": split.validation, "test": split.test}
    shared = {
        "format": MODEL_FORMAT,
        "comparator": comparator.fit(cases, subjects, split.training, sites),
        "split": {
            "strata": stratum_names(settings.older_from_years),
            "counts": {name: subjects.counts(chosen) for name, chosen in parts.items()},
            "notes": balance_notes(subjects, split, settings.older_from_years),
        },
    }
    return {key: Bundle({"variant": key, **plain(shared), **m.meta}, m.arrays) for key, m in models.items()}
