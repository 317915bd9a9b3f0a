import math

import pytest

from evokebase_analysis.stats import rater_agreement

# Observed agreement, AC1 and its standard error as irrCAC 0.4.4 gives them: CAC(table, categories=[0, 1, 2]).gwet().
IRRCAC = {
    "RRR NNN NNN RNN RRU NNU UUR RNU NNN RRR NNR NNN": (0.6388888889, 0.4874041621, 0.1721713679),
    "RR NNN N RNN RU NNU UU RNU NN RRR R NNN": (0.6666666667, 0.5155592935, 0.2179869267),
    "NN NN NN NN NN NN NN NN NR": (0.8888888889, 0.8827361564, 0.1233753143),
}


@pytest.mark.parametrize("table", IRRCAC)
def test_ac1_and_its_error_equal_an_independent_implementation(table):
    found = rater_agreement(table.split(), "RNU")
    assert (found.observed, found.ac1, found.standard_error) == pytest.approx(IRRCAC[table], abs=1e-9)


def test_full_agreement_is_one_even_in_a_single_category_and_single_ratings_give_nothing():
    assert rater_agreement(["NN", "NNN"], "RN").ac1 == 1
    for ratings in (["N", "R", ""], []):
        found = rater_agreement(ratings, "RN")
        assert math.isnan(found.ac1) and found.subjects == 0


def test_a_rating_outside_the_scale_is_refused():
    with pytest.raises(ValueError, match="'U' is not one of the categories"):
        rater_agreement(["NU"], "RN")
