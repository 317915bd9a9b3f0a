import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evokebase_analysis.stats import patient_folds, patient_split

visits = st.lists(st.tuples(st.integers(4, 25), st.integers(0, 1)), max_size=80).map(
    lambda rows: np.array([(0, 0), (1, 0), (2, 1), (3, 1), *rows]).T
)


@given(visits, st.floats(0.01, 0.99), st.integers(0, 99))
def test_a_split_shares_no_patient_and_has_both_classes_on_each_side(rows, share, seed):
    patient, y = rows
    train = patient_split(patient, y, share, seed)
    assert not set(patient[train]) & set(patient[~train])
    assert set(y[train]) == set(y[~train]) == {0, 1}


@given(visits, st.integers(2, 6), st.integers(0, 99))
def test_a_patient_lies_in_one_fold_whatever_the_order_of_rows(rows, folds, seed):
    patient, y = rows
    fold = patient_folds(patient, y, folds, seed)
    assert len(set(zip(patient, fold, strict=True))) == len(set(patient))
    np.testing.assert_array_equal(patient_folds(patient[::-1], y[::-1], folds, seed)[::-1], fold)


def test_folds_and_splits_keep_the_event_rate_and_change_with_the_seed():
    rng = np.random.default_rng(1)
    patient = rng.integers(400, size=2500)
    y = rng.random(2500) < rng.beta(0.4, 3.2, 400)[patient]
    fold = patient_folds(patient, y, 5, 0)
    assert np.ptp(np.bincount(fold, y) / np.bincount(fold)) < 0.005
    assert np.mean(fold != patient_folds(patient, y, 5, 1)) > 0.5
    train = patient_split(patient, y, 0.8, 0)
    assert len(set(patient[train & y])) == pytest.approx(0.8 * len(set(patient[y])), abs=0.5)
