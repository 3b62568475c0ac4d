import numpy as np
import pytest
from scipy.spatial.distance import mahalanobis
from sklearn.covariance import oas

from wearline import InputError
from wearline.anomaly import fit_baseline

MIXING = np.array([[1, 0.8, 0.2], [0, 0.6, 0.3], [0, 0, 500]])


def healthy(count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, 3)) @ MIXING + [5, -2, 1e4]


def false_alarm_rate(count, rule, draw=healthy, repeats=150):
    baselines = [fit_baseline(draw(count, seed), rule) for seed in range(1, repeats + 1)]
    return np.mean([each.score(draw(2000)) > each.threshold for each in baselines])


def test_the_published_score_is_the_squared_distance_under_the_sample_covariance():
    rows, point = healthy(60), [7, 0, 9000]
    expected = mahalanobis(point, rows[::2].mean(axis=0), np.linalg.inv(np.cov(rows[::2].T))) ** 2
    assert fit_baseline(rows, "published").score([point]) == pytest.approx(expected)


def test_shrinkage_agrees_with_scikit_learn():
    rows = healthy(40)
    assert fit_baseline(rows).shrinkage == pytest.approx(oas((rows - rows.mean(axis=0)) / rows.std(axis=0))[1])


def test_the_chi_squared_threshold_of_three_features():
    assert fit_baseline(healthy(20), "chi_squared").threshold == pytest.approx(11.34, abs=0.005)


@pytest.mark.parametrize("count", [15, 40, 400])
def test_the_calibrated_threshold_keeps_its_rate_on_few_readings_and_on_many(count):
    assert 0.002 < false_alarm_rate(count, "calibrated") < 0.013


def test_the_other_rules_flag_far_more_than_one_in_a_hundred():
    assert false_alarm_rate(15, "chi_squared") > 0.03
    assert false_alarm_rate(400, "published") == pytest.approx(0.14, abs=0.01)


def test_held_out_scores_allow_for_heavy_tails():
    def heavy(count, seed=0):
        return np.random.default_rng(seed).standard_t(3, size=(count, 3))

    assert false_alarm_rate(500, "calibrated", heavy, 40) < 0.013 < false_alarm_rate(500, "chi_squared", heavy, 40)


def test_a_constant_feature_is_left_out_unless_it_has_a_least_scale():
    rows = np.column_stack([healthy(30)[:, 0], np.full(30, 7.0)])
    assert fit_baseline(rows).used.tolist() == [0]
    assert fit_baseline(rows, least_scale=[0, 0.5]).score([[rows[:, 0].mean(), 9]]) == pytest.approx(16)


def test_features_that_repeat_one_another_need_shrinkage():
    rows = healthy(50)[:, :1] * [1, 2, -3]
    baseline = fit_baseline(rows)
    assert baseline.score(rows).max() < baseline.threshold < baseline.score([[5, 14, -15]])[0]
    with pytest.raises(InputError, match="repeat one another"):
        fit_baseline(rows, "published")


@pytest.mark.parametrize(
    ("rows", "message"), [(np.ones((20, 2)), "constant"), (healthy(4), "4 of the 6"), ([1, np.nan] * 9, "missing")]
)
def test_unusable_healthy_readings_are_named(rows, message):
    with pytest.raises(InputError, match=message):
        fit_baseline(rows)
