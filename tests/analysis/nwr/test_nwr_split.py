from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evokebase_analysis.cases import Case, Cases, Member
from evokebase_analysis.errors import TrainingError
from evokebase_analysis.nwr.engine import ENGINE
from evokebase_analysis.nwr.search import draw_subsets
from evokebase_analysis.nwr.settings import TrainingSettings
from evokebase_analysis.nwr.split import Subjects, balance_notes, draw_split

SETTINGS = TrainingSettings()
PEOPLE = (("male", 30), ("female", 49.9), ("male", 50), ("female", 70), ("", None))


def roster(healthy, patients, sites=([3], [3])):
    """Cases without signals, from each group's count in each stratum."""
    people = [
        (label, *person)
        for label, counts in enumerate((healthy, patients))
        for person, count in zip(PEOPLE, counts, strict=False)
        for _ in range(count)
    ]
    return Cases.of(
        [
            Member(Case(f"{i}", label=y, context={"date": "2024-01-01", "sites": sites[y]}), f"{i}", "a", "", sex, age)
            for i, (y, sex, age) in enumerate(people)
        ]
    )


def split_of(cases):
    subjects = Subjects.of(cases, 50)
    return subjects, draw_split(subjects, SETTINGS, np.random.default_rng(0), test=True)


def test_280_subjects_split_as_in_the_paper_with_seven_sizes_of_balanced_subsets():
    subjects, split = split_of(roster([35] * 4, [35] * 4))
    for chosen, each in ((split.training, 25), (split.validation, 5), (split.test, 5)):
        assert subjects.counts(chosen).tolist() == [[each] * 4 + [0]] * 2
    assert balance_notes(subjects, split, 50) == []
    subsets = draw_subsets(subjects, split.training, SETTINGS, np.random.default_rng(0))
    assert [len({tuple(subset) for subset in drawn}) for drawn in subsets.values()] == [10] * 6 + [1]
    for size, drawn in subsets.items():
        assert all((subjects.counts(subset)[:, :4] == size // 4).all() for subset in drawn)
        assert np.isin(drawn, split.training).all()


def test_a_test_set_of_six_and_six_is_still_even_in_sex_and_in_age():
    subjects, split = split_of(roster([10] * 4, [10] * 4))
    by_age_and_sex = subjects.counts(split.test)[:, :4].reshape(2, 2, 2)
    assert (by_age_and_sex.sum(axis=1) == 3).all() and (by_age_and_sex.sum(axis=2) == 3).all()


def test_a_short_stratum_is_balanced_as_far_as_possible_and_named():
    subjects, split = split_of(roster([35] * 4, [45, 45, 47, 3]))
    healthy, patients = subjects.counts(split.test).tolist()
    assert healthy == patients and healthy[3] == 1 and sorted(healthy[:3]) == [6, 6, 7]
    assert "women 50 and over among the patients (1)" in balance_notes(subjects, split, 50)[2]


counts = st.lists(st.integers(0, 25), min_size=5, max_size=5).filter(lambda sizes: sum(sizes) >= 24)


@given(counts, counts)
def test_any_cohort_is_parted_whole_with_equal_groups_held_out(healthy, patients):
    subjects, split = split_of(roster(healthy, patients))
    assert sorted([*split.training, *split.validation, *split.test]) == subjects.everyone.tolist()
    for chosen in (split.validation, split.test):
        assert subjects.label[chosen].mean() == 0.5
        assert 0.125 <= chosen.size / 2 / min(sum(healthy), sum(patients)) <= 0.175


def test_a_subject_counts_once_by_the_earliest_of_their_fullest_visits():
    visits = [("2024-03-01", [3, 10]), ("2023-01-01", [3]), ("2023-06-01", [3, 10])]
    cases = Cases.of([Member(Case(d, label=1, context={"date": d, "sites": sites}), "p") for d, sites in visits])
    subjects = Subjects.of(cases, 50)
    assert (subjects.first_visit.tolist(), subjects.scored_visit.tolist()) == ([1], [2])


def test_a_small_cohort_is_told_how_many_more_subjects_it_needs():
    cases = roster([6] * 4, [2, 2, 2, 1])
    assert ENGINE.learner.check(cases, SETTINGS) == [
        "Too few patients to split: there are 7, and 24 are needed. Add 17 more."
    ]
    with pytest.raises(TrainingError, match="Too few patients"):
        ENGINE.learner.fit(cases, SETTINGS, 0)
    assert len(ENGINE.learner.check(Cases.of([]), SETTINGS)) == 2
    assert ENGINE.learner.check(roster([6] * 4, [6] * 4), SETTINGS) == []


def test_visits_are_not_subjects():
    cases = roster([6] * 4, [6] * 4)
    paired = replace(cases, patient=np.array([str(i // 2) for i in range(len(cases))]))
    assert all("Add 12 more" in problem for problem in ENGINE.learner.check(paired, SETTINGS))
    assert ENGINE.learner.check(paired, SETTINGS)


def test_groups_that_share_no_site_are_refused():
    (problem,) = ENGINE.learner.check(roster([6] * 4, [6] * 4, sites=([3], [10])), SETTINGS)
    assert "same sites in both groups" in problem
