import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.estimator_checks import parametrize_with_checks

from evokebase_analysis.bundle import Bundle
from evokebase_analysis.stats import Boruta, RandomForest, auc
from evokebase_analysis.stats.tables import bin_columns
from evokebase_analysis.stats.trees import Growth, Sample, Trees


def table(rows, seed=0):
    """Columns 0 and 1 act alone, 2 and 3 together, and 4 to 7 not at all."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, 8))
    return X, (1.5 * X[:, 0] + np.abs(X[:, 1]) + X[:, 2] * X[:, 3] + rng.logistic(size=rows) > 3).astype(int)


@pytest.mark.parametrize("class_weight", [None, "balanced", {0: 1, 1: 3}])
@pytest.mark.parametrize("limit", [{"max_depth": 3}, {"min_samples_split": 0.1}])
def test_one_tree_without_chance_equals_scikit_learns(class_weight, limit):
    X, y = table(3000)
    X = (3 * X).round()
    theirs = DecisionTreeClassifier(class_weight=class_weight, random_state=0, **limit).fit(X, y)
    ours = RandomForest(1, bootstrap=False, max_features=None, class_weight=class_weight, random_state=0, **limit)
    np.testing.assert_allclose(ours.fit(X, y).predict_proba(X), theirs.predict_proba(X), atol=1e-9)
    np.testing.assert_allclose(ours.feature_importances_, theirs.feature_importances_, atol=1e-9)


def test_the_papers_forest_predicts_like_scikit_learns():
    (X, y), (new, truth) = table(2000), table(4000, seed=1)
    forest = RandomForest(min_samples_split=0.1, class_weight="balanced", random_state=0)
    coarse, fine = (forest.set_params(max_bins=bins).fit(X, y).predict_proba(new)[:, 1] for bins in (32, 256))
    # "balanced_subsample" weighs a uniform bootstrap in every release; "balanced" came to weigh the draw itself.
    peer = RandomForestClassifier(min_samples_split=0.1, class_weight="balanced_subsample")
    theirs, again = (peer.set_params(random_state=seed).fit(X, y).predict_proba(new)[:, 1] for seed in (0, 1))
    assert np.abs(fine - theirs).mean() < 1.25 * np.abs(again - theirs).mean()
    assert auc(truth, coarse) == pytest.approx(auc(truth, theirs), abs=0.005)


@parametrize_with_checks([RandomForest(5, min_samples_split=0.2), Boruta(10, max_iter=12)])
@pytest.mark.filterwarnings("ignore:No features were selected")
def test_scikit_learns_conventions_hold(estimator, check):
    check(estimator)


def test_out_of_bag_importance_is_what_slow_permutation_gives():
    X, y = table(400)
    binned, weight = bin_columns(X, 32), 4.0
    sample = Sample(binned.codes, 32, y.astype(np.uint8), np.arange(400, dtype=np.uint32), weight)
    rng = np.random.default_rng(0)
    growth = Growth(sample, rng, trees=4, deepest=7)
    trees, slow = growth.trees(binned.edges), np.zeros(8)
    for root, bag in zip(trees.roots, growth.bags, strict=True):
        one = Trees(root[None], trees.feature, trees.threshold, trees.left, trees.value)
        out, worth = X[bag == 0], np.where(y[bag == 0], weight, -1)
        for column in range(8):
            pairs = np.repeat(out, len(out), axis=0)
            pairs[:, column] = np.tile(out[:, column], len(out))
            lost = one.predict(out) - one.predict(pairs).reshape(len(out), -1).mean(axis=1)
            slow[column] += worth @ lost / np.abs(worth).sum() / 4
    fast = np.mean([growth.permutation_importance(rng)[0] for _ in range(1500)], axis=0)
    assert slow[0] > 0.05
    np.testing.assert_allclose(fast, slow, atol=0.0015)


def test_only_whole_groups_out_of_bag_expose_a_feature_that_names_the_patient():
    rng = np.random.default_rng(0)
    patient = np.repeat(np.arange(150), 8)
    y = (rng.random(150) < 0.4)[patient]
    X = np.column_stack([rng.normal(size=(150, 5))[patient], rng.normal(size=(1200, 5))])
    forest = RandomForest(oob_importance=True, random_state=0)
    assert forest.fit(X, y).oob_importances_[:5].min() > 0.1
    assert np.abs(forest.fit(X, y, patient).oob_importances_).max() < 0.03


def test_stored_trees_predict_the_same_and_their_contributions_add_up():
    X, y = table(300)
    forest = RandomForest(20, random_state=0).fit(X, np.array(["no", "yes"])[y])
    trees = Trees.from_arrays(Bundle.from_bytes(Bundle(arrays=forest.trees_.to_arrays("a/")).to_bytes()).arrays, "a/")
    np.testing.assert_array_equal(trees.predict(X), forest.predict_proba(X)[:, 1])
    parts = trees.contributions(X)
    np.testing.assert_allclose(parts.sum(axis=1) + trees.value[trees.roots].mean(), trees.predict(X), atol=1e-12)
    assert np.corrcoef(parts[:, 0], X[:, 0])[0, 1] > 0.6
    assert set(forest.predict(X)) == {"no", "yes"}


def test_damaged_trees_and_narrow_tables_are_refused():
    X, y = table(100)
    trees = RandomForest(3, random_state=0).fit(X, y).trees_
    for left in (trees.left * 1000, np.minimum(trees.left, 1), trees.left[:-1]):
        with pytest.raises(ValueError, match="not a forest"):
            Trees.from_arrays(trees.to_arrays() | {"left": left})
    with pytest.raises(ValueError, match="has 2 columns"):
        trees.predict(X[:, :2])


def test_constant_columns_give_the_base_rate():
    y = np.arange(200) < 50
    forest = RandomForest(bootstrap=False).fit(np.ones((200, 3)), y)
    np.testing.assert_allclose(forest.predict_proba([[0, 1, 2]]), [[0.75, 0.25]])


@pytest.mark.parametrize(
    "setting",
    [
        {"n_estimators": 0},
        {"max_depth": 0},
        {"max_bins": 257},
        {"max_features": "many"},
        {"min_samples_split": 1.5},
        {"class_weight": {7: 1}},
        {"class_weight": {0: 0}},
    ],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        RandomForest(**setting).fit(*table(100))
