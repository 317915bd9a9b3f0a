import numpy as np
import pytest

from evokebase_analysis.stats import Boruta
from evokebase_analysis.stats.tree_kernels import cast_shadows


def planted(seed=0):
    """Column 0 shifts, 1 widens, 2 is a noisy copy of 0, and the effect of 4 depends on 3."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(1000, 60))
    y = rng.random(1000) < np.where(X[:, 3] > 0, 0.5 + 0.4 * np.sign(X[:, 4]), 0.25 - 0.2 * np.sign(X[:, 4]))
    X[:, 0] += 0.7 * y
    X[:, 1] *= 1 + y
    X[:, 2] = X[:, 0] + 0.5 * X[:, 2]
    return X, y


def test_all_relevant_features_are_confirmed_and_noise_is_not():
    X, y = planted()
    boruta = Boruta(random_state=0).fit(X, y)
    assert np.flatnonzero(boruta.support_).tolist() == [0, 1, 2, 3, 4]
    assert boruta.importances_[:5].min() > boruta.importances_[5:].max()
    np.testing.assert_array_equal(boruta.transform(X), X[:, :5])


def test_noise_alone_confirms_next_to_nothing():
    """Rounds reuse the same rows, so the luckiest column or two of a table can pass, as in any Boruta."""
    rng = np.random.default_rng(1)
    found = [Boruta(random_state=k).fit(rng.normal(size=(300, 100)), rng.random(300) < 0.3) for k in range(5)]
    assert sum(boruta.support_.sum() for boruta in found) <= 0.02 * 500


def test_a_seed_fixes_the_result_whatever_the_labels_are_called():
    X, y = planted()
    first, same, other = (
        Boruta(max_iter=15, random_state=seed).fit(X, labels).importances_
        for seed, labels in ((0, y), (0, np.where(y, "worse", "stable")), (1, y))
    )
    np.testing.assert_array_equal(first, same)
    assert not np.array_equal(first, other)


def test_groups_stop_features_that_only_recognise_a_patient():
    rng = np.random.default_rng(2)
    patient = rng.permutation(np.repeat(np.arange(120), rng.integers(4, 12, 120)))
    y = (rng.random(120) < 0.3)[patient]
    X = rng.normal(size=(120, 40))[patient] + 0.1 * rng.normal(size=(patient.size, 40))
    X[:, 0] += 1.5 * y
    assert Boruta(random_state=0).fit(X, y).support_[1:].sum() > 30
    grouped = Boruta(random_state=0).fit(X, y, patient).support_
    assert grouped[0] and grouped[1:].sum() <= 3


@pytest.mark.parametrize("starts", [np.arange(13), np.array([0, 1, 4, 6, 12])])
def test_a_shadow_is_a_permutation_that_keeps_groups_whole(starts):
    codes, shadows = np.arange(12, dtype=np.uint8)[None], np.empty((200, 12), dtype=np.uint8)
    cast_shadows(np.uint64(1), codes, starts, np.arange(starts.size - 1, dtype=np.uint32), shadows)
    np.testing.assert_array_equal(np.sort(shadows), codes.repeat(200, axis=0))
    assert set(shadows[:, 0]) == set(starts[:-1])
    inside = ~np.isin(shadows[:, 1:], starts)
    assert (shadows[:, 1:] == shadows[:, :-1] + 1)[inside].all()


def test_constant_columns_are_rejected_and_nan_is_refused():
    X, y = planted()
    assert not Boruta().fit(np.ones((1000, 3)), y).support_.any()
    assert Boruta(random_state=0).fit(np.column_stack([np.ones(1000), y]), y).support_.tolist() == [False, True]
    with pytest.warns(UserWarning, match="too few rounds"):
        assert Boruta(max_iter=3).fit(X, y).n_iter_ == 3
    X[5, 7] = np.nan
    with pytest.raises(ValueError, match="column 7"):
        Boruta().fit(X, y)
