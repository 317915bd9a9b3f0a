"""Mutual information and Boruta beside their peers, on one core: python benchmarks/selection.py [information|boruta]"""

import argparse
import time
from itertools import product

import common  # noqa: F401  One thread a library, set before NumPy loads.
import numpy as np
from scipy.stats import spearmanr
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import mutual_info_classif

from evokebase_analysis.stats import Boruta, mutual_information

ROWS, PLANTED = 2000, 15
KINDS = ("additive, 11% events", "additive, balanced", "shifts and spreads, 11% events")


def planted(kind, columns, seed):
    """The first columns matter, from barely to clearly."""
    rng = np.random.default_rng([seed, kind])
    X = rng.normal(size=(ROWS, columns))
    if kind == 2:
        y = rng.random(ROWS) < 0.11
        X[:, :10] += y[:, None] * np.linspace(0.15, 0.5, 10)
        X[:, 10:PLANTED] *= 1 + y[:, None] * np.linspace(0.15, 0.5, PLANTED - 10)
        return X, y.astype(int)
    odds = X[:, :PLANTED] @ np.linspace(*((0.2, 0.8), (0.15, 0.6))[kind], PLANTED) + rng.logistic(size=ROWS)
    return X, (odds > np.quantile(odds, (0.89, 0.5)[kind])).astype(int)


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def information(seeds):
    X, y = planted(0, 5885, seeds[0])
    ours, our_s = timed(mutual_information, X, y)
    theirs, their_s = timed(mutual_info_classif, X, y, random_state=0)
    print(f"Mutual information, {ROWS} × {X.shape[1]}: {their_s / our_s:.0f} times faster")
    for name, values, seconds in (("ours", ours, our_s), ("scikit-learn", theirs, their_s)):
        kept = (np.argsort(-values)[: X.shape[1] // 10] < PLANTED).sum()
        order = spearmanr(values[:PLANTED], np.arange(PLANTED)).statistic
        print(f"  {name:14}{seconds:7.2f} s  {kept} of {PLANTED} planted in the top tenth, in order with ρ {order:.2f}")


def boruta(seeds):
    from bankai_boruta import BankaiBoruta
    from bankai_random_forest import BankaiRandomForestClassifier
    from boruta import BorutaPy

    # Each peer has the forest of its own README, with 100 trees a round on one core.
    bankai_forest = BankaiRandomForestClassifier(
        extra_trees=True, extra_trees_backend="exact", importance_type="gain", max_depth=6, n_jobs=1
    )
    selectors = {
        "ours": lambda: Boruta(random_state=0),
        "ours, 600 × 2": lambda: Boruta(600, max_depth=2, random_state=0),
        "bankai-boruta": lambda: BankaiBoruta(bankai_forest, n_estimators=100, random_state=0),
        "BorutaPy": lambda: BorutaPy(
            RandomForestClassifier(max_depth=5, class_weight="balanced"), n_estimators=100, random_state=0
        ),
    }
    totals = {name: np.zeros(3) for name in selectors}
    # Weak features are found by luck, so one table cannot rank the selectors.
    for seed, (kind, about) in product(seeds, enumerate(KINDS)):
        X, y = planted(kind, 590, seed)
        print(f"Boruta, {ROWS} × {X.shape[1]}, {about}, seed {seed}")
        for name, make in selectors.items():
            fitted, seconds = timed(make().fit, X.astype(np.float32), y)
            rounds = getattr(fitted, "n_iter_", None) or len(fitted.importance_history_) - 1
            found, false = fitted.support_[:PLANTED].sum(), fitted.support_[PLANTED:].sum()
            totals[name] += seconds, found, false
            print(
                f"  {name:14}{seconds:7.2f} s  {rounds:3} rounds  {found} of {PLANTED} found, {false} false", flush=True
            )
    print("In all")
    our_s = totals["ours"][0]
    for name, (seconds, found, false) in totals.items():
        print(f"  {name:14}{seconds:7.2f} s  {seconds / our_s:5.1f} × ours  {found:.0f} found, {false:.0f} false")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topic", nargs="?", choices=("information", "boruta"))
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2, 3])
    args = parser.parse_args()
    small = planted(1, 20, 0)
    print(f"Compiling or loading the kernels: {timed(Boruta(10).fit, *small)[1]:.1f} s")
    for run in (information, boruta):
        if args.topic in (None, run.__name__):
            run(args.seeds)
