"""The MEP protocol on a simulated cohort of the paper's size, on one core.

python benchmarks/mep_protocol.py cohort     simulates and measures the cohort; the others do so if they must
python benchmarks/mep_protocol.py protocol   runs our protocol, and projects the time of the paper's 4,000 splits
python benchmarks/mep_protocol.py reference  runs splits with scikit-learn and BorutaPy; it resumes where it stopped
python benchmarks/mep_protocol.py compare    runs ours on the splits that the reference has finished
"""

import argparse
import json
import math
import resource
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import common  # noqa: F401  One thread a library, set before NumPy loads.
import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform
from scipy.special import expit
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import mutual_info_classif
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from evokebase_analysis.bundle import Bundle
from evokebase_analysis.cases import Cases
from evokebase_analysis.mep.engine import ENGINE
from evokebase_analysis.mep.inputs import MUSCLES
from evokebase_analysis.mep.learning import LEARNER
from evokebase_analysis.mep.learning.columns import LITERATURE, Recipe
from evokebase_analysis.mep.learning.evaluation import evaluate, judge, split_rows, split_seed
from evokebase_analysis.settings import from_json
from evokebase_analysis.simulate.cohort import cases_of
from evokebase_analysis.simulate.mep import paper_cohort

SEED, PERCENT = 0, 80
COLUMNS = ("key", "patient", "centre", "machine", "sex", "age_years", "label")


def preset(name):
    return from_json(LEARNER.settings_class, LEARNER.presets[name][1])


def store(path, bundle):
    path.with_suffix(".part").write_bytes(bundle.to_bytes())
    path.with_suffix(".part").replace(path)


def cohort(args):
    path = args.cache / "cohort.bundle"
    if not path.exists():
        start, cases = time.process_time(), cases_of(ENGINE, paper_cohort())
        print(f"Simulated and measured in {time.process_time() - start:.0f} s")
        store(path, Bundle(arrays=cases.inputs | {f"column/{name}": getattr(cases, name) for name in COLUMNS}))
    arrays = Bundle.from_bytes(path.read_bytes()).arrays
    columns = {name: arrays.pop(f"column/{name}") for name in COLUMNS}
    cases = Cases(**columns, inputs=arrays, context=({},) * columns["key"].size)
    patients, features = np.unique(cases.patient).size, arrays["features"].shape[2]
    print(f"{len(cases)} visits of {patients} patients, {cases.label.mean():.1%} progressing, {features} features")
    return cases


def reference_features(cases, train, muscle, seed):
    """Steps 3 to 6 from NumPy, SciPy, scikit-learn and BorutaPy, with the forest of BorutaPy's README."""
    from boruta import BorutaPy

    sweeps, label = cases.inputs["features"][:, MUSCLES[muscle]].astype(float), cases.label[train]
    sweeps[~np.isfinite(sweeps)] = np.nan
    responded = cases.inputs["absent"][train][:, MUSCLES[muscle]] == 0
    sweeps = sweeps[:, :, np.isfinite(sweeps[train][responded]).all(axis=0)]
    low, median, high = np.nanpercentile(sweeps[train].reshape(2 * len(train), -1), [25, 50, 75], axis=0)
    spread = high > low
    values = np.nan_to_num(expit((sweeps - median)[:, :, spread] / (1.35 * (high - low)[spread])), nan=0.5).sum(axis=1)
    information = mutual_info_classif(values[train], label, random_state=seed)
    values = values[:, np.argsort(-information)[: math.ceil(0.1 * information.size)]]
    apart = np.clip(1 - np.abs(np.corrcoef(values[train].T)), 0, 1)
    clusters = fcluster(linkage(squareform(apart, checks=False), "average"), 0.1, "distance")
    values = values[:, np.sort(np.unique(clusters, return_index=True)[1])]
    boruta = BorutaPy(RandomForestClassifier(max_depth=5, class_weight="balanced"), n_estimators=100, random_state=seed)
    literature = Recipe.fit(cases.inputs, train, muscle).table(cases.inputs, train)
    boruta.fit(np.column_stack([literature, values[train]]), label)
    confirmed = np.flatnonzero(boruta.support_[LITERATURE:])
    importance = np.median(boruta.importance_history_[1:, LITERATURE + confirmed], axis=0)
    return values[:, confirmed[np.argsort(-importance)][:10]]


def reference_split(cases, index):
    """The test scores with 0 to 10 features. The challenger and all judging are left out, and cost it no time."""
    (train, test), everyone = split_rows(cases, SEED, PERCENT, index), np.arange(len(cases))
    scores = {"forest": np.zeros((11, test.size)), "logistic": np.zeros((11, test.size))}
    classifiers = {
        "forest": RandomForestClassifier(100, min_samples_split=0.1, class_weight="balanced", random_state=index),
        "logistic": make_pipeline(StandardScaler(), LogisticRegression(class_weight="balanced")),
    }
    for muscle in MUSCLES:
        chosen, recipe = reference_features(cases, train, muscle, index), Recipe.fit(cases.inputs, train, muscle)
        tables = {
            "forest": recipe.table(cases.inputs, everyone),
            "logistic": recipe.linear_table(cases.inputs, everyone),
        }
        for name, classifier in classifiers.items():
            for count in range(11):
                table = np.column_stack([tables[name], chosen[:, :count]])
                if count <= chosen.shape[1]:
                    classifier.fit(table[train], cases.label[train])
                scores[name][count] += classifier.predict_proba(table[test])[:, 1] / len(MUSCLES)
    return scores


def reference(args):
    cases = cohort(args)
    for index in range(args.splits or 20):
        if not (path := args.cache / f"reference-{index:02d}.bundle").exists():
            start = time.process_time()
            scores = reference_split(cases, index)
            store(path, Bundle({"index": index, "seconds": time.process_time() - start}, scores))
            print(f"Split {index}: {time.process_time() - start:.0f} s", flush=True)


def peak_memory():
    print(f"Peak memory, the cohort included: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")


def compare(args):
    cases, settings = cohort(args), preset("paper")
    done = [Bundle.from_bytes(path.read_bytes()) for path in sorted(args.cache.glob("reference-*.bundle"))]
    if not done:
        raise SystemExit("The reference has finished no split.")
    theirs = []
    for split in done:
        _, test = split_rows(cases, SEED, PERCENT, split.meta["index"])
        scores = {f"{name}_series": s for name, s in split.arrays.items()}
        scores |= {f"{name}_literature": s[:1] for name, s in split.arrays.items()}
        seed = split_seed(SEED, PERCENT, split.meta["index"])
        theirs.append(judge(scores, cases.label[test], cases.patient[test], settings.halvings, seed))
    their_s = np.mean([split.meta["seconds"] for split in done])
    print(f"{len(done)} splits compared. The reference takes {their_s:.0f} s a split.")
    evaluate(cases, settings, SEED, 20, range(1))  # Loads the kernels.
    for name in ("paper", "quick"):
        start, own = time.process_time(), preset(name)
        ours = [evaluate(cases, own, SEED, PERCENT, range(i := split.meta["index"], i + 1)) for split in done]
        our_s = (time.process_time() - start) / len(done)
        print(f"Preset {name}: {our_s:.2f} s a split, {their_s / our_s:.0f} times faster")
        for model in sorted(theirs[0]):
            a = np.array([step.meta["splits"][0]["models"][model]["auc"] for step in ours])
            b = np.array([judged[model]["auc"] for judged in theirs])
            error = (a - b).std(ddof=1) / math.sqrt(len(done)) if len(done) > 1 else math.nan
            print(f"  {model:20} AUC {a.mean():.3f} against {b.mean():.3f}: {(a - b).mean():+.4f} (SE {error:.4f})")
    peak_memory()


def protocol(args):
    cases = cohort(args)
    settings = replace(preset(args.preset), splits=args.splits or 100, training_percent=tuple(args.sizes))
    evaluate(cases, settings, SEED, 20, range(1))  # Loads the kernels.
    steps, seconds = {}, dict.fromkeys(settings.sizes, 0.0)
    for step in LEARNER.protocol_steps(cases, settings):
        start = time.process_time()
        steps[step] = LEARNER.protocol_step(cases, settings, SEED, step)
        seconds[steps[step].meta["percent"]] += time.process_time() - start
    start, models = time.process_time(), LEARNER.fit(cases, settings, SEED)
    print(f"The final fit: {time.process_time() - start:.1f} s")
    report = LEARNER.protocol_report(cases, settings, steps, models)
    (args.cache / "report.json").write_text(json.dumps(report))
    for size in report["sizes"]:
        spent = seconds[size["percent"]]
        print(f"{size['percent']}% training: {size['splits']} in {spent:.0f} s, {spent / size['splits']:.2f} s each")
        for model in size["models"]:
            significant = f", {model['gain']['significant']:.1%} significant" if model["gain"] else ""
            print(f"  {model['key']:20} AUC {model['auc']['mean']:.3f} ± {model['auc']['sd'] or 0:.3f}{significant}")
    print(f"1,000 splits at each of these sizes: {sum(seconds.values()) / settings.splits * 1000 / 60:.0f} min")
    peak_memory()


if __name__ == "__main__":
    commands = {run.__name__: run for run in (cohort, protocol, reference, compare)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("command", nargs="?", default="protocol", choices=commands)
    parser.add_argument("--splits", type=int, help="100 for the protocol, 20 for the reference")
    parser.add_argument("--sizes", type=int, nargs="+", default=[20, 30, 50, 80], help="training percentages")
    parser.add_argument("--preset", default="paper", choices=LEARNER.presets, help="for the protocol's other settings")
    default = Path(tempfile.gettempdir()) / f"evokebase-mep-benchmark-{ENGINE.about.version}"
    parser.add_argument("--cache", type=Path, default=default, help="empty it when the simulator changes")
    args = parser.parse_args()
    args.cache.mkdir(exist_ok=True)
    commands[args.command](args)
