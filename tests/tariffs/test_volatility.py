import numpy as np
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.stats import spearmanr

from mechanisms.tariffs import volatility
from tests.networks import seeds

NAN = np.nan
# The second user leaves, the third joins, and the fourth never exists.
TARIFFS = np.array([[1, 3, NAN, NAN], [2, 6, NAN, NAN], [6, NAN, 10, NAN]])


def test_measures_pass_over_the_years_in_which_a_user_does_not_exist():
    assert_allclose(volatility.dispersion(TARIFFS), [1, 2, 2])
    assert_allclose(volatility.deviation(TARIFFS), [np.std([1, 2, 6]), 1.5, 0, NAN])
    assert_allclose(volatility.largest_change(TARIFFS), [4, 3, 0, NAN])


def test_the_trend_is_the_mean_change_of_those_who_stay():
    expected = [[1, 3, NAN, NAN], [0, 4, NAN, NAN], [0, NAN, 4, NAN]]
    assert_allclose(volatility.without_trend(TARIFFS), expected)


def test_one_year_has_no_volatility():
    assert_allclose(volatility.largest_change(volatility.without_trend(TARIFFS[:1, :2])), [0, 0])


@given(seeds)
def test_rank_correlation_is_spearmans_with_rounding_error_taken_as_a_tie(seed):
    rng = np.random.default_rng(seed)
    tariffs, nodal = rng.permuted(np.tile([1.0, 2, 2, 3, 5, 5, 5], (2, 1)), axis=1)
    noisy = np.append(tariffs + 1e-12 * rng.random(7), NAN)
    found = volatility.rank_correlation(noisy[None], np.append(nodal, 9)[None])
    assert_allclose(found, spearmanr(tariffs, nodal).statistic, atol=1e-12)


def test_a_flat_tariff_keeps_no_signal():
    assert volatility.rank_correlation(np.full((1, 3), 4.0), np.array([[1.0, 2, 3]])) == 0
