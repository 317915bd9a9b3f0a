"""FC3 and the challenger, trained through the platform on awake people opening their eyes.

Usage: python benchmarks/eeg_eye_opening.py

The recordings and two tables are imported, a cohort is frozen, and a run is made with the defaults and seed 0. A test's
label is its condition, and no rater's opinion: 120 s is the change and 60 s is rest.
"""

import shutil
import tempfile
from pathlib import Path

from common import SHARED_DATA
from empty_site import empty_site

# isort: split
from evokebase_analysis.io import write_table

CONDITIONS = {60: "non_reactive", 120: "reactive"}
# The files' own dates were blanked.
DATE = "2016-01-04"


def write_upload(folder):
    files = sorted((SHARED_DATA / "eeg" / "eye-opening").glob("*.edf"))
    visits = [(path.stem, DATE, Path(shutil.copy(path, folder)).name) for path in files]
    keys = ("patient", "date", "file")
    tests = [(*visit, onset) for visit in visits for onset in CONDITIONS]
    write_table(folder / "visits.csv", keys, visits)
    write_table(folder / "tests.csv", (*keys, "onset_s"), tests)
    ratings = [(*test, "condition", CONDITIONS[test[-1]]) for test in tests]
    write_table(folder / "ratings.csv", (*keys, "onset_s", "rater", "score"), ratings)


def show(run):
    from evokebase.assessments.models import Assessment

    left_out = Assessment.objects.exclude(unusable="").values_list("test__onset_s", "unusable")
    print("Left out:", ", ".join(f"{reason} at {onset_s:g} s" for onset_s, reason in sorted(left_out)))
    print("Trained on:", run.summary["counts"])
    for variant in run.summary["variants"]:
        print(f"{variant['label']}: AUC {variant['auc']} in five folds of whole people; gain {variant['gain']}")
    for row in run.report["table"]:
        low, middle, high = row["quartiles"]
        print(f"  {row['label']:26} median AUC {middle:.2f} ({low:.2f} to {high:.2f}), mean {row['mean']:.2f}")
    print("FC3 chose", ", ".join(f"{row['final']} for {row['feature']}" for row in run.report["derivations"]))


def main():
    with empty_site() as centre, tempfile.TemporaryDirectory() as folder:
        from evokebase.imports.work import import_path
        from tests.support import factories, modelling

        write_upload(Path(folder))
        result = import_path(Path(folder), centre.code, user=factories.user("admin", centre))
        assert result.upload, result.preview["problems"]
        show(modelling.trained("eeg"))


if __name__ == "__main__":
    main()
